"""Loads: the inputs as an ingest read them, whether or not a run has priced them.

Two are kept, the latest and the last that was accepted. Each is listed in `store.run_inputs` and `store.run_files`
under a number that no run can have, so its rows are stored, shared, shown and dropped just as a run's are.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl

from catre.errors import Refusal
from catre.warehouse.amend import amending
from catre.warehouse.connection import (
    ACCEPTED_LOAD,
    LATEST_LOAD,
    RUN_VARIABLE,
    WAREHOUSE_FILE,
    Busy,
    Connection,
    insert,
    reading,
)
from catre.warehouse.stored_files import FileRows
from catre.warehouse.stored_inputs import drop_unused_inputs, store_inputs
from catre.warehouse.swap import replacing

_LISTS = ("run_inputs", "run_files")
_FEW_ROWS = 1_000_000
"""More new rows than this would keep readers out of a large warehouse for too long, so it is copied."""


@dataclass(frozen=True)
class LoadMark:
    """Two loads with equal marks have the same rows and the same verdict."""

    content: str
    """A digest of the load's sources, and of the settings that they were read with."""
    fingerprint: str
    """A digest of its sources, settings, suites and catre's code, as a run's fingerprint is."""
    is_accepted: bool


@dataclass(frozen=True)
class Load:
    mark: LoadMark
    views: dict[str, pl.DataFrame]
    """`run_inputs` and `run_files`."""
    inputs: dict[str, pl.DataFrame]
    files: Sequence[FileRows]
    facts: bytes
    """What pricing needs of the files besides their rows."""


def keep_load(connection: Connection, load: Load) -> None:
    slots = [LATEST_LOAD, ACCEPTED_LOAD] if load.mark.is_accepted else [LATEST_LOAD]
    store_inputs(connection, load.views["run_inputs"], load.inputs, load.files)
    before = _contents(connection)
    for table in (*_LISTS, "loads"):
        connection.execute(f"delete from store.{table} where run_id in ({', '.join(map(str, slots))})")
    for slot in slots:
        for name in _LISTS:
            insert(connection, name, load.views[name], run_id=slot)
        facts = load.facts if slot == ACCEPTED_LOAD else b""
        insert(connection, "loads", pl.DataFrame([vars(load.mark) | {"facts": facts}]), run_id=slot)
    if before - _contents(connection):
        drop_unused_inputs(connection)


def _contents(connection: Connection) -> set[str]:
    query = " union ".join(f"select content_id from store.{name}" for name in _LISTS)
    return {content_id for (content_id,) in connection.sql(query).fetchall()}


def store_load(workspace: Path, load: Load, patience: float) -> None:
    """Stores a load without publishing a run. The caller must hold `one_writer`."""
    stored: set[str] = set()
    with suppress(Refusal, duckdb.CatalogException), reading(workspace, needs_a_run=False) as connection:
        stored = _contents(connection)
    new_rows = sum(rows for each, rows in load.views["run_files"]["content_id", "rows"].rows() if each not in stored)
    if new_rows <= _FEW_ROWS:
        with suppress(Busy):
            with amending(workspace) as connection:
                keep_load(connection, load)
            return
    with replacing(workspace, patience) as connection:
        keep_load(connection, load)


def latest_load(workspace: Path) -> LoadMark | None:
    """None where no load is stored, or the warehouse cannot be read."""
    with suppress(Refusal, duckdb.CatalogException), reading(workspace, needs_a_run=False) as connection:
        query = f"select content, fingerprint, is_accepted from store.loads where run_id = {LATEST_LOAD}"
        return next((LoadMark(*row) for row in connection.sql(query).fetchall()), None)
    return None


@contextmanager
def reading_accepted_load(workspace: Path) -> Iterator[tuple[Connection, bytes]]:
    """A connection whose views show the last accepted load in place of a run, and that load's `facts`."""
    none = Refusal("no load has been accepted. Run `catre ingest` first, or leave out --no-ingest.")
    if not (workspace / WAREHOUSE_FILE).is_file():
        raise none
    with reading(workspace, needs_a_run=False) as connection:
        found = []
        with suppress(duckdb.CatalogException):
            found = connection.sql(f"select facts from store.loads where run_id = {ACCEPTED_LOAD}").fetchall()
        if not found:
            raise none
        connection.execute(f"set variable {RUN_VARIABLE} = {ACCEPTED_LOAD}")
        yield connection, found[0][0]
