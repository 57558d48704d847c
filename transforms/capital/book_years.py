"""What a book pays in each year and on each event, on its written lines: all that a quote needs to know of it."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Ints, Longs, Records, sums_at
from catre.transforms.draws.keys import Keys
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.packing import packed_arrays, unpacked_arrays
from catre.transforms.simulate.payouts import Payouts, Simulation
from catre.transforms.simulate.questions import Question, all_of, known

_MOST_KEPT = 4_000_000
_ROUNDING = 1e-10


class Events(NamedTuple):
    """The occurrences on which something is paid, each once, by year."""

    year: Ints
    mark: Keys
    """Identifies the occurrence within its year, alike for every cedant and for a submission."""
    loss: Floats

    def plus(self, other: "Events", sign: int = 1) -> "Events":
        place, loss = _places(self, other), self.loss.copy()
        is_known, is_new = place >= 0, place < 0
        loss[place[is_known]] += sign * other.loss[is_known]
        loss[loss <= _ROUNDING * self.loss] = 0
        before = np.searchsorted(self.year, other.year[is_new])
        both: list[tuple[Records, Records]] = [
            (self.year, other.year),
            (self.mark, other.mark),
            (loss, sign * other.loss),
        ]
        return Events._make(np.insert(own, before, more[is_new]) for own, more in both)

    def raise_largest(self, largest: Floats, beside: "Events | None" = None) -> Floats:
        """Each year's largest event loss: `largest`, or one of these events plus what `beside` pays on it."""
        loss, raised = self.loss, largest.copy()
        if beside is not None and len(beside.loss):
            place = _places(beside, self)
            loss = loss + np.where(place >= 0, beside.loss[place], 0)
        np.maximum.at(raised, self.year, loss)
        return raised


@compiled
def _places(known: Events, wanted: Events) -> Longs:
    """Where each wanted event is among those known, or -1. A few may be wanted among millions, so it takes strides."""
    places, first = np.full(len(wanted.year), -1), 0
    for number in range(len(places)):
        year = wanted.year[number]
        for stride in (256, 1):
            while first + stride <= len(known.year) and known.year[first + stride - 1] < year:
                first += stride
        at = first
        while at < len(known.year) and known.year[at] == year and places[number] < 0:
            places[number] = at if known.mark[at] == wanted.mark[number] else -1
            at += 1
    return places


class BookYears(NamedTuple):
    loss: Floats
    by_beta: Floats
    """The yearly loss with each recovery multiplied by its cell's stock-market beta."""
    events: Events

    @classmethod
    def zeros(cls, years: int) -> "BookYears":
        return cls(np.zeros(years), np.zeros(years), Events(np.zeros(0, np.int32), np.zeros(0, np.uint64), np.zeros(0)))

    def plus(self, added: "BookYears") -> "BookYears":
        events = self.events.plus(added.events) if len(self.events.loss) else added.events
        return BookYears(self.loss + added.loss, self.by_beta + added.by_beta, events)

    def less(self, removed: "BookYears") -> "BookYears":
        # A year in which only the removed contracts paid must come to exactly nothing.
        is_left = self.loss - removed.loss > _ROUNDING * self.loss
        loss, by_beta = np.subtract(self[:2], removed[:2]) * is_left
        return BookYears(loss, by_beta, self.events.plus(removed.events, -1))


def betas_differ(betas: Floats) -> bool:
    """Whether cells differ in their stock-market beta. If so, each payout must be traced to its cells."""
    return bool((betas != betas[0]).any())


def book_years(simulation: Simulation, contracts: Sequence[int], betas: Floats) -> Question[BookYears]:
    """What the contracts at these positions pay together.

    Their payments must be kept by event: each contract is traced, or they are whole programmes that end on one day.
    """

    def marks(number: int, years: int, occurrences: Longs) -> Keys:
        if not (hazard := simulation.vendors):
            return occurrences.astype(np.uint64)
        return hazard.timeline(simulation.seed, number, years).marks.each[occurrences]

    def joined(blocks: list[list[Records]]) -> BookYears:
        parts = [(*each[:4], marks(number, len(each[0]), each[4])) for number, each in enumerate(blocks)]
        loss, by_beta, year, paid, mark = map(np.concatenate, zip(*parts, strict=True))
        return BookYears(loss, by_beta, Events(year, mark, paid))

    return Question([partial(_in_a_block, contracts, betas)], joined)


def _in_a_block(contracts: Sequence[int], betas: Floats, block: Block) -> list[list[Records]]:
    loss, paid = block.yearly(np.array(contracts), is_written=True), block.by_event.of(contracts)
    by_beta = loss * betas[0]
    if betas_differ(betas):
        by_beta = sums_at(paid["year"], paid["written"] * betas[paid["cell"]], block.years)
    occurrence = paid["occurrence"].astype(np.int64)
    if (np.diff(occurrence) > 0).all():  # As for most quotes, there is nothing to add up.
        is_written = paid["written"] != 0
        year = paid["year"][is_written] + np.int32(block.first_year)
        return [[loss, by_beta, year, paid["written"][is_written], occurrence[is_written]]]
    # A book is paid on few of a block's occurrences, so the sums are kept for those alone.
    is_paid = np.zeros(occurrence.max(initial=0) + 1, dtype=bool)
    is_paid[occurrence[paid["written"] != 0]] = True
    # Place 0 takes the recoveries on occurrences where nothing is written, and is dropped.
    occurrences, place = np.flatnonzero(is_paid), np.zeros(len(is_paid), np.int32)
    place[occurrences] = np.arange(1, len(occurrences) + 1)
    own, year = place[occurrence], np.zeros(len(occurrences) + 1, np.int32)
    year[own] = paid["year"] + block.first_year
    return [[loss, by_beta, year[1:], sums_at(own, paid["written"], len(year))[1:], occurrences]]


class KeptYears(NamedTuple):
    contracts: frozenset[str]
    years: BookYears


def years_to_keep(payouts: Payouts, book: Sequence[int], betas: Floats) -> Question[pl.DataFrame | None]:
    """The years of the contracts that end on each day, to be stored so that a quote need not draw them again.

    None where all contracts share one loss table, which is quick to draw, or where there would be too many.
    """
    ending: dict[date, list[int]] = {}
    for position in book:
        ending.setdefault(payouts.contracts[position].end, []).append(position)
    if len(payouts.simulation.hazard.cedants) == 1 or len(ending) * payouts.simulation.years > _MOST_KEPT:
        return known(None)
    groups = [own for _, own in sorted(ending.items())]
    each = all_of([book_years(payouts.simulation, own, betas) for own in groups])

    def frame(*sums: object) -> pl.DataFrame:
        names = [[payouts.contracts[at].contract_id for at in own] for own in groups]
        years = [packed_arrays([loss, by_beta, *events]) for loss, by_beta, events in each.answer(*sums)]
        return pl.DataFrame({"contracts": names, "years": years})

    return Question(each.measures, frame)


def from_kept_years(kept: pl.DataFrame) -> list[KeptYears]:
    def read(data: bytes) -> BookYears:
        loss, by_beta, *events = (each.copy() for each in unpacked_arrays(data))
        return BookYears(loss, by_beta, Events._make(events))

    return [KeptYears(frozenset(names), read(data)) for names, data in kept.rows()]
