"""How old each input is, and a warning for one that is past its `max_age`."""

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta

import polars as pl

from catre.errors import warning
from catre.flows.record import Run
from catre.settings import Settings
from catre.warehouse.attempts import InputState, Past
from catre.warehouse.connection import Connection

DATED_INPUTS = ("cpi", "rates", "events")
"""These are aged from their latest date. Any other input is aged from the last change in its content."""


def latest_dates(typed: Mapping[str, pl.DataFrame]) -> dict[str, date | None]:
    return {name: typed[name].select(pl.max("date")).item() for name in DATED_INPUTS if name in typed}


def stored_latest_dates(connection: Connection) -> dict[str, date | None]:
    return {name: connection.sql(f"select max(date) from inputs.{name}").fetchall()[0][0] for name in DATED_INPUTS}


def take_ages(run: Run, settings: Settings, dates: Mapping[str, date | None], is_fetched: bool = True) -> None:
    """Notes the state of each input in `run_inputs`. An input that was not fetched cannot have changed just now."""
    past = run.past or Past()
    for name, sha256, rows, total in run.views["run_inputs"]["input", "sha256", "rows", "total"].rows():
        if latest := dates.get(name):
            since, event = datetime.combine(latest, time()), "Its latest date is"
        else:
            is_new = is_fetched and past.latest.get(name) != sha256
            since = run.started_at if is_new else past.changes.get((name, sha256), run.started_at)
            event = "Its content last changed on"
        age = max((run.started_at - since) / timedelta(days=1), 0)
        run.inputs.append(InputState(name, sha256, rows, total, age))
        if (most := settings.inputs.max_age(name)) and age > most:
            message = (
                f"{event} {since:%Y-%m-%d}, {age:,.1f} days ago, and [inputs.{name}] max_age is {most:g}. "
                "Check that its feed still runs."
            )
            run.findings.append(warning(name, "is_fresh", message))
