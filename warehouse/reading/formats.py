"""Tells a file's format from its bytes, never from its name."""

import gzip
import io
import zlib

import polars as pl

from catre.errors import Finding
from catre.settings.inputs import Input
from catre.settings.names import hint, name_key
from catre.warehouse.reading.delimited import text_candidates
from catre.warehouse.reading.grid import (
    HEAD_ROWS,
    LIKE_THOUSANDS,
    Candidate,
    Unreadable,
    check_size,
    check_unpacked,
    column_name,
    tidied,
)
from catre.warehouse.reading.workbook import sheet_candidates

_GZIP, _PARQUET, _WORKBOOKS = b"\x1f\x8b", b"PAR1", (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_workbook(content: bytes) -> bool:
    return content.startswith(_WORKBOOKS)


def is_text(content: bytes) -> bool:
    return not content.startswith((_PARQUET, *_WORKBOOKS))


def table_candidates(name: str, content: bytes, options: Input, findings: list[Finding]) -> list[Candidate]:
    if content.startswith(_GZIP):
        content = _gunzip(content)
    if not content or content.isspace():
        raise Unreadable("it is empty.")
    if options.encoding and not is_text(content):
        raise Unreadable("it is not a text file, so encoding does not apply. Remove that setting.")
    if is_workbook(content):
        sheets = sheet_candidates(content)
        if options.sheet is None:
            return sheets
        if named := [sheet for sheet in sheets if name_key(sheet.label) == name_key(options.sheet)]:
            return named
        raise Unreadable(f'it has no sheet "{options.sheet}".{hint(options.sheet, [sheet.label for sheet in sheets])}')
    if options.sheet:
        raise Unreadable("it is not a workbook, so sheet does not apply. Remove that setting.")
    if content.startswith(_PARQUET):
        return [_parquet(content)]
    return text_candidates(name, content, options.encoding, findings)


def _gunzip(content: bytes) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            while chunk := stream.read(1 << 24):
                check_unpacked(unpacked.tell() + len(chunk))
                unpacked.write(chunk)
    except (OSError, EOFError, zlib.error):
        raise Unreadable("it is a damaged or incomplete gzip file.") from None
    return unpacked.getvalue()


def _parquet(content: bytes) -> Candidate:
    import pyarrow as arrow
    import pyarrow.parquet as parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        check_size(file.metadata.num_rows, len(file.schema_arrow))
        check_unpacked(sum(file.metadata.row_group(group).total_byte_size for group in range(file.num_row_groups)))
        frame = pl.DataFrame(file.read())
        cells = pl.DataFrame(
            pl.concat([pl.Series([column.name]), tidied(_as_text(column))]).alias(column_name(position))
            for position, column in enumerate(frame)
        )
    except (arrow.ArrowException, OSError, ValueError, pl.exceptions.PolarsError):
        raise Unreadable("it is a damaged or incomplete Parquet file.") from None
    head = [[cell or "" for cell in row] for row in cells.head(HEAD_ROWS).rows()]
    return Candidate("Parquet", head, lambda: cells.select(pl.int_range(1, pl.len() + 1).alias("row"), pl.all()))


def _as_text(column: pl.Series) -> pl.Series:
    if isinstance(column.dtype, pl.List) and not column.dtype.inner.is_nested():
        return column.cast(pl.List(pl.String)).list.join(";")
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        return pl.Series([None if is_null else f"({column.dtype})" for is_null in column.is_null()], dtype=pl.String)
    if column.dtype.is_float() or column.dtype.is_decimal():
        return column.cast(pl.String).str.strip_suffix(".0").str.replace(LIKE_THOUSANDS, "${1}0")
    return column.cast(pl.String)
