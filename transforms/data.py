"""The plain data that passes between steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catre.errors import Finding

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Flags = NDArray[np.bool_]
Frames = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class Outcome:
    """What a step publishes, and what it has to say. NaN in a view means undefined, and is stored as NULL."""

    views: Frames = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


def sum_by(frame: pl.DataFrame, keys: Sequence[str], *columns: str) -> pl.DataFrame:
    """Sums taken in the rows' order, so that their last digit does not depend on the number of threads."""
    return frame.group_by(keys).agg(columns).with_columns(pl.col(columns).list.sum()).sort(keys)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """NaN where the bottom is 0 or unlimited."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((bottom != 0) & np.isfinite(bottom), top / bottom, np.nan)
