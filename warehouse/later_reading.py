"""Reads the pieces of a run's loss tables long after the run was opened, with no lock on the warehouse in between."""

import os
import shutil
import tempfile
import threading
import weakref
from pathlib import Path

import duckdb
import polars as pl

from catre.errors import Refusal
from catre.warehouse.connection import WAREHOUSE_FILE, Connection, reading
from catre.warehouse.stored_files import stored_piece, worked_out


class StoredPieces:
    """Reads each piece from the latest warehouse file, since a content id names the same rows in every version of it.

    If a later run has pruned the piece, it is read from a copy of the version that was first opened. An open handle
    keeps that version on the disk, and takes no lock. On Windows no handle is kept, since it would block a swap.
    """

    def __init__(self, workspace: Path, connection: Connection) -> None:
        self._workspace, self._connection, self._turn = workspace.absolute(), connection, threading.Lock()
        self._copy: Path | None = None
        self._opened = None if os.name == "nt" else (workspace / WAREHOUSE_FILE).open("rb")
        if self._opened:
            weakref.finalize(self, self._opened.close)

    def rows(self, content_id: str, number: int) -> pl.DataFrame:
        with self._turn:
            try:
                rows = stored_piece(self._connection, content_id, number)
            except duckdb.ConnectionException:
                rows = self._later(content_id, number)
        if rows is None:
            raise Refusal("the run that was opened is no longer kept. Open the book again.", WAREHOUSE_FILE)
        return rows

    def _later(self, content_id: str, number: int) -> pl.DataFrame | None:
        """Reads a piece once the first connection has been closed."""
        if self._copy is None:
            try:
                with reading(self._workspace, needs_a_run=False) as connection:
                    rows = stored_piece(connection, content_id, number)
                if rows is not None or self._opened is None:
                    return rows
            except Refusal:
                if self._opened is None:
                    raise
            folder = Path(tempfile.mkdtemp(prefix="catre-"))
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            with (folder / WAREHOUSE_FILE).open("wb") as copy:
                self._opened.seek(0)
                shutil.copyfileobj(self._opened, copy, 1 << 22)
            self._copy = folder
        with reading(self._copy, needs_a_run=False) as connection:
            return stored_piece(connection, content_id, number)

    def get(self, kind: str, key: str) -> bytes | None:
        """A result that the latest run stored for quotes. It can be read only while the first connection is open."""
        return worked_out(self._connection, kind, key)

    def put(self, kind: str, key: str, data: bytes) -> None:
        """A quote writes nothing."""
