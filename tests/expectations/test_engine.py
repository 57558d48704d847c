"""What is done to spare Great Expectations work changes none of its answers."""

import polars as pl

from catre.expectations.suites import Suite
from catre.expectations.validate import run_suite


def test_empty_columns_pass_together_and_hide_no_fault_in_a_filled_one():
    frame = pl.DataFrame(
        {"a": [None, None], "b": [None, -1.0], "c": [None, None], "d": [2.0, 3.0]}, dict.fromkeys("abcd", pl.Float64)
    )
    kinds = {"expect_column_values_to_be_null": {}, "expect_column_values_to_be_between": {"min_value": 0}}
    expectations = [
        {"type": kind, "description": "A test.", "kwargs": {"column": column, **bounds}}
        for kind, bounds in kinds.items()
        for column in "abcd"
    ]
    for origin in ("catre", "a user's suite, which is sent as it stands"):
        findings = run_suite(Suite("table", origin, expectations), frame)
        assert [finding.failing_rows for finding in findings] == [0, 1, 0, 2, 0, 1, 0, 0]
        assert [finding.is_success for finding in findings] == [True, False, True, False, True, False, True, True]


def test_expectations_that_differ_only_in_their_rows_or_their_bounds_each_get_their_own_answer():
    frame = pl.DataFrame({"peril": ["wind", "wind", "flood"], "loss": [1.0, 5.0, 9.0]})
    conditions = [{"row_condition": f'peril == "{peril}"', "condition_parser": "pandas"} for peril in ("wind", "flood")]
    expectations = [
        {"type": "expect_column_values_to_be_between", "kwargs": {"column": "loss", "max_value": most, **rows}}
        for rows in ({}, *conditions)
        for most in (0, 2)
    ]
    for losses, failing in ((frame["loss"], [3, 2, 2, 1, 1, 1]), (frame["loss"] - 4, [2, 1, 1, 0, 1, 1])):
        findings = run_suite(Suite("table", "mine.json", expectations), frame.with_columns(losses))
        assert [finding.failing_rows for finding in findings] == failing


def test_an_expectation_that_needs_scipy_still_runs():
    frame = pl.DataFrame({"peril": ["wind"] * 9 + ["flood"]})

    def is_near(weights):
        partition = {"values": ["wind", "flood"], "weights": weights}
        kwargs = {"column": "peril", "partition_object": partition, "threshold": 0.01}
        written = {"type": "expect_column_kl_divergence_to_be_less_than", "kwargs": kwargs}
        return run_suite(Suite("table", "mine.json", [written]), frame)[0].is_success

    assert (is_near([0.9, 0.1]), is_near([0.5, 0.5])) == (True, False)
