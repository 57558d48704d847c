"""Changing a warehouse safely: write a copy, and put it in the file's place in one step.

One open reader would lock a writer out of the file itself. With a swap, open readers keep the old version, new ones
see the new, and a run that dies leaves only a copy to be cleared away.
"""

import errno
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from catre.errors import Refusal
from catre.warehouse.access import copy_access
from catre.warehouse.connection import (
    CATALOG,
    WAREHOUSE_FILE,
    Busy,
    Connection,
    literal,
    offline_connection,
    opening_refusal,
)
from catre.warehouse.layout import up_to_date

UNPUBLISHED_FILE = "unpublished.duckdb"
_LOCK_FILE = ".catre.lock"
_NEW_FILE = "storage_version 'v1.2.0'"
_RETRY_SECONDS = 0.25
_empty_file = bytearray()
_OUTSIDE_GROUP = (
    "it is shared with a group that you are not in, and a new version from you would lock that group out. "
    "Join the group, or give the file to one of yours with chgrp."
)


@contextmanager
def one_writer(workspace: Path, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Lets one process at a time change a workspace. The system frees the lock if that process dies."""
    if "?" in str(workspace.resolve()):
        raise Refusal(f'DuckDB cannot write in a folder whose path has a "?". Rename or move {workspace}.')
    # The lock file is empty. Anyone who may run the workspace must be able to open it, whoever made it.
    lock = FileLock(workspace / _LOCK_FILE, mode=0o666)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        on_wait()
        lock.acquire()
    except OSError as error:
        raise Refusal(f"{workspace} cannot be written to: {error.strerror} ({_LOCK_FILE}).") from None
    try:
        _remove(_staging_path(workspace))
        yield
    finally:
        lock.release()


def _staging_path(workspace: Path) -> Path:
    # Beside the real file, should the warehouse be a link, since only a rename within one disk is atomic.
    path = (workspace / WAREHOUSE_FILE).resolve()
    return path.with_name(f".{path.name}.staged")


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


def _remove(database: Path) -> None:
    for path in (database, _log_of(database)):
        with suppress(OSError):
            path.unlink()


@contextmanager
def replacing(workspace: Path, patience: float, name: str = WAREHOUSE_FILE) -> Iterator[Connection]:
    """A connection to a copy of the file. If the block ends well, the copy becomes the file.

    `patience` is the seconds to wait for another program that is holding the file, before raising `Busy`.
    """
    path, staged = (workspace / name).resolve(), _staging_path(workspace)
    try:
        with ExitStack() as held:
            if path.exists():
                held.enter_context(_without_writers(path, patience))
                # Closing any handle on a file drops this process's locks on it, so this one stays open to the end.
                original = held.enter_context(path.open("rb"))
                with staged.open("wb") as copy:
                    if not copy_access(path, staged):
                        raise Refusal(_OUTSIDE_GROUP, name)
                    shutil.copyfileobj(original, copy, 1 << 22)
            else:
                _start_empty(staged)
            with _writing(staged) as connection:
                yield connection
            _flush(staged)
            _swap_in(staged, path, held, patience)
        if os.name != "nt":
            _flush(path.parent)
    except (OSError, duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        reason = getattr(error, "strerror", None) or str(error).splitlines()[0]
        raise Refusal(f"it could not be written, and is as it was: {reason}", name) from None
    finally:
        _remove(staged)


@contextmanager
def _writing(path: Path) -> Iterator[Connection]:
    with offline_connection() as connection:
        options = "" if path.exists() else f", {_NEW_FILE}"
        # A copy that is thrown away on any failure needs no log.
        connection.execute(f"attach {literal(path)} as {CATALOG} (recovery_mode no_wal_writes{options})")
        connection.execute(f"use {CATALOG}; begin")
        with up_to_date(connection):
            yield connection
        connection.execute(f"commit; checkpoint {CATALOG}")


def _start_empty(staged: Path) -> None:
    """Making the views takes half a second, so a process that starts many warehouses makes them once."""
    if _empty_file:
        staged.write_bytes(_empty_file)
        return
    with _writing(staged):
        pass
    _empty_file[:] = staged.read_bytes()


def _swap_in(staged: Path, path: Path, held: ExitStack, patience: float) -> None:
    """Windows, and a disk shared from it, cannot replace a file that anyone has open. There, this waits and retries."""
    deadline, copied = time.monotonic() + patience, _state_of(path)
    if _is_replaced(staged, path):
        return
    # Our own connections block the swap too. Once they close a writer can get in, and the swap must not undo its work.
    held.close()
    while _state_of(path) == copied:
        if _is_replaced(staged, path):
            return
        if time.monotonic() >= deadline:
            raise Busy("another program has it open, so this system cannot replace it. Close that program.", path.name)
        time.sleep(_RETRY_SECONDS)
    raise Busy("another program wrote to it while the new version was being saved. Close that program.", path.name)


def _is_replaced(staged: Path, path: Path) -> bool:
    try:
        _log_of(path).unlink(missing_ok=True)
        staged.replace(path)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EBUSY):
            return False
        raise
    return True


def _state_of(database: Path) -> list[tuple[int, int]]:
    found = [path.stat() for path in (database, _log_of(database)) if path.exists()]
    return [(file.st_mtime_ns, file.st_size) for file in found if file.st_size]


def _flush(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _without_writers(path: Path, patience: float) -> ExitStack:
    """Holds the file read-only. A writer would lose its work in the swap, and leave a log that ruins the new file."""
    deadline = time.monotonic() + patience
    while True:
        try:
            with ExitStack() as held:
                # Attaching locks the file that is there now, and DuckDB itself knows of any writer in this process.
                held.enter_context(offline_connection()).execute(f"attach {literal(path)} as {CATALOG} (read_only)")
                if not _log_of(path).exists() or not _log_of(path).stat().st_size:
                    return held.pop_all()
            # A writer died here. Its log is folded in first, so that what it committed is kept.
            with duckdb.connect(path) as recovery:
                recovery.execute("checkpoint")
        except duckdb.Error as error:
            refusal = opening_refusal(error, path)
            if not isinstance(refusal, Busy) or time.monotonic() >= deadline:
                raise refusal from None
            time.sleep(_RETRY_SECONDS)


def clear_unpublished(workspace: Path) -> None:
    _remove(workspace / UNPUBLISHED_FILE)
