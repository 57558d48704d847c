"""Starts the process in which Great Expectations runs, and talks to it. This is quick to import."""

import atexit
import pickle
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from catre.errors import Refusal


class Engine:
    def __init__(self) -> None:
        self._turn, self._log = threading.Lock(), tempfile.TemporaryFile()  # noqa: SIM115
        command = [sys.executable, "-P", str(Path(__file__).with_name("engine.py"))]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._log)
        atexit.register(self._stop)

    def validate(self, expectations: list[dict[str, Any]], arrow: bytes) -> list[dict[str, Any]]:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        with self._turn:
            try:
                pickle.dump((expectations, arrow), requests)
                requests.flush()
                return list(pickle.load(replies))
            except BaseException as error:
                # The process is stopped, or its late reply to this request would be taken for that to the next.
                self._log.seek(0)
                last = self._log.read().decode(errors="replace").strip().splitlines()[-1:] or ["it was killed"]
                self._stop()
                if isinstance(error, OSError | EOFError):
                    raise Refusal(
                        f"it stopped before it had checked the data: {last[0]}", "Great Expectations"
                    ) from None
                raise

    def _stop(self) -> None:
        engine.cache_clear()
        self._process.kill()
        self._log.close()
        with suppress(OSError), self._process:
            pass


@cache
def engine() -> Engine:
    """Call it early, so that the engine is ready by the time it is needed."""
    return Engine()
