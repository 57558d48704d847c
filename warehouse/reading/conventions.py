"""What a column of numbers leaves unsaid: its decimal mark, its unit and its currency."""

import re

import polars as pl

from catre.errors import Finding, guess
from catre.settings.inputs import Input
from catre.units import UNIT_POWERS
from catre.warehouse.reading.amounts import FOREIGN_CURRENCY, SUFFIX_POWERS, Amounts
from catre.warehouse.reading.cells import Cells
from catre.warehouse.reading.fields import Field
from catre.warehouse.reading.header import header_key

DOLLARS = r"(?i)^(?:usd|us ?\$|\$|(?:us )?dollars?)$"
_UNIT_IN_HEADER = re.compile(rf"(?:[(\[$_ ,]|usd)(?:in )?'?(000s?|{'|'.join(SUFFIX_POWERS)})(?:[)\] _$]|usd|$)")


def decimal_mark(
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


def currency_positions(headers: list[str]) -> list[int]:
    return [at for at, header in enumerate(headers) if header_key(header) in ("currency", "ccy", "currencycode")]


def says_percent(field: Field, header: str) -> bool:
    return field.kind in ("share", "shares") and bool(re.search("%|pct|percent", header.casefold()))


def money_power(header: str, options: Input) -> int:
    stated = _UNIT_IN_HEADER.search(header.casefold())
    return SUFFIX_POWERS.get(stated[1], 3) if stated else UNIT_POWERS[options.unit]


def bare_power(cells: Cells, field: Field, column: Amounts, mark: str, options: Input, findings: list[Finding]) -> int:
    """The power of ten on a number with no suffix: from `unit`, or from the column's header."""
    header = cells.headers.get(field.name, "").casefold()
    if says_percent(field, header) and len(plain := column.values(mark, 0, {}).drop_nulls()):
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
    power = money_power(header, options)
    if not _UNIT_IN_HEADER.search(header):
        return power
    if not options.gave("unit"):
        message = f"{field.name}: amounts were multiplied by {10**power:,}, as its header says."
        findings.append(guess(cells.input, f"{field.name}_unit", message))
    elif power != UNIT_POWERS[options.unit]:
        advice = f'The header gives one unit, and unit = "{options.unit}" another. Correct one of them.'
        findings.append(cells.finding(field.name, everything, f"{field.name}_has_one_unit", advice))
    return power
