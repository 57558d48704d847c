"""Opening a warehouse to read it, and passing frames to and from DuckDB. Only `swap` and `amend` open one to write."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from catre.errors import Refusal, some
from catre.warehouse.locks import is_open_for_writing

if TYPE_CHECKING:
    import polars as pl

WAREHOUSE_FILE = "warehouse.duckdb"
FORMAT_VERSION = 3
CATALOG = "warehouse"
RUN_VARIABLE = "catre_run"
"""Set this DuckDB variable to a run's number, and the views in main and inputs show that run."""
SHOWN_RUN = f"coalesce(getvariable('{RUN_VARIABLE}'), (select run_id from store.runs where is_current))"
LATEST_LOAD, ACCEPTED_LOAD = -1, -2
"""The run numbers under which the inputs of the two stored loads are listed. See `loads`."""
_LARGE_BYTES = 100_000_000
_MOMENT_SECONDS = 3

Connection = duckdb.DuckDBPyConnection
StoredTables = dict[str, dict[str, str]]
"""The type of each column, for each table in the schema `store`."""
_idle: dict[int, list[Connection]] = {}
"""The databases that are not in use, by process, since a forked one has none of their threads."""


class Busy(Refusal):
    """Another program is holding the warehouse. It may be free on a later try."""


class NothingPublished(Refusal):
    def __init__(self, workspace: Path) -> None:
        super().__init__(f"nothing has been published in {workspace}. Run `catre run` first, or give --workspace.")


def require_warehouse(workspace: Path) -> Path:
    if not (workspace / WAREHOUSE_FILE).is_file():
        raise NothingPublished(workspace)
    return workspace / WAREHOUSE_FILE


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


@contextmanager
def offline_connection() -> Iterator[Connection]:
    """An empty database in memory. It never downloads an extension, and never spills into the workspace.

    Starting a database is most of the cost of a short read. So the file attached as `CATALOG` is let go afterwards,
    and the database is used again, unless the block failed or locked its settings.
    """
    idle = _idle.setdefault(os.getpid(), [])
    try:
        database = idle.pop()
    except IndexError:
        database = duckdb.connect(config={"autoinstall_known_extensions": False, "temp_directory": ""})
    with ExitStack() as closing:
        closing.enter_context(database)
        with database.cursor() as connection:
            yield connection
        # Detaching writes out a log, which a full disk can stop. What was committed is still in that log.
        with suppress(duckdb.Error):
            if database.execute("select not current_setting('lock_configuration')").fetchall()[0][0]:
                database.execute(f"detach database if exists {CATALOG}")
                closing.pop_all()
                idle.append(database)


def opening_refusal(error: duckdb.Error, path: Path) -> Refusal:
    """Why DuckDB could not open the file at `path`."""
    # These words are DuckDB's own. The rest of its message comes from the system, in the user's language.
    holder = re.search(r"(?:held in|already open in)\s+(.+? \(PID \d+\))", str(error))
    is_held = re.search("could not set lock|different configuration|file handle conflict", str(error), re.I)
    if holder or is_held or is_open_for_writing(path):
        who = holder[1] if holder else "another connection"
        return Busy(f"it is open for writing in {who}. Close that, or open it read-only there.", WAREHOUSE_FILE)
    return Refusal(f"it cannot be opened: {str(error).splitlines()[0]}", WAREHOUSE_FILE)


def format_version(connection: Connection) -> int:
    """0 for a DuckDB file that catre has not written to. A newer format than this release's is refused."""
    try:
        ((version,),) = connection.sql("select format_version from store.about").fetchall()
    except duckdb.CatalogException:
        return 0
    if version > FORMAT_VERSION:
        raise Refusal(
            f"it is in format {version}, from a newer catre; this one reads up to {FORMAT_VERSION}. Upgrade catre.",
            WAREHOUSE_FILE,
        )
    return int(version)


@contextmanager
def reading(workspace: Path, run: int | None = None, needs_a_run: bool = True) -> Iterator[Connection]:
    """The published views, of the current run or of `run`. A warehouse may have attempts, and no run yet."""
    path = require_warehouse(workspace)
    with offline_connection() as connection:
        _attach(connection, path)
        if not format_version(connection) or (
            (needs_a_run or run is not None) and not connection.sql("select 1 from store.runs limit 1").fetchall()
        ):
            raise NothingPublished(workspace)
        if run is not None:
            require_run(connection, run)
            connection.execute(f"set variable {RUN_VARIABLE} = {int(run)}")
        yield connection


