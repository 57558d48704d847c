"""What the routes take and give. `/openapi.json` is made from these."""

from collections.abc import Callable, Iterable
from typing import Any, TypedDict

from pydantic import BaseModel, ConfigDict, Field

from catre.errors import Finding
from catre.warehouse.reading.fields import READ_FIELDS

MOST_LAYERS = 500
_COLUMNS = {field.name for field in READ_FIELDS["treaties"]}
FIRST_ROW = 2
"""The number by which a message knows the first of `layers`, as if a header stood above it."""
_LINES_SHOWN = 20

Record = dict[str, Any]
Value = str | int | float | bool | list[str | int | float] | None


class RowsAsked(BaseModel):
    model_config = ConfigDict(extra="forbid")

    layers: list[dict[str, Value]] = Field(max_length=MOST_LAYERS, description="Rows with the columns of `treaties`.")


class Candidates(RowsAsked):
    replacing: list[str] | str | None = Field(default=None, description="Contracts to take out of the book.")
    losses: list[str] | str | None = Field(default=None, description="An upload's id, or one for each model.")


class ProgrammeAsked(Candidates):
    insurer: str = Field(description="Whose programme. With no layers, it is the one in the book.")


class Remark(BaseModel):
    """A warning or a refusal, with its place in the request where it has one."""

    message: str
    layer: int | None = Field(default=None, description="A position in `layers`, from 0.")
    term: str | None = None


class Refused(BaseModel):
    errors: list[str]
    remarks: list[Remark] = Field(default=[], description="The same messages, each with its layer and term.")


class Warned(BaseModel):
    warnings: list[str]
    remarks: list[Remark] = Field(description="The same messages, each with its layer and term.")


class QuoteGiven(Warned):
    run_id: int
    contracts: list[Record] = Field(description="The rows of `catre quote`.")
    layers: list[Record] = Field(description="The rows of `catre quote --by-layer`.")
    positions: list[int] = Field(description="For each of `layers`, its position in the request, from 0.")
    terms: dict[str, list[tuple[str, str]]] = Field(description="Each contract's terms, as a slip would word them.")


class ProgrammeGiven(BaseModel):
    run_id: int
    contracts: list[str] = Field(description="The candidate, and the insurer's contracts that stay in the book.")
    summary: Record = Field(description="As a row of `programme_summary`.")
    curves: list[Record] = Field(description="The `gross` and the `net` loss, by `basis` and `return_period`.")


class FileRead(Warned):
    notes: list[str] = Field(description="What was guessed or left out in reading it.")


class LossesTaken(FileRead):
    id: str
    rows: int
    insurer: str
    model: str
    perils: list[str]
    regions: list[str]


class ScheduleRead(FileRead):
    layers: list[dict[str, str]] = Field(description="Its rows, ready for `/api/quote`.")


class RowsWritten(Warned):
    csv: str


class DeskStatus(BaseModel):
    step: str | None = Field(description="What is being done to load a run, if anything.")
    progress: float
    errors: list[str] = Field(description="Why the last load failed.")
    run_id: int | None = Field(description="The run that is shown.")
    current_run_id: int | None = Field(description="The workspace's current run.")


class Warnings(TypedDict):
    warnings: list[str]
    remarks: list[Remark]


def listed(given: list[str] | str | None) -> list[str]:
    return [given] if isinstance(given, str) else given or []


def lines_of(findings: Iterable[Finding], tidy: Callable[[str], str]) -> list[str]:
    return [tidy(line) for finding in findings for line in finding.lines(_LINES_SHOWN)]


def remarks_on(findings: Iterable[Finding], tidy: Callable[[str], str]) -> list[Remark]:
    remarks = []
    for finding in findings:
        if finding.source == "quote" and finding.faults:
            for fault in finding.faults:
                term, layer = fault.column.split(" ")[0], None if fault.row is None else fault.row - FIRST_ROW
                remarks.append(Remark(message=fault.advice, layer=layer, term=term if term in _COLUMNS else None))
        else:
            lines = (
                lines_of([finding], tidy)
                if finding.faults or finding.source not in ("", "quote")
                else [tidy(finding.message)]
            )
            remarks += [Remark(message=line) for line in lines]
    return remarks


def warnings_among(findings: Iterable[Finding], tidy: Callable[[str], str]) -> Warnings:
    warnings = [finding for finding in findings if finding.is_warning]
    named = [tidy(line) for finding in warnings for line in finding.named_lines()]
    return {"warnings": named, "remarks": remarks_on(warnings, tidy)}


def notes_among(findings: Iterable[Finding], tidy: Callable[[str], str]) -> list[str]:
    return lines_of((each for each in findings if each.severity == "info" and each.kind != "check"), tidy)
