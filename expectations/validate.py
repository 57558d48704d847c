"""Runs a suite with Great Expectations."""

import json
import re
from dataclasses import replace
from datetime import date, datetime
from typing import Any

import polars as pl

from catre.errors import Finding
from catre.expectations.engine_client import engine
from catre.expectations.results import expectation_name, finding_of
from catre.expectations.suites import Suite
from catre.warehouse.reading.fields import BASIC_COLUMNS
from catre.warehouse.reading.typed.cells import InputCells
from catre.warehouse.reading.typed.compact import widened

_ROWS_AT_ONCE = 200_000
_ROW_BY_ROW = ("expect_column_values_to_be_null", "expect_column_values_to_be_between")


def _validated(expectations: list[dict[str, Any]], frame: pl.DataFrame) -> list[dict[str, Any]]:
    arrow = widened(frame).write_ipc_stream(None, compat_level=pl.CompatLevel.oldest()).getvalue()
    return engine().validate([_with_timestamps(each, frame) for each in expectations], arrow)


def _with_timestamps(written: dict[str, Any], frame: pl.DataFrame) -> dict[str, Any]:
    """pandas holds dates as timestamps, which it will not compare with the dates that an expectation gives."""
    kwargs = written.get("kwargs", {})
    if frame.schema.get(str(kwargs.get("column"))) not in (pl.Date, pl.Datetime):
        return written
    bounds = {name: f"{kwargs[name]}T00:00:00" for name in ("min_value", "max_value") if _is_a_day(kwargs.get(name))}
    members = kwargs.get("value_set")
    if (
        isinstance(members, list)
        and written["type"].startswith("expect_column_values_")
        and all(map(_is_a_day, members))
    ):
        return written | {"kwargs": kwargs | {"value_set": list(map(datetime.fromisoformat, members))}}
    return written | {"kwargs": kwargs | bounds}


def _is_a_day(value: object) -> bool:
    try:
        return len(str(value)) == len("2024-06-01") and bool(date.fromisoformat(str(value)))
    except ValueError:
        return False


def _outcomes(suite: Suite, frame: pl.DataFrame) -> list[dict[str, Any]]:
    if not (suite.is_shipped and all(each["type"] in _ROW_BY_ROW for each in suite.expectations)):
        return _validated(suite.expectations, frame)
    questions = _questions(suite.expectations, frame)
    distinct = list(dict.fromkeys(questions))
    asked = list(map(json.loads, distinct))
    frame = _tested_columns(replace(suite, expectations=asked), frame)
    is_large = frame.height > _ROWS_AT_ONCE
    outcomes = _in_parts(asked, list(frame.iter_slices(_ROWS_AT_ONCE))) if is_large else _validated(asked, frame)
    return [outcomes[distinct.index(question)] for question in questions]


def _questions(expectations: list[dict[str, Any]], frame: pl.DataFrame) -> list[str]:
    """What each expectation of one column asks, as JSON, with one empty column standing for all those of its type.

    Great Expectations takes 4 ms over each expectation, and most of a suite's columns are empty in any one workspace.
    """
    empty = [column for column in frame if not column.count()]
    stand_ins = {column.dtype: column.name for column in empty}
    renamed = {column.name: {"column": stand_ins[column.dtype]} for column in empty}
    return [
        json.dumps({"type": each["type"], "kwargs": each["kwargs"] | renamed.get(each["kwargs"]["column"], {})})
        for each in expectations
    ]


def _in_parts(expectations: list[dict[str, Any]], parts: list[pl.DataFrame]) -> list[dict[str, Any]]:
    """Great Expectations needs a second for each million rows, and several times their size.

    A part passes a test of a range, or of being empty, exactly when its column's least and greatest values do. So
    those are validated first, and a part is validated whole only for the tests that they fail.
    """
    extremes = pl.concat(extreme for part in parts for extreme in (part.min(), part.max()))
    outcomes = _validated(expectations, extremes)
    for expectation, outcome in zip(expectations, outcomes, strict=True):
        if "failing" in outcome:
            failing, outcome["failing"] = sorted({row // 2 for row in outcome["failing"]}), []
            for part in failing:
                (found,) = _validated([expectation], parts[part].select(expectation["kwargs"]["column"]))
                outcome["failing"] += [part * _ROWS_AT_ONCE + row for row in found["failing"]]
    return outcomes


def _tested_columns(suite: Suite, frame: pl.DataFrame) -> pl.DataFrame:
    """The columns to send. catre's suites name theirs, but a user's may read any, as in a row condition."""
    if not suite.is_shipped:
        written = json.dumps(suite.expectations)
        basic = ["row", *BASIC_COLUMNS[suite.subject].split()] if suite.subject in BASIC_COLUMNS else frame.columns
        return frame.select(name for name in frame.columns if name in basic or re.search(rf"\b{name}\b", written))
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
