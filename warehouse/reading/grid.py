"""A file's cells as text, whatever its format, numbered as a spreadsheet numbers its rows."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

import polars as pl

from catre.settings import limits

HEAD_ROWS = 200
"""How far down a file its header is looked for."""
_CHUNK_CELLS = 1_000_000
LIKE_THOUSANDS = r"^(-?[1-9]\d{0,2}\.\d{3})$"
"""A stored 1.234 is not 1,234 in any country. Such a number is given a fourth decimal, so that it is not read so."""
_INVISIBLE = "\ufeff\u200b\x1a"

Rows = Iterator[Sequence[str]]


class Unreadable(Exception):
    """A file that cannot be read as a table. The text says why and what to do."""


class NoneWanted(Unreadable):
    """A table in which no row passes `where`."""


@dataclass(frozen=True)
class Candidate:
    """One way to see a file as a table: a sheet, or a separator."""

    label: str
    head: list[list[str]]
    load: Callable[[], pl.DataFrame]
    separator: str | None = None


def candidate(label: str, rows: Callable[[], Rows], separator: str | None = None) -> Candidate:
    head = [[tidy(cell) for cell in row] for row in islice(rows(), HEAD_ROWS)]
    return Candidate(label, head, lambda: grid_of(rows()), separator)


def tidy(cell: str) -> str:
    return re.sub(r"\s+", " ", cell.translate(dict.fromkeys(map(ord, _INVISIBLE)))).strip()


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


def grid_of(rows: Iterable[Sequence[str]]) -> pl.DataFrame:
    """Columns `row`, `c0`, `c1` and so on."""
    remaining, chunks, total, width = iter(rows), [], 0, limits.COLUMNS
    while chunk := list(islice(remaining, _CHUNK_CELLS // max(width, 20))):
        width = max(map(len, chunk))
        check_size(total + len(chunk), width)
        columns = [
            tidied(pl.Series(column_name(position), cells, pl.String))
            for position, cells in enumerate(zip_longest(*chunk, fillvalue=""))
        ]
        chunks.append(
            pl.DataFrame([pl.int_range(total + 1, total + len(chunk) + 1, eager=True).alias("row"), *columns])
        )
        total += len(chunk)
    return pl.concat(chunks, how="diagonal")
