"""Finds a table's header among title rows, sheets and separators, and matches its columns to ours."""

import re
from dataclasses import dataclass, field
from functools import cache, lru_cache

from catre.errors import some
from catre.settings.inputs import Input
from catre.settings.names import hint, nearest
from catre.warehouse.reading.dates import MONTHS, looks_like_date
from catre.warehouse.reading.fields import INPUT_FIELDS, SD_COLUMNS, SERIES, Field
from catre.warehouse.reading.grid import Candidate, Unreadable

_NOTE_IN_HEADER = re.compile(
    r"\(.*?\)|\[.*?\]|(?:\bin\s+)?(?:us\$|\$|[€£¥]|\b(?:usd|eur|gbp)(?![a-z])).*|%|\bpct\b|\bpercent\b"
    r"|\b(?:in\s+)?(?:thousands|millions|billions|mm?|bn|000s?)$"
)
_NUMBER = re.compile(r"[-+(−]?[\d.,' ]*\d(?:[eE][-+]?\d+)?\)? ?%?")


@dataclass(frozen=True)
class Layout:
    table: Candidate
    header_row: int
    """As a spreadsheet numbers it; 0 where a series has no header."""
    headers: list[str]
    positions: dict[str, int]
    problems: list[str] = field(default_factory=list)
    month_positions: dict[int, int] = field(default_factory=dict)
    """Where a series has a column per month, as BLS writes it."""
    is_last_resort: bool = False
    """Whether a column that is needed was found only by a vague header."""

    @property
    def score(self) -> tuple[bool, bool, int]:
        return not self.problems, not self.problems and not self.is_last_resort, len(self.positions)


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.casefold())


@lru_cache(maxsize=4096)
def _keys(header: str) -> set[str]:
    """A header's key, with and without a note of its unit."""
    bare = _NOTE_IN_HEADER.sub("", header.casefold().replace("_", " "))
    return {header_key(header), header_key(bare)} - {""}


def find_layout(name: str, tables: list[Candidate], options: Input) -> Layout:
    known = [column.name for column in INPUT_FIELDS[name]]
    for ours in (*options.columns, *options.constants):
        if ours not in known:
            raise Unreadable(f'[inputs.{name}] names "{ours}", which is not a column of {name}.{hint(ours, known)}')
    layouts = [_best_in(name, table, options) for table in tables if any(map(any, table.head))]
    if not layouts:
        raise Unreadable("it is empty.")
    best = max(layouts, key=lambda layout: layout.score)
    if best.problems:
        raise Unreadable(" ".join(best.problems))
    fitting = [layout.table.label for layout in layouts if layout.score[:2] == best.score[:2]]
    if best.table.separator is None and len(fitting) > 1:
        raise Unreadable(f"the sheets {some(fitting)} all have the columns of {name}. Set sheet to choose one.")
    return best


def _best_in(name: str, table: Candidate, options: Input) -> Layout:
    filled = [(number, row) for number, row in enumerate(table.head, start=1) if any(row)]
    layouts = []
    for number, row in filled:
        if name in SERIES and (shaped := _series_layout(name, table, number, row, options)):
            return shaped
        layouts.append(_matched(name, table, number, row, options))
        if not layouts[-1].problems:
            break
    return max(layouts, key=lambda layout: layout.score)


def position_of(header: str, headers: list[str]) -> list[int]:
    """Where a column that the user named is. The exact spelling wins over one that merely matches."""
    exact = [position for position, found in enumerate(headers) if found == header]
    return exact or [position for position, found in enumerate(headers) if header_key(header) in _keys(found)]


