"""All that needs a Prefect server. It is one file, so that one worker makes Prefect's database, and only once."""

import json
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import httpx
import psutil
import pytest

import catre
from catre.flows.record import Progress
from catre.flows.server import free_port, prefect_server
from catre.flows.start import start_run
from tests.conftest import THREAD_LIMITS
from tests.engine import lent
from tests.manual import TUTORIAL, follow
from tests.webhook import webhook
from tests.workspaces import CATRE, add_settings, command, differing_views, edit, make, rows, wait_for, wait_until_ended

OWN_GROUP = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
STOP = getattr(signal, "CTRL_BREAK_EVENT", signal.SIGTERM)


class Prefect:
    def __init__(self, client):
        self.client = client

    def ask(self, path, **body):
        """The server answers 503 while its database is locked, and Prefect's own client then asks again too."""

        def answer():
            response = self.client.post(path, json=body) if body else self.client.get(path)
            return response.status_code != 503 and response

        return wait_for(answer, 60).raise_for_status().json()

    def find(self, kind, **filters):
        return self.ask(f"/{kind}/filter", **filters)

    def last_run(self):
        """The latest flow run, with its tasks by name, its artifacts by key, and its log."""
        run = self.find("flow_runs", sort="START_TIME_DESC", limit=1, flow_runs={"start_time": {"is_null_": False}})[0]
        own = {"id": {"any_": [run["id"]]}}

        def ended_tasks():
            tasks = self.find("task_runs", flow_runs=own)
            return all(task["state_type"] in ("COMPLETED", "FAILED") for task in tasks) and tasks

        run["tasks"] = {task["name"]: task for task in wait_for(ended_tasks, 30)}
        run["artifacts"] = {each["key"]: each for each in self.find("artifacts", flow_runs=own)}
        run["log"] = self.find("logs", logs={"flow_run_id": own["id"]})
        return run


@pytest.fixture(scope="module")
def new_database(pytestconfig):
    """Where Prefect's database is kept as it was when new. Making it is two thirds of a server's start."""
    return pytestconfig.cache.mkdir("prefect") / f"{version('prefect')}.db"


def start_from(database, home, patch):
    home.mkdir(exist_ok=True)
    shutil.copy(database, home / "prefect.db")
    patch.setenv("PREFECT_SERVER_DATABASE_MIGRATE_ON_START", "false")


@pytest.fixture(scope="module")
def server(tmp_path_factory, new_database):
    """The shared server and its home."""
    home = tmp_path_factory.mktemp("prefect")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_HOME", str(home))
        if new_database.exists():
            start_from(new_database, home, patch)
        with prefect_server() as server:
            server.wait_until_ready()
            patch.undo()
            if not new_database.exists():
                with closing(sqlite3.connect(home / "prefect.db")) as database:
                    database.execute("vacuum into ?", [str(home / "new.db")])
                shutil.move(home / "new.db", new_database.with_suffix(".partial")).replace(new_database)
            yield server, home


@pytest.fixture
def prefect(server, monkeypatch):
    shared, home = server
    for name, value in (shared.client_settings | {"PREFECT_HOME": str(home)}).items():
        monkeypatch.setenv(name, value)
    login = tuple(shared.password.split(":"))
    with shared.in_use(), httpx.Client(base_url=shared.api_url, auth=login, timeout=60) as client:
        yield Prefect(client)


@pytest.fixture
def own_home(server, new_database, published, monkeypatch):
    """For a server that catre starts."""
    start_from(new_database, published / ".prefect", monkeypatch)
    return published / ".prefect"


def upstream(run, name):
    names = {task["id"]: name for name, task in run["tasks"].items()}
    return {names[each["id"]] for inputs in run["tasks"][name]["task_inputs"].values() for each in inputs}


def test_a_run_shows_its_graph_its_warnings_and_its_results(prefect, published):
    edit(
        published / "treaties.csv",
        "B,industry,2024-01-01,occurrence,150m,100m",
        "<b>[B](x)</b>,industry,2024-01-01,occurrence,150m,900m",
    )
    catre.run(published)
    run = prefect.last_run()
    assert run["state_type"] == "COMPLETED"
    assert upstream(run, "adjust") == {"validate"}
    assert upstream(run, "fit") == {"adjust"}
    assert upstream(run, "net") == {"price"}
    assert [name for name in run["tasks"] if not upstream(run, name)] == ["load"]
    assert [line["level"] for line in run["log"] if "[totals_are_steady]" in line["message"]] == [30]
    results = json.loads(run["artifacts"]["catre-results"]["data"])
    assert {row["contract_id"] for row in results} == {"A", "&#60;b&#62;&#91;B&#93;(x)&#60;/b&#62;"}
    assert "totals_are_steady" in run["artifacts"]["catre-failed-checks"]["data"]
    assert str(published.parent) not in json.dumps([run["artifacts"], run["log"]])


