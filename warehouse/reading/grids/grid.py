"""A file's cells as text, whatever its format, numbered as a spreadsheet numbers its rows."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest

import polars as pl

from catre.settings import limits

HEAD_ROWS = 200
"""How far down a file its header is looked for."""
_CHUNK_CELLS = 1_000_000
LIKE_THOUSANDS = r"^(-?[1-9]\d{0,2}\.\d{3})$"
"""A number stored as 1.234 would, as text, look like 1,234 with a thousands point. It is given a fourth decimal."""
_INVISIBLE = "\ufeff\u200b\x1a"
_IN_A_HEADER = dict.fromkeys(map(ord, _INVISIBLE)) | str.maketrans("（）［］％＄", "()[]%$")
"""Full-width brackets would hide a unit."""

Rows = Iterator[Sequence[str]]


class Unreadable(Exception):
    """A file that cannot be read as a table. The text says why and what to do."""


class NoneWanted(Unreadable):
    """A table in which no row passes `where`."""


class Irregular(Exception):
    """A table that cannot be taken a batch at a time."""


@dataclass(frozen=True)
class Batch:
    first_row: int
    rows: int
    load: Callable[[], pl.DataFrame]
    """Gives `row`, `c0`, `c1` and so on, with the file's own types, and text not yet tidied."""


def _no_batches() -> Iterator[Batch]:
    raise Irregular


@dataclass(frozen=True)
class Candidate:
    """One way to see a file as a table: a sheet, or a separator."""

    label: str
    """The sheet's name, or the separator's."""
    head: list[list[str]]
    load: Callable[[], pl.DataFrame]
    separator: str | None = None
    rows: int = 0
    """Roughly how many rows it has, where that is known before they are loaded."""
    batches: Callable[[], Iterator[Batch]] = _no_batches
    is_hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    is_1904: bool = False
    """Whether a workbook counts its days from 1904."""
    numeric: frozenset[int] = frozenset()
    """The columns that came as numbers."""


def candidate(label: str, rows: Callable[[], Rows], separator: str | None = None) -> Candidate:
    head = [[tidy(cell) for cell in row] for row in islice(rows(), HEAD_ROWS)]
    check_size(0, max(map(len, head), default=0))
    return Candidate(label, head, lambda: grid_of(rows()), separator)


def tidy(cell: str) -> str:
    return " ".join(cell.translate(_IN_A_HEADER).split())


def tidied(cells: pl.Series) -> pl.Series:
    """Trimmed, with empty cells null, and without the ="007" that keeps a spreadsheet off an identifier."""
    if cells.str.contains(r"^[\s=]|\s$|[^ -~]").any():
        cells = (
            cells.str.replace_all(f"[{_INVISIBLE}]", "")
            .str.replace_all(r"[^\S ]", " ")
            .str.strip_chars()
            .str.replace(r'^="(.*)"$', "$1")
            .str.normalize("NFC")
        )
    return cells.replace("", None)


def as_text(column: pl.Series) -> pl.Series:
    """A typed column as a text file would have it."""
    if isinstance(column.dtype, pl.List) and not column.dtype.inner.is_nested():
        return column.cast(pl.List(pl.String)).list.join(";")
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        kinds = [None if is_null else f"({column.dtype})" for is_null in column.is_null()]
        return pl.Series(column.name, kinds, pl.String)
    if column.dtype.is_float() or column.dtype.is_decimal():
        return column.to_frame().select(_fractions_as_text(pl.first())).to_series()
    return column.cast(pl.String)


def _fractions_as_text(numbers: pl.Expr) -> pl.Expr:
    return numbers.cast(pl.String).str.strip_suffix(".0").str.replace(LIKE_THOUSANDS, "${1}0")


def as_written(value: object) -> str:
    """A Python value as a text file would have it."""
    return ";".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def text_grid(cells: pl.DataFrame) -> pl.DataFrame:
    """A batch's cells as tidy text."""

    def text(name: str, dtype: pl.DataType) -> pl.Expr | pl.Series:
        if dtype.is_integer():
            return pl.col(name).cast(pl.Int64 if name == "row" else pl.String)
        return _fractions_as_text(pl.col(name)) if dtype.is_float() else tidied(as_text(cells[name]))

    try:
        return cells.select(text(name, dtype) for name, dtype in cells.schema.items())
    except pl.exceptions.PolarsError:
        raise Unreadable("it has a column that is neither text, numbers nor dates. Remove it.") from None


def column_name(position: int) -> str:
    return f"c{position}"


def check_size(rows: int, columns: int) -> None:
    if rows > limits.ROWS + HEAD_ROWS:
        raise Unreadable(f"it has more rows than catre's limit of {limits.ROWS:,}.")
    if columns > limits.COLUMNS:
        raise Unreadable(f"it has more columns than catre's limit of {limits.COLUMNS:,}.")


def check_unpacked(size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        raise Unreadable(f"it unpacks to more than catre's limit of {limits.UNPACKED_BYTES:,} bytes.")


def tidy_frame(columns: Mapping[str, Sequence[str | None]], rows: range) -> pl.DataFrame:
    """With `row` first. The cells are tidied as one series, since a short table's time goes by the number of calls."""
    cells = tidied(pl.Series(list(chain.from_iterable(columns.values())), dtype=pl.String))
    own = (cells.slice(at * len(rows), len(rows)).alias(name) for at, name in enumerate(columns))
    return pl.DataFrame([pl.Series("row", list(rows), pl.Int64), *own])


def grid_of(rows: Iterable[Sequence[str]]) -> pl.DataFrame:
    """Columns `row`, `c0`, `c1` and so on."""
    remaining, chunks, total, width = iter(rows), [], 0, limits.COLUMNS
    while chunk := list(islice(remaining, _CHUNK_CELLS // max(width, 20))):
        width = max(map(len, chunk))
        check_size(total + len(chunk), width)
        columns = {column_name(at): cells for at, cells in enumerate(zip_longest(*chunk, fillvalue=""))}
        chunks.append(tidy_frame(columns, range(total + 1, total + len(chunk) + 1)))
        total += len(chunk)
    return pl.concat(chunks, how="diagonal")
