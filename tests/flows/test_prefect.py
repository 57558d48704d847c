"""The flows as Prefect sees them, on one server that these tests start."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import httpx
import psutil
import pytest

import catre
from catre.flows.artifacts import without_paths
from catre.flows.record import Progress
from catre.flows.server import prefect_server
from catre.flows.start import start_run
from tests.engine import lent
from tests.webhook import webhook
from tests.workspaces import add_settings, command, edit, make, rows, wait_for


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
def prefect(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect")))
        with prefect_server() as server:
            server.wait_until_ready()
            patch.setenv("PREFECT_API_URL", server.api_url)
            patch.setenv("PREFECT_API_AUTH_STRING", server.password)
            with (
                server.in_use(),
                httpx.Client(base_url=server.api_url, auth=tuple(server.password.split(":")), timeout=60) as client,
            ):
                yield Prefect(client)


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
    assert without_paths(text.format(tmp_path), tmp_path) == shown
