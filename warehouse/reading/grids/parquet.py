"""Parquet files, whose columns already have types. The header counts as row 1."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import polars as pl

from catre.warehouse.reading.grids.grid import (
    HEAD_ROWS,
    Batch,
    Candidate,
    Unreadable,
    check_size,
    check_unpacked,
    column_name,
    text_grid,
    tidied,
)

_BATCH_CELLS = 8_000_000


def parquet_candidate(content: bytes) -> Candidate:
    import pyarrow as arrow
    import pyarrow.parquet as parquet

    with _refusing_damage(arrow.ArrowException):
        footer = parquet.read_metadata(arrow.BufferReader(content))
        size = sum(footer.row_group(group).total_byte_size for group in range(footer.num_row_groups))
        headers, rows = footer.schema.to_arrow_schema().names, footer.num_rows
    check_size(0, len(headers))
    check_unpacked(size)
    if len(set(headers)) < len(headers):
        raise Unreadable("two of its columns have the same name. Rename one.")
    head = text_grid(_rows(content, 0, HEAD_ROWS - 1)).drop("row").fill_null("").rows() if headers else []

    def batches() -> Iterator[Batch]:
        step = _BATCH_CELLS // len(headers)
        for start in range(0, rows, step):
            yield Batch(start + 2, min(step, rows - start), partial(_rows, content, start, step))

    def load() -> pl.DataFrame:
        return text_grid(_rows(content, 0, rows))

    names = tidied(pl.Series(headers, dtype=pl.String)).fill_null("").to_list()
    return Candidate("Parquet", [names, *map(list, head)], load, rows=rows + 1, batches=batches)


def _rows(content: bytes, start: int, most: int) -> pl.DataFrame:
    with _refusing_damage(pl.exceptions.PolarsError, pl.exceptions.PanicException):
        frame = pl.scan_parquet(content).slice(start, most).collect()
    frame.columns = [column_name(position) for position in range(frame.width)]
    return frame.with_row_index("row", start + 2)


@contextmanager
def _refusing_damage(*errors: type[BaseException]) -> Iterator[None]:
    damage: tuple[type[BaseException], ...] = (*errors, OSError, ValueError)
    try:
        yield
    except damage:
        raise Unreadable("it is a damaged or incomplete Parquet file.") from None
