"""Tells a file's format from its bytes, never from its name."""

import gzip
import io
import zlib

from catre.errors import Finding
from catre.settings.inputs import Input
from catre.settings.names import hint, name_key
from catre.warehouse.reading.grids.delimited import text_candidates
from catre.warehouse.reading.grids.grid import Candidate, Unreadable, check_unpacked
from catre.warehouse.reading.grids.parquet import parquet_candidate
from catre.warehouse.reading.grids.workbook import sheet_candidates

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
        sheets = sheet_candidates(name, content, findings)
        if options.sheet is None:
            return sheets
        if named := [sheet for sheet in sheets if name_key(sheet.label) == name_key(options.sheet)]:
            return named
        raise Unreadable(f'it has no sheet "{options.sheet}".{hint(options.sheet, [sheet.label for sheet in sheets])}')
    if options.sheet:
        raise Unreadable("it is not a workbook, so sheet does not apply. Remove that setting.")
    if content.startswith(_PARQUET):
        return [parquet_candidate(content)]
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
