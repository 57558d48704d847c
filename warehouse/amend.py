"""Adding a few rows to a warehouse, without copying the file where it is large."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from catre.errors import Refusal
from catre.warehouse.connection import (
    CATALOG,
    FORMAT_VERSION,
    WAREHOUSE_FILE,
    Connection,
    format_version,
    is_large,
    literal,
    offline_connection,
    opening_refusal,
)
from catre.warehouse.layout import up_to_date
from catre.warehouse.swap import replacing


@contextmanager
def amending(workspace: Path) -> Iterator[Connection]:
    """A connection whose changes are kept whole or not at all. The caller must hold `one_writer`.

    A small file is swapped for a changed copy, which no reader notices. A large one is written in place, in one
    transaction, and `Busy` is raised if any program has it open.
    """
    path = (workspace / WAREHOUSE_FILE).resolve()
    if is_large(path):
        with offline_connection() as connection:
            try:
                duckdb.connect(path).close()  # This fails on a reader in our own process, which no lock would show.
                connection.execute(f"attach {literal(path)} as {CATALOG}; use {CATALOG}")
            except duckdb.Error as error:
                raise opening_refusal(error, path) from None
            # A file in an older format is only ever migrated on a copy.
            if format_version(connection) == FORMAT_VERSION:
                try:
                    connection.execute("begin")
                    with up_to_date(connection):
                        yield connection
                    connection.execute("commit")
                except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
                    raise Refusal(f"it could not be written: {str(error).splitlines()[0]}", WAREHOUSE_FILE) from None
                return
    with replacing(workspace, 0) as connection:
        yield connection
