"""From a table's text to typed columns. A cell that cannot be read becomes a fault, never a guess."""

import re
from dataclasses import dataclass

import polars as pl

from catre.errors import FAULTS_KEPT, Fault, Finding, Severity, guess
from catre.settings.inputs import Input
from catre.units import UNIT_POWERS
from catre.warehouse.reading.amounts import FOREIGN_CURRENCY, SUFFIX_POWERS, Amounts, take_apart
from catre.warehouse.reading.dates import MONTHS, TIME_OF_DAY, read_dates
from catre.warehouse.reading.fields import Field

_MISSING = r"(?i)^(?:\.|n/a|#n/a|-|–|—)$"
_MISSING_NUMBER = r"(?i)^(?:\.{1,2}|#?n/a|n\.?a\.?|nd|null|nan|[-–—]|-?\(x\))$"
_SPREADSHEET_ERROR = r"^#(?:REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|FORMULA .*)$"
_UNLIMITED = r"(?i)^(?:unlimited|unltd|inf|infinite|infinity|∞)$"
_UNIT_IN_HEADER = re.compile(rf"(?:[(\[$_ ,]|usd)(?:in )?'?(000s?|{'|'.join(SUFFIX_POWERS)})(?:[)\] _$]|usd|$)")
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


@dataclass(frozen=True)
class Cells:
    """An input's rows as the file has them."""

    input: str
    source: str
    text: pl.DataFrame
    """`row`, and a column of text under each of our names that the file has."""
    headers: dict[str, str]

    def label(self, column: str) -> str:
        theirs = self.headers.get(column, column)
        return column if theirs.casefold() == column else f'{column} ("{theirs}")'

    def finding(self, column: str, failing: pl.Series, name: str, advice: str, level: Severity = "critical") -> Finding:
        rows = self.text.select("row", column).filter(failing)
        faults = tuple(
            Fault(row, self.label(column), (value or "")[:200], advice) for row, value in rows.head(FAULTS_KEPT).rows()
        )
        return Finding(self.input, name, level, advice, failing_rows=rows.height, source=self.source, faults=faults)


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
            mark = _decimal_mark(cells, field, column, options, file_marks, separator, findings)
            values = _number_values(
                field, text, column, mark, _bare_power(cells, field, column, mark, options, findings)
            )
            _report_unread(cells, field, text.is_not_null() & values.is_null(), findings)
        if field.is_required and field.name != "value" and text.null_count():
            advice = f"Every row needs its {field.name}. Fill it in, or remove the row."
            findings.append(cells.finding(field.name, text.is_null(), f"{field.name}_is_given", advice))
        columns.append(values.alias(field.name))
    return pl.DataFrame(columns)


def _present(text: pl.Series, field: Field) -> pl.Series:
    is_missing = text.str.contains(_MISSING if field.is_text else _MISSING_NUMBER)
    return text.set(is_missing.fill_null(False), None) if is_missing.any() else text


def _split(text: pl.Series) -> pl.Series:
    items = text.str.split(";").list.eval(pl.element().str.strip_chars())
    items = items.list.eval(pl.element().filter(pl.element() != ""))
    return items.to_frame("items").select(pl.when(pl.col("items").list.len() > 0).then("items")).to_series()


def _text_values(cells: Cells, field: Field, text: pl.Series, findings: list[Finding]) -> pl.Series:
    if (is_error := text.str.contains(_SPREADSHEET_ERROR)).any():
        advice = "This is a spreadsheet error. Correct the formula, and save the file again."
        findings.append(cells.finding(field.name, is_error, f"{field.name}_is_readable", advice))
    if text.null_count() < len(text) and text.str.contains(r"^[0-9]+\.0$").all():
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


def _decimal_mark(
    cells: Cells,
    field: Field,
    column: Amounts,
    options: Input,
    file_marks: set[str | None],
    separator: str | None,
    findings: list[Finding],
) -> str:
    if field.name in options.constants:
        return "."
    if options.decimal:
        return options.decimal
    mark = column.own_mark()
    if mark is None and (undecided := column.undecided()).any():
        example = column.parts["digits"].filter(undecided)[0]
        mark = next(iter(file_marks)) if len(file_marks) == 1 else _customary_mark(example, separator)
        if mark is None:
            advice = f'{example} could have a decimal mark or a thousands separator. Set decimal = "." or ",".'
            at_fault = cells.text[field.name].str.contains(example, literal=True)
            findings.append(cells.finding(field.name, at_fault, f"{field.name}_is_unambiguous", advice))
        elif mark == ".":
            message = f"{field.name}: {example} was read as {example.replace(',', '')}; set decimal to change that."
            findings.append(guess(cells.input, f"{field.name}_style", message))
    if mark == ",":
        message = f"{field.name}: the comma was read as the decimal mark; set decimal to change that."
        findings.append(guess(cells.input, f"{field.name}_style", message))
    return mark or "."


def _customary_mark(example: str, separator: str | None) -> str | None:
    """Semicolons come from countries with a decimal comma, and commas from those without."""
    if separator == "," or ("." in example and separator != ";"):
        return "."
    return None


def _bare_power(cells: Cells, field: Field, column: Amounts, mark: str, options: Input, findings: list[Finding]) -> int:
    """The power of ten on a number with no suffix: from `unit`, or from the column's header."""
    header = cells.headers.get(field.name, "").casefold()
    says_percent = field.kind in ("share", "shares") and re.search("%|pct|percent", header)
    if says_percent and len(plain := column.values(mark, 0, {}).drop_nulls()):
        is_percent = bool((plain > 1).any())
        reading = "as percentages, by its header" if is_percent else "as fractions, since none is above 1"
        message = f"{field.name}: plain numbers were read {reading}."
        findings.append(guess(cells.input, f"{field.name}_unit", message, "info" if is_percent else "warning"))
        return -2 if is_percent else 0
    if not field.is_money:
        return 0
    everything = pl.int_range(cells.text.height, eager=True) == 0
    if re.search(FOREIGN_CURRENCY, header):
        advice = "The header names a currency other than the dollar. Convert the amounts to dollars."
        findings.append(cells.finding(field.name, everything, f"{field.name}_is_in_dollars", advice))
    if not (stated := _UNIT_IN_HEADER.search(header)):
        return UNIT_POWERS[options.unit]
    power = SUFFIX_POWERS.get(stated[1], 3)
    if not options.gave("unit"):
        message = f"{field.name}: amounts were multiplied by {10**power:,}, as its header says."
        findings.append(guess(cells.input, f"{field.name}_unit", message))
    elif power != UNIT_POWERS[options.unit]:
        advice = f'The header gives one unit, and unit = "{options.unit}" another. Correct one of them.'
        findings.append(cells.finding(field.name, everything, f"{field.name}_has_one_unit", advice))
    return power


def _number_values(field: Field, text: pl.Series, column: Amounts, mark: str, bare_power: int) -> pl.Series:
    percent = {"percent": {"%": 0}, "share": {"%": -2}, "shares": {"%": -2}}
    values = column.values(mark, bare_power, SUFFIX_POWERS if field.is_money else percent.get(field.kind, {}))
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
