"""Turns an expectation's result into a finding that names the rows at fault."""

from typing import Any

import polars as pl

from catre.errors import FAULTS_KEPT, Fault, Finding
from catre.expectations.suites import Suite
from catre.warehouse.reading.cells import Cells


def expectation_name(written: dict[str, Any]) -> str:
    default = " ".join(filter(None, [written["type"], written.get("kwargs", {}).get("column")]))
    return str((written.get("meta") or {}).get("name") or default)


def finding_of(
    suite: Suite,
    written: dict[str, Any],
    frame: pl.DataFrame,
    cells: Cells | None,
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
    as_written = {}
    if cells and column in cells.text.columns and cells.text["row"].is_unique().all():
        as_written = dict(cells.text.filter(pl.col("row").is_in([row["row"] for row in rows]))["row", column].rows())
    faults = []
    for row in rows:
        value = as_written.get(row.get("row"), row.get(column))
        owner = "".join(f" of {row[key]}" for key in ("contract_id", "name") if column and row.get(key))
        label, shown = cells.label(column) if cells else column + owner, "" if value is None else str(value)[:200]
        faults.append(Fault(row.get("row"), label, shown, advice.format_map(row) if suite.is_shipped else advice))
    return Finding(suite.subject, name, severity, about, failing_rows=len(failing), source=source, faults=tuple(faults))


def check_quickly(suite: Suite, frame: pl.DataFrame, cells: Cells) -> list[Finding]:
    """Runs the treaties suite on Polars, for a quote, which cannot wait for Great Expectations to import."""
    findings = []
    for written in suite.expectations:
        kwargs = written["kwargs"]
        values = frame[kwargs["column"]]
        if written["type"] == "expect_column_values_to_be_null":
            fails = values.is_not_null()
        elif written["type"] == "expect_column_values_to_be_between":
            low, high = kwargs.get("min_value", float("-inf")), kwargs.get("max_value", float("inf"))
            fails = ~values.cast(pl.Float64).is_between(low, high, "right" if kwargs.get("strict_min") else "both")
        else:
            raise NotImplementedError(written["type"])
        findings.append(finding_of(suite, written, frame, cells, fails.arg_true().to_list() or None))
    return findings
