"""Tables whose columns already have types: data frames, and Parquet files. The header counts as row 1."""

from collections.abc import Callable, Iterator
from functools import partial

import polars as pl

from catre.warehouse.reading.grids.grid import (
    HEAD_ROWS,
    Batch,
    Candidate,
    Unreadable,
    check_size,
    column_name,
    text_grid,
    tidy,
)

_BATCH_CELLS = 8_000_000


def frame_candidate(frame: pl.DataFrame) -> Candidate:
    return typed_candidate(frame.columns, frame.height, frame.slice)


def typed_candidate(headers: list[str], rows: int, sliced: Callable[[int, int], pl.DataFrame]) -> Candidate:
    """`sliced(start, count)` gives that many rows, from the position `start`."""
    check_size(0, len(headers))
    if len(set(headers)) < len(headers):
        raise Unreadable("two of its columns have the same name. Rename one.")

    def numbered(start: int, most: int) -> pl.DataFrame:
        columns = (column.alias(column_name(position)) for position, column in enumerate(sliced(start, most)))
        return pl.DataFrame(columns).with_row_index("row", start + 2)

    def batches() -> Iterator[Batch]:
        step = _BATCH_CELLS // len(headers)
        for start in range(0, rows, step):
            yield Batch(start + 2, min(step, rows - start), partial(numbered, start, step))

    first = numbered(0, HEAD_ROWS - 1)
    head = text_grid(first).drop("row").fill_null("").rows() if headers else []
    return Candidate(
        "",
        [list(map(tidy, headers)), *map(list, head)],
        lambda: text_grid(numbered(0, rows)),
        rows=rows + 1,
        batches=batches,
        numeric=frozenset(position for position, dtype in enumerate(first.dtypes[1:]) if dtype.is_numeric()),
    )
