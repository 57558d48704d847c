"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial

import polars as pl

from catre.warehouse.reading.grids.frames import typed_candidate
from catre.warehouse.reading.grids.grid import (
    Candidate,
    Unreadable,
    check_unpacked,
)

_SMALL_BYTES = 8_000_000


def parquet_candidate(content: bytes) -> Candidate:
    import pyarrow as arrow
    import pyarrow.parquet as parquet

    with _refusing_damage(arrow.ArrowException):
        footer = parquet.read_metadata(arrow.BufferReader(content))
        size = sum(footer.row_group(group).total_byte_size for group in range(footer.num_row_groups))
        headers, rows = footer.schema.to_arrow_schema().names, footer.num_rows
    check_unpacked(size)
    if size > _SMALL_BYTES:
        return typed_candidate(headers, rows, partial(_rows, content))
    # The first rows of a small file take as long to read as all of them, so it is read once.
    whole = cache(partial(_rows, content, 0, rows))
    return typed_candidate(headers, rows, lambda start, most: whole().slice(start, most))


def _rows(content: bytes, start: int, most: int) -> pl.DataFrame:
    with _refusing_damage(pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return pl.scan_parquet(content).slice(start, most).collect()


@contextmanager
def _refusing_damage(*errors: type[BaseException]) -> Iterator[None]:
    damage: tuple[type[BaseException], ...] = (*errors, OSError, ValueError)
    try:
        yield
    except damage:
        raise Unreadable("it is a damaged or incomplete Parquet file.") from None
