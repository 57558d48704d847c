"""From a table's text to typed columns. A cell that cannot be read becomes a fault, never a guess."""

from functools import cache

import polars as pl

from catre.errors import Finding, count, critical, guess
from catre.warehouse.reading.fields import LOSS_TABLES, READ_FIELDS, SERIES, Field
from catre.warehouse.reading.layouts.missing_columns import NO_EVENT_RATES
from catre.warehouse.reading.notation.amounts import RATE_POWERS, SUFFIX_POWERS, Amounts, Numbers, take_apart
from catre.warehouse.reading.notation.currency_marks import take_marks
from catre.warehouse.reading.notation.dates import MONTHS, TIME_OF_DAY, monthly_order, read_dates, settled_order
from catre.warehouse.reading.notation.special_cells import (
    ERROR_ADVICE,
    FORMULA_ADVICE,
    MISSING,
    MISSING_NUMBER,
    NEVER_CALCULATED,
    POINT_ZERO,
    ROUNDED_ADVICE,
    ROUNDED_ID,
    SPECIAL_TEXT,
    SPREADSHEET_ERROR,
)
from catre.warehouse.reading.typed.cells import Cells
from catre.warehouse.reading.typed.conventions import Conventions, bare_power, decimal_mark
from catre.warehouse.reading.typed.currencies import converted

_UNLIMITED = r"(?i)^(?:unlimited|unltd|inf|infinite|infinity|∞)$"
_SPECIAL_NUMBER = f"(?:{MISSING_NUMBER})|^#"
_WANTED = {
    "money": "an amount, such as 1500000, 1,500,000 or 1.5m",
    "limit": "an amount, such as 1500000 or 1.5m, or unlimited",
    "number": "a number",
    "percent": "a rate in percent, such as 5.25",
    "share": "a fraction or a percentage, such as 0.95 or 95%",
    "shares": "a list of shares, such as 100%;50%",
    "whole": "a whole number",
    "count": "a whole number, unlimited, or wording such as 1 @ 100%",
    "month": "a month's number or name",
    "date": "a date, such as 2024-06-01",
}


def typed_columns(cells: Cells, conventions: Conventions, findings: list[Finding]) -> pl.DataFrame:
    """Every field as a typed column, with amounts in the workspace's currency. One that the file lacks is all null."""
    fields = READ_FIELDS[cells.input]
    columns_given = set(cells.text.columns)
    given = [field for field in fields if field.name in columns_given]
    special = _columns_with_special_cells(cells, given)
    texts = {field.name: _present(cells, field) if field.name in special else cells.text[field.name] for field in given}
    numeric = [field for field in given if not field.is_text and field.kind != "date"]
    marks: dict[str, pl.Series | None] = {}
    for name in (field.name for field in numeric if field.is_money):
        texts[name], marks[name] = (texts[name], None) if name in cells.numeric else take_marks(texts[name])
    amounts = {field.name: _amounts(cells, field, texts[field.name]) for field in numeric}
    file_marks = {amounts[name].own_mark for name in amounts if name not in conventions.options.constants} - {None}
    dated = [texts[field.name] for field in fields if field.kind == "date" and field.name in cells.headers]
    orders = {settled_order(_distinct(text)) for text in dated} - {None}
    if len(orders) > 1 and not conventions.options.date_order:
        message = "One column's dates were read day first, and another's month first. Check them, or set date_order."
        findings.append(guess(cells.input, "dates_have_one_order", message, "warning"))
    columns = [cells.text["row"]]
    for field in fields:
        if (text := texts.get(field.name)) is None:
            columns.append(_one_null(field.name, field.dtype).new_from_index(0, cells.text.height))
            continue
        if field.is_text:
            text = _checked_text(cells, field, text, findings) if field.name in special else text
            values = _split(text) if field.kind == "names" else text
        elif field.kind == "date":
            values = _date_values(cells, field, text, conventions, orders, findings)
        else:
            column = amounts.pop(field.name)
            mark = decimal_mark(cells, field, column, conventions, file_marks, findings)
            power = bare_power(cells, field, column, mark, conventions, findings)
            values = _number_values(field, text, column, mark, power)
            if values.has_nulls():
                _report_unread(cells, field, text.is_not_null() & values.is_null(), findings)
        if field.is_required and field.name != "value" and text.null_count():
            findings.append(_gaps(cells, field, text))
        columns.append(values.alias(field.name))
    frame = pl.DataFrame(columns)
    return converted(frame, marks, cells, conventions.exchange, conventions.currency, findings) if marks else frame


@cache
def _one_null(name: str, dtype: pl.DataType) -> pl.Series:
    return pl.Series(name, [None], dtype)


def _columns_with_special_cells(cells: Cells, fields: list[Field]) -> set[str]:
    """The columns with a gap's mark, a spreadsheet's error or a spoilt id. Most have none, and skip those checks."""
    found = cells.text.select(
        pl.col(field.name for field in fields if field.is_text).str.contains(SPECIAL_TEXT).any(),
        pl.col(field.name for field in fields if not field.is_text).str.contains(_SPECIAL_NUMBER).any(),
    )
    return {column.name for column in found if column.any()}


def _present(cells: Cells, field: Field) -> pl.Series:
    text = cells.text[field.name]
    is_missing = text.str.contains(MISSING if field.is_text else MISSING_NUMBER)
    if cells.input in SERIES and field.name == "value":
        # This is how FRED marks a gap.
        is_missing |= text.str.to_uppercase() == "#N/A"
    return text.set(is_missing.fill_null(False), None) if is_missing.any() else text


