"""Converts a file's amounts to the workspace's currency."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from catre.errors import Finding, Level, count, guess, some, warning
from catre.settings import Settings
from catre.warehouse.reading.fields import LOSS_TABLES
from catre.warehouse.reading.notation.currency_marks import DOLLAR, currencies_in, currency_named
from catre.warehouse.reading.typed.cells import Cells

_DOLLARS = "USD CAD AUD NZD HKD SGD TWD BBD BMD BND BSD BZD FJD GYD JMD KYD LRD NAD SBD SRD TTD XCD"


@dataclass(frozen=True)
class Exchange:
    currency: str = "USD"
    rates: Mapping[str, float] = field(default_factory=dict)
    """The units of `currency` that one unit of each other buys."""

    @classmethod
    def of(cls, settings: Settings) -> "Exchange":
        return cls(settings.model.currency, dict(settings.exchange_rates))


def converted(
    frame: pl.DataFrame,
    marks: dict[str, pl.Series | None],
    cells: Cells,
    exchange: Exchange,
    stated: str | None,
    findings: list[Finding],
) -> pl.DataFrame:
    """`marks` has the currency that each cell of each money column shows, and `stated` is that of the whole file.

    An amount's currency is that of the `currency` column, else of its cell, its header, its row's other amounts, the
    file or the workspace. `currency` comes back as a code.
    """
    dollar = next(code for code in (stated, exchange.currency, "USD") if code and code in _DOLLARS)
    default = dollar if stated == DOLLAR else stated or exchange.currency
    names = frame["currency"].drop_nulls().unique().cast(pl.String).to_list() if frame["currency"].count() else []
    named = {name: currency_named(name) for name in names}
    headers = {name: next(iter(currencies_in(cells.headers.get(name, ""))), None) for name in marks}
    seen = {*named.values(), *filter(None, headers.values()), default}
    seen |= {code for own in marks.values() if own is not None for code in own.drop_nulls().unique()}
    if {dollar if code == DOLLAR else code for code in seen} == {exchange.currency}:
        return frame
    column = frame["currency"].cast(pl.String).replace_strict(named, default=None, return_dtype=pl.String)
    # A spreadsheet error has a refusal of its own.
    if (is_unknown := ~frame["currency"].cast(pl.String).str.starts_with("#") & column.is_null()).any():
        advice = "Write the currency's three-letter code, such as USD or EUR."
        findings += _about(cells, frame, is_unknown, "currency_is_readable", advice, "critical", "currency")
    shown = frame.select(
        pl.when(pl.col(name).is_not_null()).then(_shown(own, headers[name])).alias(name) for name, own in marks.items()
    )
    codes = _codes(frame, shown, column.replace(DOLLAR, dollar), dollar, default, cells, findings)
    rates = {code: float(rate) for code, rate in exchange.rates.items()} | {exchange.currency: 1.0}
    findings += _rate_findings(frame, codes, exchange, cells)
    if stated not in (None, DOLLAR) and not any((own == default).any() for own in codes):
        message = f"The file's currency is given as {default}, but every amount shows another, which was used."
        findings.append(warning(cells.input, "currency_is_used", message))
    return frame.with_columns(
        *(frame[own.name] * own.replace_strict(rates, default=1.0, return_dtype=pl.Float64) for own in codes),
        currency=codes.select(pl.coalesce(*marks, pl.lit(default))).to_series(),
    )


def _shown(marks: pl.Series | None, header: str | None) -> pl.Expr:
    cell = pl.lit(None, pl.String) if marks is None else pl.lit(marks)
    if header and header in _DOLLARS:
        cell = cell.replace(DOLLAR, header)
    return cell.fill_null(pl.lit(header, pl.String))


def _codes(
    frame: pl.DataFrame,
    shown: pl.DataFrame,
    column: pl.Series,
    dollar: str,
    default: str,
    cells: Cells,
    findings: list[Finding],
) -> pl.DataFrame:
    """Each amount's currency, with a warning wherever the file could be read another way."""
    money, given = shown.columns, pl.lit(column)
    rows_dollar = pl.when(given.is_in(_DOLLARS.split())).then(given).otherwise(pl.lit(dollar))
    shown = shown.select(
        pl.when(pl.col(name) == DOLLAR).then(rows_dollar).otherwise(name).alias(name) for name in money
    )
    first = shown.select(pl.coalesce(money)).to_series()
    is_mixed = (
        shown.select(pl.any_horizontal(pl.col(name) != pl.lit(first) for name in money)).to_series().fill_null(False)
    )
    is_bare = pl.any_horizontal(pl.lit(frame[name]).is_not_null() & pl.col(name).is_null() for name in money)
    says_nothing = column.is_null() & first.is_null()
    doubts = {
        "currencies_agree": (
            column.is_not_null() & (is_mixed | (first != column)),
            "An amount shows another currency than the currency column does. The column's was used.",
        ),
        "rows_have_one_currency": (
            column.is_null() & is_mixed,
            "A row's amounts are in different currencies. Each was converted from its own, and any with no mark from "
            "that of the row's first.",
        ),
        "amounts_have_a_currency": (
            column.is_null() & ~is_mixed & (first != default) & shown.select(is_bare).to_series(),
            f"An amount with no currency was taken to be in that of the row's other amounts, not in {default}. "
            "Mark it, or set currency for this input.",
        ),
        "rows_have_a_currency": (
            says_nothing & bool((column.fill_null(first) != default).any()),
            f"A row with no currency was taken to be in {default}, though other rows are not. Give it its own.",
        ),
    }
    for name, (is_doubtful, message) in doubts.items():
        findings += _about(cells, frame, is_doubtful, name, message, "warning")
    return shown.select(
        pl.when(frame[name].is_not_null()).then(pl.coalesce(given, name, pl.lit(first), pl.lit(default))).alias(name)
        for name in money
    )


def _rate_findings(frame: pl.DataFrame, codes: pl.DataFrame, exchange: Exchange, cells: Cells) -> list[Finding]:
    findings, own = [], exchange.currency
    foreign = sorted({code for column in codes for code in column.drop_nulls().unique()} - {own})
    for code in (code for code in foreign if code not in exchange.rates):
        advice = (
            f"Amounts are in {code}, but the workspace's currency is {own}. Under [exchange_rates], give the {own} "
            f'that one {code} buys, as {code} = ...; or set [model] currency = "{code}".'
        )
        has_it = codes.select(pl.any_horizontal(pl.all() == code)).to_series()
        findings += _about(cells, frame, has_it, "currencies_have_a_rate", advice, "critical")
    if known := [f"{code} at {exchange.rates[code]:g}" for code in foreign if code in exchange.rates]:
        findings.append(guess(cells.input, "currency", f"Amounts were converted to {own} from {some(known, most=20)}."))
    return findings


def _about(
    cells: Cells, frame: pl.DataFrame, is_meant: pl.Series, name: str, message: str, level: Level, column: str = ""
) -> list[Finding]:
    if (rows := frame.select("row", "currency").filter(is_meant)).is_empty():
        return []
    row, written = rows.row(0)
    # Only a sample of a large loss table's rows comes here, so those cannot be counted.
    extent = f"From row {row}" if cells.input in LOSS_TABLES else f"In {count(rows.height, 'row')}, from row {row}"
    value = f', column {cells.label(column)}, value "{written}"' if column else ""
    finding = Finding(cells.input, name, level, f"{extent}{value}: {message}")
    return [finding if cells.input in LOSS_TABLES else replace(finding, failing_rows=rows.height)]
