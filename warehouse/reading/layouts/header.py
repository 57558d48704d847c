"""Finds a table's header among title rows, sheets and separators."""

import re

from catre.errors import some
from catre.settings.inputs import Input
from catre.settings.names import hint
from catre.warehouse.reading.fields import READ_FIELDS, SERIES
from catre.warehouse.reading.grids.delimited import ALIGNED
from catre.warehouse.reading.grids.grid import Candidate, Unreadable
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.layouts.matching import matched
from catre.warehouse.reading.layouts.stated_units import with_row_of_units
from catre.warehouse.reading.notation.dates import MONTHS, looks_like_date
from catre.warehouse.reading.notation.header_keys import header_key, position_of

_NUMBER = re.compile(r"[-+(−]?[\d.,' ]*\d(?:[eE][-+]?\d+)?\)? ?%?")


def find_layout(name: str, tables: list[Candidate], options: Input) -> Layout:
    known = [column.name for column in READ_FIELDS[name]]
    for ours in (*options.columns, *options.constants):
        if ours not in known:
            raise Unreadable(f'[inputs.{name}] names "{ours}", which is not a column of {name}.{hint(ours, known)}')
    layouts: list[Layout] = []
    for table in (table for table in tables if any(map(any, table.head))):
        # A separator that splits nothing cannot better one that fits, and trying every row under it is slow.
        is_idle = table.separator and max(map(len, table.head)) == 1 and any(not each.problems for each in layouts)
        layouts += [] if is_idle else [_best_in(name, table, options)]
    hidden = [layout for layout in layouts if layout.table.is_hidden and not options.sheet]
    layouts = [layout for layout in layouts if not layout.table.is_hidden or options.sheet]
    unasked = [layout.table.label for layout in hidden if not layout.problems]
    if unasked and all(layout.problems for layout in layouts):
        raise Unreadable(f'only a hidden sheet has the columns of {name}. To read it, set sheet = "{unasked[0]}".')
    if not layouts:
        raise Unreadable("it is empty.")
    best = max(layouts, key=lambda layout: layout.score)
    if best.problems:
        raise Unreadable(" ".join(best.problems))
    fitting = [layout.table.label for layout in layouts if layout.score[:2] == best.score[:2]]
    if best.table.separator is None and len(fitting) > 1:
        raise Unreadable(f"the sheets {some(fitting)} all have the columns of {name}. Set sheet to choose one.")
    return with_row_of_units(name, best)


def _best_in(name: str, table: Candidate, options: Input) -> Layout:
    filled = [(number, row) for number, row in enumerate(table.head, start=1) if any(row)]
    layouts = []
    for number, row in filled:
        if name in SERIES and (shaped := _series_layout(name, table, number, row, options)):
            return shaped
        layouts.append(layout := matched(name, table, number, row, options))
        if not layout.problems:
            if name not in SERIES or number == len(table.head):
                return layout
            # Where a header runs over several rows, as Shiller's does, the last is the one that names the columns.
            below = matched(name, table, number + 1, table.head[number], options)
            return layout if below.problems else below
    return max(layouts, key=lambda layout: layout.score)


def _series_layout(name: str, table: Candidate, number: int, row: list[str], options: Input) -> Layout | None:
    """A series as FRED or BLS writes it, whose headers do not say `date` and `value`."""
    keys = [header_key(header) for header in row]
    if "year" in keys and "date" not in options.columns:
        year = keys.index("year")
        # A month's name can come again, over a percent change.
        months = {MONTHS[key]: keys.index(key) for key in reversed(keys) if key in MONTHS}
        if len(months) > 1 and not options.columns:
            if table.separator == ALIGNED:
                # Wide figures close the gaps between columns, so only single spaces split every row.
                return None
            return Layout(table, number, row, {"year": year}, month_positions=months)
        if part := next((key for key in ("period", "month", "quarter") if key in keys), None):
            at = keys.index(part)
            rest = matched(name, table, number, [*row[:at], "", *row[at + 1 :]], options)
            if not rest.problems and rest.positions["date"] == year:
                parts = {"year": year, "quarter" if part == "quarter" else "month": at}
                return Layout(table, number, row, parts | {"value": rest.positions["value"]})
    if not (dates := [position for position, cell in enumerate(row) if looks_like_date(cell)]):
        return None
    below = [cells for cells in table.head[number - 1 :] if len(cells) > dates[0] and looks_like_date(cells[dates[0]])]
    numbers = {at for cells in below for at, cell in enumerate(cells) if at != dates[0] and _NUMBER.fullmatch(cell)}
    if not numbers or not _starts_data(table, number, dates[0]):
        return None
    above = [(at, cells) for at, cells in enumerate(table.head[: number - 1], start=1) if any(cells)]
    has_header = bool(above) and sum(map(bool, above[-1][1])) > 1
    at, headers = above[-1] if has_header else (number - 1, [f"column {at + 1}" for at in range(len(row))])
    named = matched(name, table, at, headers, options)
    if any(ours not in named.positions for ours in options.columns):
        return named
    numbers = {position for position in numbers if position < len(headers)}
    numbers -= {position for theirs in options.where for position in position_of(theirs, headers)}
    if "value" not in named.positions and len(numbers) != 1:
        return named
    return Layout(table, at, headers, {"date": dates[0], "value": min(numbers, default=0)} | named.positions)


def _starts_data(table: Candidate, number: int, position: int) -> bool:
    """Whether the next filled row is dated too. A title row may hold a date, but is not followed by another."""
    following = next((cells for cells in table.head[number:] if any(cells)), None)
    return following is None or (len(following) > position and looks_like_date(following[position]))
