import re
import signal
import sqlite3
import subprocess
import time
from contextlib import suppress

import httpx
import psutil

from catre.flows.server import free_port
from tests.engine import lent
from tests.workspaces import CATRE, command, edit, rows, wait_for, wait_until_ended

OWN_GROUP = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
STOP = getattr(signal, "CTRL_BREAK_EVENT", signal.SIGTERM)


def test_a_schedule_fails_on_a_refusal_publishes_the_correction_and_stops_cleanly(published, monkeypatch):
    monkeypatch.delenv("PREFECT_HOME")
    edit(published / "catre.toml", "[simulation]", "[schedule]\ninterval = 5\n[simulation]")
    edit(published / "treaties.csv", "100m,50m", "100m,-70m")
    elsewhere = f"sqlite+aiosqlite:///{published}/other.db"
    (published / "prefect.toml").write_text(f"[server.database]\nconnection_url = '{elsewhere}'")
    (published / ".prefect").mkdir()
    profile = f"active = 'mine'\n[profiles.mine]\nPREFECT_API_DATABASE_CONNECTION_URL = '{elsewhere}'"
    (published / ".prefect" / "profiles.toml").write_text(profile)
    port = free_port()
    log = published.with_name("serve.log")
    with (
        log.open("w") as output,
        subprocess.Popen(
            [*CATRE, "serve", "--port", str(port)],
            cwd=published,
            env=lent(),
            stdout=output,
            stderr=output,
            creationflags=OWN_GROUP,
        ) as serving,
    ):
        try:
            wait_for(lambda: "Refused" in log.read_text(), 240)
            edit(published / "treaties.csv", "100m,-70m", "100m,70m")
            wait_for(lambda: "Published run 2" in log.read_text())
            address = f"http://127.0.0.1:{port}"
            assert f"UI is at {address}" in log.read_text()
            with httpx.Client(base_url=address, follow_redirects=True) as server:
                assert "<html" in server.get("/").text
                assert server.post("/api/artifacts/filter", json={}).status_code == 401
                server.auth = tuple(re.search(r"Log in with (\S+):(\S+)", log.read_text()).groups())
                answer = server.post("/api/flows/filter", json={}, headers={"Origin": "http://127.0.0.1:1"})
                assert (answer.status_code, "access-control-allow-origin" in answer.headers) == (200, False)
                failed = {"flow_runs": {"state": {"type": {"any_": ["FAILED"]}}}}
                assert wait_for(lambda: server.post("/api/flow_runs/filter", json=failed).json())[0]["run_count"] == 1
                artifacts = " ".join(
                    str(artifact["data"]) for artifact in server.post("/api/artifacts/filter", json={}).json()
                )
            children = psutil.Process(serving.pid).children(recursive=True)
            runner = next(child for child in children if "catre.deployments.runner" in child.cmdline())
            runner.suspend()
        finally:
            serving.send_signal(STOP)
        # As on a busy machine, the runner is ended before it has had a turn in which to pause its schedule.
        time.sleep(1)
        for child in [*runner.children(recursive=True), runner]:
            with suppress(psutil.Error):
                child.kill()
    assert serving.returncode == 0
    assert not (published / "other.db").exists()
    with sqlite3.connect(published / ".prefect" / "prefect.db") as prefect:
        assert prefect.execute("select paused from deployment").fetchall() == [(1,)]
    assert all(words in artifacts for words in ("Published run 2", "# Passed", "# Refused", "row 2, column limit"))
    assert "Traceback" not in log.read_text()
    assert rows(
        published, """select run_id, "limit" from history.priced_contracts where contract_id = 'A' order by 1"""
    ) == [(1, 50e6), (2, 70e6)]
    wait_until_ended(children)
    assert free_port(port) == port


def test_serving_needs_a_schedule(published):
    done = command(published, "serve")
    assert (done.returncode, "[schedule]" in done.stderr) == (1, True)
