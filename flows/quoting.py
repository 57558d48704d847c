"""Quotes candidate layers against a published run. It reads the warehouse alone, and writes nothing."""

import csv
import io
import json
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from catre.errors import Finding, Refusal, refuse_if_critical, some, warning
from catre.expectations.comparisons import with_comparisons
from catre.expectations.results import check_quickly
from catre.expectations.suites import shipped_suites
from catre.settings import Settings, parse_settings
from catre.settings.inputs import Input
from catre.settings.names import hint
from catre.transforms.adjust.labels import Labels, label_inputs
from catre.transforms.adjust.references import cross_reference
from catre.transforms.adjust.step import adjust
from catre.transforms.adjust.treaties import adjust_treaties
from catre.transforms.capital.premium import Costing, loss_betas
from catre.transforms.capital.quote import quote_candidates
from catre.transforms.covers import is_in_force
from catre.transforms.data import Frames
from catre.transforms.hazard.step import fit
from catre.transforms.simulate.batches import Threads
from catre.transforms.simulate.contracts import Cedants, exposure_findings
from catre.transforms.simulate.step import simulation_of
from catre.warehouse.connection import SHOWN_RUN, reading
from catre.warehouse.reading.fields import INPUT_FIELDS
from catre.warehouse.reading.many import read_input
from catre.warehouse.reading.reader import Table, read_table
from catre.warehouse.reading.source import Source, fetch
from catre.warehouse.schema import finite_or_null
from catre.warehouse.stored_inputs import stored_input

_MUCH_UNPAID = 0.25
QUOTE_COLUMNS = (
    "contract_id", "insurer", "inception", "cover", "retention", "limit", "placed", "expected_loss", "method",
    "attach_probability", "pure_premium", "extra_expected_loss", "extra_assets", "default_value", "capital", "claims",
    "capital_cost", "expense", "market_load", "technical_premium", "price_multiple", "adequacy",
    "nominal_retention", "nominal_limit",
)  # fmt: skip


def quote_layers(
    workspace: Path, terms: Mapping[str, object], reading_options: Mapping[str, object], run: int | None = None
) -> tuple[pl.DataFrame, list[Finding]]:
    """`reading_options` are an input's settings. Where they name a file, `terms` are given to all its rows."""
    with reading(workspace, run) as connection:
        ((written,),) = connection.sql(f"select written_settings from runs where run_id = {SHOWN_RUN}").fetchall()
        settings = parse_settings(json.loads(written))
        inputs = {name: stored_input(connection, name) for name in settings.inputs.given()}
        books = connection.sql("select as_at from capital_summary").fetchall()
    if not books:
        raise Refusal("the published run has no book to quote against: it needs treaties and a hazard.", "quote")
    as_at = books[0][0]
    table = _candidates(terms, reading_options, as_at.isoformat())
    labels = Labels(settings)
    labelled = label_inputs(inputs, labels)
    candidates = label_inputs({"treaties": table.frame}, labels)
    adjusted = adjust(labelled, settings, labels, candidates["treaties"]["insurer"].drop_nulls().to_list())
    fitted = fit(adjusted, settings)
    hazard = fitted.hazard
    assert hazard and adjusted.layers is not None  # A run with a book has both.
    in_force = [day for day in adjusted.layers["inception"].unique() if is_in_force(day, as_at)]
    book = adjusted.layers.filter(pl.col("inception").is_in(in_force))
    # Candidates are in dollars of their inception, whatever scale or as_of the treaties input has.
    plain = settings.model_copy(update={"inputs": settings.inputs.model_copy(update={"treaties": Input(path="quote")})})
    findings = _validate(table, labelled | candidates, plain, labels, book)
    layers = adjust_treaties(candidates["treaties"], Input(path="quote"), adjusted.prices, adjusted.rates, findings)
    cedants = Cedants(hazard, adjusted.shares, settings, fitted.loadings)
    findings += exposure_findings(cedants, cedants.contracts(layers), layers, adjusted.share_regions)
    simulation = simulation_of(hazard, settings, Threads(settings.simulation.threads))
    costing = Costing.of(settings.capital, adjusted.rates, as_at, [])
    betas = loss_betas(settings.capital, hazard.cells, labels)
    quotes = quote_candidates(simulation, cedants, book, layers, costing, betas).select(QUOTE_COLUMNS)
    if (unpaid := quotes.filter(pl.col("default_value") > _MUCH_UNPAID * pl.col("extra_expected_loss"))).height:
        message = (
            f"Over {_MUCH_UNPAID:.0%} of the expected loss of {some(unpaid['contract_id'])} falls in years when "
            "the book defaults. The technical premium does not charge for claims that go unpaid."
        )
        findings.append(warning("quote", "claims_are_paid", message))
    return finite_or_null(quotes), findings


def _candidates(terms: Mapping[str, object], reading_options: Mapping[str, object], as_at: str) -> Table:
    known = [field.name for field in INPUT_FIELDS["treaties"]]
    if unknown := [name for name in terms if name not in known]:
        raise Refusal(f"{unknown[0]} is not a term of a treaty.{hint(unknown[0], known)}", "quote")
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
    if lacking := [name for name in ("insurer", "retention", "limit") if name not in given]:
        raise Refusal(f"give the layer's {some(lacking)}, or a file of candidates.", "quote")
    row, text = {"contract_id": "quote", "inception": as_at} | given, io.StringIO()
    csv.writer(text).writerows([row.keys(), row.values()])
    return read_table("treaties", Source("quote", text.getvalue().encode(), ""), options)


def _validate(table: Table, labelled: Frames, settings: Settings, labels: Labels, book: pl.DataFrame) -> list[Finding]:
    rows = with_comparisons("treaties", cross_reference(labelled, settings, labels)[0]["treaties"])
    # Each candidate joins the book alone, so what lies below it is looked for there.
    below = book.group_by("insurer", "inception").agg(lowest=pl.col("priority").min())
    is_lone = pl.col("priority") <= pl.col("lowest").fill_null(pl.col("priority"))
    rows = rows.join(below, on=["insurer", "inception"], how="left", maintain_order="left")
    rows = rows.with_columns(lone_priority=pl.when(is_lone & (pl.col("priority") > 1)).then(True))
    findings = table.findings + check_quickly(shipped_suites()["treaties"], rows, table.cells)
    if (is_taken := rows["contract_id"].is_in(book["contract_id"].to_list())).any():
        advice = "The book already has a contract with this id. Give the candidate another."
        findings.append(table.finding("treaties", "contract_id", is_taken, "id_is_new", advice))
    refuse_if_critical(findings)
    return findings
