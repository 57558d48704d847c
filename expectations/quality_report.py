"""The data-quality report: one page that loads nothing from outside and treats every cell as text."""

from collections.abc import Sequence
from functools import cache

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from catre.errors import Finding, count
from catre.units import money
from catre.warehouse.attempts import Attempt, InputState
from catre.warehouse.schema import views


def verdict(findings: Sequence[Finding]) -> str:
    faults = sum(max(finding.failing_rows, 1) for finding in findings if finding.is_refusal)
    warnings = sum(finding.is_warning for finding in findings)
    if faults:
        return f"Refused: {count(faults, 'fault')} to fix"
    return f"Passed with {count(warnings, 'warning')}" if warnings else "Passed"


def quality_results(findings: Sequence[Finding]) -> pl.DataFrame:
    view = views()["quality_results"]
    rows = [{column.name: getattr(finding, column.name) for column in view.columns} for finding in findings]
    for row, finding in zip(rows, findings, strict=True):
        if finding.faults:
            row["message"] = "\n".join(finding.lines(most=10))
    return view.conform(pl.DataFrame(rows, infer_schema_length=None) if rows else None)


@cache
def _template() -> Template:
    pages = Environment(loader=PackageLoader("catre.expectations", "."), autoescape=True, undefined=StrictUndefined)
    pages.filters["money"] = money
    return pages.get_template("quality.html")


def quality_page(
    findings: Sequence[Finding], run_inputs: pl.DataFrame, status: str, attempts: Sequence[Attempt] = ()
) -> str:
    """`status` says what became of the run. `attempts` are the recent ones, oldest first."""
    calm = [finding for finding in findings if not (finding.is_refusal or finding.is_warning)]
    history: dict[str, list[tuple[Attempt, InputState]]] = {}
    for attempt in reversed(attempts):
        for state in attempt.inputs:
            history.setdefault(state.input, []).append((attempt, state))
    return _template().render(
        verdict=verdict(findings),
        status=status,
        refusals=[finding for finding in findings if finding.is_refusal],
        warnings=[finding for finding in findings if finding.is_warning],
        guesses=[finding for finding in findings if finding.kind == "guess"],
        left_out=[finding for finding in findings if finding.kind == "left_out"],
        # A check of rows has what it expected as its message, so only its rows can say what was wrong.
        accepted=[finding for finding in calm if not finding.is_success and finding.faults],
        notes=[finding for finding in calm if not finding.is_success and not finding.faults],
        passed=[finding for finding in calm if finding.kind == "check" and finding.is_success],
        inputs=run_inputs.to_dicts(),
        history=history,
    )