def _gaps(cells: Cells, field: Field, text: pl.Series) -> Finding:
    name = f"{field.name}_is_given"
    if text.count() or (len(text) == 1 and field.name != "rate"):
        return cells.finding(
            field.name, text.is_null(), name, f"Every row needs its {field.name}. Fill it in, or remove the row."
        )
    advice = NO_EVENT_RATES if field.name == "rate" else "Fill it in, or give every row a value with constants."
    rows = "every row" if cells.input in LOSS_TABLES else f"all {count(len(text), 'row')}"
    return critical(cells.input, name, f"The column {cells.label(field.name)} is empty in {rows}. {advice}")


def _split(text: pl.Series) -> pl.Series:
    items = text.str.split(";").list.eval(pl.element().str.strip_chars())
    items = items.list.eval(pl.element().filter(pl.element() != ""))
    return items.to_frame("items").select(pl.when(pl.col("items").list.len() > 0).then("items")).to_series()


def _checked_text(cells: Cells, field: Field, text: pl.Series, findings: list[Finding]) -> pl.Series:
    if (is_error := text.str.contains(SPREADSHEET_ERROR)).any():
        _report_unread(cells, field, is_error, findings)
    if field.name.endswith("_id") and (is_rounded := text.str.contains(ROUNDED_ID)).any():
        findings.append(cells.finding(field.name, is_rounded, f"{field.name}_is_whole", ROUNDED_ADVICE))
    if text.null_count() < len(text) and text.str.contains(POINT_ZERO).all():
        findings.append(
            guess(cells.input, f"{field.name}_style", f'{field.name}: the ".0" on every value was dropped.')
        )
        return text.str.strip_suffix(".0")
    return text


def _distinct(text: pl.Series) -> list[str]:
    return [cell for cell in text.unique(maintain_order=True).to_list() if cell is not None]


def _date_values(
    cells: Cells,
    field: Field,
    text: pl.Series,
    conventions: Conventions,
    orders: set[str | None],
    findings: list[Finding],
) -> pl.Series:
    """`orders` has the order of day and month that each date column shows. If none does, an unread column may."""
    days = text.str.replace(TIME_OF_DAY, "")
    distinct, options = _distinct(days), conventions.options
    if field.name in options.constants:
        orders = set()
    elif cells.input in SERIES and not orders and (monthly := monthly_order(distinct)):
        orders = {monthly}
    elif not orders:
        orders = conventions.date_orders
    column = read_dates(distinct, options.date_order, options.century_start, conventions.layout.table.is_1904, orders)
    if column.ambiguity:
        first = days.is_in(list(column.dates)) & days.is_first_distinct()
        findings.append(cells.finding(field.name, first, f"{field.name}_is_unambiguous", column.ambiguity))
        return pl.repeat(None, len(text), dtype=pl.Date, eager=True)
    findings.extend(guess(cells.input, f"{field.name}_style", f"{field.name}: {note}") for note in column.guesses)
    known = {written: day for written, day in column.dates.items() if day}
    values = days.replace_strict(known, default=None, return_dtype=pl.Date)
    _report_unread(cells, field, text.is_not_null() & values.is_null(), findings)
    return values


def _amounts(cells: Cells, field: Field, text: pl.Series) -> Amounts:
    if field.name in cells.numeric and field.kind != "shares":
        return Numbers(text.to_frame("digits"))
    return take_apart(_number_texts(text, field))


def _number_texts(text: pl.Series, field: Field) -> pl.Series:
    if field.kind == "shares":
        return _split(text).drop_nulls().explode(empty_as_null=False)
    if field.kind == "month":
        return text.str.to_lowercase().replace({name: str(number) for name, number in MONTHS.items()})
    return text.str.replace(r"(?i)^(?:nil|none)$", "0") if field.kind == "count" else text


def _number_values(field: Field, text: pl.Series, column: Amounts, mark: str, power: int) -> pl.Series:
    values = column.values(mark, power, SUFFIX_POWERS if field.is_money else RATE_POWERS.get(field.kind, {}))
    if field.kind == "shares":
        items = iter(values)
        lists = [None if size is None else [next(items) for _ in range(size)] for size in _split(text).list.len()]
        return pl.Series([None if each is None or None in each else each for each in lists], dtype=pl.List(pl.Float64))
    if field.kind in ("whole", "count", "month"):
        values = values.set(((values != values.floor()) | (values.abs() > 1e15)).fill_null(False), None)
    if field.kind in ("limit", "count") and values.null_count() > text.null_count():
        return values.set(text.str.contains(_UNLIMITED).fill_null(False), float("inf"))
    return values.cast(pl.Int64) if field.kind in ("whole", "month") else values


def _report_unread(cells: Cells, field: Field, is_unread: pl.Series, findings: list[Finding]) -> None:
    if not is_unread.any():
        return
    is_error = is_unread & cells.text[field.name].str.contains(SPREADSHEET_ERROR)
    is_formula = is_error & (cells.text[field.name] == NEVER_CALCULATED)
    style = f"Write {_WANTED.get(field.kind)}, in the same style as the rest of the column."
    kinds = (is_formula, FORMULA_ADVICE), (is_error & ~is_formula, ERROR_ADVICE), (is_unread & ~is_error, style)
    for is_meant, advice in kinds:
        if is_meant.any():
            findings.append(cells.finding(field.name, is_meant, f"{field.name}_is_readable", advice))
