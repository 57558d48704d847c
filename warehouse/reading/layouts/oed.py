"""An OED ReinsInfo file: its headers, the terms that catre must refuse, and what its zeros and gaps mean."""

import math
from dataclasses import replace

import polars as pl

from catre.errors import Finding, guess
from catre.settings.inputs import Input
from catre.settings.names import INDUSTRY
from catre.warehouse.reading.grids.grid import column_name
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.notation.header_keys import header_key, position_of
from catre.warehouse.reading.typed.cells import Cells

_TERMS = {
    "contract_id": "ReinsNumber",
    "perils": "ReinsPeril",
    "inception": "ReinsInceptionDate",
    "expiry": "ReinsExpiryDate",
    "ceded": "CededPercent",
    "limit": "OccLimit OccurrenceLimit OccurenceLimit",
    "retention": "OccAttachment OccurrenceAttachmentPoint OccurenceAttachmentPoint",
    "franchise": "OccFranchiseDed",
    "aggregate_limit": "AggLimit",
    "aggregate_deductible": "AggAttachment",
    "placed": "PlacedPercent PlacementPercent",
    "currency": "ReinsCurrency",
    "priority": "InuringPriority",
    "cover": "ReinsType",
    "reinstatements": "Reinstatement ReinstatementNumber Reinstatements",
    "reinstatement_rates": "ReinstatementCharge",
    "premium": "ReinsPremium",
    "written": "TreatyShare TreatyPercent",
}
"""After today's spelling come older ones."""
_BY_RISK = "needs losses by risk, and catre has losses by event"
_ZERO, _ONE = r"^0*[.,]?0*$", r"^(?:1(?:[.,]0*)?|100%)$"
_NOT_PRICED = {
    "risklimit": (_ZERO, f"A per-risk limit {_BY_RISK}"),
    "riskattachment": (_ZERO, f"A per-risk attachment {_BY_RISK}"),
    "riskattachmentpoint": (_ZERO, f"A per-risk attachment {_BY_RISK}"),
    "occreversefranchise": (_ZERO, "catre cannot price a reverse franchise"),
    "aggperiod": (r"^365(?:[.,]0*)?$", "catre's aggregate terms run for 365 days"),
    "attachmentbasis": (r"(?i)^LO$", "catre prices only losses occurring (LO)"),
    "deemedpercentplaced": (_ZERO, "catre cannot price a deemed share"),
    "reinsfxrate": (_ONE, "catre converts by [exchange_rates], not by a contract's own rate"),
}
"""The pattern of each one's default, and why no other value will do."""
_DESCRIBES = ("reinsname", "reinslayernumber", "risklevel", "oedversion", "originalcurrency", "rateofexchange")
OED_ONLY = (*_NOT_PRICED, *_DESCRIBES, "usereinsdates")


def oed_positions(headers: list[str]) -> dict[str, int]:
    """Empty for any other header."""
    keys = list(map(header_key, headers))
    if "reinsnumber" not in keys or "reinstype" not in keys:
        return {}
    found = {ours: [key for key in map(header_key, theirs.split()) if key in keys] for ours, theirs in _TERMS.items()}
    return {ours: keys.index(spellings[0]) for ours, spellings in found.items() if spellings}


def oed_cells(cells: Cells, grid: pl.DataFrame, layout: Layout, options: Input, findings: list[Finding]) -> Cells:
    """Refuses what cannot be priced. Gives the insurer, and drops the expiry where the file says not to use it."""
    findings.append(guess("treaties", "layout", "Read as an OED ReinsInfo file. No ReinsScope file is applied."))
    ignored = {position for theirs in options.ignore for position in position_of(theirs, layout.headers)}
    own = {header_key(header): at for at, header in enumerate(layout.headers) if at not in ignored}
    for key in (key for key in _NOT_PRICED if key in own):
        (default, reason), header = _NOT_PRICED[key], layout.headers[own[key]]
        column = replace(cells, text=grid.select("row", pl.col(column_name(own[key])).alias(header)))
        if (is_set := ~column.text[header].str.contains(default)).any():
            advice = f"{reason}. Leave the row out with where, or price without this term by listing it in ignore."
            findings.append(column.finding(header, is_set, f"{key}_is_at_its_default", advice))
    text = cells.text if "insurer" in cells.text else cells.text.with_columns(insurer=pl.lit(INDUSTRY))
    if "cover" in text and (is_by_risk := text["cover"].str.contains(r"(?i)^(?:FAC|SS|PR)$")).any():
        advice = f'This type {_BY_RISK}. Leave it out, as with where = {{ ReinsType = ["CXL", "AXL", "QS"] }}.'
        findings.append(cells.finding("cover", is_by_risk, "cover_is_by_event", advice))
        text = text.with_columns(text["cover"].set(is_by_risk.fill_null(False), "CXL"))
    if "expiry" in layout.positions and "expiry" not in options.columns:
        flags = grid[column_name(own["usereinsdates"])] if "usereinsdates" in own else pl.lit("N")
        text = text.with_columns(pl.when(flags.str.contains("(?i)^y(?:es)?$")).then("expiry"))
        if text["expiry"].count() < cells.text["expiry"].count():
            message = "Where UseReinsDates is not Y, the cover runs for twelve months, whatever its expiry."
            findings.append(guess("treaties", "expiry", message))
    return replace(cells, text=text)


def oed_terms(frame: pl.DataFrame, cells: Cells, findings: list[Finding]) -> pl.DataFrame:
    """From the typed columns as OED means them to the terms as catre does."""
    column, cover = pl.col, pl.col("cover").str.to_uppercase()
    frame = frame.with_columns(
        *(pl.when(column(name) != 0).then(name) for name in ("limit", "aggregate_limit", "premium")),
        column("retention", "aggregate_deductible").fill_null(0),
        column("ceded").fill_null(1),
        pl.when((cover == "CXL") | (column("reinstatement_rates").list.max() > 0)).then("reinstatement_rates"),
    )
    is_open = (cover == "CXL") & column("reinstatements").is_null() & column("aggregate_limit").is_null()
    if (is_charged := frame.select(is_open & (column("reinstatement_rates").list.max() > 0)).to_series()).any():
        advice = "With no count and no aggregate limit, cover is unlimited and free. Give a count for this to apply."
        findings.append(cells.finding("reinstatement_rates", is_charged, "rates_have_a_count", advice, "warning"))

    def on_aggregate(value: str | None, name: str) -> pl.Expr:
        return pl.when(cover == "AXL").then(value).otherwise(name).alias(name)

    return frame.with_columns(
        on_aggregate("aggregate_deductible", "retention"),
        on_aggregate("aggregate_limit", "limit").fill_null(math.inf),
        on_aggregate("retention", "event_deductible"),
        on_aggregate("limit", "event_limit"),
        on_aggregate(None, "aggregate_deductible"),
        on_aggregate(None, "aggregate_limit"),
        pl.when(is_open).then(math.inf).otherwise("reinstatements").alias("reinstatements"),
        pl.when(is_open).then([0.0]).otherwise("reinstatement_rates").alias("reinstatement_rates"),
    )
