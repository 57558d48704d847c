"""Runs a suite with Great Expectations."""

import logging
import warnings
from functools import cache
from typing import Any

import polars as pl

from catre.errors import Finding, Refusal
from catre.expectations.results import expectation_name, finding_of
from catre.expectations.suites import Suite
from catre.warehouse.reading.cells import Cells

_POSITION = "catre_position"


@cache
def _batches() -> Any:
    # The import takes seconds, so only commands that validate pay for it.
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    return (
        context.data_sources.add_pandas("catre")
        .add_dataframe_asset("frame")
        .add_batch_definition_whole_dataframe("all")
    )


def _loaded(suite: Suite) -> Any:
    from great_expectations import ExpectationSuite
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    expectations = []
    for position, written in enumerate(suite.expectations):
        try:
            numbered = written | {
                "kwargs": written.get("kwargs", {}),
                "meta": (written.get("meta") or {}) | {_POSITION: position},
                "id": None,
            }
            expectations.append(ExpectationConfiguration(**numbered).to_domain_obj())
        except Exception as error:  # Great Expectations raises many kinds for a faulty definition.
            reason = " ".join(str(error.__cause__ or error).split())
            raise Refusal(
                f"expectation {position + 1}, {written['type']}, is not valid: {reason}", suite.origin
            ) from None
    return ExpectationSuite(name=suite.subject, expectations=expectations)


def run_suite(suite: Suite, frame: pl.DataFrame, cells: Cells | None = None) -> list[Finding]:
    """With `cells`, a fault shows the value and the header as the file has them."""
    columns = frame.columns
    if suite.is_shipped:
        named = {name for each in suite.expectations for name in each["kwargs"].values() if isinstance(name, str)}
        columns = [name for name in columns if name in named]
    with warnings.catch_warnings(action="ignore"):
        batch = _batches().get_batch({"dataframe": frame.select(columns).to_pandas()})
        results = batch.validate(
            _loaded(suite), result_format={"result_format": "COMPLETE", "return_unexpected_index_query": False}
        ).results
    by_position = {result.expectation_config.meta[_POSITION]: result for result in results}
    return [
        _finding(suite, suite.expectations[position], by_position[position], frame, cells)
        for position in sorted(by_position)
    ]


def _finding(suite: Suite, written: dict[str, Any], result: Any, frame: pl.DataFrame, cells: Cells | None) -> Finding:
    failures = [result.exception_info, *result.exception_info.values()]
    if reasons := [
        each["exception_message"] for each in failures if hasattr(each, "get") and each.get("raised_exception")
    ]:
        name = expectation_name(written)
        return Finding(
            suite.subject, name, "critical", f"{name} could not be checked: {reasons[0]}", source=suite.origin
        )
    rows = None if result.success else result.result.get("unexpected_index_list") or []
    return finding_of(suite, written, frame, cells, rows, result.result.get("observed_value"))
