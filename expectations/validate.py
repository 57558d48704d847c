"""Runs a suite with Great Expectations."""

import json
import re
from typing import Any

import polars as pl

from catre.errors import Finding
from catre.expectations.engine_client import engine
from catre.expectations.results import expectation_name, finding_of
from catre.expectations.suites import Suite
from catre.warehouse.reading.cells import InputCells

_ROWS_AT_ONCE = 500_000
_ROW_BY_ROW = ("expect_column_values_to_be_null", "expect_column_values_to_be_between")
_ON_REQUEST = ("file", "sd_independent", "sd_correlated")
"""A user's suite sees these only if it names them, so that one which lists an input's columns goes on passing."""


def _outcomes(suite: Suite, frame: pl.DataFrame) -> list[dict[str, Any]]:
    """Great Expectations needs several times a frame's size, so a suite that tests each row alone gets it in parts."""
    can_split = suite.is_shipped and all(expectation["type"] in _ROW_BY_ROW for expectation in suite.expectations)
    size = _ROWS_AT_ONCE if can_split else max(frame.height, 1)
    outcomes: list[dict[str, Any]] = [{} for _ in suite.expectations]
    for first in range(0, max(frame.height, 1), size):
        arrow = frame.slice(first, size).write_ipc_stream(None, compat_level=pl.CompatLevel.oldest()).getvalue()
        for outcome, part in zip(outcomes, engine().validate(suite.expectations, arrow), strict=True):
            if "failing" in part:
                part["failing"] = outcome.get("failing", []) + [first + row for row in part["failing"]]
            outcome |= part
    return outcomes


def _tested_columns(suite: Suite, frame: pl.DataFrame) -> pl.DataFrame:
    """A user's suite may read any column, as in a row condition. Ours name theirs."""
    if not suite.is_shipped:
        written = json.dumps(suite.expectations)
        return frame.drop([name for name in _ON_REQUEST if not re.search(rf"\b{name}\b", written)], strict=False)
    named = {written["kwargs"].get(key) for written in suite.expectations for key in ("column", "column_A", "column_B")}
    return frame.select([name for name in frame.columns if name in named] or frame.columns[:1])


def run_suite(suite: Suite, frame: pl.DataFrame, cells: InputCells | None = None) -> list[Finding]:
    """With `cells`, a fault shows the value and the header as the file has them."""
    findings = []
    for written, outcome in zip(suite.expectations, _outcomes(suite, _tested_columns(suite, frame)), strict=True):
        if "error" in outcome:
            name = expectation_name(written)
            message = f"{name} could not be checked: {' '.join(outcome['error'].split())}"
            findings.append(Finding(suite.subject, name, "critical", message, source=suite.origin))
        else:
            findings.append(finding_of(suite, written, frame, cells, outcome.get("failing"), outcome.get("observed")))
    return findings
