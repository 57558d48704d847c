"""The rows that a run read: putting them in the warehouse, and getting them back.

An input's rows are in `store.input_NAME`, under the id of their content. A loss table's are kept by file, as
`stored_files` says. Release 0.2 gave each loss table a table of its own, with only the columns that hold something and
with its text as positions in a list in `store.input_names`. Those stay where they are.
"""

from collections.abc import Iterable, Mapping

import polars as pl

from catre.warehouse.connection import (
    SHOWN_RUN,
    Connection,
    StoredTables,
    frame_of,
    identifier,
    insert,
    literal,
    stored_tables,
)
from catre.warehouse.reading.fields import LOSS_TABLES, POLARS_TYPES
from catre.warehouse.reading.typed.compact import compacted
from catre.warehouse.schema import input_views
from catre.warehouse.stored_files import FileRows, drop_unused_files, shown_files, store_files


def store_inputs(
    connection: Connection, run_inputs: pl.DataFrame, inputs: Mapping[str, pl.DataFrame], files: Iterable[FileRows]
) -> None:
    """Stores the rows that no earlier run or load has. Loss tables come in `files`, and the rest in `inputs`."""
    stored = {content for (content,) in connection.sql("select content_id from store.run_inputs").fetchall()}
    for name, content_id in run_inputs["input", "content_id"].rows():
        if content_id not in stored and name in inputs:
            insert(connection, f"input_{name}", inputs[name], content_id=content_id)
    store_files(connection, files)


def drop_unused_inputs(connection: Connection) -> None:
    drop_unused_files(connection)
    used = {content_id for (content_id,) in connection.sql("select content_id from store.run_inputs").fetchall()}
    for table in (*(f"input_{name}" for name in input_views()), "input_names"):
        connection.execute(
            f"delete from store.{table} where content_id not in (select content_id from store.run_inputs)"
        )
    tables = stored_tables(connection)
    for name in LOSS_TABLES:
        for content_id in _own_tables(tables, name).keys() - used:
            connection.execute(f"drop table store.input_{name}_{content_id}")


def _own_tables(tables: StoredTables, name: str) -> StoredTables:
    """The columns of each table of this input, by the id of its content."""
    start = f"input_{name}_"
    return {table.removeprefix(start): columns for table, columns in tables.items() if table.startswith(start)}


def shown_rows(connection: Connection, tables: StoredTables, name: str, run: str = SHOWN_RUN) -> str:
    """SQL for the rows of this input that a run read."""
    shown = f"(select content_id from store.run_inputs where input = '{name}' and run_id = {run})"
    columns = input_views()[name].columns
    listed = ", ".join(identifier(column.name) for column in columns)
    parts = [f"select {listed} from store.input_{name} where content_id = {shown}"]
    for content_id, stored in _own_tables(tables, name).items():
        values = []
        for column in columns:
            value = identifier(column.name) if column.name in stored else "null"
            if column.name in stored and column.type == "VARCHAR":
                key = f"content_id = '{content_id}' and \"column\" = '{column.name}'"
                value = f"(select names from store.input_names where {key})[{value}::bigint + 1]"
            values.append(f"({value})::{column.type}")
        parts.append(f"select {', '.join(values)} from store.input_{name}_{content_id} where '{content_id}' = {shown}")
    return f"({' union all '.join([*parts, *shown_files(connection, tables, name, run)])})"


def stored_input(connection: Connection, name: str) -> pl.DataFrame:
    """The shown run's input as the reader gave it, even where an earlier release stored fewer columns."""
    query = f"select content_id, source from store.run_inputs where input = ? and run_id = {SHOWN_RUN}"
    ((content_id, source),) = connection.execute(query, [name]).fetchall()
    # A plain scan keeps the order in which the rows were read. The view is a join, which need not.
    if name in LOSS_TABLES and content_id in _own_tables(stored_tables(connection), name):
        frame = frame_of(connection, f"from store.input_{name}_{content_id}")
        names = frame_of(connection, f"from store.input_names where content_id = {literal(content_id)}")
        frame = frame.with_columns(
            texts.cast(pl.Enum(texts)).gather(frame[column]).alias(column)
            for column, texts in zip(names["column"], names["names"], strict=True)
        )
    else:
        frame = frame_of(connection, f"from store.input_{name} where content_id = {literal(content_id)}")
        frame = frame.with_columns(file=pl.coalesce(pl.selectors.by_name("file", require_all=False), pl.lit(source)))
    frame = frame.select(
        pl.col(column.name) if column.name in frame else pl.lit(None, POLARS_TYPES[column.type]).alias(column.name)
        for column in input_views()[name].columns
    )
    return compacted(frame) if name in LOSS_TABLES else frame
