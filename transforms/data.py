"""The plain data that passes between steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, get_type_hints

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catre.errors import Finding

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]
"""An array with the fields of a NamedTuple. Compiled code reads each entry by name, as it would read that tuple."""
Frames = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class Outcome:
    """What a step publishes, and what it has to say. NaN in a view means undefined, and is stored as NULL."""

    views: Frames = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


@cache
def record_type(fields: type) -> np.dtype[Any]:
    """The dtype of `Records` with the fields of this NamedTuple. A field may be a NumPy type, or a NamedTuple."""
    kinds = {float: np.float64, int: np.int32, bool: np.bool_}
    hints = get_type_hints(fields).items()
    types = [(name, record_type(kind) if issubclass(kind, tuple) else kinds.get(kind, kind)) for name, kind in hints]
    return np.dtype(types, align=True)


def records(fields: type, rows: Sequence[tuple[Any, ...]]) -> Records:
    return np.array(rows, dtype=record_type(fields))


def sum_by(frame: pl.DataFrame, keys: Sequence[str], *columns: str) -> pl.DataFrame:
    """Sums taken in the rows' order, so that their last digit does not depend on the number of threads."""
    return frame.group_by(keys).agg(columns).with_columns(pl.col(columns).list.sum()).sort(keys)


def with_figures(frame: pl.DataFrame, **figures: Floats) -> pl.DataFrame:
    """Adds or replaces columns. On a quote's few rows, this is several times quicker than `with_columns`."""
    frame, places = frame.clone(), {name: at for at, name in enumerate(frame.columns)}
    for name in figures.keys() & places.keys():
        frame.replace_column(places[name], pl.Series(name, figures[name]))
    return frame.hstack([pl.Series(name, values) for name, values in figures.items() if name not in places])


def sums_at(places: Ints | Longs, amounts: Floats, size: int) -> Floats:
    """An array of `size` sums, in which each amount has been added at its entry in `places`."""
    return np.asarray(np.bincount(places, amounts, size), dtype=float)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """`top` ÷ `bottom`, or NaN where `bottom` is 0 or infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((bottom != 0) & np.isfinite(bottom), top / bottom, np.nan)


def categories(coded: pl.Series) -> pl.Series:
    """The names of an Enum column, in the order of their codes."""
    dtype = coded.dtype
    assert isinstance(dtype, pl.Enum)
    return dtype.categories