def test_a_refusal_fails_with_its_message_and_no_traceback(prefect, published):
    edit(published / "treaties.csv", "100m,50m", "100m,-50m")
    with pytest.raises(catre.Refusal, match="row 2, column limit"):
        catre.run(published)
    run = prefect.last_run()
    assert (run["state_type"], run["tasks"]["validate"]["state_type"]) == ("FAILED", "FAILED")
    assert run["state"]["message"].startswith("treaties.csv row 2, column limit")
    assert run["log"] and not re.search("Traceback|NoneType", json.dumps(run["log"]))
    assert json.loads(run["artifacts"]["catre-failed-checks"]["data"])[0]["severity"] == "critical"


def test_a_download_is_retried_by_prefect_and_a_task_that_reused_work_says_so(prefect, tmp_path):
    make(tmp_path, options={"period_losses": "periods = 4"}, period_losses="period,event_id,loss\n1,1,50\n")
    with webhook() as feed:
        add_settings(tmp_path, f'[inputs.rates]\nurl = "{feed.url}/rates.csv"')
        feed.statuses += [503]
        start_run(tmp_path, False, False, Progress(), flow="ingest")
        run = prefect.last_run()
        download = run["tasks"]["download rates"]
        assert (download["state_type"], download["run_count"], len(feed.got)) == ("COMPLETED", 2, 2)
        assert upstream(run, "read") == {"download rates", "fetch period_losses"}
        assert upstream(run, "download rates") == upstream(run, "fetch period_losses") == {"load"}
        assert (upstream(run, "store"), run["tasks"]["read"]["state_name"]) == ({"validate"}, "Completed")
        feed.statuses += [503] * 3
        with pytest.raises(catre.Refusal, match="503"):
            start_run(tmp_path, False, False, Progress(), flow="ingest")
    run = prefect.last_run()
    assert (run["tasks"]["download rates"]["state_type"], len(feed.got)) == ("FAILED", 5)
    assert run["tasks"]["read"]["state_name"] == "Reused"
    assert "Traceback" not in json.dumps(run["log"])


def test_prefect_keeps_no_credential_of_a_download_that_worked_or_failed(prefect, published):
    with webhook() as feed:
        url = f"{feed.url.replace('//', '//reader:hunter2@')}/private.csv?api_key=sesame"
        add_settings(published, f'[inputs.rates]\nurl = "{url}"\nheaders = {{ X-Key = "swordfish" }}')
        assert command(published, "run").returncode == 0
        feed.statuses += [404]
        done = command(published, "run", env=lent())
    assert done.returncode == 1
    kept = b"".join(path.read_bytes() for path in Path(os.environ["PREFECT_HOME"]).rglob("*") if path.is_file())
    assert b"private.csv" in kept
    kept += (done.stdout + done.stderr).encode()
    assert b"hunter2" not in kept
    assert b"sesame" not in kept
    assert b"swordfish" not in kept


def test_the_shipped_deployments_ingest_and_then_price_on_a_process_worker(prefect, published, tmp_path):
    shipped = (files("catre.deployments") / "prefect.yaml").read_text(encoding="utf-8")
    # Their schedules are put out of reach, so that only this test starts a run.
    own = shipped.replace("/srv/catre/workspace", published.as_posix()).replace('* * *"', '29 2 *"')
    (tmp_path / "prefect.yaml").write_text(own, encoding="utf-8")
    program = [sys.executable, "-P", "-m", "prefect"]
    prefect.ask("/work_pools/", name="catre", type="process")
    edit(published / "treaties.csv", "100m,50m", "100m,60m")

    def ended(deployment):
        found = prefect.ask(f"/deployments/name/{deployment}")
        run = prefect.ask(f"/deployments/{found['id']}/create_flow_run", name="tested")

        def state():
            time.sleep(0.5)
            now = prefect.ask(f"/flow_runs/{run['id']}")["state"]
            return now["type"] in ("COMPLETED", "FAILED", "CRASHED") and now

        return wait_for(state, 240)

    with (tmp_path / "worker.log").open("w") as log:
        options = {
            "cwd": tmp_path,
            "stdout": log,
            "stderr": log,
            "env": lent() | {"PREFECT_WORKER_QUERY_SECONDS": "1"},
        }
        with subprocess.Popen([*program, "worker", "start", "--pool", "catre"], **options) as worker:
            try:
                subprocess.run(
                    [*program, "--no-prompt", "deploy", "--prefect-file", "prefect.yaml", "--all"],
                    check=True,
                    **options,
                )
                assert ended("catre-ingest/hourly")["type"] == "COMPLETED"
                edit(published / "treaties.csv", "100m,60m", "100m,-70m")
                assert ended("catre/nightly")["type"] == "COMPLETED"
                refused = ended("catre-ingest/hourly")
                assert (refused["type"], "row 2, column limit" in refused["message"]) == ("FAILED", True)
                assert "Traceback" not in json.dumps(prefect.last_run()["log"])
            finally:
                for process in [*psutil.Process(worker.pid).children(recursive=True), worker]:
                    with suppress(psutil.Error):
                        process.kill()
    assert rows(published, """select "limit" from priced_contracts where contract_id = 'A'""") == [(60e6,)]


