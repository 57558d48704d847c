"""Treaties as a known system lists them: its codes for covers, and what its zeros and gaps mean."""

import math
from dataclasses import replace

import polars as pl

from catre.errors import Finding, guess
from catre.settings.inputs import Input
from catre.warehouse.reading.grids.grid import column_name
from catre.warehouse.reading.layouts.known import CoverCode, KnownLayout
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.notation.header_keys import header_key, quoted
from catre.warehouse.reading.typed.cells import Cells
from catre.warehouse.reading.typed.conventions import Conventions
from catre.warehouse.reading.typed.slips import typed_treaties

_PREMIUM_AND_BROKERAGE = r"^[0-9.]+;[0-9.]+(?:\|[0-9.]+;[0-9.]+)*$"
_OTHER = CoverCode(cover="")


def with_expiries_in_use(
    cells: Cells, grid: pl.DataFrame, layout: Layout, options: Input, findings: list[Finding]
) -> Cells:
    if not (flag := layout.known.expiry_needs) or "expiry" not in layout.positions or "expiry" in options.columns:
        return cells
    flags = pl.lit("N") if (at := layout.spare(flag, options)) is None else grid[column_name(at)]
    text = cells.text.with_columns(pl.when(flags.str.contains("(?i)^y(?:es)?$")).then("expiry"))
    if text["expiry"].count() < cells.text["expiry"].count():
        message = f"Where {flag} is not Y, the cover runs for twelve months, whatever its expiry."
        findings.append(guess("treaties", "expiry", message))
    return replace(cells, text=text)


def typed_system_treaties(cells: Cells, conventions: Conventions, findings: list[Finding]) -> pl.DataFrame:
    known = conventions.layout.known
    cells = _with_listed_reinstatements(cells, findings) if known.lists_reinstatements else cells
    frame = typed_treaties(cells, conventions, findings)
    by_key = {header_key(code): meaning for codes, meaning in known.covers.items() for code in codes.split("|")}
    codes = pl.DataFrame([dict(by_key.get(header_key(code or ""), _OTHER)) for code in frame["cover"]])
    is_other = (codes["cover"] == "") & frame["cover"].is_not_null()
    if known.other_covers and "cover" in conventions.layout.declared and is_other.any():
        priced = ", ".join(map(quoted, frame["cover"].filter(~is_other).drop_nulls().unique(maintain_order=True)))
        pick = f", as with where = {{ {cells.headers['cover']} = [{priced}] }}" if priced else ""
        findings.append(
            cells.finding("cover", is_other, "cover_is_by_event", f"{known.other_covers}. Leave it out{pick}.")
        )
        # It is refused once, and not again by the suite.
        codes = codes.with_columns(pl.col("cover").replace("", "occurrence"))
    frame = frame.with_columns(codes["cover"].replace("", None).fill_null(frame["cover"]))
    frame = _with_gaps_filled(frame, codes, known)
    return _with_aggregates(_with_reinstatements(frame, codes, cells, findings), codes["has_event_terms"])


def _with_listed_reinstatements(cells: Cells, findings: list[Finding]) -> Cells:
    """`0.5;0.1|0.2;0.1` is two, each with its premium and its brokerage."""
    if "reinstatements" not in cells.text:
        return cells
    is_listed = cells.text["reinstatements"].str.contains(_PREMIUM_AND_BROKERAGE).fill_null(False)
    pairs = cells.text["reinstatements"].set(~is_listed, None).str.split("|")
    rates, brokerage = (pairs.list.eval(pl.element().str.split(";").list.get(at)) for at in (0, 1))
    if (differs := is_listed & (brokerage.list.n_unique() > 1)).any():
        advice = "catre has one brokerage for all reinstatements, and took the first one's."
        findings.append(cells.finding("reinstatements", differs, "brokerage_is_given_once", advice, "warning"))
    listed = {
        "reinstatements": pairs.list.len().cast(pl.String),
        "reinstatement_rates": rates.list.join(";"),
        "reinstatement_brokerage": brokerage.list.first(),
    }
    columns = {name: own.fill_null(cells.text[name]) if name in cells.text else own for name, own in listed.items()}
    return replace(cells, text=cells.text.with_columns(**columns))


def _with_gaps_filled(frame: pl.DataFrame, codes: pl.DataFrame, known: KnownLayout) -> pl.DataFrame:
    column, is_quota_share = pl.col, pl.col("cover") == "quota_share"
    may_have_no_limit = (
        is_quota_share | codes["is_unlimited"] | codes["has_event_terms"] | ("limit" in known.zero_is_none)
    )
    return frame.with_columns(pl.when(column(name) != 0).then(name) for name in known.zero_is_none).with_columns(
        column("retention").fill_null(pl.when(codes["cover"] != "").then(0)),
        column("aggregate_deductible").fill_null(0),
        column("ceded").fill_null(1),
        column("limit")
        .fill_null(pl.when(is_quota_share).then("event_limit"))
        .fill_null(pl.when(may_have_no_limit & column("exhaustion").is_null()).then(math.inf)),
        pl.when(~is_quota_share.fill_null(False) | column("limit").is_not_null()).then("event_limit"),
    )


def _with_reinstatements(
    frame: pl.DataFrame, codes: pl.DataFrame, cells: Cells, findings: list[Finding]
) -> pl.DataFrame:
    number, rates = pl.col("reinstatements"), pl.col("reinstatement_rates")
    is_open = number.is_null() & pl.col("aggregate_limit").is_null() & codes["is_unlimited"]
    if (is_charged := frame.select(is_open & (rates.list.max() > 0)).to_series()).any():
        advice = "With no count and no aggregate limit, cover is unlimited and free. Give a count for this to apply."
        findings.append(cells.finding("reinstatement_rates", is_charged, "rates_have_a_count", advice, "warning"))
    # A system fills in a rate whether or not there is anything to reinstate.
    is_reinstated = (pl.col("cover") == "occurrence") & number.ne_missing(0) & pl.col("limit").is_finite()
    return frame.with_columns(
        reinstatements=pl.when(is_open).then(math.inf).when(~codes["passes_over_reinstatements"]).then(number),
        reinstatement_rates=pl.when(is_open).then([0.0]).when(is_reinstated | (codes["cover"] == "")).then(rates),
    )


def _with_aggregates(frame: pl.DataFrame, has_event_terms: pl.Series) -> pl.DataFrame:
    def moved(value: pl.Expr | str | None, name: str) -> pl.Expr:
        return pl.when(has_event_terms).then(value).otherwise(name).alias(name)

    return frame.with_columns(
        moved("aggregate_deductible", "retention"),
        moved(pl.col("aggregate_limit").fill_null(math.inf), "limit"),
        moved("retention", "event_deductible"),
        moved(pl.when(pl.col("limit").is_finite()).then("limit"), "event_limit"),
        moved(None, "aggregate_deductible"),
        moved(None, "aggregate_limit"),
    )
