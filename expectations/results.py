"""Turns an expectation's result into a finding that names the rows at fault."""

from functools import partial
from typing import Any

import polars as pl

from catre.errors import FAULTS_KEPT, Fault, Finding
from catre.expectations.comparisons import OTHER_ROWS
from catre.expectations.suites import Suite
from catre.warehouse.reading.typed.cells import InputCells


def expectation_name(written: dict[str, Any]) -> str:
    default = " ".join(filter(None, [written["type"], written.get("kwargs", {}).get("column")]))
    return str((written.get("meta") or {}).get("name") or default)


def finding_of(
    suite: Suite,
    written: dict[str, Any],
    frame: pl.DataFrame,
    cells: InputCells | None,
    failing: list[int] | None,
    observed: object = None,
) -> Finding:
    """`failing` is None for a success, and empty for a failure of the table as a whole."""
    meta, kwargs = written.get("meta") or {}, written.get("kwargs", {})
    name, source = expectation_name(written), cells.source if cells else ""
    severity: Any = str(written.get("severity", "critical")).lower()
    about = written.get("description") or f"{written['type']} {kwargs}"
    if failing is None:
        return Finding(suite.subject, name, severity, about, is_success=True, source=source)
    advice = str(meta.get("advice") or f"This fails {suite.origin}: {about}")
    if not failing:
        message = advice if suite.is_shipped else f"{advice} Observed: {observed}."
        return Finding(suite.subject, name, severity, message, source=source)
    column = meta.get("column", kwargs.get("column", ""))
    rows = frame[failing[:FAULTS_KEPT]].to_dicts()
    if cells and suite.is_shipped and (key := kwargs.get("column")) in OTHER_ROWS:
        for row, other in zip(rows, frame[[row[key] for row in rows]]["file", "row"].rows(), strict=True):
            row[key] = cells.place(*other)
    advices = [advice.format_map(row) if suite.is_shipped else advice for row in rows]
    faults = cells.faults(rows, column, advices) if cells else tuple(map(partial(_output_fault, column), rows, advices))
    return Finding(suite.subject, name, severity, about, failing_rows=len(failing), source=source, faults=faults)


def _output_fault(column: str, row: dict[str, Any], advice: str) -> Fault:
    owner = "".join(f" of {row[key]}" for key in ("contract_id", "name") if column and row.get(key))
    return Fault(row.get("row"), column + owner, "" if row.get(column) is None else str(row[column])[:200], advice)


def fails(written: dict[str, Any], values: pl.Series) -> pl.Series:
    """Whether each value fails an expectation of the two kinds that the suites of inputs have."""
    kwargs = written["kwargs"]
    if written["type"] == "expect_column_values_to_be_null":
        return values.is_not_null()
    if written["type"] == "expect_column_values_to_be_between":
        if not values.count():
            return values.is_not_null()
        low, high = kwargs.get("min_value", float("-inf")), kwargs.get("max_value", float("inf"))
        return ~values.cast(pl.Float64).is_between(low, high, "right" if kwargs.get("strict_min") else "both")
    raise NotImplementedError(written["type"])


def check_quickly(suite: Suite, frame: pl.DataFrame, cells: InputCells) -> list[Finding]:
    """Runs an input's suite on Polars, as a quote must, which cannot wait for Great Expectations to import."""
    findings = []
    for written in suite.expectations:
        values = frame[written["kwargs"]["column"]]
        failing = fails(written, values).arg_true().to_list() if values.null_count() < len(values) else []
        findings.append(finding_of(suite, written, frame, cells, failing or None))
    return findings
