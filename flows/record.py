"""A run in progress: how its steps are called, and what they have produced so far."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from catre.errors import Finding
from catre.units import in_currency

if TYPE_CHECKING:
    import polars as pl

    from catre.warehouse.attempts import Attempt, Ending, Flow, InputState, Past
    from catre.warehouse.loads import Load

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

DOWNLOAD = "download"
"""Prefect retries a step whose name starts with this."""


class Progress:
    """Receives word of how a run is getting on. This base class shows none of it."""

    is_unattended = False
    """True for a scheduled run, whose input files may be in the middle of being written."""

    def step(self, name: str) -> None:
        pass

    def years(self, label: str, done: int, total: int) -> None:
        pass

    def note(self, message: str) -> None:
        pass


class Unattended(Progress):
    is_unattended = True


@dataclass(frozen=True)
class RunResult:
    run_id: int | None
    """The run that was published, or the latest where nothing had changed. None for a check or an ingest."""
    is_published: bool
    verdict: str
    summary: list[str]
    findings: list[Finding]


Caller = Callable[[str, "partial[Any]"], Any]
"""Calls a step, given its name. Prefect and `--direct` differ only in this."""


def call_directly(name: str, step: Callable[[], Any]) -> Any:
    return step()


@dataclass
class Run:
    workspace: Path
    started_at: datetime
    progress: Progress
    call: Caller = call_directly
    views: dict[str, "pl.DataFrame"] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    book_years: "pl.DataFrame | None" = None
    currency: str = "USD"
    flow: "Flow" = "run"
    is_for_a_buyer: bool = False
    accepted: list[str] = field(default_factory=list)
    fails_on_warning: bool = False
    past: "Past | None" = None
    inputs: list["InputState"] = field(default_factory=list)
    outcome: "Ending" = "unchanged"
    """What has come of the run so far."""
    run_id: int | None = None
    load: "Load | None" = None
    """The inputs that the run has read, until they are stored in the warehouse."""

    def input_states(self) -> list["InputState"]:
        about = [name for each in self.findings if each.is_warning for name in each.moved or [each.input]]
        return [replace(state, warnings=about.count(state.input)) for state in self.inputs]

    def with_recent(self) -> list["Attempt"]:
        """The recent attempts, and then this one as it stands. Empty for `catre check`, which is no attempt."""
        from catre.warehouse.attempts import Attempt

        this = Attempt(self.started_at, self.flow, None, self.outcome, self.run_id, inputs=self.input_states())
        return [*self.past.recent, this] if self.past else []

    def accept_known_warnings(self) -> None:
        """Turns the warnings of the accepted checks into notes."""
        self.findings[:] = [
            replace(each, severity="info") if each.is_warning and each.expectation in self.accepted else each
            for each in self.findings
        ]

    def do(
        self, name: str, step: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        """Calls a step, and keeps the views and findings of its outcome."""
        self.progress.step(name)
        with in_currency(self.currency):
            result: Result = self.call(name, partial(step, *args, **kwargs))
        outcome = getattr(result, "outcome", result)
        self.views |= getattr(outcome, "views", {})
        findings = getattr(outcome, "findings", [])
        self.findings += map(_for_a_buyer, findings) if self.is_for_a_buyer else findings
        return result


def _for_a_buyer(finding: Finding) -> Finding:
    """A warning about a reinsurer's capital or lines is only a note. Which contracts are in force matters to both."""
    is_the_sellers = finding.input in ("capital", "optimise") and finding.expectation != "expiring_is_stated"
    return replace(finding, severity="info") if finding.is_warning and is_the_sellers else finding