def _matched(name: str, table: Candidate, number: int, row: list[str], options: Input) -> Layout:
    named = {ours: position_of(theirs, row) for ours, theirs in options.columns.items()}
    taken = {position for found in named.values() for position in found}
    free = {position: _keys(header) for position, header in enumerate(row) if header and position not in taken}
    positions, problems, missing, is_last_resort = {}, [], [], False
    for column in INPUT_FIELDS[name]:
        if column.name in options.constants:
            continue
        found = named[column.name] if column.name in named else _candidates(column, free)
        if not found and column.name not in named and (found := _last_resort(column, name, free, named)):
            is_last_resort |= column.is_required
        if found:
            positions[column.name] = found[0]
        elif column.is_required or column.name in named:
            missing.append(column.name)
        if len(found) > 1:
            problems.append(
                f"In row {number}, {' and '.join(repr(row[position]) for position in found)} could each be "
                f'{column.name}. Choose with columns = {{ {column.name} = "..." }}, or rename one.'
            )
    if (
        name in SERIES
        and missing == ["value"]
        and "value" not in named
        and len(spare := free.keys() - positions.values()) == 1
    ):
        positions[missing.pop()] = spare.pop()
    if name == "premiums" and not {"state", "region"} & {*positions, *options.constants}:
        missing.append("state")
    if missing:
        problems.append(_missing_columns(missing, row, number, positions, options))
    return Layout(table, number, row, positions, problems, is_last_resort=is_last_resort)


@cache
def _wanted_keys(column: Field) -> frozenset[str]:
    return frozenset(map(header_key, column.headers))


def _candidates(column: Field, free: dict[int, set[str]]) -> list[int]:
    wanted = _wanted_keys(column)
    # An ORD table has both Period and Year, and there Year is the event's date.
    if column.name == "period" and any("period" in keys for keys in free.values()):
        wanted = wanted - {"year"}
    return [position for position, keys in free.items() if keys & wanted]


def _last_resort(column: Field, name: str, free: dict[int, set[str]], named: dict[str, list[int]]) -> list[int]:
    found = [position for position, keys in free.items() if column.last_resort in keys]
    if found and column.name == "exposure":
        # "exp" may as well be an expense or an expected loss, unless a standard deviation needs it.
        sds = [field for field in INPUT_FIELDS[name] if field.name in SD_COLUMNS]
        if not any(sd.name in named or _candidates(sd, free) or _last_resort(sd, name, free, named) for sd in sds):
            return []
    return found


def _missing_columns(missing: list[str], row: list[str], number: int, found: dict[str, int], options: Input) -> str:
    spare = [header for position, header in enumerate(row) if header and position not in found.values()]
    wanted = [f'{ours} ("{options.columns[ours]}")' if ours in options.columns else ours for ours in missing]
    example = nearest(options.columns.get(missing[0], missing[0]), spare, cutoff=0.5) or "its header"
    return (
        f"No column was found for {', '.join(wanted)}. The likeliest header, row {number}, has "
        f"{some((repr(header[:40]) for header in row if header), most=12)}. "
        f'Name it with columns = {{ {missing[0]} = "{example}" }}, or give it a value with constants.'
    )


def _series_layout(name: str, table: Candidate, number: int, row: list[str], options: Input) -> Layout | None:
    """A series as FRED or BLS writes it, whose headers do not say `date` and `value`."""
    keys = [header_key(header) for header in row]
    if "year" in keys and not options.columns:
        year = keys.index("year")
        if len(months := {MONTHS[key]: position for position, key in enumerate(keys) if key in MONTHS}) > 1:
            return Layout(table, number, row, {"year": year}, month_positions=months)
        if (part := next((key for key in ("period", "month") if key in keys), None)) and "value" in keys:
            return Layout(table, number, row, {"year": year, "month": keys.index(part), "value": keys.index("value")})
    if not (dates := [position for position, cell in enumerate(row) if looks_like_date(cell)]):
        return None
    below = [cells for cells in table.head[number - 1 :] if len(cells) > dates[0] and looks_like_date(cells[dates[0]])]
    numbers = {at for cells in below for at, cell in enumerate(cells) if at != dates[0] and _NUMBER.fullmatch(cell)}
    if not numbers or not _starts_data(table, number, dates[0]):
        return None
    above = [(at, cells) for at, cells in enumerate(table.head[: number - 1], start=1) if any(cells)]
    has_header = bool(above) and sum(map(bool, above[-1][1])) > 1
    at, headers = above[-1] if has_header else (number - 1, [f"column {at + 1}" for at in range(len(row))])
    named = _matched(name, table, at, headers, options)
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
