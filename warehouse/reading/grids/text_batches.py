"""A text file in batches. Polars parses ten times as fast as `csv`, but only regular lines are sure to read alike."""

import codecs
from collections.abc import Iterator
from functools import partial

import polars as pl

from catre.warehouse.reading.grids.grid import Batch, Irregular, column_name

_BATCH_BYTES = 16_000_000
_LONGEST_LINE = 100_000


def text_batches(content: bytes, encoding: str, separator: str, width: int) -> Iterator[Batch]:
    """A batch has one column more than `width`, to show a row with too many cells."""
    first_row = 1
    for lines in _whole_lines(content, encoding):
        lines = lines.removeprefix(codecs.BOM_UTF8) if first_row == 1 else lines
        rows = lines.count(b"\n")
        yield Batch(first_row, rows, partial(_parsed, lines, separator, width, first_row, rows))
        first_row += rows


def _whole_lines(content: bytes, encoding: str) -> Iterator[bytes]:
    """In UTF-8."""
    decoder, rest = None if encoding.startswith("utf-8") else codecs.getincrementaldecoder(encoding)(), b""
    for start in range(0, len(content), _BATCH_BYTES):
        piece, is_last = content[start : start + _BATCH_BYTES], start + _BATCH_BYTES >= len(content)
        try:
            piece = rest + (decoder.decode(piece, is_last).encode() if decoder else piece)
        except UnicodeError:
            raise Irregular from None
        if is_last and piece and not piece.endswith(b"\n"):
            piece += b"\n"
        end = piece.rfind(b"\n") + 1
        if len(rest := piece[end:]) > _LONGEST_LINE:
            raise Irregular
        if end:
            yield piece[:end]


def _parsed(lines: bytes, separator: str, width: int, first_row: int, rows: int) -> pl.DataFrame:
    names = [column_name(position) for position in range(width + 1)]
    cell = rf'(?:"(?:[^"\r]|"")*"|[^"\r{separator}]*)'
    try:
        if b'"' in lines or (b"\r" in lines and lines.count(b"\r") != lines.count(b"\r\n")):
            regular = rf"^{cell}(?:[{separator}]{cell}){{0,{width}}}$"
            if not pl.read_lines(lines).to_series().str.contains(regular).all():
                raise Irregular
        # Under a header of our own, a batch may start with a blank row or a short one.
        header = f"{separator.join(names)}\n".encode()
        cells = pl.read_csv(header + lines, separator=separator, schema=dict.fromkeys(names, pl.String))
    except pl.exceptions.PolarsError:
        raise Irregular from None
    if cells.height != rows:
        raise Irregular
    return cells.rechunk().with_row_index("row", first_row)
