"""The candidates for a quote: read as treaties are, and held to the same suites."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from catre.errors import Finding, Refusal, some, warning
from catre.expectations.comparisons import with_comparisons
from catre.expectations.results import check_quickly
from catre.expectations.suites import Suite, shipped_suites
from catre.expectations.validate import run_suite
from catre.settings import Settings, parse_settings
from catre.settings.inputs import Input
from catre.settings.names import hint
from catre.terms import TERMS
from catre.transforms.adjust.treaty_terms import with_amounts
from catre.warehouse.reading.fields import READ_FIELDS
from catre.warehouse.reading.grids.grid import as_written
from catre.warehouse.reading.layouts.unread import IS_IN_THE_FILE
from catre.warehouse.reading.many import read_input
from catre.warehouse.reading.notation.header_keys import WHOLE_LAYER
from catre.warehouse.reading.raw.source import fetch
from catre.warehouse.reading.reader import read_terms
from catre.warehouse.reading.table import Table
from catre.warehouse.reading.typed.cells import InputCells
from catre.warehouse.reading.typed.currencies import Exchange

_ROW_BY_ROW = ("expect_column_value", "expect_column_pair_values", "expect_multicolumn")
_NO_SETTINGS = (
    "A quote takes neither columns nor constants. Give a missing term as a flag, such as --contract-id, --insurer or "
    "--inception, or change the file's header."
)


def read_candidates(
    terms: Mapping[str, object], reading_options: Mapping[str, object], as_at: date, settings: Settings
) -> Table:
    """`reading_options` are an input's settings. Where they name a file, `terms` are given to all its rows."""
    given = _given(terms, TERMS)
    written = {name: value for name, value in reading_options.items() if value is not None}
    options = parse_settings({"inputs": {"treaties": {"path": "quote"} | written}}).inputs.given()["treaties"]
    book, exchange = settings.inputs.given()["treaties"], Exchange.of(settings)
    if "path" in written:
        constants = {name: as_written(value) for name, value in given.items()}
        options = options.model_copy(update={"constants": constants, "ignore": options.ignore or book.ignore})
        try:
            table = read_input("treaties", fetch("treaties", options, Path.cwd()), options, exchange)
        except Refusal as refusal:
            if "columns = {" in str(refusal):
                refusal.add_note(_NO_SETTINGS)
            raise
    else:
        table = read_terms([_whole_layer(given, as_at)], options, exchange)
    findings = [finding for finding in table.findings if finding.expectation != IS_IN_THE_FILE]
    return replace(table, findings=findings + _unlike_the_book(table, options, book, exchange))


def read_rows(rows: Sequence[Mapping[str, object]], as_at: date, settings: Settings) -> Table:
    """Layers by the columns of treaties, with the defaults of a quote."""
    if not rows:
        raise Refusal("give at least one layer.", "quote")
    columns = [field.name for field in READ_FIELDS["treaties"]]
    layers = [_whole_layer(_given(row, columns), as_at) for row in rows]
    options, exchange = Input(path="quote"), Exchange.of(settings)
    table = read_terms(layers, options, exchange)
    doubts = _unlike_the_book(table, options, settings.inputs.given()["treaties"], exchange)
    return replace(table, findings=table.findings + doubts)


def _given(terms: Mapping[str, object], names: Collection[str]) -> dict[str, object]:
    if unknown := [name for name in terms if name not in names]:
        raise Refusal(f"{unknown[0]} is not a term of a treaty.{hint(unknown[0], names)}", "quote")
    return {name: value for name, value in terms.items() if value is not None}


def _whole_layer(given: dict[str, object], as_at: date) -> dict[str, object]:
    size = [] if {"ceded", "layer"} & set(given) else ["retention", "exhaustion" if "exhaustion" in given else "limit"]
    size = ["limit"] if "protects" in given else size
    if lacking := [name for name in ("insurer", *size) if name not in given]:
        raise Refusal(f"give the layer's {some(lacking)}, or a file of candidates.", "quote")
    return {"contract_id": "quote", "inception": as_at} | given


def _unlike_the_book(table: Table, options: Input, book: Input, exchange: Exchange) -> list[Finding]:
    """Warns where a setting of the book's treaties would have changed a candidate, to which it does not apply."""
    doubts, headers = [], {name: header for own in table.cells.files.values() for name, header in own.headers.items()}
    if book.currency not in (None, exchange.currency) and table.frame["currency"].has_nulls():
        doubts.append(
            f"Amounts were read in {exchange.currency}, though the book's file is in {book.currency}. "
            "Give the candidate's currency."
        )
    for term, setting in (("premium", "premium_basis"), ("written", "written_basis")):
        matters = (table.frame[term].is_not_null() & (table.frame["placed"] < 1)).any()
        is_stated = options.gave(setting) or WHOLE_LAYER.search(headers.get(term, ""))
        if getattr(book, setting) != "placed" and matters and not is_stated:
            doubts.append(
                f"{term} was read as for the placed share, though the book's file has {setting} = "
                f'"{getattr(book, setting)}". In a file, the header "{term} (100%)" is for the whole layer.'
            )
    return [warning("quote", "is_read_as_the_book_is", doubt) for doubt in doubts]


def check_candidates(table: Table, referenced: pl.DataFrame, taken: Sequence[str]) -> list[Finding]:
    findings = check_quickly(shipped_suites()["treaties"], with_comparisons("treaties", referenced), table.cells)
    if (is_taken := table.frame["contract_id"].is_in(taken)).any():
        advice = "The book already has a contract with this id. Give the candidate another, or name it in --replacing."
        findings.append(table.finding("treaties", "contract_id", is_taken, "id_is_new", advice))
    return table.findings + findings


def run_own_suites(
    suites: Sequence[Suite], subject: str, frame: pl.DataFrame, cells: InputCells | None = None
) -> list[Finding]:
    """Runs the workspace's expectations that test each row alone. One about a whole table cannot judge a candidate."""
    findings = []
    for suite in (suite for suite in suites if suite.subject == subject):
        if own := [each for each in suite.expectations if str(each["type"]).startswith(_ROW_BY_ROW)]:
            findings += run_suite(
                replace(suite, expectations=own), with_amounts(frame) if subject == "treaties" else frame, cells
            )
    return findings
