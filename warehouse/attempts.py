"""The record of attempts.

An attempt waits in a small JSON file from the moment that it starts until it is in the warehouse. So an attempt that
is killed, or that finds the warehouse locked, is added by the next one.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from catre.errors import Refusal
from catre.warehouse.amend import amending
from catre.warehouse.connection import Connection, literal, reading, stored_names
from catre.warehouse.files import write_text
from catre.warehouse.schema import attempt_views

Ending = Literal["published", "ingested", "unchanged", "refused", "failed"]
Flow = Literal["run", "ingest", "price"]

WAITING_FILE = ".catre-attempts.json"
_RECENT = 10


@dataclass(frozen=True)
class InputState:
    input: str
    sha256: str
    rows: int
    total: float | None
    age_days: float
    warnings: int = 0


@dataclass(frozen=True)
class Attempt:
    """A row of `attempts`, with its `attempt_findings` and `attempt_inputs`. The defaults are for one that died."""

    started_at: datetime
    flow: Flow
    finished_at: datetime | None = None
    outcome: Ending = "failed"
    run_id: int | None = None
    warnings: int = 0
    message: str = "It was stopped before it could finish."
    findings: list[dict[str, Any]] = field(default_factory=list)
    inputs: list[InputState] = field(default_factory=list)


def _waiting(workspace: Path) -> list[dict[str, Any]]:
    try:
        return list(json.loads((workspace / WAITING_FILE).read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return []


def _keep(workspace: Path, attempt: Attempt) -> list[dict[str, Any]]:
    """Adds the attempt to the waiting file, or updates it there. Gives all that are waiting."""
    entry = json.loads(json.dumps(asdict(attempt), default=str))
    waiting = [*(each for each in _waiting(workspace) if each["started_at"] != entry["started_at"]), entry]
    with suppress(Refusal):  # On a full disk, the run itself will say so.
        write_text(workspace / WAITING_FILE, json.dumps(waiting))
    return waiting


def note_start(workspace: Path, attempt: Attempt) -> None:
    """The caller must hold `one_writer`."""
    for partial in workspace.glob(f".{WAITING_FILE}.*.partial"):
        partial.unlink(missing_ok=True)
    _keep(workspace, attempt)


def note_end(workspace: Path, attempt: Attempt) -> None:
    waiting = _keep(workspace, attempt)
    try:
        with amending(workspace) as connection:
            _add(connection, waiting)
            # A run that was killed while it wrote its pages had still been published.
            connection.execute(
                "update store.attempts a set outcome = 'published', run_id = r.run_id from store.runs r "
                "where r.started_at = a.started_at and a.finished_at is null and a.outcome = 'failed'"
            )
    except Refusal:
        return
    (workspace / WAITING_FILE).unlink(missing_ok=True)


def _add(connection: Connection, waiting: list[dict[str, Any]]) -> None:
    query = "select coalesce(max(attempt_id), 0), arg_max(started_at, attempt_id) from store.attempts"
    ((last_id, last_start),) = connection.sql(query).fetchall()
    # A kill can come after the warehouse is written, and before the waiting file is removed.
    starts = [each["started_at"] for each in waiting]
    new = waiting[starts.index(str(last_start)) + 1 :] if str(last_start) in starts else waiting
    numbered = [each | {"attempt_id": number} for number, each in enumerate(new, last_id + 1)]
    for name, view in attempt_views().items():
        part = name.removeprefix("attempt_")
        rows = [row | {"attempt_id": each["attempt_id"]} for each in numbered for row in each.get(part, [each])]
        types = [{column.name: column.type for column in view.columns}]
        # A file's name can hold bytes that are no text.
        text = json.dumps(rows, ensure_ascii=False).encode(errors="replace").decode()
        parsed = f"from_json({literal(text)}, {literal(json.dumps(types))})"
        connection.execute(f"insert into store.{name} by name select unnest({parsed}, recursive := true)")


def listed_attempts(workspace: Path) -> tuple[list[str], list[tuple[Any, ...]]]:
    """The columns and rows of `attempts`, followed by any ended attempts that are still waiting and have no id."""
    columns = [column.name for column in attempt_views()["attempts"].columns]
    with reading(workspace, needs_a_run=False) as connection:
        rows = connection.sql("from store.attempts order by attempt_id").fetchall() if _has_record(connection) else []
    return columns, rows + [tuple(map(each.get, columns)) for each in _waiting(workspace) if each["finished_at"]]


def _has_record(connection: Connection) -> bool:
    """Releases before 0.3.0 kept no record of attempts."""
    return "attempts" in stored_names(connection)


@dataclass(frozen=True)
class Past:
    """What earlier attempts found."""

    recent: list[Attempt] = field(default_factory=list)
    """The latest few attempts, oldest first, without their findings."""
    changes: dict[tuple[str, str], datetime] = field(default_factory=dict)
    """By an input's name and a checksum: when the input last changed to that content."""
    latest: dict[str, str] = field(default_factory=dict)
    """Each input's checksum when it was last fetched."""


def past_attempts(workspace: Path) -> Past:
    """Where the warehouse cannot be read, only the attempts in the waiting file are known."""
    recent: list[Attempt] = []
    seen: list[tuple[datetime, str, str]] = []
    with suppress(Refusal), reading(workspace, needs_a_run=False) as connection:
        fetched = "select started_at, input, sha256 from store.runs join store.run_inputs using (run_id)"
        if _has_record(connection):
            recent = _recent(connection)
            fetched += """
                where started_at not in (select started_at from store.attempts) union all
                select started_at, input, sha256 from store.attempts join store.attempt_inputs using (attempt_id)
                where flow <> 'price'
            """
        changed = "sha256 is distinct from lag(sha256) over (partition by input order by started_at)"
        seen = connection.sql(f"from ({fetched}) qualify {changed} order by started_at").fetchall()
    for each in _waiting(workspace):
        started_at, inputs = datetime.fromisoformat(each["started_at"]), [InputState(**row) for row in each["inputs"]]
        recent.append(replace(Attempt(**each), started_at=started_at, inputs=inputs))
        seen += [(started_at, state.input, state.sha256) for state in inputs if each["flow"] != "price"]
    past = Past(recent[-_RECENT:])
    for when, name, sha256 in seen:
        if past.latest.get(name) != sha256:
            past.latest[name], past.changes[name, sha256] = sha256, when
    return past


def _recent(connection: Connection) -> list[Attempt]:
    query = f"""
        select started_at, flow, finished_at, outcome, run_id, warnings,
            (select list((input, sha256, rows, total, age_days, i.warnings)) from store.attempt_inputs i
             where i.attempt_id = a.attempt_id)
        from (from store.attempts order by attempt_id desc limit {_RECENT}) a order by attempt_id
    """
    return [
        replace(Attempt(*row), inputs=[InputState(*state) for state in inputs or []])
        for *row, inputs in connection.sql(query).fetchall()
    ]
