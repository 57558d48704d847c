"""Cells that need no judgement, typed a batch at a time. Any other cell is odd, and is left to `columns`."""

import re
from dataclasses import dataclass

import polars as pl

from catre.settings.names import SMALL_IDS
from catre.warehouse.reading.fields import Field
from catre.warehouse.reading.grids.grid import as_text, tidied
from catre.warehouse.reading.layouts.rows import TOTAL
from catre.warehouse.reading.notation.special_cells import SPECIAL_TEXT
from catre.warehouse.reading.typed.compact import as_enum, categories

_ODD_TEXT = f"{SPECIAL_TEXT}|(?:{TOTAL})"
_LARGEST = 1e15


@dataclass(frozen=True)
class CleanCells:
    values: pl.Series
    """Right wherever the cell is not odd."""
    is_odd: pl.Series
    signs: tuple[pl.Series, ...] = ()
    """Kinds of clean cell whose presence bears on how the column's odd cells are read."""


def as_coded_text(cells: pl.Series) -> pl.Series:
    """Tidy text as an Enum. Only the distinct values are turned to text and tidied."""
    if not (cells.dtype.is_integer() or cells.dtype in (pl.String, pl.Date, pl.Datetime)):
        cells = as_text(cells)
    if cells.dtype == pl.String:
        coded = as_enum(cells)
        distinct, codes = categories(coded), coded.to_physical()
        if (tidy := tidied(distinct)).equals(distinct):
            return coded
    else:
        distinct = cells.drop_nulls().unique(maintain_order=True)
        positions = pl.int_range(len(distinct), dtype=pl.UInt32, eager=True)
        codes = cells.to_physical().replace_strict(distinct.to_physical(), positions, default=None)
        tidy = distinct.cast(pl.String)
    return as_enum(tidy).gather(codes)


def where_text(coded: pl.Series, is_marked: pl.Series) -> pl.Series:
    """The rows whose text is marked. `is_marked` has a value for each of the categories."""
    if not is_marked.any():
        return pl.repeat(False, len(coded), eager=True)
    return is_marked.gather(coded.to_physical()).fill_null(False)


def clean_texts(cells: pl.Series) -> CleanCells:
    coded = as_coded_text(cells)
    return CleanCells(coded, where_text(coded, categories(coded).str.contains(_ODD_TEXT)))


def clean_event_ids(cells: pl.Series) -> CleanCells:
    """Ids that came as small whole numbers stay so, since an Enum of thousands of names is slow to make and use."""
    if cells.dtype.is_integer() and cells.is_between(0, SMALL_IDS, "left").all():
        return CleanCells(cells.cast(pl.Int32), pl.repeat(False, len(cells), eager=True))
    return clean_texts(cells)


def clean_numbers(cells: pl.Series, field: Field, mark: str, power: int) -> CleanCells:
    """`mark` is the decimal mark, and each number is multiplied by 10 ** `power`."""
    is_whole, signs = field.sql_type == "BIGINT", list[pl.Series]()
    if cells.dtype == pl.String and not power:
        numbers = cells.cast(pl.Int64, strict=False)
        cells = numbers if numbers.null_count() == cells.null_count() else cells
    if cells.dtype.is_integer() and not power:
        values = cells.cast(pl.Int64 if is_whole else pl.Float64, strict=False)
    elif cells.dtype == pl.Float64 and not power:
        values = cells
        signs.append(values != values.floor())
    else:
        # Through its digits, a four-byte 0.1 is 0.1, and 0.1 in billions is exactly 100,000,000.
        values, signs = _parsed(as_text(cells), mark, power)
    is_clean = values.is_between(-int(_LARGEST), int(_LARGEST), "none")
    if is_whole and values.dtype.is_float():
        is_clean, values = is_clean & (values == values.floor()), values.cast(pl.Int64, strict=False)
    return CleanCells(values, cells.is_not_null() & ~is_clean.fill_null(False), tuple(signs))


def _parsed(text: pl.Series, mark: str, power: int) -> tuple[pl.Series, list[pl.Series]]:
    point = re.escape(mark)
    pattern = rf"^-?[0-9]+(?:{point}[0-9]+)?(?:[eE][-+]?[0-9]{{1,3}})?$"
    if not (is_number := text.str.contains(pattern)).all():
        text = tidied(text)
        is_number = text.str.contains(pattern)
    has_mark = text.str.contains(mark, literal=True)
    proves_mark = has_mark & ~text.str.contains(rf"^-?[1-9][0-9]{{0,2}}{point}[0-9]{{3}}(?:$|[eE])")
    digits = pl.col("text") if mark == "." else pl.col("text").str.replace(",", ".", literal=True)
    if power:
        parts = digits.str.to_lowercase().str.split_exact("e", 1).struct
        digits = pl.concat_str(parts[0], pl.lit("e"), parts[1].cast(pl.Int32, strict=False).fill_null(0) + power)
    values = text.to_frame("text").select(pl.when(is_number).then(digits.cast(pl.Float64, strict=False)))
    return values.to_series(), [has_mark, proves_mark]
