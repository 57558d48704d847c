"""Small workspaces, and ways to run them."""

import os
import subprocess
import sys
import time
from textwrap import dedent

import psutil
import pytest

import catre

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


def priced(folder, settings="", options=None, **inputs):
    catre.run(make(folder, settings, options, **inputs), direct=True)
    return folder


def refusal(folder, settings="", options=None, **inputs):
    """The message with which a workspace is refused."""
    with pytest.raises(catre.Refusal) as refused:
        priced(folder, settings, options, **inputs)
    assert rows(folder, "from runs") == []
    return str(refused.value)


def rows(folder, query, **options):
    return catre.sql(query, folder, **options).rows()


def value(folder, query, **options):
    return catre.sql(query, folder, **options).item()


def warnings_of(folder):
    return dict(
        rows(folder, "select expectation, message from quality_results where severity = 'warning' and not is_success")
    )


def edit(path, old, new):
    assert old in path.read_text(encoding="utf-8")
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def add_settings(folder, settings):
    with (folder / "catre.toml").open("a") as file:
        file.write(f"\n{settings}\n")


def command(folder, *arguments, **options):
    done = subprocess.run(
        [*CATRE, *map(str, arguments)], cwd=folder, capture_output=True, encoding="utf-8", timeout=300, **options
    )
    assert "Traceback" not in done.stderr + done.stdout
    return done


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
