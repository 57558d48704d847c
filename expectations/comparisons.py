"""Columns that let a suite test a row against its neighbours. Each is null where the row is in order."""

import math
from collections.abc import Callable

import polars as pl

from catre.expectations.loss_table_comparisons import LOSS_TABLE_COMPARISONS
from catre.settings.names import INDUSTRY
from catre.warehouse.reading.fields import SERIES

_FAR_OFF = 200
"""An amount in the wrong unit is a thousand times off. Real ones differ among themselves, so the net is wider."""
_ALONE = 20
_SPREADS = 4.5
_MEDIAN_DEVIATIONS_TO_SD = 1.48
_SAME_CONTRACT = ("insurer", "inception", "cover", "regions", "perils", "priority")
_POSITION = pl.int_range(pl.len(), dtype=pl.UInt32)

OTHER_ROWS = ("repeat_of", "rate_differs_from", "conflicts_with")
"""The columns that point to another row. They hold its position in the frame, since `row` starts again in each file."""


def with_comparisons(name: str, frame: pl.DataFrame) -> pl.DataFrame:
    if name in LOSS_TABLE_COMPARISONS:
        return LOSS_TABLE_COMPARISONS[name](frame)
    rows = frame.drop_nulls() if name in SERIES else frame
    return _COMPARISONS[name](rows.with_columns(position=_POSITION)).drop("position")


def _only(condition: pl.Expr, detail: pl.Expr | bool = True) -> pl.Expr:
    return pl.when(condition).then(detail)


def _repeat_of(*keys: str | pl.Expr) -> pl.Expr:
    """The earlier row with the same keys."""
    key = pl.struct(*keys).hash()
    # Only keys that occur twice are grouped, since a group for each of millions of rows is slow.
    first = pl.col("position").min().over(_only(key.is_duplicated(), key))
    return _only(key.is_duplicated() & (pl.col("position") > first), first)


def _off_scale(amounts: pl.Series) -> pl.Series:
    """Far from the column's middle, by the column's own spread, and with no ordinary value anywhere near."""
    logs = amounts.log()
    usable = logs.filter(logs.is_finite())
    if len(usable) < 3:
        return pl.repeat(None, len(amounts), dtype=pl.Boolean, eager=True)
    distance = (usable - usable.median()).abs()
    spread = _MEDIAN_DEVIATIONS_TO_SD * (distance.quantile(0.5, "lower") or 0)
    ordinary = usable.filter(distance <= max(math.log(_FAR_OFF), _SPREADS * spread))
    is_near = pl.lit(logs).is_between(
        pl.lit(ordinary).min() - math.log(_ALONE), pl.lit(ordinary).max() + math.log(_ALONE)
    )
    return pl.select(_only(pl.lit(logs).is_finite() & ~is_near)).to_series()


def _off_scale_among_peers(frame: pl.DataFrame, name: str) -> pl.Expr:
    """The industry's amounts are rightly far above an insurer's, so each is compared with its own kind."""
    is_industry = pl.col("insurer") == INDUSTRY
    return pl.coalesce(
        _off_scale(frame.select(_only(kind, pl.col(name))).to_series()) for kind in (is_industry, ~is_industry)
    )


def _events(frame: pl.DataFrame) -> pl.DataFrame:
    days_on = (pl.col("date") - pl.col("date").min().over("event_id")).dt.total_days()
    return frame.with_columns(
        repeat_of=_only(pl.col("loss") > 0, _repeat_of("date", pl.col("label").str.to_lowercase(), "place", "loss")),
        days_into_event=_only(pl.col("event_id").is_not_null(), days_on),
        loss_off_scale=_off_scale(frame["loss"]),
    )


def _premiums(frame: pl.DataFrame) -> pl.DataFrame:
    # This input can have millions of rows, so it is worked on as numbers, a column at a time.
    series, premium = frame["insurer", "place", "line"].hash_rows(), pl.col("premium")
    numbers = frame.select("position", "year", "premium", series=series)
    positive = _only(premium > 0, premium)
    typical = numbers.group_by("series").agg(typical=_only(positive.count() > 2, positive.median()))
    ratio = (
        numbers.join(typical, on="series", how="left", maintain_order="left")
        .select(positive / pl.col("typical"))
        .to_series()
    )
    is_off_its_series = _only(pl.lit(~ratio.is_between(1 / _FAR_OFF, _FAR_OFF)))
    off_scale = frame.select(pl.coalesce(_off_scale_among_peers(frame, "premium"), is_off_its_series)).to_series()
    repeat_of = numbers.select(_only(premium != 0, _repeat_of("series", "year", "premium"))).to_series()
    return frame.with_columns(repeat_of=repeat_of, premium_off_scale=off_scale)


def _treaties(frame: pl.DataFrame) -> pl.DataFrame:
    column, priority = pl.col, pl.col("priority").fill_null(1)
    has_terms, reinstatements, rates = (
        column("has_annual_terms"),
        column("reinstatements").fill_null(0),
        column("reinstatement_rates"),
    )
    is_unlimited = column("limit").is_infinite()
    same = {name: priority if name == "priority" else column(name) for name in _SAME_CONTRACT}
    differing = [_only(term.ne_missing(term.first().over("contract_id")), pl.lit(name)) for name, term in same.items()]
    top_below = (
        (column("retention") + column("limit"))
        .cum_max()
        .shift()
        .over("contract_id", order_by=["retention", "position"])
    )
    step = _only(column("cover") != "binary", (column("retention") - top_below) / column("retention"))
    # A band may be shared among providers, as long as their parts come to no more than the whole.
    is_shared = column("placed").fill_null(1).sum().over("contract_id", "retention", "limit") <= 1 + 1e-9
    is_same_band = ~pl.struct("contract_id", "retention", "limit").is_first_distinct()
    return frame.with_columns(
        repeat_of=_repeat_of("contract_id", "retention", "limit", _only(is_shared, column("provider"))),
        differing_term=pl.coalesce(differing),
        stray_reinstatements=_only(~has_terms & (reinstatements > 0)),
        stray_deductible=_only(~has_terms & (column("aggregate_deductible") > 0)),
        stray_rates=_only(~has_terms & rates.is_not_null()),
        unused_rates=_only(has_terms & (rates.list.len() > reinstatements)),
        rates_without_limit=_only(has_terms & is_unlimited & (rates.list.max() > 0)),
        lowest_rate=rates.list.min(),
        highest_rate=rates.list.max(),
        unlimited_binary=_only((column("cover") == "binary") & is_unlimited),
        lone_priority=_only((priority > 1) & (priority == priority.min().over("insurer", "inception"))),
        rate_on_line=_only(column("limit") > 0, column("premium") / (column("placed").fill_null(1) * column("limit"))),
        gap=_only(step > 1e-6, top_below),
        overlap=_only((step < -1e-6) & ~is_same_band, top_below),
        **{f"{name}_off_scale": _off_scale_among_peers(frame, name) for name in ("retention", "limit", "premium")},
    )


def _series(frame: pl.DataFrame) -> pl.DataFrame:
    value, date = pl.col("value"), pl.col("date")
    observed = frame.sort("date", "position")
    return observed.with_columns(
        conflicts_with=_only(value != value.first().over("date"), pl.col("position").first().over("date")),
        months_since_last=(date.dt.year() * 12 + date.dt.month()).diff(),
        against_last=value / value.shift(),
    ).sort("position")


_COMPARISONS: dict[str, Callable[[pl.DataFrame], pl.DataFrame]] = {
    "events": _events,
    "premiums": _premiums,
    "treaties": _treaties,
    "cpi": _series,
    "rates": _series,
}
