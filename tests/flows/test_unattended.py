"""Gates, stale inputs, notices and the record of attempts."""

import json
from datetime import date, timedelta

import duckdb
import pytest

import catre
from catre.expectations.check_names import require_checks
from catre.flows.pipeline import run_workspace
from catre.flows.record import Progress
from catre.warehouse.reading.raw import download
from tests.forked import MAIN, started
from tests.webhook import webhook
from tests.workspaces import add_settings, client, command, edit, rows, value

OUTCOMES = "select outcome, run_id from attempts order by attempt_id"


def rerun(folder, **options):
    return catre.run(folder, direct=True, **options)


def refused(folder, words, **options):
    with pytest.raises(catre.Refusal, match=words) as raised:
        rerun(folder, **options)
    return raised.value


def quality_page(folder):
    return (folder / "reports" / "quality.html").read_text(encoding="utf-8")


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE_SECONDS", 0)
    with webhook() as server:
        monkeypatch.setenv("HOOK", f"{server.url}/T0PSECRET")
        yield server


@pytest.mark.usefixtures("no_report")
def test_a_gate_stops_a_large_move_until_it_is_accepted_and_every_attempt_is_on_record(published):
    add_settings(published, "[quality]\nfail_on_warning = true")
    edit(published / "treaties.csv", "150m,100m", "150m,900m")
    refused(published, r"(?s)fail_on_warning.*\[totals_are_steady\]")
    refused(published, 'No check is named "total_are_steady".*"totals_are_steady"', accept="total_are_steady")
    moves = ["totals_are_steady", "expected_losses_are_steady", "prices_are_steady"]
    assert rerun(published, accept=moves).run_id == 2
    assert not rerun(published).is_published
    accepted = "select severity, is_success from quality_results where expectation = 'totals_are_steady'"
    assert rows(published, accepted) == [("info", False)]
    assert rows(published, OUTCOMES) == [("published", 1), *[("refused", None)] * 2, ("published", 2), ("unchanged", 2)]
    causes = "select expectation, severity from attempt_findings where attempt_id = 2 and severity <> 'info' order by 1"
    assert rows(published, causes) == [("has_no_warning", "critical"), ("totals_are_steady", "warning")]
    assert rows(published, "select total, warnings from attempt_inputs where attempt_id < 3 order by attempt_id") == [
        (150e6, 0),
        (950e6, 1),
    ]
    assert all(words in quality_page(published) for words in ("Recent attempts", "<td>refused", "950"))
    listed = json.loads(command(published, "runs", "--all", "--format", "json").stdout)
    assert [(each["attempt_id"], each["warnings"]) for each in listed] == [(1, 0), (2, 1), (3, 0), (4, 0), (5, 0)]


def test_accepting_a_check_never_lets_a_fault_through(published):
    edit(published / "treaties.csv", "100m,50m", "100m,-50m")
    (name,) = {finding.expectation for finding in refused(published, "row 2").findings}
    refused(published, "row 2", accept=name)


def test_the_name_of_any_check_can_be_accepted_and_no_other(demo):
    names = [name for (name,) in rows(demo, "select distinct expectation from quality_results")]
    require_checks([*names, "is_fresh", "perils_are_modelled", "mean_is_finite", "placed_unit"], [])
    for name in ("no_such_check", "towers_have_no_gaps", "expected_loss", "max_age", "treaties", "limt_unit", ""):
        with pytest.raises(catre.Refusal, match="No check is named"):
            require_checks([name], [])


@pytest.mark.usefixtures("no_report")
def test_a_first_refusal_leaves_a_warehouse_with_no_run(published):
    (published / "warehouse.duckdb").unlink()
    add_settings(published, "[nonsense]")
    refused(published, "nonsense")
    assert rows(published, "select outcome, (select count(*) from priced_layers) from attempts") == [("refused", 0)]
    with pytest.raises(catre.Refusal, match="nothing has been published"):
        catre.open(published)
    edit(published / "catre.toml", "[nonsense]", "")
    assert rerun(published).run_id == 1


@pytest.mark.usefixtures("no_report")
def test_an_input_goes_stale_though_nothing_changes(published):
    (published / "rates.csv").write_text(f"date,value\n2023-12-01,4\n{date.today() - timedelta(days=80)},4\n")
    add_settings(published, 'max_age = 30\n[inputs.rates]\npath = "rates.csv"\nmax_age = 90')

    def stale():
        return [finding.input for finding in rerun(published).findings if finding.expectation == "is_fresh"]

    assert stale() == []
    with duckdb.connect(published / "warehouse.duckdb") as connection:
        connection.execute("drop view attempts")  # The next attempt puts it back.
        for table in ("attempts", "runs"):
            connection.execute(f"update store.{table} set started_at = started_at - interval 31 days")
    assert stale() == ["treaties"]
    assert rows(published, OUTCOMES)[-1] == ("unchanged", 2)
    assert "[inputs.treaties] max_age is 30" in quality_page(published)
    edit(published / "treaties.csv", "20m", "21m")
    edit(published / "catre.toml", "max_age = 90", "max_age = 75")
    assert stale() == stale() == ["rates"]