def _attach(connection: Connection, path: Path) -> None:
    """A large warehouse is locked for a moment while an attempt is added to it, which is worth waiting for."""
    deadline = time.monotonic() + (_MOMENT_SECONDS if is_large(path) else 0)
    while True:
        try:
            # Attaching opens the file afresh. Connecting would reuse this process's older copy, if it had one open.
            connection.execute(f"attach {literal(path)} as {CATALOG} (read_only); use {CATALOG}")
            return
        except duckdb.Error as error:
            refusal = opening_refusal(error, path)
            if not isinstance(refusal, Busy) or time.monotonic() >= deadline:
                raise refusal from None
            time.sleep(0.05)


def is_large(path: Path) -> bool:
    """Whether the file is too large to copy for the sake of a few rows."""
    return path.is_file() and path.stat().st_size > _LARGE_BYTES


def stored_names(connection: Connection) -> set[str]:
    """The names alone of `stored_tables`, which are much quicker to list."""
    query = f"select table_name from duckdb_tables() where database_name = '{CATALOG}' and schema_name = 'store'"
    return {name for (name,) in connection.sql(query).fetchall()}


def stored_tables(connection: Connection) -> StoredTables:
    query = f"""
        select table_name, map(list(column_name), list(data_type)) from duckdb_columns()
        where database_name = '{CATALOG}' and schema_name = 'store' group by all order by 1
    """
    return dict(connection.sql(query).fetchall())


def frame_of(connection: Connection, query: str) -> "pl.DataFrame":
    import polars as pl

    # Through the Arrow stream, which spares the import of pyarrow and pandas that .pl() costs.
    return pl.DataFrame(_Stream(connection.sql(query)))


def insert(connection: Connection, table: str, frame: "pl.DataFrame", **key: object) -> None:
    """Adds the frame's rows to a table in `store`. `key` gives columns that have one value in all of them."""
    columns = "".join(f"${name} as {name}, " for name in key)
    with new_rows(connection, frame.drop(key, strict=False) if key.keys() & frame.columns else frame):
        connection.execute(f"insert into store.{table} by name select {columns}* from new_rows", key)


@contextmanager
def new_rows(connection: Connection, frame: "pl.DataFrame") -> Iterator[None]:
    """Lets SQL read the frame as `new_rows`. It is freed afterwards, or DuckDB would hold it until the commit."""
    shown = _Stream(frame.to_arrow())
    connection.register("new_rows", shown)
    try:
        yield
    finally:
        shown.source = None
    connection.unregister("new_rows")


class _Stream:
    """Offers only its source's Arrow stream, so that neither library takes a slower path for the source's own type."""

    def __init__(self, source: Any) -> None:
        self.source = source

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.source.__arrow_c_stream__(requested_schema)


def require_run(connection: Connection, run: int) -> None:
    kept = [number for (number,) in connection.sql("select run_id from store.runs order by 1 desc").fetchall()]
    if run not in kept:
        raise Refusal(f"there is no run {run}. The runs kept are {some(kept, most=10)}.")


@contextmanager
def querying(workspace: Path, query: str, run: int | None = None) -> Iterator[duckdb.DuckDBPyRelation]:
    """A user's query, ready to fetch from."""
    with reading(workspace, run, needs_a_run=False) as connection:
        connection.execute("set enable_external_access = false; set lock_configuration = true")
        try:
            statements = connection.extract_statements(query)
            kinds = [statement.type.name for statement in statements]
            if kinds == ["MULTI"]:
                # A PIVOT is several statements. Inside a SELECT it can only read.
                query = f"select * from (\n{statements[0].query.rstrip().removesuffix(';')}\n)"
            elif kinds != ["SELECT"]:
                # Read-only is not enough: COPY could write over the file, and ATTACH could open it again for writing.
                raise Refusal("give one query that reads. Nothing can be changed from here.", "sql")
            yield connection.sql(query)
        except duckdb.Error as error:
            raise Refusal(str(error), "sql") from None
