"""Ways to compare a row with its neighbours. Each gives null where the row is in order."""

import math

import numpy as np
import polars as pl

from catre.settings.names import INDUSTRY

FAR_OFF = 200
"""An amount in the wrong unit is a thousand times off. True amounts vary too, so a smaller factor is warned of."""
NO_FAULT = pl.lit(None, pl.Boolean)
_FEWEST = 3
_ALONE = 20
_SPREADS = 4.5
_MEDIAN_DEVIATIONS_TO_SD = 1.48


def only(condition: pl.Expr, detail: pl.Expr | float = True) -> pl.Expr:
    return pl.when(condition).then(detail)


def repeat_of(*keys: str | pl.Expr) -> pl.Expr:
    """The position of the first earlier row with the same keys."""
    key = pl.struct(*keys).hash()
    # Only keys that occur twice are grouped, since a group for each of millions of rows is slow.
    first = pl.col("position").min().over(only(key.is_duplicated(), key))
    return only(key.is_duplicated() & (pl.col("position") > first), first)


def off_scale(amounts: pl.Series) -> pl.Series:
    """Marks amounts that are far from the median, given the column's spread, and far from every ordinary amount."""
    logs = amounts.log()
    usable = logs.filter(logs.is_finite())
    if len(usable) < _FEWEST:
        return pl.repeat(None, len(amounts), dtype=pl.Boolean, eager=True)
    distance = (usable - usable.median()).abs()
    spread = _MEDIAN_DEVIATIONS_TO_SD * (distance.quantile(0.5, "lower") or 0)
    ordinary = usable.filter(distance <= max(math.log(FAR_OFF), _SPREADS * spread))
    is_near = pl.lit(logs).is_between(
        pl.lit(ordinary).min() - math.log(_ALONE), pl.lit(ordinary).max() + math.log(_ALONE)
    )
    return pl.select(only(pl.lit(logs).is_finite() & ~is_near)).to_series()


def off_scale_among_peers(frame: pl.DataFrame, name: str) -> pl.Expr:
    """The industry's amounts are rightly far above an insurer's, so each is compared with its own kind."""
    amounts = frame[name].to_numpy()
    if frame[name].count() < _FEWEST or np.nanmax(amounts) < _ALONE * np.nanmin(amounts):
        return NO_FAULT
    is_industry = pl.col("insurer") == INDUSTRY
    return pl.coalesce(
        off_scale(frame.select(only(kind, pl.col(name))).to_series()) for kind in (is_industry, ~is_industry)
    )
