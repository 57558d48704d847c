"""Runs a loss table's suite on its parts, so that a part that has not changed need not be looked at again.

Rows pass a test of a range, or of being empty, exactly when their column's least and greatest values do. So only the
whole table's extremes go to Great Expectations, in one call. Where they fail, the parts say which rows are at fault.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from catre.errors import FAULTS_KEPT, Finding
from catre.expectations.loss_table_comparisons import STANDS_FOR
from catre.expectations.results import check_quickly, expectation_name, fails
from catre.expectations.suites import Suite
from catre.expectations.validate import run_suite
from catre.warehouse.reading.typed.cells import InputCells


@dataclass(frozen=True)
class Checked:
    extremes: dict[str, list[float]]
    """The least and greatest values of each column tested, unless it is empty."""
    failures: list[Finding]


def check_part(suite: Suite, frame: pl.DataFrame, cells: InputCells) -> Checked:
    """Checks one part against each expectation whose column it has."""
    tested = {each["kwargs"]["column"] for each in suite.expectations}.intersection(frame.columns)
    filled = sorted(name for name in tested if frame[name].count())
    extremes = {name: pl.Series([frame[name].min(), frame[name].max()]).cast(pl.Float64) for name in filled}
    failures = []
    for written in suite.expectations:
        if (name := written["kwargs"]["column"]) in extremes and fails(written, extremes[name]).any():
            (failure,) = check_quickly(replace(suite, expectations=[written]), frame, cells)
            if STANDS_FOR in frame.columns:
                failure = replace(
                    failure, failing_rows=int(frame[STANDS_FOR].filter(fails(written, frame[name])).sum())
                )
            failures.append(failure)
    return Checked({name: pair.to_list() for name, pair in extremes.items()}, failures)


def suite_findings(suite: Suite, parts: Sequence[Checked], is_quick: bool) -> list[Finding]:
    """A finding for each expectation. `is_quick` skips Great Expectations, and gives only the parts' failures."""
    failures: dict[str, list[Finding]] = {}
    for failure in (failure for part in parts for failure in part.failures):
        failures.setdefault(failure.expectation, []).append(failure)
    merged = {
        name: replace(
            own[0],
            failing_rows=sum(each.failing_rows for each in own),
            faults=tuple(fault for each in own for fault in each.faults)[:FAULTS_KEPT],
        )
        for name, own in failures.items()
    }
    if is_quick:
        return [merged[name] for name in map(expectation_name, suite.expectations) if name in merged]
    extremes = {}
    for name in dict.fromkeys(each["kwargs"]["column"] for each in suite.expectations):
        values = [value for part in parts for value in part.extremes.get(name, [])]
        extremes[name] = pl.Series([min(values, default=None), max(values, default=None)], dtype=pl.Float64)
    # The advice is dropped, because it quotes a row's cells and the extremes are not a real row.
    plain = [each | {"meta": {"name": expectation_name(each)}} for each in suite.expectations]
    verdicts = run_suite(replace(suite, origin="catre's suite", expectations=plain), pl.DataFrame(extremes))
    return [merged.get(verdict.expectation, verdict) for verdict in verdicts]