def test_the_tutorial(prefect, tmp_path):
    follow(TUTORIAL, tmp_path)


def test_prefect_runs_the_same_steps_as_tasks_quietly_and_leaves_no_server(published, own_home):
    on_every_core = {name: value for name, value in os.environ.items() if name not in THREAD_LIMITS}
    with subprocess.Popen(
        [*CATRE, "run", "--force"],
        cwd=published,
        env=on_every_core | {"PREFECT_HOME": str(own_home)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as run:
        wait_for(lambda: run.stderr.readline() == "- load\n")
        children = psutil.Process(run.pid).children(recursive=True)
        errors = run.stderr.read()
    assert run.returncode == 0
    assert [line for line in errors.splitlines() if not line.startswith("- ")] == []
    assert len(children) == 2
    assert not any(child.is_running() for child in children)
    assert differing_views(published, 1, 2) == []
    with sqlite3.connect(own_home / "prefect.db") as prefect:
        tasks = {
            name.rsplit("-", 1)[0]
            for (name,) in prefect.execute("select name from task_run where state_type = 'COMPLETED'")
        }
    assert {"read", "validate", "adjust", "fit", "simulate", "price", "capital", "publish"} <= tasks


def test_a_named_server_that_is_down_is_a_plain_refusal_though_prefect_knows_another(prefect, published, monkeypatch):
    from prefect import settings

    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    with settings.temporary_settings({settings.PREFECT_CLIENT_MAX_RETRIES: 0}):
        done = command(published, "run")
    assert (done.returncode, "does not answer" in done.stderr, "--direct" in done.stderr) == (1, True, True)


def test_a_schedule_fails_on_a_refusal_publishes_each_change_and_stops_cleanly(published, own_home, monkeypatch):
    monkeypatch.delenv("PREFECT_HOME")
    edit(published / "catre.toml", "[simulation]", "[schedule]\ninterval = 5\n[simulation]")
    edit(published / "treaties.csv", "100m,50m", "100m,-70m")
    elsewhere = f"sqlite+aiosqlite:///{published}/other.db"
    (published / "prefect.toml").write_text(f"[server.database]\nconnection_url = '{elsewhere}'")
    profile = f"active = 'mine'\n[profiles.mine]\nPREFECT_API_DATABASE_CONNECTION_URL = '{elsewhere}'"
    (own_home / "profiles.toml").write_text(profile)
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
            edit(published / "treaties.csv", "100m,70m", "100m,80m")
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
                wait_for(lambda: "Published run 3" in log.read_text())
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
    with sqlite3.connect(own_home / "prefect.db") as prefect:
        assert prefect.execute("select paused from deployment").fetchall() == [(1,)]
    assert all(words in artifacts for words in ("Published run 3", "# Passed", "# Refused", "row 2, column limit"))
    assert "Traceback" not in log.read_text()
    assert rows(
        published, """select run_id, "limit" from history.priced_contracts where contract_id = 'A' order by 1"""
    ) == [(1, 50e6), (2, 70e6), (3, 80e6)]
    wait_until_ended(children)
    assert free_port(port) == port


def test_a_run_that_cannot_have_a_server_is_an_attempt_too(published, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "socks4://127.0.0.1:1")
    monkeypatch.setenv("no_proxy", "")
    with pytest.raises(catre.Refusal, match="socks4"):
        catre.run(published)
    assert rows(published, "select outcome from attempts where message like '%socks4%'") == [("refused",)]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Report: {}/reports/report.html", "Report: reports/report.html"),
        ("no catre.toml in {}. Start", "no catre.toml in .. Start"),
        ("/home/ann/feeds/cpi.csv row 3", "cpi.csv row 3"),
        ("C:/Users/ann/cpi.csv row 3", "cpi.csv row 3"),
        (
            "https://example.org/a/b.csv and tables/a.csv, 01/06/2020",
            "https://example.org/a/b.csv and tables/a.csv, 01/06/2020",
        ),
    ],
)
def test_no_folder_of_this_machine_is_named(tmp_path, text, shown):
    from catre.flows.artifacts import without_paths  # Here, so that only one worker imports Prefect.

    assert without_paths(text.format(tmp_path), tmp_path) == shown
