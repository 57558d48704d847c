"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import polars as pl

from catre.warehouse.reading.grids.frames import typed_candidate
from catre.warehouse.reading.grids.grid import (
    Candidate,
    Unreadable,
    check_unpacked,
)


def parquet_candidate(content: bytes) -> Candidate:
    import pyarrow as arrow
    import pyarrow.parquet as parquet

    with _refusing_damage(arrow.ArrowException):
        footer = parquet.read_metadata(arrow.BufferReader(content))
        size = sum(footer.row_group(group).total_byte_size for group in range(footer.num_row_groups))
        headers, rows = footer.schema.to_arrow_schema().names, footer.num_rows
    check_unpacked(size)
    return typed_candidate(headers, rows, partial(_rows, content))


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
