"""Finds a series whose headers do not say `date` and `value`: by the shape of its table, or by its dates."""

import re
from dataclasses import replace

from catre.settings.inputs import Input
from catre.warehouse.reading.grids.delimited import ALIGNED
from catre.warehouse.reading.grids.grid import Candidate
from catre.warehouse.reading.layouts.known import known_layouts, located, recognised
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.layouts.matching import matched
from catre.warehouse.reading.notation.dates import MONTHS, looks_like_date
from catre.warehouse.reading.notation.header_keys import header_key, position_of

_NUMBER = re.compile(r"[-+(−]?[\d.,' ]*\d(?:[eE][-+]?\d+)?\)? ?%?")
_YEAR = re.compile(r"(?:1[5-9]|20)\d\d")
_FEWEST_DATES_ACROSS = 6


def series_layout(name: str, table: Candidate, number: int, row: list[str], options: Input) -> Layout | None:
    """`row` may be a header, or the first row of data."""
    if "year" in map(header_key, row) and "date" not in options.columns:
        return _by_year(name, table, number, row, options)
    return _dates_across(table, number, row, options) or _dates_down(name, table, number, row, options)


def _by_year(name: str, table: Candidate, number: int, row: list[str], options: Input) -> Layout | None:
    """With a column for each month, or one that says which month or quarter."""
    keys, known = [header_key(header) for header in row], recognised(name, row)
    year = keys.index("year")
    # A month's name can come again, over a percent change.
    months = {MONTHS[key]: keys.index(key) for key in reversed(keys) if key in MONTHS}
    if len(months) > 1 and not options.columns:
        # Wide figures close the gaps between aligned columns, so only single spaces split every row.
        by_month = Layout(table, number, row, {"year": year}, month_positions=months, known=known)
        return None if table.separator == ALIGNED else by_month
    if part := next((key for key in ("period", "month", "quarter") if key in keys), None):
        at = keys.index(part)
        rest = matched(name, table, number, [*row[:at], "", *row[at + 1 :]], options)
        if not rest.problems and rest.positions.get("date") == year and "value" in rest.positions:
            parts = {"year": year, "quarter" if part == "quarter" else "month": at}
            return Layout(table, number, row, parts | {"value": rest.positions["value"]}, known=known)
    return None


def _dates_across(table: Candidate, number: int, row: list[str], options: Input) -> Layout | None:
    """A header of labels and then nothing but dates, each different, over a row for each series."""
    dated = [at for at, cell in enumerate(row) if looks_like_date(cell) or _YEAR.fullmatch(cell)]
    if len({row[at] for at in dated}) < max(len(dated), _FEWEST_DATES_ACROSS) or options.columns or not dated[0]:
        return None
    if any(cell and at not in dated for at, cell in enumerate(row[dated[0] :], start=dated[0])):
        return None
    first = next((cells[dated[0] :] for cells in table.head[number:] if any(cells[dated[0] :])), [])
    has_figures = any(_NUMBER.match(cell) for cell in first) and not any(map(looks_like_date, first))
    return Layout(table, number, row, {}, date_positions=dated) if has_figures else None


def _is_dated(cells: list[str], position: int) -> bool:
    cell = cells[position] if position < len(cells) else ""
    return looks_like_date(cell) or (position == 0 and bool(_YEAR.fullmatch(cell)))


def _dates_down(name: str, table: Candidate, number: int, row: list[str], options: Input) -> Layout | None:
    # A full date beats a bare year.
    dated = sorted((at for at in range(len(row)) if _is_dated(row, at)), key=lambda at: not looks_like_date(row[at]))
    if not dated:
        return None
    below = [cells for cells in table.head[number - 1 :] if _is_dated(cells, dated[0])]
    numbers = {at for cells in below for at, cell in enumerate(cells) if at != dated[0] and _NUMBER.fullmatch(cell)}
    # A title row may hold a date, but is not followed by another.
    following = next((cells for cells in table.head[number:] if any(cells)), None)
    if following and not _is_dated(following, dated[0]):
        return None
    above = {at: cells for at, cells in enumerate(table.head[: number - 1], start=1) if any(cells)}
    for known in (known for known in known_layouts() if known.metadata_line and dated[0] == 0):
        if lines := [at for at, cells in above.items() if located(known.metadata_line, cells[:1])]:
            return _under_metadata(name, Layout(table, lines[0], above[lines[0]], {}, known=known), above, options)
    if not numbers:
        return None
    has_header = bool(above) and sum(map(bool, above[max(above)])) > 1
    at, headers = max(above.items()) if has_header else (number - 1, [f"column {at + 1}" for at in range(len(row))])
    if sum(header_key(header) in MONTHS for header in headers) > 1 and not options.columns:
        return None
    named = matched(name, table, at, headers, options)
    if any(ours not in named.positions for ours in options.columns):
        return named
    numbers = {position for position in numbers if position < len(headers)} - named.named_in(options.where)
    if "value" not in named.positions and len(numbers) != 1:
        return named
    return replace(named, positions={"date": dated[0], "value": min(numbers, default=0)} | named.positions, problems=[])


def _under_metadata(name: str, layout: Layout, above: dict[int, list[str]], options: Input) -> Layout:
    """The header is the line of ids, though a series may be named by any line."""
    ids, known = layout.headers, layout.known
    series = [at for at, cell in enumerate(ids) if at and cell]
    if named := options.columns.get("value"):
        found = next(filter(None, (position_of(named, cells) for cells in (ids, *above.values()))), [])
    else:
        found = series if len(series) == 1 else located(known.usual_series.get(name, ""), ids)
    layout = replace(layout, metadata_rows=max(above) - layout.header_row)
    if len(found) == 1 and found[0] in series:
        return replace(layout, positions={"date": 0, "value": found[0]})
    titles = next(cells for cells in above.values() if any(cells[1:]))
    listed = ", ".join(f'"{ids[at]}" ({titles[at] if at < len(titles) else ""})' for at in series)
    return replace(layout, problems=[f'it has the series {listed}. Choose one with columns = {{ value = "..." }}.'])
