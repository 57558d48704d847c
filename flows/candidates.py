"""The candidates for a quote: read as treaties are, and held to the same suites."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from catre.errors import Finding, Refusal, some
from catre.expectations.comparisons import with_comparisons
from catre.expectations.results import check_quickly
from catre.expectations.suites import Suite, shipped_suites
from catre.expectations.validate import run_suite
from catre.settings import Settings, parse_settings
from catre.settings.names import hint
from catre.terms import TERMS
from catre.warehouse.reading.cells import InputCells
from catre.warehouse.reading.many import read_input
from catre.warehouse.reading.reader import Table, read_table
from catre.warehouse.reading.source import Source, fetch

_ROW_BY_ROW = ("expect_column_value", "expect_column_pair_values", "expect_multicolumn")


def read_candidates(
    terms: Mapping[str, object], reading_options: Mapping[str, object], as_at: date, settings: Settings
) -> Table:
    """`reading_options` are an input's settings. Where they name a file, `terms` are given to all its rows."""
    if unknown := [name for name in terms if name not in TERMS]:
        raise Refusal(f"{unknown[0]} is not a term of a treaty.{hint(unknown[0], TERMS)}", "quote")
    given = {
        name: ";".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        for name, value in terms.items()
        if value is not None
    }
    written = {name: value for name, value in reading_options.items() if value is not None}
    options = parse_settings({"inputs": {"treaties": {"path": "quote"} | written}}).inputs.given()["treaties"]
    if "path" in written:
        sources = fetch("treaties", options, Path.cwd())
        return read_input("treaties", sources, options.model_copy(update={"constants": given}))
    needed = [
        "insurer",
        *([] if "ceded" in given else ["retention", "exhaustion" if "exhaustion" in given else "limit"]),
    ]
    if lacking := [name for name in needed if name not in given]:
        raise Refusal(f"give the layer's {some(lacking)}, or a file of candidates.", "quote")
    row, text = (
        {"contract_id": "quote", "inception": as_at.isoformat(), "retention": "", "limit": ""} | given,
        io.StringIO(),
    )
    csv.writer(text).writerows([row.keys(), row.values()])
    return read_table("treaties", Source("quote", text.getvalue().encode(), ""), options)


def check_candidates(table: Table, referenced: pl.DataFrame, taken: Sequence[str]) -> list[Finding]:
    findings = check_quickly(shipped_suites()["treaties"], with_comparisons("treaties", referenced), table.cells)
    if (is_taken := table.frame["contract_id"].is_in(taken)).any():
        advice = "The book already has a contract with this id. Give the candidate another, or name it in --replacing."
        findings.append(table.finding("treaties", "contract_id", is_taken, "id_is_new", advice))
    return table.findings + findings


def run_own_suites(
    suites: Sequence[Suite], subject: str, frame: pl.DataFrame, cells: InputCells | None = None
) -> list[Finding]:
    """Only the expectations that test each row alone. One about a whole table says nothing of a candidate."""
    findings = []
    for suite in (suite for suite in suites if suite.subject == subject):
        if own := [each for each in suite.expectations if str(each["type"]).startswith(_ROW_BY_ROW)]:
            findings += run_suite(replace(suite, expectations=own), frame, cells)
    return findings
