"""The comparisons for a loss table, which may have a hundred million rows. Each is null where the row is in order."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catre.errors import FAULTS_KEPT
from catre.warehouse.reading.typed.compact import rows_sharing, widened

_RATE_ROUNDING = 1e-6
"""One file may have an event's rate as a four-byte float, and another in full."""
STANDS_FOR = "stands_for"
"""The column that says how many rows each of the sampled `witnesses` stands for."""
_WITNESSES = 10
_VIEWS = {"another_summary": "summary_id", "another_sample_type": "sample_type"}


def _spread(frame: pl.DataFrame, some_rows: pl.DataFrame, **details: pl.Expr) -> list[pl.Expr]:
    """A column for each detail, worked out on `some_rows`, which have their `position`. It is null in other rows."""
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
    """Flags the first row of a second summary or sample type, within one file or one insurer's rows."""
    view = pl.col(name)
    is_second = view.ne_missing(view.first().over("file")) | (view != view.drop_nulls().first().over("insurer"))
    return pl.when(is_second & pl.struct("file", name, is_second=is_second).is_first_distinct()).then(True)


def _keys(name: str) -> list[str]:
    event = ["event_id"] if name == "event_losses" else ["period", "event_id", "sample_id", "month", "day"]
    return [*event, "region", "state", "peril", "insurer", *_VIEWS.values(), "loss"]


def row_comparisons(name: str, frame: pl.DataFrame, may_repeat: bool) -> pl.DataFrame:
    """The comparisons that need only one file's rows."""
    if name == "loss_curves":
        return frame
    first, month, day = pl.col("position").min().over(_keys(name)), pl.col("month"), pl.col("day")
    sharing = rows_sharing(frame if may_repeat else frame.head(1), _keys(name))
    frame = frame.with_columns(_spread(frame, sharing, repeat_of=pl.when(pl.col("position") > first).then(first)))
    if name == "event_losses":
        return frame.with_columns(
            sd_without_exposure=pl.when((pl.col("sd") > 0) & pl.col("exposure").is_null()).then(True)
        )
    is_short = (month == 4) | (month == 6) | (month == 9) | (month == 11)
    is_past_the_end = (day > 31) | ((day > 30) & is_short) | ((day > 29) & (month == 2))
    return frame.with_columns(
        impossible_day=pl.when((day < 1) | is_past_the_end | (day.is_not_null() & month.is_null())).then(True)
    )


def repeats_across_files(name: str, frame: pl.DataFrame, may_repeat: bool) -> pl.DataFrame:
    """Flags rows that repeat one in another file. `part` numbers the files. Repeats within a file are found earlier."""
    position, keys = pl.col("position"), _keys(name)
    is_repeat = (position > position.min().over(keys)) & (position == position.min().over(*keys, "part"))
    sharing = rows_sharing(frame if may_repeat else frame.head(1), keys)
    repeat_of = pl.when(is_repeat).then(position.min().over(keys))
    return frame.select("file", "row", "event_id", *_spread(frame, sharing, repeat_of=repeat_of))


def rates_may_differ(least: NDArray[np.float64], most: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether an event with these least and greatest rates can fail `rate_comparisons`."""
    return np.asarray(most - least > _RATE_ROUNDING * np.minimum(np.abs(least), np.abs(most)))


def rate_comparisons(frame: pl.DataFrame) -> pl.DataFrame:
    rate, first = pl.col("rate"), pl.col("position").first().over("event_id")
    differs = (rate - rate.first().over("event_id")).abs() > _RATE_ROUNDING * rate.abs()
    compared = frame.with_row_index("position").with_columns(rate_differs_from=pl.when(differs).then(first))
    return compared.select("file", "row", "rate_differs_from")


def witnesses(name: str, rows: pl.DataFrame) -> pl.DataFrame:
    """A sample of one cedant's rows in one file: the first few of each sort that `model_comparisons` tells apart."""
    if name == "loss_curves":
        return widened(rows)
    sorts = ["insurer", *_VIEWS.values()]
    if name == "period_losses":
        rows = rows.with_columns(is_undated=pl.col("month").is_null(), is_unsampled=pl.col("sample_id").is_null())
        sorts += ["period_weight", "is_undated", "is_unsampled"]
    rows = rows.select("file", "row", *sorts)
    number, size, most = pl.int_range(pl.len()), pl.lit(rows.height), _WITNESSES
    if varying := [sort for sort in sorts if _varies(rows[sort].to_physical())]:
        number, size, most = number.over(varying), pl.len().over(varying), FAULTS_KEPT
    else:
        rows = rows.head(most)
    counted = rows.with_columns(pl.when(number == most - 1).then(size - number).otherwise(1).alias(STANDS_FOR))
    return widened(counted.filter(number < most))


def _varies(values: pl.Series) -> bool:
    return bool(values.count()) and (values.has_nulls() or values.min() != values.max())


def model_comparisons(name: str, frame: pl.DataFrame) -> pl.DataFrame:
    """The comparisons across a model's files, from the witnesses of them all.

    Columns that each file's own check has tested are dropped, so that no fault is reported twice.
    """
    if name == "loss_curves":
        return _loss_curves(frame).drop("loss", "return_period")
    frame = frame.with_columns(**{flag: _another(view) for flag, view in _VIEWS.items()})
    if name == "event_losses":
        return frame
    weight, is_undated, is_unsampled = pl.col("period_weight"), pl.col("is_undated"), pl.col("is_unsampled")
    return frame.with_columns(
        another_weight=pl.when(weight.is_first_distinct() & (pl.int_range(pl.len()) > 0)).then(True),
        undated=pl.when(is_undated & ~is_undated.all()).then(True),
        unsampled=pl.when(is_unsampled & ~is_unsampled.all()).then(True),
    ).drop("period_weight")


def _loss_curves(frame: pl.DataFrame) -> pl.DataFrame:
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
