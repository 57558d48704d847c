"""Real processes that start at once, as forks of one that has loaded catre. A new Python takes seconds over that.

Tests of how catre starts, such as what it imports or which variables it reads first, use `subprocess`.
"""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import forkserver

import pytest

from tests.engine import lent

MAIN = "from catre.cli import main; main()"
METHOD = "forkserver" if sys.platform == "linux" else "spawn"


def load_once():
    if METHOD == "forkserver":
        forkserver.set_forkserver_preload(["loaded"])
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PYTHONPATH", lent()["PYTHONPATH"])
            forkserver.ensure_running()


def started(folder, script, *arguments, has_own_engine=False):
    """The script, running as under `python -c` with both its outputs piped. Only on Linux is it safe to fork."""
    environment = dict(os.environ) if has_own_engine else lent()
    if METHOD == "forkserver":
        return _Forked(folder, script, arguments, environment)
    piped = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", script, *map(str, arguments)], cwd=folder, env=environment, **piped
    )


class _Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, folder, script, arguments, environment):
        load_once()
        context = multiprocessing.get_context(METHOD)
        ours, theirs = zip(*(context.Pipe(duplex=False) for _ in range(2)), strict=True)
        self._process = context.Process(target=_run, args=[folder, script, arguments, environment, theirs])
        self._process.start()
        self.pid, self.kill, self.terminate = self._process.pid, self._process.kill, self._process.terminate
        self.stdout, self.stderr = (os.fdopen(os.dup(end.fileno()), encoding="utf-8") for end in ours)
        for end in (*ours, *theirs):
            end.close()

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def communicate(self):
        with ThreadPoolExecutor(2) as pool:
            said = tuple(pool.map(lambda stream: stream.read(), (self.stdout, self.stderr)))
        self._process.join()
        return said

    def __enter__(self):
        return self

    def __exit__(self, *error):
        with self.stdout, self.stderr:
            self.communicate()


def _run(folder, script, arguments, environment, outputs):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, output in enumerate(outputs, start=1):
        os.dup2(output.fileno(), number)
        output.close()
    sys.stdout, sys.stderr = (os.fdopen(number, "w", encoding="utf-8", buffering=1, closefd=False) for number in (1, 2))
    sys.argv = ["catre", *map(str, arguments)]
    exec(script, {"__name__": "__main__"})
