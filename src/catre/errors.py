"""What catre has to say about data and settings: findings, and the refusal that stops a run."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

Level = Literal["critical", "warning", "info"]
"""How much a finding matters. Great Expectations and the view `quality_results` call it severity."""
Kind = Literal["check", "guess", "left_out", "skipped_step"]

FAULTS_KEPT = 1000
"""The most failing rows that a finding lists. Its `failing_rows` still counts them all."""
SUM_OF_CEDANTS = "industry_is_the_cedants_sum"
"""The name of a finding that the report reads, so that it does not call that sum the industry."""
ASSETS_WITHIN_LIMITS = "assets_are_within_limits"
"""The name of a finding that the report shows beside the allocation rules."""
_LISTED = 5
"""One fault on more rows than this is one message, with a count."""


@dataclass(frozen=True)
class Fault:
    """One cell or row at fault. `row` is numbered as a spreadsheet numbers it."""

    row: int | None
    column: str
    value: str
    advice: str
    file: str = ""
    """The row's file, where the finding's `source` does not name it."""


@dataclass(frozen=True)
class Finding:
    """The result of one check, or one thing that catre guessed, left out or could not do."""

    input: str
    expectation: str
    severity: Level
    message: str
    kind: Kind = "check"
    is_success: bool = False
    failing_rows: int = 0
    dollars: float | None = None
    source: str = ""
    faults: tuple[Fault, ...] = ()
    moved: tuple[str, ...] = ()
    """The inputs that a warning of drift is about, since its own `input` is "drift"."""

    @property
    def is_refusal(self) -> bool:
        return self.severity == "critical" and not self.is_success

    @property
    def is_warning(self) -> bool:
        return self.severity == "warning" and not self.is_success

    def lines(self, most: int = FAULTS_KEPT) -> Iterator[str]:
        """A line for each failing row, or for each set of many rows with one fault. With no rows, just the message."""
        where = self.source or self.input
        if not self.faults:
            yield f"{where}: {self.message}"
            return
        alike: dict[str, list[Fault]] = {}
        for fault in self.faults:
            alike.setdefault(re.sub(r"\d[\d,.]*", "#", fault.advice), []).append(fault)
        groups: list[list[Fault]] = []
        for same in alike.values():
            groups += [same] if len(same) > _LISTED else [[fault] for fault in same]
        left = max(self.failing_rows, len(self.faults))
        for first, *rest in groups[:most]:
            place = where if first.row is None else f"{first.file or where} row {first.row}"
            cell = f", column {first.column}" if first.column else ""
            value = f', value "{first.value}"' if first.value else ""
            rows = left if len(groups) == 1 and rest else 1 + len(rest)
            others = f" The same goes for {rows:,} rows in all; the quality report lists them." if rest else ""
            left -= rows
            yield f"{place}{cell}{value}: {first.advice}{others}"
        if left > 0:
            yield f"{where}: and {left:,} more like that; see the quality report."

    def named_lines(self, most: int = 3) -> list[str]:
        """As `lines`, each with the name by which a warning can be accepted."""
        return [f"{line} [{self.expectation}]" for line in self.lines(most)]


def critical(subject: str, name: str, message: str) -> Finding:
    return Finding(subject, name, "critical", message)


def warning(subject: str, name: str, message: str) -> Finding:
    return Finding(subject, name, "warning", message)


def guess(subject: str, name: str, message: str, severity: Level = "info") -> Finding:
    return Finding(subject, name, severity, message, kind="guess", is_success=severity == "info")


def left_out(
    subject: str, name: str, message: str, rows: int, dollars: float | None = None, severity: Level = "info"
) -> Finding:
    return Finding(subject, name, severity, message, "left_out", severity == "info", rows, dollars)


def skipped_step(step: str, lacks: str, was_asked_for: bool = False) -> Finding:
    """A step that did not run. That is a warning where the settings have a section for it."""
    severity: Level = "warning" if was_asked_for else "info"
    return Finding(step, "step_ran", severity, f"Not run: it needs {lacks}.", "skipped_step", not was_asked_for)


class Refusal(Exception):
    """Data or settings that catre will not use. Nothing has been published."""

    def __init__(self, reason: str | Iterable[Finding], subject: str = "catre") -> None:
        self.findings = (critical(subject, "is_usable", reason),) if isinstance(reason, str) else tuple(reason)
        self.warnings: list[Finding] = []
        """The warnings of the attempt that was refused."""
        super().__init__(self.findings)

    def __str__(self) -> str:
        return "\n".join(line for finding in self.findings if finding.is_refusal for line in finding.lines(most=200))


def refuse_if_critical(findings: Iterable[Finding]) -> None:
    if refusals := [finding for finding in findings if finding.is_refusal]:
        raise Refusal(refusals)


def some(names: Iterable[object], most: int = 5) -> str:
    """A list short enough for a message.

    >>> some("abcd", most=2)
    'a, b and 2 more'
    """
    listed = [str(name) for name in names]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
