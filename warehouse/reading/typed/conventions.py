"""What a column of numbers leaves unsaid: its decimal mark, its unit and its currency."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from catre.errors import Finding, critical, guess, some, warning
from catre.settings.inputs import Input
from catre.units import UNIT_POWERS
from catre.warehouse.reading.fields import READ_FIELDS, Field
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.layouts.stated_units import currencies_in_title, power_in_header, powers_in_title, title_of
from catre.warehouse.reading.notation.amounts import RATE_POWERS, Amounts
from catre.warehouse.reading.notation.currency_marks import DOLLAR, currencies_in
from catre.warehouse.reading.notation.dates import settled_order
from catre.warehouse.reading.notation.header_keys import says_basis_points, says_percent
from catre.warehouse.reading.typed.cells import Cells
from catre.warehouse.reading.typed.currencies import Exchange

_UNLIKELY_IN_A_UNIT = 1e6
"""Where a title says "in millions" and most cells are this large, they are probably in full already."""


@dataclass(frozen=True)
class Conventions:
    """What the settings and the file's layout say of its cells."""

    options: Input
    exchange: Exchange
    layout: Layout

    @cached_property
    def title_powers(self) -> set[int]:
        return powers_in_title(title_of(self.layout))

    @cached_property
    def currency(self) -> str | None:
        """The currency of amounts that show none, where the settings or a title give it."""
        titled = currencies_in_title(title_of(self.layout))
        return self.options.currency or (titled[0] if len(titled) == 1 else None)

    @cached_property
    def date_orders(self) -> set[str | None]:
        """The orders of day and month that the first rows show, in any column, whether or not it is read."""
        columns = (self.layout.first_cells(at) for at in range(len(self.layout.headers)))
        return {settled_order([cell for cell in cells if not cell.isdigit()]) for cells in columns} - {None}

    def power(self, header: str) -> int:
        """The power of ten on an amount with no suffix."""
        if (stated := power_in_header(header)) is not None:
            return stated
        is_titled = len(self.title_powers) == 1 and not self.options.gave("unit", "scale")
        return min(self.title_powers) if is_titled else UNIT_POWERS[self.options.unit]


def decimal_mark(
    cells: Cells,
    field: Field,
    column: Amounts,
    conventions: Conventions,
    file_marks: set[str | None],
    findings: list[Finding],
) -> str:
    options, separator = conventions.options, conventions.layout.table.separator
    if field.name in options.constants or field.name in cells.numeric:
        return "."
    if options.decimal:
        return options.decimal
    mark = column.own_mark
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


def is_in_percent(field: Field, header: str) -> bool:
    return field.kind in ("share", "shares") and (says_percent(header) or says_basis_points(header))


def bare_power(
    cells: Cells, field: Field, column: Amounts, mark: str, conventions: Conventions, findings: list[Finding]
) -> int:
    """The power of ten on a number with no suffix: from `unit`, from the column's header, or from a title."""
    header, options = cells.headers.get(field.name, ""), conventions.options
    layout, is_percent = conventions.layout, is_in_percent(field, header)
    if field.name in layout.declared and field.name in (*layout.known.percent, *layout.known.fractions):
        return -2 if field.name in layout.known.percent else 0
    # A series in basis points may already have the scale that makes them percent.
    if (
        field.kind in RATE_POWERS
        and says_basis_points(header)
        and not (field.kind == "percent" and options.gave("scale"))
    ):
        findings.append(
            guess(cells.input, f"{field.name}_unit", f"{field.name}: plain numbers were read as basis points.")
        )
        return RATE_POWERS[field.kind]["bp"]
    if is_percent and len(plain := column.values(mark, 0, {}).drop_nulls()) and (plain != 0).any():
        is_percent = bool((plain > 1).any())
        reading = "as percentages, by its header" if is_percent else "as fractions, since none is above 1"
        message = f"{field.name}: plain numbers were read {reading}."
        findings.append(guess(cells.input, f"{field.name}_unit", message, "info" if is_percent else "warning"))
        return -2 if is_percent else 0
    if not field.is_money:
        return 0
    power = conventions.power(header)
    if power_in_header(header) is None:
        if conventions.title_powers and not options.gave("unit"):
            said = _title_findings(cells.input, column.values(mark, 0, {}).drop_nulls(), power, conventions)
            findings += [finding for finding in said if finding not in findings]
    elif not options.gave("unit"):
        message = f"{field.name}: amounts were multiplied by {10**power:,}, as its header says."
        findings.append(guess(cells.input, f"{field.name}_unit", message))
    elif power != UNIT_POWERS[options.unit]:
        advice = f'The header "{header}" gives one unit, and unit = "{options.unit}" another. Correct one of them.'
        findings.append(critical(cells.input, f"{field.name}_has_one_unit", advice))
    return power


def remark_findings(cells: Cells, frame: pl.DataFrame, notes: list[str], conventions: Conventions) -> list[Finding]:
    """A footnote may give a unit, or a title may mention a currency, too loosely to be applied."""
    money = [field.name for field in READ_FIELDS[cells.input] if field.is_money and field.name in cells.headers]
    options, findings, note = conventions.options, [], " | ".join(notes)
    if not money:
        return []
    is_unscaled = not (options.gave("unit", "scale") or conventions.power(cells.headers[money[0]]))
    if is_unscaled and powers_in_title(note) and cells.text[money[0]].str.contains(r"^[^\p{L}]+$").any():
        message = "A note among the rows gives a unit, which was not applied. Set unit."
        findings.append(warning(cells.input, "notes_give_no_unit", message))
    own, is_shown = conventions.exchange.currency, any(currencies_in(cells.headers[name]) for name in money)
    mentioned = set(currencies_in(f"{title_of(conventions.layout)} | {note}")) - {own, DOLLAR}
    if mentioned and not (conventions.currency or is_shown or frame["currency"].count()):
        message = f"A title or a note mentions {some(sorted(mentioned))}, but amounts were read in {own}. Set currency."
        findings.append(warning(cells.input, "notes_give_no_currency", message))
    return findings


def _title_findings(name: str, plain: pl.Series, power: int, conventions: Conventions) -> list[Finding]:
    options, stated = conventions.options, max(conventions.title_powers)
    if plain.is_empty() or options.scale >= 10**stated / 10:
        return []
    if options.gave("scale"):
        message = (
            f"A title gives the unit as {10**stated:,}, but beside scale it was not applied. Set unit if it should be."
        )
        return [guess(name, "unit", message, "warning")]
    if not power:
        return [critical(name, "has_one_unit", "Its titles give more than one unit. Set unit.")]
    message = f"Plain amounts were multiplied by {10**power:,}, as a title says; set unit to change that."
    is_doubtful = power > 3 and 2 * (plain >= _UNLIKELY_IN_A_UNIT).sum() > len(plain)
    return [guess(name, "unit", message, "warning" if is_doubtful else "info")]
