"""Work that a run keeps for the next, by the content that it was made from. It can be deleted at any time."""

import hashlib
import os
import re
import stat
import sys
import tempfile
import threading
import uuid
import weakref
import zlib
from contextlib import suppress
from pathlib import Path

from catre.warehouse.access import copy_access
from catre.warehouse.connection import WAREHOUSE_FILE

CACHE_FOLDER = ".catre-cache"
_ENTRY = re.compile(r"\w+-[0-9a-f]{40}(\.[0-9a-f]{32})?")
"""An entry, or what a killed write left of one. Nothing else in the folder is ever removed."""
_CHECKSUM_BYTES = 4
_HELD_BYTES = 256_000_000


class Cache:
    """Bytes by kind and key, for any thread. Whatever goes wrong, an entry is only missed.

    With no workspace it holds nothing. Without `is_read`, as under --force, it gives back only this run's entries.
    Without `is_whole`, as for an ingest alone or pricing alone, it prunes only the kinds of entry that this run used.
    """

    def __init__(self, workspace: Path | None, is_read: bool = True, is_whole: bool = True) -> None:
        self._workspace, self._is_read = workspace, is_read
        self._is_whole, self._used = is_whole, set[str]()
        self.reused: set[str] = set()
        """The entries of earlier runs that it has given."""

    def get(self, kind: str, key: str) -> bytes | None:
        name = _name(kind, key)
        if self._workspace is None or not (self._is_read or name in self._used):
            return None
        try:
            with (self._workspace / CACHE_FOLDER / name).open("rb", buffering=0) as file:
                checksum, data = file.read(_CHECKSUM_BYTES), file.readall()
        except OSError:
            return None
        if checksum != _checksum(name, data):
            return None
        if name not in self._used:
            self.reused.add(name)
        self._used.add(name)
        return data

    def put(self, kind: str, key: str, data: bytes) -> bool:
        """Gives whether it was kept."""
        if self._workspace is None:
            return False
        folder, name = self._workspace / CACHE_FOLDER, _name(kind, key)
        unfinished, warehouse = folder / f"{name}.{uuid.uuid4().hex}", self._workspace / WAREHOUSE_FILE
        try:
            if not folder.is_dir():
                folder.mkdir(exist_ok=True)
                self._guard(folder)
                (folder / ".gitignore").write_text("*\n")
            with unfinished.open("xb") as file:
                if warehouse.exists() and not copy_access(warehouse, unfinished):
                    return False
                file.write(_checksum(name, data))
                file.write(data)
            unfinished.replace(folder / name)
        except OSError:
            return False
        finally:
            with suppress(OSError):
                unfinished.unlink()
        self._used.add(name)
        return True

    def keep(self, kind: str, key: str) -> None:
        """Spares an entry from pruning, though this run had no need to read it."""
        if self._is_read:
            self._used.add(_name(kind, key))

    def prune(self) -> None:
        """Drops the entries that this run did not get, put or keep."""
        if self._workspace is None:
            return
        with suppress(OSError):
            self._guard(folder := self._workspace / CACHE_FOLDER)
            kinds = "" if self._is_whole else tuple({name.partition("-")[0] + "-" for name in self._used})
            for path in folder.iterdir():
                if _ENTRY.fullmatch(path.name) and path.name.startswith(kinds) and path.name not in self._used:
                    with suppress(OSError):
                        path.unlink()

    def _guard(self, folder: Path) -> None:
        """Only those who may read the warehouse may enter, even if it was made private after an entry was written."""
        if sys.platform == "win32" or folder.is_symlink():
            return
        with suppress(OSError):
            was = (folder.parent / WAREHOUSE_FILE).stat()
            for owner, group in ((-1, was.st_gid), (was.st_uid, -1)):
                with suppress(OSError):
                    os.chown(folder, owner, group)
            mode = was.st_mode & (0o666 if folder.stat().st_gid == was.st_gid else 0o606)
            folder.chmod(mode | (mode & 0o444) >> 2 | stat.S_IRWXU | stat.S_ISGID)


class Shelf:
    """Where a run puts what it need not hold in memory: the cache, or a temporary file where that cannot be written."""

    def __init__(self, cache: Cache) -> None:
        self._cache, self._turn = cache, threading.Lock()
        self._spill = tempfile.SpooledTemporaryFile(_HELD_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._spill.close)
        self._spilt: dict[tuple[str, str], tuple[int, int]] = {}
        self._asked: set[tuple[str, str]] = set()

    def get(self, kind: str, key: str) -> bytes | None:
        self._asked.add((kind, key))
        if (kind, key) not in self._spilt:
            return self._cache.get(kind, key)
        with self._turn:
            start, length = self._spilt[kind, key]
            self._spill.seek(start)
            return self._spill.read(length)

    def put(self, kind: str, key: str, data: bytes) -> None:
        if not self._cache.put(kind, key, data):
            with self._turn, suppress(OSError):
                start = self._spill.seek(0, os.SEEK_END)
                self._spill.write(data)
                self._spill.flush()
                self._spilt[kind, key] = start, len(data)

    def keep(self, kind: str, key: str) -> None:
        self._cache.keep(kind, key)

    def keys(self, kind: str) -> list[str]:
        """The keys of this kind that it has been asked for."""
        return sorted(key for own_kind, key in self._asked if own_kind == kind)


def _name(kind: str, key: str) -> str:
    return "-".join([re.sub(r"\W", "_", kind), hashlib.sha256(f"{kind}\n{key}".encode()).hexdigest()[:40]])


def _checksum(name: str, data: bytes) -> bytes:
    """It covers the name too, so that one entry cannot pass for another."""
    return zlib.crc32(data, zlib.crc32(name.encode())).to_bytes(_CHECKSUM_BYTES)
