"""The flows as Prefect sees them, on one server that these tests start."""

import json

import httpx
import pytest

import catre
from catre.flows.artifacts import without_paths
from catre.flows.server import prefect_server
from tests.workspaces import edit, rows, wait_for


class Prefect:
    def __init__(self, client):
        self.client = client

    def find(self, kind, **filters):
        return self.client.post(f"/{kind}/filter", json=filters).raise_for_status().json()

    def last_run(self):
        """The latest flow run, with its tasks by name, its artifacts by key, and its log."""
        run = self.find("flow_runs", sort="START_TIME_DESC", limit=1)[0]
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
    assert run["log"] and "Traceback" not in json.dumps(run["log"])
    assert json.loads(run["artifacts"]["catre-failed-checks"]["data"])[0]["severity"] == "critical"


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
