"""Columns that let a suite test a row against its neighbours. Each is null where the row is in order."""

from collections.abc import Callable

import polars as pl

from catre.expectations.neighbours import FAR_OFF, off_scale, off_scale_among_peers, only, repeat_of
from catre.expectations.treaty_comparisons import treaty_comparisons
from catre.warehouse.reading.fields import SERIES

_POSITION = pl.int_range(pl.len(), dtype=pl.UInt32)
_HIGHEST_INFLATION = 25

OTHER_ROWS = ("repeat_of", "rate_differs_from", "conflicts_with")
"""The columns that point to another row. They hold its position in the frame, since `row` starts again in each file."""


def with_comparisons(name: str, frame: pl.DataFrame, may_repeat: bool = True) -> pl.DataFrame:
    rows = frame.drop_nulls() if name in SERIES else frame
    compared = _COMPARISONS[name](rows.with_columns(position=_POSITION)).drop("position")
    return compared if may_repeat or name != "events" else compared.with_columns(repeat_of=pl.lit(None, pl.UInt32))


def _events(frame: pl.DataFrame) -> pl.DataFrame:
    days_on = (pl.col("date") - pl.col("date").min().over("event_id")).dt.total_days()
    return frame.with_columns(
        repeat_of=only(pl.col("loss") > 0, repeat_of("date", pl.col("label").str.to_lowercase(), "place", "loss")),
        days_into_event=only(pl.col("event_id").is_not_null(), days_on),
        loss_off_scale=off_scale(frame["loss"]),
    )


def _premiums(frame: pl.DataFrame) -> pl.DataFrame:
    # This input can have millions of rows, so it is worked on as numbers, a column at a time.
    series, premium = frame["insurer", "place", "line"].hash_rows(), pl.col("premium")
    numbers = frame.select("position", "year", "premium", series=series)
    positive = only(premium > 0, premium)
    typical = numbers.group_by("series").agg(typical=only(positive.count() > 2, positive.median()))
    ratio = (
        numbers.join(typical, on="series", how="left", maintain_order="left")
        .select(positive / pl.col("typical"))
        .to_series()
    )
    is_off_its_series = only(pl.lit(~ratio.is_between(1 / FAR_OFF, FAR_OFF)))
    is_off_scale = frame.select(pl.coalesce(off_scale_among_peers(frame, "premium"), is_off_its_series)).to_series()
    repeats = numbers.select(only(premium != 0, repeat_of("series", "year", "premium"))).to_series()
    return frame.with_columns(repeat_of=repeats, premium_off_scale=is_off_scale)


def _series(frame: pl.DataFrame) -> pl.DataFrame:
    value, date = pl.col("value"), pl.col("date")
    observed = frame.sort("date", "position")
    # A year's value is given to all its months, which is no step.
    step = only((value != value.shift()) | (pl.col("row") != pl.col("row").shift()), value.diff())
    is_like_inflation = (value.max() < _HIGHEST_INFLATION) & ((step < 0).mean() > 1 / 3)
    return observed.with_columns(
        like_inflation=only(is_like_inflation & (pl.int_range(pl.len()) == 0)),
        conflicts_with=only(value != value.first().over("date"), pl.col("position").first().over("date")),
        months_since_last=(date.dt.year() * 12 + date.dt.month()).diff(),
        against_last=value / value.shift(),
    ).sort("position")


def _retro(frame: pl.DataFrame) -> pl.DataFrame:
    listed = pl.col("insurers")
    return treaty_comparisons(frame).with_columns(
        insurers_differ=only(listed.ne_missing(listed.first().over("contract_id")))
    )


def _disasters(frame: pl.DataFrame) -> pl.DataFrame:
    given, has_event = ("loss", "insurer", "peril", "region"), pl.col("event_id").is_not_null()
    return frame.with_columns(
        no_loss=only(pl.col("loss").is_null() & ~has_event),
        beside_event=pl.coalesce(only(has_event & pl.col(name).is_not_null(), pl.lit(name)) for name in given),
        stray_model=only(pl.col("model").is_not_null() & ~has_event),
        undated=only(pl.col("date").is_null() & pl.col("date").is_not_null().any().over("scenario")),
        repeat_of=repeat_of("scenario", "date", "event_id", "model", *given),
    )


_COMPARISONS: dict[str, Callable[[pl.DataFrame], pl.DataFrame]] = {
    "events": _events,
    "premiums": _premiums,
    "treaties": treaty_comparisons,
    "retro": _retro,
    "disasters": _disasters,
    "cpi": _series,
    "rates": _series,
}
