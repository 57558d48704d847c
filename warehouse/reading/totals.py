"""Rows that are totals of other rows, though they are filled in as data is."""

from dataclasses import replace

import polars as pl

from catre.errors import Finding, count, guess, left_out, some, warning
from catre.settings.names import INDUSTRY
from catre.warehouse.reading.table import Table

_MARKET = (
    r"(?i)^(?:(?:grand )?totals?|(?-i:[Ss]um)|all (?:companies|insurers|carriers)|(?:total |whole )?market(?: total)?"
    r"|total industry|industry total|total,? all companies):?$"
)
_ALL = (
    r"(?i)^(?:all(?: (?:lines|classes|states|regions|zones|perils)\b.*)?|totals?\b.*|.* total|countrywide|nationwide)$"
)
_ROUNDING = 0.005
_PARTS = {
    "events": ("state", "region"),
    "premiums": ("state", "region", "line"),
    "event_losses": ("state", "region", "peril", "insurer"),
    "period_losses": ("state", "region", "peril", "insurer"),
    "loss_curves": ("region", "peril", "insurer"),
}


def with_market_rows(table: Table) -> Table:
    """In premiums, a row for `Total`, `All companies` or `Market` is the industry's, unless `industry` has its own."""
    frame = table.frame
    names = frame["insurer"].drop_nulls().unique().sort()
    if (labels := names.filter(names.str.contains(_MARKET))).is_empty():
        return table
    if _only_adds_up(table, labels):
        rows = frame.filter(~pl.col("insurer").is_in(labels.to_list()).fill_null(False))
        said = left_out("premiums", "total_rows", "A total row.", frame.height - rows.height)
        return replace(table, frame=rows, findings=[*table.findings, replace(said, source=table.cells.source)])
    place = [pl.col("year"), *(pl.col(name).str.to_lowercase() for name in ("state", "region"))]
    is_market = pl.col("insurer").is_in(labels.to_list()).fill_null(False)
    has_industry = (pl.col("insurer").str.to_lowercase() == INDUSTRY).any().over(place)
    # A group's subtotal may have the same label as the market's.
    rank = (
        pl.when(is_market)
        .then("premium")
        .rank("ordinal", descending=True)
        .over(*place, pl.col("line").str.to_lowercase())
    )
    flags = frame.select(
        doubled=is_market & has_industry, lesser=(is_market & ~has_industry & (rank > 1)).fill_null(False)
    )
    frame = frame.filter(~flags["doubled"] & ~flags["lesser"])
    findings = []
    if taken := int(frame.select(is_market.sum()).item()):
        findings.append(
            guess("premiums", "market_rows", f"Took {count(taken, 'row')} for {some(labels)} as the industry's.")
        )
    if doubled := int(flags["doubled"].sum()):
        message = (
            f"Left out {count(doubled, 'row')} for {some(labels)}, since industry has rows for that year and place."
        )
        findings.append(left_out("premiums", "total_rows", message, doubled))
    if flags["lesser"].any():
        advice = (
            "Its year, place and line have a larger total, which was taken as the industry's. This one was left out."
        )
        findings.append(
            table.finding("premiums", "insurer", flags["lesser"], "markets_have_one_row", advice, "warning")
        )
    frame = frame.with_columns(insurer=pl.when(is_market).then(pl.lit(INDUSTRY)).otherwise("insurer"))
    return replace(
        table, frame=frame, findings=table.findings + [replace(each, source=table.cells.source) for each in findings]
    )


def _only_adds_up(table: Table, labels: pl.Series) -> bool:
    """In a list with no year, place or line of its own, a total is the market's only if it is above the list's sum."""
    if any({"year", "state", "region", "line"} & cells.headers.keys() for cells in table.cells.files.values()):
        return False
    is_total, premium = pl.col("insurer").is_in(labels.to_list()), pl.col("premium")
    adds_up = premium.filter(is_total).max() <= premium.filter(~is_total).sum() * (1 + _ROUNDING)
    return bool(table.frame.group_by("year", "state", "region", "line").agg(adds_up)["premium"].all())


def total_findings(name: str, table: Table) -> list[Finding]:
    findings = []
    for column in _PARTS.get(name, ()):
        values = table.frame[column]
        if not values.count():
            continue
        dtype = values.dtype
        labels = dtype.categories if isinstance(dtype, pl.Enum) else values.drop_nulls().unique().sort()
        totals = labels.filter(labels.str.contains(_MARKET if column == "insurer" else _ALL))
        if 0 < len(totals) < len(labels):
            advice = (
                "Write industry for the whole market"
                if column == "insurer"
                else "Leave one or the other out with where"
            )
            message = f'{column} has "{totals[0]}" beside other values, and may count their sum twice. {advice}.'
            findings.append(replace(warning(name, "totals_are_not_added", message), source=table.cells.source))
    return findings
