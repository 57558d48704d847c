"""Tells a file's format from its bytes, never from its name."""

import gzip
import io
import zlib

from catre.errors import Finding
from catre.settings.inputs import Input
from catre.settings.names import hint, name_key
from catre.warehouse.reading.grids.delimited import text_candidates
from catre.warehouse.reading.grids.frames import frame_candidate
from catre.warehouse.reading.grids.grid import Candidate, Unreadable, check_unpacked
from catre.warehouse.reading.grids.parquet import parquet_candidate
from catre.warehouse.reading.grids.workbook import sheet_candidates
from catre.warehouse.reading.raw.source import Source

_GZIP, _PARQUET, _WORKBOOKS = b"\x1f\x8b", b"PAR1", (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_HELD_UNMEASURED = 1 << 24


def is_workbook(content: bytes) -> bool:
    return content.startswith(_WORKBOOKS)


def is_text(content: bytes) -> bool:
    return not content.startswith((_PARQUET, *_WORKBOOKS))


def table_candidates(name: str, source: Source, options: Input, findings: list[Finding]) -> list[Candidate]:
    if source.frame is not None:
        if idle := options.gave("sheet", "encoding"):
            raise Unreadable(f"it is a data frame, so {idle[0]} does not apply. Remove that setting.")
        return [frame_candidate(source.frame)]
    if (content := source.content).startswith(_GZIP):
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
    """A small file may unpack to any size, so a large result is measured before it is held."""
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            unpacked = stream.read(_HELD_UNMEASURED)
            size = len(unpacked)
            check_unpacked(size)
            while chunk := stream.read(_HELD_UNMEASURED):
                check_unpacked(size := size + len(chunk))
            if size > len(unpacked):
                stream.seek(0)
                unpacked = stream.read(size)
    except (OSError, EOFError, zlib.error):
        raise Unreadable("it is a damaged or incomplete gzip file.") from None
    return unpacked
