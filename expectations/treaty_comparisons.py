"""Columns that compare a layer's terms with one another, and with its contract's other layers. Null means no fault."""

from functools import cache, lru_cache

import polars as pl

from catre.expectations.neighbours import NO_FAULT, off_scale_among_peers, only, repeat_of
from catre.terms import TERMS, Term

_ROUNDING = 0.005
"""Two forms of one amount may differ by this much of it, since slips round."""
_DAYS_IN_A_CENTURY = 36_526
_NEEDS = {
    **dict.fromkeys(("unused_rates", "rates_without_limit", "lowest_rate", "highest_rate"), "reinstatement_rates"),
    **dict.fromkeys(("rate_on_no_line", "rate_on_line_differs"), "rate_on_line"),
    "unknown_time": "reinstatement_time",
    "crossed_bounds": "min_written",
    "exhaustion_differs": "exhaustion",
    "term_months_differ": "term_months",
}
"""Comparisons that are null without a term, and so are skipped where no row has that term."""


def treaty_comparisons(frame: pl.DataFrame) -> pl.DataFrame:
    given = frozenset(
        name for name, nulls in zip(frame.columns, frame.null_count().row(0), strict=True) if nulls < frame.height
    )
    return frame.with_columns_seq(_places_in_towers()).with_columns_seq(
        *_comparisons(given.intersection(TERMS)),
        **{f"{name}_off_scale": off_scale_among_peers(frame, name) for name in ("retention", "limit", "premium")},
    )


@lru_cache(32)
def _comparisons(given: frozenset[str]) -> list[pl.Expr]:
    """`given` are the terms that any row has. On a quote's few rows, building these is slower than working them out."""
    strays = {f"stray_{name}": _stray(term) for name, term in TERMS.items() if term.covers}
    needs = _NEEDS | {column: column.removeprefix("stray_") for column in strays}
    columns = strays | _within_a_row() | _two_forms() | _across_layers(given)
    return [
        (NO_FAULT if name in needs and needs[name] not in given else own).alias(name) for name, own in columns.items()
    ]


def _stray(term: Term) -> pl.Expr:
    value = pl.col(term.name)
    is_in_use = value.is_not_null() if term.neutral is None else value != term.neutral
    return only(is_in_use & ~pl.col("cover").is_in(term.covers or []) & pl.col("unknown_cover").is_null())


def _within_a_row() -> dict[str, pl.Expr]:
    column, cover, rates = pl.col, pl.col("cover"), pl.col("reinstatement_rates")
    is_occurrence, is_quota_share, is_unlimited = (
        cover == "occurrence",
        cover == "quota_share",
        column("limit").is_infinite(),
    )
    reinstatements = column("reinstatements").fill_null(
        only(~column("aggregate_limit").is_finite().fill_null(False), 0)
    )
    days = (column("end") - column("inception")).dt.total_days()
    return {
        "no_retention": only(column("retention").is_null()),
        "no_limit": only(column("limit").is_null() & column("exhaustion").is_null()),
        "no_ceded_share": only(is_quota_share & column("ceded").is_null()),
        "quota_share_retention": only(is_quota_share & (column("retention") > 0)),
        "rpp_retention": only((cover == "rpp") & (column("retention") > 0)),
        "unknown_cascade": only(~column("cascade").is_in(["yes", "no"])),
        "beside_cascade": pl.coalesce(
            only((column("cascade") == "yes") & (column(name) != TERMS[name].neutral), pl.lit(name))
            for name in ("aggregate_deductible", "franchise", "nth_event")
        ),
        "unused_rates": only(is_occurrence & (rates.list.len() > reinstatements)),
        "rates_without_limit": only(is_occurrence & is_unlimited & (rates.list.max() > 0)),
        "lowest_rate": rates.list.min(),
        "highest_rate": rates.list.max(),
        "unlimited_binary": only((cover == "binary") & is_unlimited),
        "rate_on_no_line": only(is_unlimited & column("rate_on_line").is_not_null()),
        "unknown_time": only(~column("reinstatement_time").is_in(["full", "pro_rata"])),
        "unknown_lapses": only(column("is_lapsing").is_null()),
        "costs": column("brokerage") + column("ceding_commission"),
        "impossible_term": only(~days.is_between(1, _DAYS_IN_A_CENTURY) | (column("term_months") > 1200)),
        "crossed_bounds": only(column("min_written") > column("max_written")),
        "priced_rate_on_line": only(
            (column("limit") > 0) & ~is_quota_share, column("premium") / column("placed_limit")
        ),
    }


def _two_forms() -> dict[str, pl.Expr]:
    column, rate = pl.col, pl.col("rate_on_line")
    implied = column("premium") / column("placed_limit")
    # A rate on line of 12% may stand for 12.4%, but one of 12.1% may not.
    half_a_digit = pl.coalesce(
        only((rate - rate.round(digits)).abs() < 1e-12, 0.5 / 10**digits) for digits in (2, 3, 4)
    )
    allowed = half_a_digit.fill_null(0) + _ROUNDING * rate
    top = column("retention") + column("limit")
    return {
        "rate_on_line_differs": only((implied - rate).abs() > allowed, implied),
        "exhaustion_differs": only(
            (top != column("exhaustion")) & ((top / column("exhaustion") - 1).abs() > _ROUNDING), top
        ),
        "term_months_differ": only(column("end_by_months") != column("end")),
    }


def _across_layers(given: frozenset[str]) -> dict[str, pl.Expr]:
    column = pl.col
    same = {name: column(name) for name, term in TERMS.items() if term.is_of_the_contract}
    same |= {
        "priority": column("priority").fill_null(1),
        "net_of": column("net_of").list.sort(),
        "renews": column("renews").list.sort(),
        "lapses": column("is_lapsing"),
        "expiry": column("end"),
    }
    differing = [
        only(term.ne_missing(term.first().over("contract_id")), pl.lit(name))
        for name, term in same.items()
        if name in given or name == "expiry"
    ]
    top_below = column("top_below")
    step = only(
        ~column("cover").is_in(["binary", "quota_share", "rpp"]),
        (column("retention") - top_below) / column("retention"),
    )
    # A band may be shared among providers, as long as their parts come to no more than the whole.
    is_shared = column("placed").fill_null(1).sum().over("band") <= 1 + 1e-9
    is_first = column("position") == column("band")
    repeat = (
        repeat_of("band", only(is_shared, column("provider")))
        if "provider" in given
        else only(~is_first, column("band"))
    )
    return {
        "repeat_of": repeat,
        "differing_term": pl.coalesce(differing),
        "gap": only(step > 1e-6, top_below),
        "overlap": only((step < -1e-6) & is_first, top_below),
    }


@cache
def _places_in_towers() -> list[pl.Expr]:
    """`top_below` is the highest top among the layers below. `band` is the position of the first row for this layer."""
    # Layers that respond to different events, or on different bases, are not one tower.
    *basis, deductible = (
        pl.col(name).fill_null(TERMS[name].neutral) for name in ("ceded", "nth_event", "aggregate_deductible")
    )
    top = (pl.col("retention") + pl.col("limit")).cum_max().shift()
    band = ["contract_id", "retention", "limit", *basis, deductible, "protects_layer", "industry_trigger"]
    return [
        top.over("contract_id", *basis, order_by=["retention", "position"]).alias("top_below"),
        pl.col("position").min().over(band).alias("band"),
    ]
