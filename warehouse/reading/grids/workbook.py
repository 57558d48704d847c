"""Workbooks: each sheet as rows of text that keep what the cells showed."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cache, partial
from typing import Any

from catre.errors import Finding, warning
from catre.warehouse.reading.grids.grid import LIKE_THOUSANDS, Candidate, Rows, Unreadable, candidate, check_unpacked
from catre.warehouse.reading.notation.currency_marks import currencies_in
from catre.warehouse.reading.notation.special_cells import NEVER_CALCULATED

_FORMULA = rb'<c r="([A-Z]+)(\d+)"%s[^>]*><f[^>]*(?:/>|>[^<]*</f>)%s</c>'
_WITH_NO_VALUE = _FORMULA % (b'(?![^>]*t="str")', b"(?:<v ?/>|<v></v>)?")
_WITH_NONE_OR_ZERO = _FORMULA % (b"", b"(?:<v ?/>|<v>0?</v>)?")
_WITH_A_VALUE = rb"(?:</f>|<f[^>]*/>)<v>(?!0?<)"
_STRICT = b"http://purl.oclc.org/ooxml/"
_TRANSITIONAL = rb"http://schemas.openxmlformats.org/\1/2006/"


def sheet_candidates(name: str, content: bytes, findings: list[Finding]) -> list[Candidate]:
    with _damage_refused():
        if content.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            check_unpacked(sum(member.file_size for member in archive.infolist()))
            if "xl/workbook.xml" in archive.namelist():
                return _xlsx_sheets(_transitional(archive) if _STRICT in archive.read("xl/workbook.xml") else content)
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        other = CalamineWorkbook.from_filelike(io.BytesIO(content))
        message = (
            "Only the stored values of this kind of workbook can be read. A cell with an error may read as empty, and "
            "hidden rows and currency formats go unseen. Save it as .xlsx."
        )
        findings.append(warning(name, "format_is_read_in_full", message))
        return [
            replace(
                candidate(sheet.name, partial(_other_rows, other, sheet.name)),
                is_hidden=sheet.visible != SheetVisibleEnum.Visible,
            )
            for sheet in other.sheets_metadata
        ]


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """Strict Open XML differs in its namespaces, which openpyxl does not know."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for member in archive.namelist():
            copy.writestr(member, re.sub(re.escape(_STRICT) + rb"(\w+)/", _TRANSITIONAL, archive.read(member)))
    return file.getvalue()


def _xlsx_sheets(content: bytes) -> list[Candidate]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    book: Any = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    # A program that cannot calculate stores each formula as 0, and asks whoever opens the workbook to do it.
    is_uncalculated = re.search(rb'fullCalcOnLoad="(?:1|true)"', archive.read("xl/workbook.xml")) and not any(
        re.search(_WITH_A_VALUE, archive.read(sheet._worksheet_path)) for sheet in book.worksheets
    )
    formula = _WITH_NONE_OR_ZERO if is_uncalculated else _WITH_NO_VALUE
    return [
        replace(
            candidate(sheet.title, partial(_xlsx_rows, sheet, archive, formula)),
            is_hidden=sheet.sheet_state != "visible",
            hidden_rows=_hidden_rows(archive.read(sheet._worksheet_path)),
            is_1904=book.epoch.year == 1904,
        )
        for sheet in book.worksheets
    ]


def _hidden_rows(xml: bytes) -> frozenset[int]:
    tags = re.findall(rb'<(?:\w+:)?row [^>]*\bhidden="(?:1|true)"[^>]*>', xml)
    return frozenset(int(number) for tag in tags for number in re.findall(rb' r="(\d+)"', tag))


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (Unreadable, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException as error:  # A damaged workbook can raise anything, a Rust panic included.
        raise Unreadable(
            f"it is not a workbook that can be opened ({type(error).__name__}). It may be damaged, "
            "protected by a password, or a zip of other files. Save it again as .xlsx or CSV."
        ) from None


def _xlsx_rows(sheet: Any, archive: zipfile.ZipFile, formula: bytes) -> Rows:
    with _damage_refused():
        uncalculated, merged_from = _hidden_structure(archive.read(sheet._worksheet_path), formula)
        # The size that a sheet declares is often wrong, and rows beyond it would be dropped.
        sheet.reset_dimensions()
        above: list[str] = []
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            row = [_shown(cell.value, cell.number_format or "") for cell in cells]
            for position in merged_from.get(number, []):
                row += [""] * (position + 1 - len(row))
                row[position] = above[position] if position < len(above) else ""
            for position in uncalculated.get(number, []):
                row[position] = NEVER_CALCULATED
            while row and not row[-1]:
                row.pop()
            yield (above := row)


def _hidden_structure(xml: bytes, formula: bytes) -> tuple[dict[int, list[int]], dict[int, list[int]]]:
    """By row, the columns that hold a formula with no value, and those merged with the cell above.

    Both read as empty cells, which would pass for a term left at its default.
    """
    from openpyxl.utils import column_index_from_string

    uncalculated: dict[int, list[int]] = {}
    merged: dict[int, list[int]] = {}
    for column, row in re.findall(formula, xml):
        uncalculated.setdefault(int(row), []).append(column_index_from_string(column.decode()) - 1)
    for column, first, last in re.findall(rb'<mergeCell ref="([A-Z]+)(\d{1,7}):\1(\d{1,7})"', xml):
        for row in range(int(first) + 1, int(last) + 1):
            merged.setdefault(row, []).append(column_index_from_string(column.decode()) - 1)
    return uncalculated, merged


def _other_rows(book: Any, name: str) -> Rows:
    with _damage_refused():
        for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False):
            yield [_shown(value, "") for value in row]


def _shown(value: object, number_format: str) -> str:
    if value is None:
        return ""
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return f"{_unambiguous(f'{Decimal(repr(value)).scaleb(2):f}')}%"
    text = _unambiguous(repr(value).removesuffix(".0"))
    if re.fullmatch("00+", number_format) and text.isdigit():
        return text.zfill(len(number_format))
    return _currency_shown(number_format) + text


@cache
def _currency_shown(number_format: str) -> str:
    """In `[$€-407]` the first dollar sign is syntax, and what follows the dash is a locale."""
    shown = re.sub(r"\[\$([^-\]]*)[^\]]*\]", r" \1 ", re.sub(r"\[[^$][^\]]*\]|[_*].", "", number_format))
    codes = currencies_in(re.sub(r'["\\]', "", shown))
    return f"{codes[0]} " if len(codes) == 1 else ""


def _unambiguous(number: str) -> str:
    return f"{number}0" if re.match(LIKE_THOUSANDS, number) else number
