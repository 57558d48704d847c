"""Matches one row's cells, taken as a header, to an input's columns."""

from dataclasses import replace
from functools import cache, lru_cache

from catre.settings.inputs import SCHEDULES, Input
from catre.warehouse.reading.fields import READ_FIELDS, SD_COLUMNS, SERIES, Field
from catre.warehouse.reading.grids.grid import Candidate
from catre.warehouse.reading.layouts.known import KnownLayout, located, recognised
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.layouts.missing_columns import holds_layers, is_aggregate, missing_columns
from catre.warehouse.reading.notation.header_keys import all_keys, header_key, plain_keys, position_of, says_percent

_GIVES_WAY_TO = {
    "events": {"year": ["date"], "month": ["date"], "day": ["date"]},
    "period_losses": {"date": ["month day"], "day_of_year": ["month day", "date"]},
}
"""Other ways to give a date, and the columns beside which they are not needed."""
_RATE_IF_IN_PERCENT = frozenset(
    {"reinstatement", "reinstatements", "reinst", "reinsts", "reinstatementpremium", "reinstpremium", "rip"}
)


def matched(name: str, table: Candidate, number: int, row: list[str], options: Input) -> Layout:
    known = recognised(name, row)
    layout = Layout(table, number, row, {}, known=known)
    taken = layout.named_in([*options.columns.values(), *options.ignore])
    declared = {ours: located(known.columns[ours], row) for ours in _declared(name, known)}
    named = {ours: found for ours, found in declared.items() if found and taken.isdisjoint(found)}
    taken |= {at for ours, found in named.items() if ours not in options.columns for at in found}
    taken |= {at for theirs in (known.id_prefix, *known.in_first_row.values()) for at in located(theirs, row)}
    named |= {ours: position_of(theirs, row) for ours, theirs in options.columns.items()}
    free = {position: header for position, header in enumerate(row) if header and position not in taken}
    if name == "loss_curves":
        # A note in brackets is taken for a unit, but `Loss (AEP)` is not the loss.
        free = {position: header for position, header in free.items() if not is_aggregate(header)}
    positions: dict[str, int] = {}
    rivals: dict[int, str] = {}
    problems, is_last_resort = [], False
    for column in READ_FIELDS[name]:
        ranked = _candidates(name, column, free)
        if column.name == "layer":
            ranked = {at: rank for at, rank in ranked.items() if holds_layers(layout, at)}
        found = named.get(column.name, [at for at, rank in ranked.items() if rank == min(ranked.values())])
        if not found and column.name not in named and (found := _last_resort(column, name, free, named)):
            is_last_resort |= column.is_required and column.name not in options.constants
        rivals |= dict.fromkeys([*ranked, *found], column.name)
        if column.name in options.constants or _gives_way(
            name, column, {*positions, *options.constants}, layout, options
        ):
            continue
        if found:
            positions[column.name] = found[0]
        if len(found) > 1:
            problems.append(
                f"In row {number}, {' and '.join(repr(row[position]) for position in found)} could each be "
                f'{column.name}. Choose with columns = {{ {column.name} = "..." }}, or rename one.'
            )
    missing = _missing(name, {*positions, *options.constants}, options, known)
    if name in SERIES and missing == ["value"] and "value" not in named:
        spare = free.keys() - positions.values() - rivals.keys()
        positions |= {missing.pop(): spare.pop()} if len(spare) == 1 else {}
    rivals = {position: ours for position, ours in rivals.items() if position not in positions.values()}
    as_declared = frozenset(ours for ours, at in positions.items() if at in declared.get(ours, []))
    layout = replace(layout, positions=positions, is_last_resort=is_last_resort, rivals=rivals, declared=as_declared)
    return replace(layout, problems=problems + ([missing_columns(name, missing, layout, options)] if missing else []))


def _declared(name: str, known: KnownLayout) -> list[str]:
    return [column.name for column in READ_FIELDS[name] if column.name in known.columns]


@cache
def _ranks(column: Field) -> dict[str, int]:
    return {header_key(header): rank for rank, headers in enumerate(column.ranks) for header in headers}


def _candidates(name: str, column: Field, free: dict[int, str]) -> dict[int, tuple[int, bool]]:
    """The rank of each header that could be this column, by position. The lowest wins, then the plainest."""
    ranks = _ranks(column)
    if column.name == "period" and any(plain_keys(header) & {"period", "periodno"} for header in free.values()):
        # Beside a period, Year is the event's date.
        ranks = {key: rank for key, rank in ranks.items() if key != "year"}
    found: dict[int, tuple[int, bool]] = {}
    for at, header in free.items():
        if name in SCHEDULES and is_rate_of_reinstatement(header):
            found |= {at: (len(column.ranks) - 1, False)} if column.name == "reinstatement_rates" else {}
        elif keys := all_keys(header) & ranks.keys():
            found[at] = min((ranks[key], key not in plain_keys(header)) for key in keys)
    return found


@lru_cache(1024)
def is_rate_of_reinstatement(header: str) -> bool:
    """`Reinstatement (%)` is a rate, though `Reinstatement` is a count."""
    return says_percent(header) and not all_keys(header).isdisjoint(_RATE_IF_IN_PERCENT)


def _gives_way(name: str, column: Field, given: set[str], layout: Layout, options: Input) -> bool:
    others = _GIVES_WAY_TO.get(name, {}).get(column.name, [])
    parts = layout.known.gives_way.get(column.name, "").split("|")
    cells = [
        cell for part in parts if (at := layout.spare(part, options)) is not None for cell in layout.first_cells(at)
    ]
    is_needless = any(given.issuperset(way.split()) for way in others) or any(cell.strip("0.,") for cell in cells)
    return is_needless and column.name not in options.columns


def _last_resort(column: Field, name: str, free: dict[int, str], named: dict[str, list[int]]) -> list[int]:
    found = [position for position, header in free.items() if column.last_resort in plain_keys(header)]
    if found and column.name == "exposure":
        # "exp" may as well be an expense or an expected loss, unless a standard deviation needs it.
        sds = [field for field in READ_FIELDS[name] if field.name in SD_COLUMNS]
        if not any(
            sd.name in named or _candidates(name, sd, free) or _last_resort(sd, name, free, named) for sd in sds
        ):
            return []
    return found


def _missing(name: str, given: set[str], options: Input, known: KnownLayout) -> list[str]:
    ways = {column.name: {column.name} for column in READ_FIELDS[name] if column.is_required}
    if name == "events":
        ways["date"].add("year")
    elif name == "premiums":
        ways["state"] = {"state", "region"}
    elif name in SCHEDULES and not known.covers:
        ways |= {
            "retention": {"retention", "layer", "ceded", "protects"},
            "limit": {"limit", "exhaustion", "layer", "ceded"},
        }
    ways |= {ours: {ours} for ours in options.columns}
    return [ours for ours, columns in ways.items() if columns.isdisjoint({*given, *known.defaults})]
