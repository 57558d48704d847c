"""Small workspaces, and ways to run them."""

import gc
import io
import os
import re
import subprocess
import sys
import time
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cache
from textwrap import dedent

import duckdb
import psutil
import pytest

import catre
from catre.cli import main
from catre.expectations.engine_client import engine
from catre.flows.in_memory import Priced
from catre.flows.intake import load
from catre.flows.pipeline import price_in_memory
from catre.warehouse.connection import reading
from catre.warehouse.published import published_views
from catre.warehouse.schema import views

HURRICANE = """
[[hazard]]
peril = "hurricane"
rates = [0.0, 0.1, 0.9, 0.2]
unit = "millions"
mu = 4.0
sigma = 1.5
"""
QUICK = "[simulation]\nyears = 20_000\n"
TERMS = "contract_id,insurer,inception,cover,retention,limit,premium\n"
SMALL = {
    "settings": QUICK + HURRICANE,
    "treaties": TERMS
    + "A,industry,2024-01-01,occurrence,100m,50m,20m\nB,industry,2024-01-01,occurrence,150m,100m,15m\n",
}
CATRE = [sys.executable, "-P", "-m", "catre"]
_UNSHOWN = (DeprecationWarning, PendingDeprecationWarning, ResourceWarning)
"""The warnings that Python does not print, outside pytest."""

on_posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals, limits or renames")
needs_root = pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can act as other users")


def make(folder, settings="", options=None, **inputs):
    """Writes each input as NAME.csv. `options` are further lines for an input's section."""
    folder.mkdir(parents=True, exist_ok=True)
    text = dedent(settings)
    for name, content in inputs.items():
        (folder / f"{name}.csv").write_text(dedent(content).lstrip("\n"), encoding="utf-8")
        text += f'\n[inputs.{name}]\npath = "{name}.csv"\n{(options or {}).get(name, "")}\n'
    (folder / "catre.toml").write_text(text, encoding="utf-8")
    return folder


def in_memory(folder, settings="", options=None, **inputs):
    """The views that a run would publish. Prefer it to `priced`: the warehouse and the pages are most of a run."""
    engine()
    return price_in_memory(load(make(folder, settings, options, **inputs)))


def priced(folder, settings="", options=None, **inputs):
    with pytest.MonkeyPatch.context() as patch:
        keep_no_record(patch)
        catre.run(make(folder, settings, options, **inputs), direct=True)
    return folder


def keep_no_record(patch):
    """Runs in this process write to the warehouse only to publish: no attempt, and no load that was refused."""
    for name in ("note_start", "note_end", "store_load"):
        patch.setattr(f"catre.flows.attempt.{name}", lambda *arguments: None)


def refusal(folder, settings="", options=None, **inputs):
    """The message with which a workspace is refused."""
    with pytest.raises(catre.Refusal) as refused:
        priced(folder, settings, options, **inputs)
    assert not (folder / "warehouse.duckdb").exists()
    return str(refused.value)


_database = cache(duckdb.connect)


def frame(source, query, **options):
    """`source` is a workspace's folder, or what `in_memory` gave."""
    if not isinstance(source, Priced):
        with reading(source, needs_a_run=False, **options) as connection:  # `catre.sql` starts a database each time.
            return connection.sql(query).pl()
    with _database().cursor() as connection:
        for name in source.keys() & re.findall(r"\w+", query):
            connection.register(name, source[name])
        return connection.sql(query).pl()


def rows(source, query, **options):
    return frame(source, query, **options).rows()


def value(source, query, **options):
    return frame(source, query, **options).item()


def warnings_of(source):
    return dict(
        rows(source, "select expectation, message from quality_results where severity = 'warning' and not is_success")
    )


def frames(folder, names, run=None):
    """Many views by name, for the cost of opening the warehouse once."""
    with reading(folder, run) as connection:
        return {name: connection.sql(f"from {name}").pl() for name in names}


def published_frames(folder, names, run=None):
    """As `frames`, for views in main. It is quicker where many are empty."""
    with reading(folder, run) as connection:
        return published_views(connection, names)


def differing_views(folder, one, other):
    """Of two runs, leaving out the views that are about the run itself."""
    names = sorted(views().keys() - {"runs", "quality_results"})
    first, second = (published_frames(folder, names, run) for run in (one, other))
    return [name for name in names if not first[name].equals(second[name])]


def edit(path, old, new):
    assert old in path.read_text(encoding="utf-8")
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def add_settings(folder, settings):
    with (folder / "catre.toml").open("a") as file:
        file.write(f"\n{settings}\n")


def command(folder, *arguments, **options):
    """Runs it in this process, which spares seconds of imports, unless there are `options` for a new one."""
    if options:
        options = {"capture_output": True, "encoding": "utf-8", "timeout": 300} | options
        done = subprocess.run([*CATRE, *map(str, arguments)], cwd=folder, **options)
    else:
        done = _command_here(folder, *arguments)
    assert "Traceback" not in done.stderr + done.stdout
    return done


def _command_here(folder, *arguments):
    with (
        pytest.MonkeyPatch.context() as patch,
        chdir(folder),
        redirect_stdout(io.StringIO()) as output,
        redirect_stderr(io.StringIO()) as errors,
        warnings.catch_warnings(record=True) as warned,
        pytest.raises(SystemExit) as ended,
    ):
        patch.setattr(sys, "argv", ["catre", *map(str, arguments)])
        # A command takes liberties with a process that is about to end, and this one is not.
        patch.setattr(os, "_exit", sys.exit)
        patch.setattr(gc, "disable", lambda: None)
        patch.setattr(gc, "freeze", lambda: None)
        main()
    errors.writelines(f"{each.category.__name__}: {each.message}\n" for each in warned if each.category not in _UNSHOWN)
    return subprocess.CompletedProcess(arguments, ended.value.code or 0, output.getvalue(), errors.getvalue())


def client(folder, read_only, statement="select 1"):
    """Another process with the warehouse open. It answers each line of input with the number of runs it sees."""
    script = f"""
import duckdb, sys
connection = duckdb.connect("warehouse.duckdb", read_only={read_only})
connection.sql({statement!r})
print("open", flush=True)
for line in sys.stdin:
    print(connection.sql("select count(*) from runs").fetchall()[0][0], flush=True)
"""
    process = subprocess.Popen(
        [sys.executable, "-c", script], cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )
    assert process.stdout.readline() == "open\n"
    return process


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def wait_until_ended(processes):
    def is_alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    wait_for(lambda: not any(map(is_alive, processes)), 30)
