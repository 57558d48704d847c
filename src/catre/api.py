"""catre from Python. Each function imports what it needs when it is called, so `import catre` is quick."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from catre.errors import Finding
from catre.units import Unit

if TYPE_CHECKING:
    import polars as pl

    from catre.flows.in_memory import Priced
    from catre.flows.record import RunResult

Folder = str | PathLike[str]


def folder(path: Folder) -> Path:
    return Path(path).expanduser().absolute()


def run(
    workspace: Folder = ".", *, direct: bool = False, force: bool = False, accept: str | Sequence[str] = ()
) -> "RunResult":
    """Runs a workspace, as `catre run` does. Raises `catre.Refusal` for bad data or settings."""
    from catre.flows.record import Progress
    from catre.flows.start import start_run

    names = (accept,) if isinstance(accept, str) else accept
    return start_run(folder(workspace), direct, force, Progress(), names)


def sql(query: str, workspace: Folder = ".", *, run: int | None = None) -> "pl.DataFrame":
    """A read-only query of the current run, or of `run`."""
    from catre.warehouse.connection import querying

    with querying(folder(workspace), query, run) as result:
        frame: pl.DataFrame = result.pl()
    return frame


def price(*, settings: Mapping[str, Any] | None = None, **inputs: object) -> "Priced":
    """Validates and prices as a run does, with no workspace, and writes nothing.

    Each input, such as `treaties` or `event_losses`, is a Polars or pandas frame, or a path. `settings` are laid out
    as in catre.toml. The result has each view by its name, and `findings`.
    """
    from catre.expectations.engine_client import engine

    engine()
    from catre.flows.in_memory import load_frames
    from catre.flows.pipeline import price_in_memory

    result = price_in_memory(
        load_frames({name: each for name, each in inputs.items() if each is not None}, settings or {})
    )
    _warn_of(result.findings)
    return result


class OpenBook:
    """A published run, loaded once, so that each quote has only its candidate to pay. `catre.open` gives one."""

    def __init__(self, workspace: Folder, run: int | None) -> None:
        from catre.flows.quoting import PublishedRun

        self._run = PublishedRun.open(folder(workspace), run)

    @property
    def run_id(self) -> int:
        return self._run.run_id

    def quote(
        self,
        *,
        file: Folder | None = None,
        unit: Unit | None = None,
        replacing: str | Sequence[str] = (),
        losses: object = None,
        by_layer: bool = False,
        **terms: object,
    ) -> "pl.DataFrame":
        """As `catre.quote`."""
        names = [replacing] if isinstance(replacing, str) else list(replacing)
        quoted = self._run.quote(terms, {"path": file and str(file), "unit": unit}, names, losses)
        _warn_of(quoted.findings)
        return quoted.layers if by_layer else quoted.contracts


def open(workspace: Folder = ".", *, run: int | None = None) -> OpenBook:
    """Loads the current run, or `run`, for many quotes. A later run does not change it."""
    book = OpenBook(workspace, run)
    book._run.warm_up()
    return book


def quote(
    workspace: Folder = ".",
    *,
    file: Folder | None = None,
    unit: Unit | None = None,
    run: int | None = None,
    replacing: str | Sequence[str] = (),
    losses: object = None,
    by_layer: bool = False,
    **terms: object,
) -> "pl.DataFrame":
    """Prices one layer, given by the columns of `treaties`, or each contract in `file`, against the published book.

    For example, `quote(insurer="industry", retention="20bn", limit=50e6, cover="binary")`. `replacing` names
    contracts to take out of the book. `losses` is the insurer's own loss table: a frame, a path, or a dict of them by
    model. There is a row for each contract or, with `by_layer`, for each layer.
    """
    return OpenBook(workspace, run).quote(
        file=file, unit=unit, replacing=replacing, losses=losses, by_layer=by_layer, **terms
    )


def _warn_of(findings: Sequence[Finding]) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename == __file__:
        frame, level = frame.f_back, level + 1
    for finding in findings:
        if finding.is_warning:
            warnings.warn("\n".join(finding.named_lines()), stacklevel=level)