def test_an_unchanged_run_writes_the_pages_that_an_interrupted_one_did_not(published):
    class Interrupting(Progress):
        def step(self, name):
            if name == "report":
                raise KeyboardInterrupt

    report = published / "reports" / "report.html"
    with pytest.raises(KeyboardInterrupt):
        run_workspace(published, True, Interrupting())
    assert "run 1</title>" in report.read_text(encoding="utf-8")
    assert not rerun(published).is_published
    assert "run 2</title>" in report.read_text(encoding="utf-8")
    assert "Run 2 is current" in quality_page(published)
    assert (published / "reports" / "run-2" / "quality.html").exists()
    assert rows(published, OUTCOMES) == [("published", 1), ("published", 2), ("unchanged", 2)]
    written = report.stat().st_mtime_ns
    rerun(published)
    assert report.stat().st_mtime_ns == written


@pytest.mark.parametrize("is_large", [False, True])
def test_an_attempt_that_cannot_get_at_the_warehouse_is_written_with_the_next(published, monkeypatch, is_large):
    monkeypatch.setattr("catre.warehouse.connection._LARGE_BYTES", 0 if is_large else 1e9)
    add_settings(published, "[nonsense]")
    file = (published / "warehouse.duckdb").stat().st_ino
    with client(published, read_only=is_large) as other:
        refused(published, "nonsense")
        other.communicate()
    assert value(published, "select count(*) from attempts") == 1
    assert "refused" in command(published, "runs", "--all").stdout
    refused(published, "nonsense")
    assert rows(published, "select attempt_id, outcome from attempts order by started_at") == [
        (1, "published"),
        (2, "refused"),
        (3, "refused"),
    ]
    assert ((published / "warehouse.duckdb").stat().st_ino == file) == is_large, "a large file is not copied"


@pytest.mark.usefixtures("no_report")
def test_a_notice_names_checks_and_nothing_from_a_file_and_goes_once(published, hook):
    add_settings(published, '[notify]\nurl = "${HOOK}"')
    rerun(published)
    assert hook.got == []
    edit(
        published / "treaties.csv",
        "A,industry,2024-01-01,occurrence,100m,50m",
        "Zebra,industry,2024-01-01,occurrence,100m,-57m",
    )
    hook.statuses += [503]
    name = refused(published, "row 2").findings[0].expectation
    (path, notice), again = hook.got
    assert (path, notice) == again and path == "/T0PSECRET"
    assert (notice["outcome"], notice["run_id"], notice["workspace"]) == ("refused", None, "workspace")
    assert f"1 failed check: {name}." in notice["text"]
    assert not any(words in notice["text"] for words in ("Zebra", "57m", "treaties.csv"))
    add_settings(published, 'format = "teams"\n[nonsense]')
    refused(published, "nonsense")
    assert hook.got[2][1]["attachments"][0]["content"]["type"] == "AdaptiveCard"


def test_a_notice_that_cannot_be_sent_is_a_warning_and_no_secret_is_kept(published, hook, monkeypatch):
    monkeypatch.setenv("KEY", "K3YSECRET")
    add_settings(published, f'[notify]\nurl = "{hook.url}/WR1TTENSECRET"\non = "published"')
    add_settings(published, '[inputs.rates]\nurl = "${HOOK}/rates.csv"\nheaders = { X-Key = "Bearer ${KEY}" }')
    hook.statuses += [200, 500, 500, 500]
    result = rerun(published)
    assert result.is_published and result.findings[-1].expectation == "notice_is_sent"
    assert (hook.got[0], len(hook.got)) == (("/T0PSECRET/rates.csv", "Bearer K3YSECRET"), 4)
    assert value(published, "select count(*) from attempt_findings where input = 'notify'") == 1
    assert catre.quote(published, insurer="industry", retention="1m", limit="1m", cover="occurrence").height
    monkeypatch.delenv("KEY")
    refused(published, "the variable KEY is not set")
    kept = [str(rows(published, f"from {view}")) for view in ("runs", "run_inputs", "attempts", "attempt_findings")]
    kept += [path.read_text(encoding="utf-8") for path in published.rglob("*.html")]
    assert not any("SECRET" in text for text in kept)


def test_a_failure_is_recorded_and_told_of_and_so_is_a_killed_run(published, hook, monkeypatch):
    add_settings(published, '[notify]\nurl = "${HOOK}"')
    with started(published, MAIN, "run", "--direct") as run:
        assert "- load\n" in run.stderr
        run.kill()
    monkeypatch.setattr("catre.flows.ingest.load", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        rerun(published)
    assert rows(published, "select outcome, finished_at is null, message[:8] from attempts where attempt_id > 1") == [
        ("failed", True, "It was s"),
        ("failed", False, "ZeroDivi"),
    ]
    assert [notice["outcome"] for _, notice in hook.got] == ["failed"] * 2
