"""Tables that do not fit their model. Each would give a wrong price, and none can be told from one file alone."""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

import numpy as np
import polars as pl

from catre.errors import Finding, count, some, warning
from catre.settings.names import ALL_PERILS, NATIONAL
from catre.transforms.data import Flags, Ints
from catre.transforms.tables.calendar import Calendar, periods_named
from catre.transforms.tables.event_ids import joined_perils
from catre.transforms.tables.pieces import Piece
from catre.transforms.tables.survey import Struck

OWN_MODEL = "Each catalogue of events needs a section and a model of its own"
SHARED = -1
"""In place of a cedant, for an event that several have."""
_FEWEST_PERIODS = 30
_BY_CHANCE = 1e-6
_FEWEST_EVENTS = 20
_MOST_NAMED = 20

Cells = Collection[tuple[str, str]]


def _groups(pieces: Sequence[Piece], cedants: Sequence[str]) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
    """The positions of each cedant's pieces, and of each file's."""
    by_cedant: dict[str, list[int]] = {}
    by_file: dict[str, list[int]] = {}
    for at, (piece, cedant) in enumerate(zip(pieces, cedants, strict=True)):
        by_cedant.setdefault(cedant, []).append(at)
        by_file.setdefault(piece.file, []).append(at)
    return by_cedant, by_file


def short_tables(pieces: Sequence[Piece], cedants: Sequence[str], calendar: Calendar) -> list[Finding]:
    """Rows in n periods all fall in the first p of P by a chance of (p ÷ P)ⁿ."""
    short: dict[tuple[int, ...], tuple[list[str], int]] = {}
    for name, positions in (group for groups in _groups(pieces, cedants) for group in groups.items()):
        own = [pieces[at] for at in positions]
        last = max(piece.outline.last_period for piece in own) - calendar.first_period + 1
        share, most = last / calendar.periods, min(last, sum(piece.outline.height for piece in own))
        if tuple(positions) in short:
            short[tuple(positions)][0].append(f"({name})")
        elif (
            share**most < _BY_CHANCE and (named := periods_named(own)) >= _FEWEST_PERIODS and share**named < _BY_CHANCE
        ):
            short[tuple(positions)] = [name], last
    listed = some((f"{' '.join(names)} at period {last:,}" for names, last in short.values()), _MOST_NAMED)
    message = (
        f"Of {count(calendar.periods, 'period')}, these tables stop short: {listed}. The later periods count as years "
        f"with no loss, which lowers the price. Check periods. {OWN_MODEL}, with its own periods."
    )
    return [warning("period_losses", "tables_span_their_periods", message)] if short else []


def ids_of_two_events(pieces: Sequence[Piece], cedants: Sequence[str], struck: Struck) -> list[Finding]:
    if not struck.perils().cast(pl.String).str.contains("\t", literal=True).any():
        return []
    names = struck.ids.names()
    is_mixed, clashes = np.zeros(len(names), dtype=bool), set[str]()
    for groups in _groups(pieces, cedants):
        has_perils: dict[str, Flags] = {}
        for positions in groups.values() if len(groups) > 1 else []:
            events, perils = _perils_by_event([struck.events[at] for at in positions])
            for joined in perils.unique():
                has_perils.setdefault(joined, np.zeros(len(names), dtype=bool))[events[perils == joined]] = True
        for one, other in combinations(has_perils, 2):
            ours, theirs = set(one.split("\t")), set(other.split("\t"))
            is_apart = ours.isdisjoint(theirs) and ALL_PERILS not in ours | theirs
            if is_apart and (both := has_perils[one] & has_perils[other]).any():
                is_mixed |= both
                clashes.add(" and ".join(sorted(each.replace("\t", " with ") for each in (one, other))))
    message = (
        f"From one file or cedant to another, {count(int(is_mixed.sum()), 'event id')} "
        f"({some(names.filter(is_mixed).sort(), 3)}) had perils with nothing in common: "
        f"{some(sorted(clashes), _MOST_NAMED)}. Each id was taken as one event. {OWN_MODEL}."
    )
    return [warning(pieces[0].kind, "ids_are_of_one_event", message)] if clashes else []


def _perils_by_event(struck: Sequence[Mapping[str, Ints]]) -> tuple[Ints, pl.Series]:
    """The events of these pieces, and the perils that each has in them."""
    listed = [(peril, numbers) for own in struck for peril, numbers in own.items()]
    every = np.concatenate([np.empty(0, dtype=np.int32), *(numbers for _, numbers in listed)])
    events = np.sort(pl.Series(every).unique().to_numpy())
    has_peril = {peril: np.zeros(len(events), dtype=bool) for peril, _ in listed}
    for peril, numbers in listed:
        has_peril[peril][np.searchsorted(events, numbers)] = True
    return events, joined_perils(has_peril, len(events))


def sole_cedants(cedants: Sequence[str], struck: Struck) -> pl.Series:
    """For each event, the cedant that alone has it, or null."""
    names, unmet = sorted(set(cedants)), -2
    sole, position = np.full(len(struck.ids.names()), unmet), {name: at for at, name in enumerate(names)}
    for cedant, own in zip(cedants, struck.events, strict=True):
        for events in own.values():
            so_far = sole[events]
            sole[events] = np.where((so_far == unmet) | (so_far == position[cedant]), position[cedant], SHARED)
    return pl.Series("sole_cedant", [*names, None], pl.String).gather(np.where(sole < 0, len(names), sole))


def other_numberings(
    kind: str, cedants: Sequence[str], struck: Struck, sole: pl.Series, cells: Mapping[str, Cells]
) -> list[Finding]:
    """`cells` has every cedant of the model. Those of `cedants` among them are checked."""
    is_shared = sole.is_null().to_numpy()
    sharing = {
        cedant
        for cedant, own in zip(cedants, struck.events, strict=True)
        if any(is_shared[events].any() for events in own.values())
    }
    findings = []
    for cedant, events in sole.drop_nulls().value_counts().sort("sole_cedant").rows():
        if cedant in sharing or events < _FEWEST_EVENTS or cedant not in cells:
            continue
        others = {cell for name, own in cells.items() if name != cedant for cell in own}
        if any(_overlap(cell, other) for cell in cells[cedant] for other in others):
            message = (
                f"{cedant} has {events:,} events, and shares no event with any other cedant, though one has the same "
                f"peril and region. It is priced as if it diversified the book. {OWN_MODEL}."
            )
            findings.append(warning(kind, "cedants_share_events", message))
    return findings


def _overlap(one: tuple[str, str], other: tuple[str, str]) -> bool:
    pairs = zip(one, other, (ALL_PERILS, NATIONAL), strict=True)
    return all(ours == theirs or every in (ours, theirs) for ours, theirs, every in pairs)
