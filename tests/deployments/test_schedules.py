import asyncio
import json
import subprocess
import sys
from datetime import UTC, datetime

import duckdb
import pytest

import catre
from catre.settings import parse_settings
from tests.workspaces import command


def cron_of(written):
    return parse_settings({"inputs": {"events": {"path": "events.csv"}}, "schedule": {"cron": written}}).schedule.cron


@pytest.mark.parametrize(
    ("cron", "first_two"),
    [
        ("0 6 * * 1", ["Mon 05 Jan 06:00", "Mon 12 Jan 06:00"]),
        ("@daily", ["Fri 02 Jan 00:00", "Sat 03 Jan 00:00"]),
        ("@monthly", ["Sun 01 Feb 00:00", "Sun 01 Mar 00:00"]),
        ("30 6 L * *", ["Sat 31 Jan 06:30", "Sat 28 Feb 06:30"]),
        ("0 6 * * L5", ["Fri 30 Jan 06:00", "Fri 27 Feb 06:00"]),
        ("0 6 ? * SUN-MON", ["Sun 04 Jan 06:00", "Mon 05 Jan 06:00"]),
        ("0 1-11/10 2 * *", ["Fri 02 Jan 01:00", "Fri 02 Jan 11:00"]),
    ],
)
def test_prefect_runs_an_accepted_schedule_when_it_says(cron, first_two):
    from prefect.server.schemas.schedules import CronSchedule

    dates = asyncio.run(CronSchedule(cron=cron_of(cron)).get_dates(2, datetime(2026, 1, 1, 12, tzinfo=UTC)))
    assert [f"{date:%a %d %b %H:%M}" for date in dates] == first_two


@pytest.mark.parametrize(
    ("cron", "says"),
    [
        ("0 0 6 * * *", "five fields"),
        ("0 0 6 * * * 2030", "five fields"),
        ("@reboot", "not a schedule that Prefect can read"),
        ("0 6 LW * *", "not a schedule that Prefect can read"),
        ("0 25 * * *", "not a schedule that Prefect can read"),
        ("0 6 30 2 *", "never comes"),
        ("0 6 * * 5-5", "range of one value"),
        ("0 23/2 * * *", "range of one value"),
        ("R 6 * * *", "at random"),
    ],
)
def test_a_schedule_that_prefect_would_misread_or_never_run_is_refused(cron, says):
    with pytest.raises(catre.Refusal, match=says):
        cron_of(cron)


def test_a_schedule_is_checked_without_importing_prefect(tmp_path):
    script = (
        "import sys; from catre.settings.cron import check_cron; check_cron('@daily'); print('prefect' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", script], cwd=tmp_path, text=True) == "False\n"


def test_a_run_that_was_stored_with_six_fields_can_still_be_quoted_against(published):
    settings = json.loads(catre.sql("select written_settings from runs", published).item())
    with duckdb.connect(published / "warehouse.duckdb") as connection:
        stored = json.dumps(settings | {"schedule": {"cron": "0 0 6 * * *"}})
        connection.execute("update store.runs set written_settings = ?", [stored])
    assert (
        catre.quote(published, insurer="industry", retention="100m", limit="50m", cover="occurrence")[
            "expected_loss"
        ].item()
        > 0
    )


def test_serving_needs_a_schedule(published):
    done = command(published, "serve")
    assert (done.returncode, "[schedule]" in done.stderr) == (1, True)
