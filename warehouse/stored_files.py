"""The rows of loss tables in the warehouse. A file's rows are stored once, however many runs read it.

Each cedant's rows in each file are a row of `store.pieces`. DuckDB takes as long to store an empty column as a full
one, and longer for text than for numbers. So the rows go to a table with only the columns that vary in them. A text
that is the same in all is in `store.pieces`, and one that is often repeated is an id in `store.texts`, as
a UINTEGER. Event ids that are small whole numbers are INTEGERs.
"""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import duckdb
import polars as pl

from catre.warehouse.connection import (
    SHOWN_RUN,
    Connection,
    StoredTables,
    frame_of,
    identifier,
    insert,
    literal,
    new_rows,
)
from catre.warehouse.reading.typed.compact import filled_columns
from catre.warehouse.schema import input_views

_CONSTANTS = ("insurer", "peril", "region", "state", "summary_id", "sample_type")
_NO_TEXT = 0
_ROWS_AT_ONCE = 1_000_000
_MOST_SORTED = 1_000_000
"""A view of more rows than this is not put in the order read, which every query of it would wait for."""

TABLES = f"""
    create table store.pieces (
        piece integer, content_id varchar, number integer, "table" varchar, first_text bigint, end_text bigint,
        {", ".join(f"{name} varchar" for name in _CONSTANTS)}
    );
    create table store.texts (id bigint, text varchar);
    insert into store.texts values ({_NO_TEXT}, null);
    create table store.worked_out (kind varchar, key varchar, data blob);
"""


@dataclass(frozen=True)
class FileRows:
    input: str
    content_id: str
    pieces: Sequence[Callable[[], pl.DataFrame]]
    """Each reads one cedant's rows."""


def store_files(connection: Connection, files: Iterable[FileRows]) -> None:
    """Stores the files that are not stored yet. The others' rows are not even read."""
    stored = {each for (each,) in connection.sql("select distinct content_id from store.pieces").fetchall()}
    ((piece, text),) = connection.sql(
        f"select coalesce(max(piece), 0), coalesce(max(end_text), {_NO_TEXT + 1}) from store.pieces"
    ).fetchall()
    batch = _Batch(piece + 1, text)
    for file in files:
        for number, rows in enumerate([] if file.content_id in stored else file.pieces):
            batch.add(file, number, rows())
            if batch.height >= _ROWS_AT_ONCE:
                batch = batch.stored(connection)
        stored.add(file.content_id)
    batch.stored(connection)


@dataclass
class _Batch:
    next_piece: int
    next_text: int
    height: int = 0
    pieces: list[dict[str, object]] = field(default_factory=list)
    texts: list[pl.DataFrame] = field(default_factory=list)
    rows: dict[str, list[pl.DataFrame]] = field(default_factory=dict)
    """By the table that they go to."""

    def add(self, file: FileRows, number: int, rows: pl.DataFrame) -> None:
        piece: dict[str, object] = {"piece": self.next_piece, "content_id": file.content_id, "number": number}
        piece |= {"first_text": self.next_text, **dict.fromkeys(_CONSTANTS)}
        columns = []
        for column in filled_columns(rows):
            if not isinstance(dtype := column.dtype, pl.Enum):
                columns.append(column)
            elif column.name in _CONSTANTS and len(dtype.categories) == 1 and not column.has_nulls():
                piece[column.name] = dtype.categories[0]
            else:
                ids = pl.int_range(self.next_text, self.next_text + len(dtype.categories), eager=True)
                self.texts.append(pl.DataFrame({"id": ids, "text": dtype.categories}))
                columns.append((column.to_physical().cast(pl.UInt32) + self.next_text).fill_null(_NO_TEXT))
                self.next_text += len(ids)
        rows = pl.DataFrame(columns).with_columns(piece=pl.lit(self.next_piece, pl.Int32))
        table = f"rows_{file.input}_{hashlib.sha256(repr(rows.schema).encode()).hexdigest()[:12]}"
        self.rows.setdefault(table, []).append(rows)
        self.pieces.append(piece | {"table": table, "end_text": self.next_text})
        self.next_piece, self.height = self.next_piece + 1, self.height + rows.height

    def stored(self, connection: Connection) -> "_Batch":
        """Writes this batch, and gives the empty one that follows."""
        for table, parts in self.rows.items():
            with new_rows(connection, pl.concat(parts, rechunk=False)):
                connection.execute(f"create table if not exists store.{table} as from new_rows limit 0")
                connection.execute(f"insert into store.{table} from new_rows")
        if self.pieces:
            insert(connection, "pieces", pl.DataFrame(self.pieces, infer_schema_length=None))
        if self.texts:
            insert(connection, "texts", pl.concat(self.texts))
        return _Batch(self.next_piece, self.next_text)


