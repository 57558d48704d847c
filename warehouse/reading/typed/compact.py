"""A loss table in the least memory: text as an Enum, and whole numbers no wider than they need be.

`event_id` is text too, but is held as an Int32 where every id is a small whole number.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import polars as pl

from catre.warehouse.reading.fields import INPUT_FIELDS

_ROWS_AT_ONCE = 1_000_000
_NO_NAMES = pl.Series(dtype=pl.Enum([]))


def as_enum(texts: pl.Series) -> pl.Series:
    """The Enum's names are in the order that they are first met."""
    if not texts.count():
        return _NO_NAMES.clear(len(texts)).alias(texts.name)
    return texts.cast(pl.Enum(texts.drop_nulls().unique(maintain_order=True)))


def categories(coded: pl.Series) -> pl.Series:
    dtype = coded.dtype
    assert isinstance(dtype, pl.Enum)
    return dtype.categories


def compacted(frame: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame(_compacted(column) for column in frame)


def _compacted(column: pl.Series) -> pl.Series:
    if column.name == "row":
        return column.cast(pl.UInt32)
    if (dtype := column.dtype) == pl.String:
        return as_enum(column)
    return column.shrink_dtype() if dtype.is_integer() and column.name != "event_id" else column


def widened(frame: pl.DataFrame) -> pl.DataFrame:
    """With the types that an input's columns are declared to have."""
    texts = pl.selectors.enum() | pl.selectors.by_name("event_id", require_all=False)
    return frame.with_columns(texts.cast(pl.String), (pl.selectors.integer() - texts).cast(pl.Int64))


def stacked(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The frames one after another, though their Enums and widths differ. Numbers are not copied."""
    return pl.DataFrame(_joined([frame[name] for frame in frames]) for name in frames[0].columns)


def _joined(parts: list[pl.Series]) -> pl.Series:
    dtypes = [part.dtype for part in parts]
    texts = [dtype.categories for dtype in dtypes if isinstance(dtype, pl.Enum)]
    if not texts:
        return pl.concat([part.to_frame() for part in parts], how="vertical_relaxed").to_series()
    if len(texts) < len(parts):
        return _joined([as_enum(part.cast(pl.String)) if part.dtype.is_integer() else part for part in parts])
    if all(own.equals(texts[0]) for own in texts[1:]):
        return pl.concat(parts)
    recoded, start, joined = as_enum(pl.concat(texts)).rechunk(), 0, []
    for part, own in zip(parts, texts, strict=True):
        joined.append(recoded.slice(start, len(own)).gather(part.to_physical()).alias(part.name))
        start += len(own)
    return pl.concat(joined)


def filled_columns(rows: pl.DataFrame) -> pl.DataFrame:
    """Without `file`, or any column that is empty."""
    return rows.drop(column.name for column in rows if column.name == "file" or not column.count())


def with_every_column(name: str, rows: pl.DataFrame, file: str) -> pl.DataFrame:
    """Undoes `filled_columns`. The columns that come back take no memory."""
    present = set(rows.columns)
    columns = (pl.col(column) if column in present else empty for column, empty in _empty_columns(name).items())
    return rows.select("row", *columns, file=pl.lit(file, pl.Enum([file])))


@cache
def _empty_columns(name: str) -> dict[str, pl.Expr]:
    narrow = {"VARCHAR": pl.Enum([]), "BIGINT": pl.Int8()}
    return {
        each.name: pl.lit(None, narrow.get(each.sql_type, each.dtype)).alias(each.name) for each in INPUT_FIELDS[name]
    }


def rows_sharing(frame: pl.DataFrame, keys: Sequence[str], most: int | None = None) -> pl.DataFrame:
    """The rows whose keys another row has too, in order and with their `position`.

    Sorting the keys' hashes takes a fraction of the time and memory of grouping the rows. Where over `most` rows
    repeat another's keys, it gives whole groups, spread evenly over the table, with about that many.
    """
    varying = [key for key in keys if frame[key].count()] or list(keys)
    starts = range(0, frame.height, _ROWS_AT_ONCE)

    def hashes(start: int) -> pl.Series:
        return frame.slice(start, _ROWS_AT_ONCE).select(pl.col(varying).to_physical()).hash_rows()

    ordered = np.empty(frame.height, dtype=np.uint64)
    for start in starts:
        ordered[start : start + _ROWS_AT_ONCE] = hashes(start).to_numpy()
    ordered.sort()
    repeated = ordered[1:][ordered[1:] == ordered[:-1]][:most]
    del ordered
    positions = [np.empty(0, dtype=np.uint32)]
    for start in starts if len(repeated) else []:
        own = hashes(start).to_numpy()
        is_repeated = repeated[np.minimum(np.searchsorted(repeated, own), len(repeated) - 1)] == own
        positions.append(np.flatnonzero(is_repeated).astype(np.uint32) + np.uint32(start))
    position = pl.Series("position", np.concatenate(positions))
    # Different keys can have the same hash.
    return frame[position].with_columns(position).filter(pl.struct(varying).is_duplicated())
