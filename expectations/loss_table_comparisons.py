"""The comparisons for a loss table, which may have a hundred million rows. Each is null where the row is in order."""

import polars as pl

from catre.warehouse.reading.typed.compact import first_of_each, rows_sharing

_RATE_ROUNDING = 1e-6
"""One file may have an event's rate as a four-byte float, and another in full."""
_VIEWS = {"another_summary": "summary_id", "another_sample_type": "sample_type"}


def _spread(frame: pl.DataFrame, some_rows: pl.DataFrame, **details: pl.Expr) -> list[pl.Expr]:
    """Works out each detail on some of the frame's rows, which have their `position`. It is null in the rest."""
    columns = []
    for name, detail in details.items():
        found = some_rows.select("position", detail=detail).drop_nulls()
        if found.is_empty():
            columns.append(pl.lit(None, found["detail"].dtype).alias(name))
        else:
            empty = pl.repeat(None, frame.height, dtype=found["detail"].dtype, eager=True)
            columns.append(pl.lit(empty.scatter(found["position"], found["detail"])).alias(name))
    return columns


def _another(name: str) -> pl.Expr:
    """The first row of a second summary or sample type, in one file or for one insurer."""
    view = pl.col(name)
    is_second = view.ne_missing(view.first().over("file")) | (view != view.drop_nulls().first().over("insurer"))
    return pl.when(is_second & pl.struct("file", name, is_second=is_second).is_first_distinct()).then(True)


def _loss_table(frame: pl.DataFrame, may_repeat: bool, *event: str) -> pl.DataFrame:
    keys = [*event, "region", "state", "peril", "insurer", *_VIEWS.values(), "loss"]
    first = pl.col("position").min().over(keys)
    has_views = any(frame[name].count() for name in _VIEWS.values())
    views = first_of_each(frame if has_views else frame.head(1), "file", "insurer", *_VIEWS.values())
    return frame.with_columns(
        *_spread(
            frame,
            rows_sharing(frame if may_repeat else frame.head(1), keys),
            repeat_of=pl.when(pl.col("position") > first).then(first),
        ),
        *_spread(frame, views, **{flag: _another(name) for flag, name in _VIEWS.items()}),
    )


def _event_losses(frame: pl.DataFrame, may_repeat: bool) -> pl.DataFrame:
    rate, first = pl.col("rate"), pl.col("position").first().over("event_id")
    differs = (rate - rate.first().over("event_id")).abs() > _RATE_ROUNDING * rate.abs()
    return (
        _loss_table(frame, may_repeat, "event_id")
        .with_row_index("position")
        .with_columns(
            rate_differs_from=pl.when(differs).then(first),
            sd_without_exposure=pl.when((pl.col("sd") > 0) & pl.col("exposure").is_null()).then(True),
        )
    )


def _period_losses(frame: pl.DataFrame, may_repeat: bool) -> pl.DataFrame:
    month, day, sample = pl.col("month"), pl.col("day"), pl.col("sample_id")
    is_short = (month == 4) | (month == 6) | (month == 9) | (month == 11)
    is_past_the_end = (day > 31) | ((day > 30) & is_short) | ((day > 29) & (month == 2))
    weights = first_of_each(frame if frame["period_weight"].count() else frame.head(1), "period_weight")
    return _loss_table(frame, may_repeat, "period", "event_id", "sample_id", "month", "day").with_columns(
        *_spread(frame, weights, another_weight=pl.when(pl.col("position") > 0).then(True)),
        impossible_day=pl.when((day < 1) | is_past_the_end | (day.is_not_null() & month.is_null())).then(True),
        undated=pl.when(month.is_null() & (month.count() > 0)).then(True),
        unsampled=pl.when(sample.is_null() & (sample.count() > 0)).then(True),
    )


def _loss_curves(frame: pl.DataFrame, may_repeat: bool) -> pl.DataFrame:
    curve, loss, position = ("insurer", "peril", "region"), pl.col("loss"), pl.col("position")
    is_repeat = (pl.col("return_period") == pl.col("return_period").shift()).over(curve).fill_null(False)
    # Leading losses of 0 are passed over.
    falls = ((loss <= loss.shift()) & (loss.shift() > 0)).over(curve)
    is_alone = (((loss > 0).sum() < 2) & ~loss.has_nulls() & (position == position.last())).over(curve)
    return (
        frame.with_row_index("position")
        .sort("return_period", "position")
        .with_columns(
            repeat_of=pl.when(is_repeat).then(position.shift().over(curve)),
            conflicts_with=pl.when(falls & ~is_repeat).then(position.shift().over(curve)),
            is_alone=pl.when(is_alone).then(True),
        )
        .sort("position")
    )


LOSS_TABLE_COMPARISONS = {"event_losses": _event_losses, "period_losses": _period_losses, "loss_curves": _loss_curves}