def drop_unused_files(connection: Connection) -> None:
    unused = "store.pieces where content_id not in (select content_id from store.run_files)"
    for (table,) in connection.sql(f'select distinct "table" from {unused}').fetchall():
        connection.execute(f"delete from store.{identifier(table)} where piece in (select piece from {unused})")
        if not connection.sql(f"from store.{identifier(table)} limit 1").fetchall():
            connection.execute(f"drop table store.{identifier(table)}")
    connection.execute(
        f"delete from store.texts where id in (select unnest(range(first_text, end_text)) from {unused});"
        f"delete from {unused}"
    )


def shown_files(connection: Connection, tables: StoredTables, name: str, run: str) -> list[str]:
    """SQL for the rows of the files of this input that a run read. Nothing where none is stored."""
    parts, columns = [], input_views()[name].columns
    for table, types in tables.items():
        if not table.startswith(f"rows_{name}_"):
            continue
        values, joins = [], []
        for column in columns:
            own = identifier(column.name)
            if column.name in types and column.type == "VARCHAR" and types[column.name] == "UINTEGER":
                joins.append(f"join store.texts as {column.name}_text on {column.name}_text.id = stored.{own}")
                value = f"{column.name}_text.text"
            elif column.name in types:
                value = f"stored.{own}"
            else:
                value = f"shown.{own}" if column.name in (*_CONSTANTS, "file", "model") else "null"
            values.append(f"({value})::{column.type} as {own}")
        parts.append(
            f"select {', '.join(values)}, shown.place from store.{table} as stored join ("
            "select pieces.*, file, model, run_files.rowid as place from store.pieces join store.run_files "
            f"using (content_id) where run_id = {run}) as shown using (piece) {' '.join(joins)}"
        )
    if not parts:
        return []
    ((most,),) = connection.execute("select max(rows) from store.run_inputs where input = ?", [name]).fetchall()
    order = ' order by place, "row"' if (most or 0) <= _MOST_SORTED else ""
    return [f"(select * exclude (place) from ({' union all '.join(parts)}){order})"]


def stored_files(connection: Connection) -> list[tuple[str, int, str, str, int]]:
    """The input, section, name, content id and number of pieces of each loss table's file in the shown run.

    There are none for a run by an earlier release, which stored each input whole.
    """
    query = f"""
        select input, section, file, content_id, count(*) from store.run_files join store.pieces using (content_id)
        where run_id = {SHOWN_RUN} group by run_files.rowid, 1, 2, 3, 4 order by run_files.rowid
    """
    try:
        return connection.sql(query).fetchall()
    except duckdb.CatalogException:
        return []


def stored_piece(connection: Connection, content_id: str, number: int) -> pl.DataFrame | None:
    """One piece's rows as they were given, without its empty columns. None where it is no longer stored."""
    try:
        found = frame_of(
            connection, f"from store.pieces where content_id = {literal(content_id)} and number = {number}"
        )
    except duckdb.CatalogException:
        return None
    if found.is_empty():
        return None
    piece = found.row(0, named=True)
    # A plain scan keeps the order in which the rows were stored.
    rows = frame_of(
        connection, f"select * exclude (piece) from store.{identifier(piece['table'])} where piece = {piece['piece']}"
    )
    texts = {column.name for view in input_views().values() for column in view.columns if column.type == "VARCHAR"}
    for name in (name for name, dtype in rows.schema.items() if name in texts and dtype == pl.UInt32):
        ids = rows[name].set(rows[name] == _NO_TEXT, None)
        first, last = ids.to_frame().select(first=pl.col(name).min(), last=pl.col(name).max()).row(0)
        names = frame_of(connection, f"select text from store.texts where id between {first} and {last} order by id")
        rows = rows.with_columns(names["text"].cast(pl.Enum(names["text"])).gather(ids - first).alias(name))
    constants = {name: piece[name] for name in _CONSTANTS if piece[name] is not None}
    return rows.with_columns(pl.lit(text, pl.Enum([text])).alias(name) for name, text in constants.items())


def keep_worked_out(connection: Connection, entries: Mapping[tuple[str, str], Callable[[], bytes | None]]) -> None:
    """What a quote would otherwise work out from every row, by kind and key. Only the latest run's is kept."""
    stored = set(connection.sql("select kind, key from store.worked_out").fetchall())
    for kind, key in stored - entries.keys():
        connection.execute("delete from store.worked_out where kind = ? and key = ?", [kind, key])
    for kind, key in sorted(entries.keys() - stored):
        if data := entries[kind, key]():
            insert(connection, "worked_out", pl.DataFrame({"data": [data]}), kind=kind, key=key)


def worked_out(connection: Connection, kind: str, key: str) -> bytes | None:
    try:
        found = connection.execute(
            "select data from store.worked_out where kind = ? and key = ?", [kind, key]
        ).fetchall()
    except duckdb.CatalogException:
        return None
    return found[0][0] if found else None
