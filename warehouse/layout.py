"""Brings a warehouse file up to this release's tables and views, keeping all of its history.

Rows live in the schema `store`. The schemas `main`, `history`, `inputs` and `landing` are views over it. A view or a
column that is added to the declarations needs nothing more: earlier runs show it empty or NULL. Any other change
takes a new FORMAT_VERSION and an entry in MIGRATIONS.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from catre.errors import Refusal
from catre.warehouse.connection import (
    CATALOG,
    FORMAT_VERSION,
    LATEST_LOAD,
    SHOWN_RUN,
    WAREHOUSE_FILE,
    Connection,
    StoredTables,
    format_version,
    identifier,
    literal,
    stored_tables,
)
from catre.warehouse.schema import Column, View, attempt_views, input_views, views
from catre.warehouse.stored_files import TABLES
from catre.warehouse.stored_inputs import shown_rows

_RUN_ID = Column("run_id", "INTEGER", "The run that published this row.")
_CONTENT_ID = Column("content_id", "VARCHAR", "")
_LOAD_TYPES = {"content": "VARCHAR", "fingerprint": "VARCHAR", "is_accepted": "BOOLEAN", "facts": "BLOB"}
_LOADS = (_RUN_ID, *(Column(name, kind, "") for name, kind in _LOAD_TYPES.items()))


def _create(connection: Connection) -> None:
    connection.execute(
        """
        create schema if not exists store;
        create schema if not exists history;
        create schema if not exists inputs;
        create table store.about (format_version integer, declarations varchar, views varchar[]);
        comment on table store.about is 'The version of this file''s layout. Everything in store belongs to catre.';
        insert into store.about values (0, '', []);
        """
    )


def _add_input_names(connection: Connection) -> None:
    connection.execute('create table store.input_names (content_id varchar, "column" varchar, names varchar[])')


def _add_stored_files(connection: Connection) -> None:
    connection.execute(TABLES)


MIGRATIONS: dict[int, Callable[[Connection], None]] = {0: _create, 1: _add_input_names, 2: _add_stored_files}
"""What takes a file from each format version to the next. Loss tables that are already stored are never moved."""


@contextmanager
def up_to_date(connection: Connection) -> Iterator[None]:
    """The block finds this release's tables. The views are made after it, since they name each stored loss table."""
    for version in range(format_version(connection), FORMAT_VERSION):
        MIGRATIONS[version](connection)
    connection.execute(f"update store.about set format_version = {FORMAT_VERSION}")
    tables = stored_tables(connection)
    for statement in _table_statements(tables):
        connection.execute(statement)
    yield
    _make_views(connection, tables)


def _make_views(connection: Connection, tables_before: StoredTables) -> None:
    """Makes only those that are missing or have changed, since commenting on every column takes half a second."""
    query = "select table_schema || '.' || lower(table_name), table_type from information_schema.tables"
    kinds = dict(connection.sql(f"{query} where table_catalog = '{CATALOG}'").fetchall())
    # A stored loss table's columns never change, and listing every column is slow.
    is_same = {name.removeprefix("store.") for name in kinds if name.startswith("store.")} == tables_before.keys()
    published = dict(_published(connection, tables_before if is_same else stored_tables(connection)))
    digests = {name: _digest(name, *own) for name, own in published.items()}
    ((stored, ours),) = connection.sql("select declarations, views from store.about").fetchall()
    statements = ["create schema if not exists landing"]
    for name, (view, rows) in published.items():
        if name in kinds and (kinds[name] != "VIEW" or name not in ours):
            raise Refusal(
                f"it has a table or view of your own named {name}, which catre needs. Rename it.", WAREHOUSE_FILE
            )
        if name not in kinds or digests[name] not in stored:
            statements += _view_statements(name, view, rows)
    connection.execute(";".join(statements))
    connection.execute(
        "update store.about set declarations = ?, views = ?", [" ".join(digests.values()), sorted({*ours, *published})]
    )


def _digest(name: str, view: View, rows: str) -> str:
    columns = [f"{column.name} {column.type} {column.meaning}" for column in view.columns]
    return hashlib.sha256("\n".join([name, rows, view.meaning, *columns]).encode()).hexdigest()[:16]


def _declared_tables() -> dict[str, tuple[Column, ...]]:
    tables = {name: view.columns if name == "runs" else (_RUN_ID, *view.columns) for name, view in views().items()}
    tables |= {name: view.columns for name, view in attempt_views().items()} | {"loads": _LOADS}
    return tables | {f"input_{name}": (_CONTENT_ID, *view.columns) for name, view in input_views().items()}


def _table_statements(present: StoredTables) -> Iterator[str]:
    for table, columns in _declared_tables().items():
        lacking = [
            f"{identifier(column.name)} {column.type}"
            for column in columns
            if column.name not in present.get(table, ())
        ]
        if len(lacking) == len(columns):
            yield f"create table store.{table} ({', '.join(lacking)})"
        else:
            yield from (f"alter table store.{table} add column {column}" for column in lacking)


def _published(connection: Connection, tables: StoredTables) -> Iterator[tuple[str, tuple[View, str]]]:
    """Each view's full name, its declaration, and where its rows come from."""
    for name, view in views().items():
        is_runs = name == "runs"
        # Picking the run is a join, which does not keep the order that the rows were published in.
        shown = "" if is_runs else f" where run_id = {SHOWN_RUN} order by rowid"
        yield f"main.{name}", (view, f"store.{name}{shown}")
        every_run = view if is_runs else View(name, f"{view.meaning} Every kept run.", (_RUN_ID, *view.columns))
        yield f"history.{name}", (every_run, f"store.{name} where run_id > 0")
    for name, view in attempt_views().items():
        yield f"main.{name}", (view, f"store.{name}")
    for name, view in input_views().items():
        yield f"inputs.{name}", (view, shown_rows(connection, tables, name))
        landed = replace(view, meaning=f"As inputs.{name}, but of the latest load, even if it was refused.")
        yield f"landing.{name}", (landed, shown_rows(connection, tables, name, str(LATEST_LOAD)))


def _view_statements(name: str, view: View, rows: str) -> Iterator[str]:
    columns = ", ".join(identifier(column.name) for column in view.columns)
    yield f"create or replace view {name} as select {columns} from {rows}"
    yield f"comment on view {name} is {literal(view.meaning)}"
    for column in view.columns:
        yield f"comment on column {name}.{identifier(column.name)} is {literal(column.meaning)}"
