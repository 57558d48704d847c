"""A run in progress: how its steps are called, and what they have produced so far."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from catre.errors import Finding
from catre.units import in_currency

if TYPE_CHECKING:
    import polars as pl

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Progress:
    """Told how a run is getting on. This one says nothing."""

    def step(self, name: str) -> None:
        pass

    def years(self, label: str, done: int, total: int) -> None:
        pass

    def note(self, message: str) -> None:
        pass


@dataclass(frozen=True)
class RunResult:
    run_id: int | None
    """The run that was published, or the latest where nothing had changed. None for a check."""
    is_published: bool
    verdict: str
    summary: list[str]
    findings: list[Finding]


def call_directly(name: str, step: Callable[[], Any]) -> Any:
    return step()


@dataclass
class Run:
    workspace: Path
    started_at: datetime
    progress: Progress
    call: Callable[[str, Callable[[], Any]], Any] = call_directly
    views: dict[str, "pl.DataFrame"] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    book_years: "pl.DataFrame | None" = None
    currency: str = "USD"

    def do(
        self, name: str, step: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        """Calls a step, and keeps the views and findings of its outcome."""
        self.progress.step(name)
        with in_currency(self.currency):
            result: Result = self.call(name, partial(step, *args, **kwargs))
        outcome = getattr(result, "outcome", result)
        self.views |= getattr(outcome, "views", {})
        self.findings += getattr(outcome, "findings", [])
        return result
