"""Publishing a run as a new version, whole or not at all, and choosing which version is current."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from catre.errors import Refusal
from catre.settings.operations import Warehouse
from catre.warehouse.book_years import keep_book_years
from catre.warehouse.connection import WAREHOUSE_FILE, Busy, Connection, insert, require_run, require_warehouse
from catre.warehouse.loads import Load, keep_load
from catre.warehouse.schema import views
from catre.warehouse.stored_files import FileRows, keep_worked_out
from catre.warehouse.stored_inputs import drop_unused_inputs, store_inputs
from catre.warehouse.swap import UNPUBLISHED_FILE, clear_unpublished, one_writer, replacing


@dataclass(frozen=True)
class Version:
    """All that a run publishes. `views` are conformed to their declarations, and include its row of `runs`."""

    views: dict[str, pl.DataFrame]
    inputs: dict[str, pl.DataFrame]
    """Those that are not loss tables."""
    book_years: pl.DataFrame | None = None
    files: Sequence[FileRows] = ()
    worked_out: Mapping[tuple[str, str], Callable[[], bytes | None]] = field(default_factory=dict)
    load: Load | None = None
    """Its load, if that is not stored yet."""


class AlreadyPublished(Exception):
    """The latest run has the same inputs, settings and code."""


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def publish(workspace: Path, version: Version, settings: Warehouse, force: bool = False) -> int:
    """Adds a run to the warehouse, and gives its number. The caller must hold `one_writer`."""
    try:
        with replacing(workspace, settings.lock_wait) as connection:
            latest = connection.sql("select arg_max(fingerprint, run_id) from store.runs").fetchall()[0][0]
            if latest == version.views["runs"]["fingerprint"][0] and not force:
                raise AlreadyPublished
            run_id = _append(connection, version)
            if settings.keep_runs:
                _prune(connection, settings.keep_runs)
    except Busy as busy:
        clear_unpublished(workspace)
        with replacing(workspace, 0, UNPUBLISHED_FILE) as connection:
            _append(connection, version)
        kept = f"Then run again. Until then, this run's results are in {UNPUBLISHED_FILE}."
        raise Refusal(f"{busy.findings[0].message} {kept}", WAREHOUSE_FILE) from None
    clear_unpublished(workspace)
    return run_id


def _append(connection: Connection, version: Version) -> int:
    run_id: int = connection.sql("select coalesce(max(run_id), 0) + 1 from store.runs").fetchall()[0][0]
    if version.load:
        keep_load(connection, version.load)
    store_inputs(connection, version.views["run_inputs"], version.inputs, version.files)
    keep_worked_out(connection, version.worked_out)
    for name, frame in version.views.items():
        if frame.height:
            insert(connection, name, frame, run_id=run_id)
    connection.execute("update store.runs set finished_at = ? where run_id = ?", [now(), run_id])
    keep_book_years(connection, run_id, version.book_years)
    _make_current(connection, run_id)
    return run_id


def _make_current(connection: Connection, run_id: int) -> None:
    connection.execute("update store.runs set is_current = run_id = ?", [run_id])


def _prune(connection: Connection, keep_runs: int) -> None:
    latest = f"select run_id from store.runs order by run_id desc limit {keep_runs}"
    connection.execute(f"delete from store.runs where not is_current and run_id not in ({latest})")
    kept = "select run_id from store.runs union select run_id from store.loads"
    for name in views():
        connection.execute(f"delete from store.{name} where run_id not in ({kept})")
    drop_unused_inputs(connection)


def roll_back(workspace: Path, run_id: int, on_wait: Callable[[], None] = lambda: None) -> None:
    """Makes an earlier or later run current. No run is removed."""
    require_warehouse(workspace)
    with one_writer(workspace, on_wait), replacing(workspace, Warehouse().lock_wait) as connection:
        require_run(connection, run_id)
        _make_current(connection, run_id)
