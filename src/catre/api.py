"""catre from Python. Each function imports what it needs when it is called, so `import catre` is quick."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from catre.units import Unit

if TYPE_CHECKING:
    import polars as pl

    from catre.flows.record import RunResult

Folder = str | PathLike[str]


def folder(path: Folder) -> Path:
    return Path(path).expanduser().absolute()


def run(workspace: Folder = ".", *, direct: bool = False, force: bool = False) -> "RunResult":
    """Runs a workspace, as `catre run` does. Raises `catre.Refusal` for bad data or settings."""
    from catre.flows.record import Progress
    from catre.flows.start import start_run

    return start_run(folder(workspace), direct, force, Progress())


def sql(query: str, workspace: Folder = ".", *, run: int | None = None) -> "pl.DataFrame":
    """A read-only query of the current run, or of `run`."""
    from catre.warehouse.connection import querying

    with querying(folder(workspace), query, run) as result:
        frame: pl.DataFrame = result.pl()
    return frame


def quote(
    workspace: Folder = ".",
    *,
    file: Folder | None = None,
    unit: Unit | None = None,
    run: int | None = None,
    **terms: object,
) -> "pl.DataFrame":
    """Prices one layer, given by the columns of `treaties`, or each contract in `file`, against the published book.

    For example, `quote(insurer="industry", retention="20bn", limit=50e6, cover="binary")`.
    """
    import warnings

    from catre.flows.quoting import quote_layers

    reading = {"path": file and str(file), "unit": unit}
    quotes, findings = quote_layers(folder(workspace), terms, reading, run)
    for finding in findings:
        if finding.is_warning:
            warnings.warn("\n".join(finding.lines(most=3)), stacklevel=2)
    return quotes
