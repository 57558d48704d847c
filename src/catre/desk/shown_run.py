"""The run that the desk shows, and the loss tables that have been dropped on it."""

import re
import secrets
import shutil
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from catre.errors import Refusal
from catre.units import in_currency
from catre.warehouse.connection import SHOWN_RUN, WAREHOUSE_FILE, reading

if TYPE_CHECKING:
    from catre.flows.quoting import PublishedRun, Submission

STEPS = ("Starting", "Reading the published run", "Preparing the first quote, which after an install is slow")
_SUBMISSIONS_HELD = 4


@dataclass(frozen=True)
class Upload:
    path: Path
    insurer: str
    model: str | None


class Desk:
    """One piece of work is done at a time, so that a run is never changed under a quote."""

    def __init__(self, workspace: Path, folder: Path) -> None:
        """Raises a refusal where nothing has been published. Uploads go in `folder`."""
        self.workspace, self.folder = workspace, folder
        self.step: int | None = 0
        """A position in `STEPS`, or None when no run is being loaded."""
        self.errors: list[str] = []
        self.overview: dict[str, Any] = {}
        self._run: PublishedRun | None = None
        self._turn = threading.Lock()
        self._uploads: dict[str, Upload] = {}
        self._submitted = lru_cache(_SUBMISSIONS_HELD)(self._submit)
        self._current_in = lru_cache(1)(self._read_current)
        self._read_current()

    def load(self) -> None:
        """Starts to load the current run. Work that comes meanwhile waits for it."""
        self._turn.acquire()
        self.step = 0
        threading.Thread(target=self._load, daemon=True).start()

    def _load(self) -> None:
        try:
            from catre.desk.overview import overview
            from catre.flows.quoting import PublishedRun

            self.step = 1
            run = PublishedRun.open(self.workspace)
            with in_currency(run.settings.model.currency):
                shown = overview(self.workspace, run)
            self.step = 2
            run.warm_up()
            self._run, self.overview, self.errors = run, shown, []
            self._submitted.cache_clear()
        except Refusal as refusal:
            self.errors = str(refusal).splitlines()
        except Exception as error:
            self.errors = [f"catre failed: {type(error).__name__}: {error}"]
        finally:
            self.step = None
            self._turn.release()

    @contextmanager
    def turn(self) -> Iterator["PublishedRun"]:
        with self._turn:
            if self._run is None:
                raise Refusal(" ".join(self.errors), "desk")
            with in_currency(self._run.settings.model.currency):
                yield self._run

    def current_run(self) -> int | None:
        """The workspace's current run, which may not be the one shown. The file is opened only if it has changed."""
        with suppress(Refusal, OSError):
            file = (self.workspace / WAREHOUSE_FILE).stat()
            return self._current_in(file.st_ino, file.st_mtime_ns, file.st_size)
        return None

    def _read_current(self, *_: int) -> int:
        with reading(self.workspace) as connection:
            return int(connection.sql(f"select {SHOWN_RUN}").fetchall()[0][0])

    def saved(self, name: str | None, content: BinaryIO) -> Path:
        """Saves an upload in a folder of its own, under its name less anything that reads as a folder or a pattern."""
        name = re.sub(r"[^\w .,&()+-]", "_", re.split(r"[/\\]", name or "")[-1]).strip(". ")
        path = self.folder / secrets.token_hex(8) / (name.encode()[-200:].decode(errors="ignore") or "upload")
        path.parent.mkdir()
        with path.open("wb") as file:
            shutil.copyfileobj(content, file)
        return path

    def without_folders(self, message: str) -> str:
        """An upload is known to its sender by its name alone."""
        return re.sub(re.escape(self.folder.as_posix()) + "/[0-9a-f]+/", "", message)

    def take(self, upload: Upload) -> tuple[str, "Submission"]:
        """Gives the upload's id, and what was read. A table that is refused is not kept."""
        try:
            with self.turn():
                submission = self._submitted(upload)
        except Exception:
            shutil.rmtree(upload.path.parent)
            raise
        self._uploads[upload.path.parent.name] = upload
        return upload.path.parent.name, submission

    def submission(self, ids: Sequence[str]) -> "Submission | None":
        """The uploads with these ids, read against the run that is shown. Call it within `turn`."""
        if unknown := [each for each in ids if each not in self._uploads]:
            message = f'there is no upload "{unknown[0]}". Uploads end when the desk closes: send the loss table again.'
            raise Refusal(message, "losses")
        return self._submitted(*(self._uploads[each] for each in ids)) if ids else None

    def _submit(self, first: Upload, *others: Upload) -> "Submission":
        assert self._run
        tables = {each.model: each.path for each in (first, *others)}
        is_each_its_own = None not in tables and len(tables) > len(others)
        if others and not (is_each_its_own and all(each.insurer == first.insurer for each in others)):
            raise Refusal("several uploads must be of one insurer, and each for a model of its own.", "losses")
        return self._run.submit(tables.get(None, tables), first.insurer)
