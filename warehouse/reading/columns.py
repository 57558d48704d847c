"""From a table's text to typed columns. A cell that cannot be read becomes a fault, never a guess."""

import polars as pl

from catre.errors import Finding, guess
from catre.settings.inputs import Input
from catre.warehouse.reading.amounts import FOREIGN_CURRENCY, SUFFIX_POWERS, Amounts, take_apart
from catre.warehouse.reading.cells import Cells
from catre.warehouse.reading.conventions import bare_power, decimal_mark
from catre.warehouse.reading.dates import MONTHS, TIME_OF_DAY, read_dates
from catre.warehouse.reading.fields import Field

MISSING = r"(?i)^(?:\.|n/a|#n/a|-|–|—)$"
_MISSING_NUMBER = r"(?i)^(?:\.{1,2}|#?n/a|n\.?a\.?|nd|null|nan|[-–—]|-?\(x\))$"
SPREADSHEET_ERROR = r"^#(?:REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|FORMULA .*)$"
POINT_ZERO = r"^[0-9]+\.0$"
_UNLIMITED = r"(?i)^(?:unlimited|unltd|inf|infinite|infinity|∞)$"
_WANTED = {
    "money": "an amount, such as 1500000, $1,500,000 or 1.5m",
    "limit": "an amount, such as 1500000 or $1.5m, or unlimited",
    "number": "a number",
    "percent": "a rate in percent, such as 5.25",
    "share": "a fraction or a percentage, such as 0.95 or 95%",
    "shares": "a list of shares, such as 100%;50%",
    "whole": "a whole number",
    "count": "a whole number, or unlimited",
    "month": "a month's number or name",
    "date": "a date, such as 2024-06-01",
}


def typed_columns(
    cells: Cells, fields: tuple[Field, ...], options: Input, separator: str | None, findings: list[Finding]
) -> pl.DataFrame:
    """Every field as a typed column. One that the file lacks is all null."""
    texts = {field.name: _present(cells.text[field.name], field) for field in fields if field.name in cells.text}
    numeric = [field for field in fields if field.name in texts and not field.is_text and field.kind != "date"]
    amounts = {field.name: take_apart(_number_texts(texts[field.name], field)) for field in numeric}
    file_marks = {amounts[name].own_mark() for name in amounts if name not in options.constants} - {None}
    columns = [cells.text["row"]]
    for field in fields:
        if (text := texts.get(field.name)) is None:
            columns.append(pl.repeat(None, cells.text.height, dtype=field.dtype, eager=True).alias(field.name))
            continue
        if field.is_text:
            values = _text_values(cells, field, text, findings)
        elif field.kind == "date":
            values = _date_values(cells, field, text, options, findings)
        else:
            column = amounts.pop(field.name)
            mark = decimal_mark(cells, field, column, options, file_marks, separator, findings)
            power = bare_power(cells, field, column, mark, options, findings)
            values = _number_values(field, text, column, mark, power)
            _report_unread(cells, field, text.is_not_null() & values.is_null(), findings)
        if field.is_required and field.name != "value" and text.null_count():
            advice = f"Every row needs its {field.name}. Fill it in, or remove the row."
            findings.append(cells.finding(field.name, text.is_null(), f"{field.name}_is_given", advice))
        columns.append(values.alias(field.name))
    return pl.DataFrame(columns)


def _present(text: pl.Series, field: Field) -> pl.Series:
    is_missing = text.str.contains(MISSING if field.is_text else _MISSING_NUMBER)
    return text.set(is_missing.fill_null(False), None) if is_missing.any() else text


def _split(text: pl.Series) -> pl.Series:
    items = text.str.split(";").list.eval(pl.element().str.strip_chars())
    items = items.list.eval(pl.element().filter(pl.element() != ""))
    return items.to_frame("items").select(pl.when(pl.col("items").list.len() > 0).then("items")).to_series()


def _text_values(cells: Cells, field: Field, text: pl.Series, findings: list[Finding]) -> pl.Series:
    if (is_error := text.str.contains(SPREADSHEET_ERROR)).any():
        advice = "This is a spreadsheet error. Correct the formula, and save the file again."
        findings.append(cells.finding(field.name, is_error, f"{field.name}_is_readable", advice))
    if text.null_count() < len(text) and text.str.contains(POINT_ZERO).all():
        findings.append(
            guess(cells.input, f"{field.name}_style", f'{field.name}: the ".0" on every value was dropped.')
        )
        text = text.str.strip_suffix(".0")
    return _split(text) if field.kind == "names" else text


def _date_values(cells: Cells, field: Field, text: pl.Series, options: Input, findings: list[Finding]) -> pl.Series:
    days = text.str.replace(TIME_OF_DAY, "")
    column = read_dates(
        days.drop_nulls().unique(maintain_order=True).to_list(), options.date_order, options.century_start
    )
    if column.ambiguity:
        first = days.is_in(list(column.dates)) & days.is_first_distinct()
        findings.append(cells.finding(field.name, first, f"{field.name}_is_unambiguous", column.ambiguity))
        return pl.repeat(None, len(text), dtype=pl.Date, eager=True)
    findings.extend(guess(cells.input, f"{field.name}_style", f"{field.name}: {note}") for note in column.guesses)
    known = {written: day for written, day in column.dates.items() if day}
    values = days.replace_strict(known, default=None, return_dtype=pl.Date)
    _report_unread(cells, field, text.is_not_null() & values.is_null(), findings)
    return values


def _number_texts(text: pl.Series, field: Field) -> pl.Series:
    if field.kind == "shares":
        return _split(text).drop_nulls().explode(empty_as_null=False)
    if field.kind == "month":
        return text.str.to_lowercase().replace({name: str(number) for name, number in MONTHS.items()})
    return text.str.replace(r"(?i)^(?:nil|none)$", "0") if field.kind == "count" else text


def _number_values(field: Field, text: pl.Series, column: Amounts, mark: str, power: int) -> pl.Series:
    percent = {"percent": {"%": 0}, "share": {"%": -2}, "shares": {"%": -2}}
    values = column.values(mark, power, SUFFIX_POWERS if field.is_money else percent.get(field.kind, {}))
    if field.kind == "shares":
        items = iter(values)
        lists = [None if size is None else [next(items) for _ in range(size)] for size in _split(text).list.len()]
        return pl.Series([None if each is None or None in each else each for each in lists], dtype=pl.List(pl.Float64))
    if field.kind in ("whole", "count", "month"):
        values = values.set(((values != values.floor()) | (values.abs() > 1e15)).fill_null(False), None)
    if field.kind in ("limit", "count"):
        return values.set(text.str.contains(_UNLIMITED).fill_null(False), float("inf"))
    return values.cast(pl.Int64) if field.kind in ("whole", "month") else values


def _report_unread(cells: Cells, field: Field, is_unread: pl.Series, findings: list[Finding]) -> None:
    if not is_unread.any():
        return
    is_foreign = is_unread & cells.text[field.name].str.contains(FOREIGN_CURRENCY) & field.is_money
    if is_foreign.any():
        advice = "This is in a currency other than the dollar. Convert it to dollars."
        findings.append(cells.finding(field.name, is_foreign, f"{field.name}_is_in_dollars", advice))
    if (is_unread & ~is_foreign).any():
        advice = f"Write {_WANTED[field.kind]}, in the same style as the rest of the column."
        findings.append(cells.finding(field.name, is_unread & ~is_foreign, f"{field.name}_is_readable", advice))
