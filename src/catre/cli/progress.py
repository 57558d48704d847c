"""A run's progress on standard error: a live bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from catre.cli.terminal import complain
from catre.errors import count
from catre.flows.record import Progress

_SECONDS_BETWEEN_LINES = 5


class _Lines(Progress):
    def step(self, name: str) -> None:
        self._last_line = time.monotonic()
        complain(f"- {name}")

    def years(self, label: str, done: int, total: int) -> None:
        if time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            complain(f"  {label}: {done / total:.0%} of {count(total, 'year')}")

    def note(self, message: str) -> None:
        complain(message)


class _Bar(Progress):
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        columns = (progress.SpinnerColumn(), "{task.description}", progress.BarColumn(), progress.TaskProgressColumn())
        self.bar = progress.Progress(
            *columns, progress.TimeElapsedColumn(), console=Console(stderr=True), transient=True
        )
        self._task, self._step = self.bar.add_task("start", total=None), ""

    def step(self, name: str) -> None:
        self._step = name
        self.bar.remove_task(self._task)
        self._task = self.bar.add_task(name, total=None)

    def years(self, label: str, done: int, total: int) -> None:
        self.bar.update(
            self._task,
            description=f"{self._step}: {label}, {total:,} years",
            completed=min(done, total - 1),
            total=total,
        )

    def note(self, message: str) -> None:
        self.bar.console.print(message, markup=False, highlight=False)


@contextmanager
def shown_progress() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _Lines()
        return
    live = _Bar()
    with live.bar:
        yield live
