"""What contracts paid in a block of years, by year and by event."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Ints, Longs, Records, record_type


class ByYear(NamedTuple):
    """Contract c has the entries from start[c] up to end[c]: one for each year in which it paid anything."""

    start: Longs
    end: Longs
    year: Ints
    """Counted from 0 at the start of the block."""
    total: Floats
    """On the placed share."""
    written: Floats
    """The total, on the reinsurer's line."""
    largest: Floats
    """The most recovered on one event."""


class ByLayer(NamedTuple):
    """Layer l has the entries from start[l] up to end[l], if its contract was layered: one for each year that paid."""

    start: Longs
    end: Longs
    year: Ints
    paid: Floats
    """On the placed share."""


class Recovery(NamedTuple):
    """What one contract pays on one row of its cedant's loss table."""

    placed: float
    written: float
    row: int
    """-1 once the loss table has been let go."""
    occurrence: int
    year: int
    cell: int


RECOVERY = record_type(Recovery)


class ByEvent(NamedTuple):
    """Contract c has the recoveries from start[c] up to end[c], if it was traced. `lay_out` may pool a cedant's."""

    start: Longs
    end: Longs
    recoveries: Records

    def of(self, contracts: Sequence[int]) -> Records:
        own = [self.recoveries[self.start[at] : self.end[at]] for at in contracts]
        return own[0] if len(own) == 1 else np.concatenate(own)


class CededYears(NamedTuple):
    """Programme p has the entries from start[p] up to end[p]: one for each year in which it recovered anything."""

    start: Longs
    end: Longs
    year: Ints
    total: Floats
    largest: Floats
    """The most that it recovered on one event, from all its contracts."""
    largest_net: Floats
    """The most that one event cost it after those recoveries."""


Entries = TypeVar("Entries", ByYear, ByLayer, ByEvent, CededYears)


class Moments(NamedTuple):
    """Sums over years, on the placed share, for each layer or for each contract."""

    total: Floats
    squares: Floats
    years_paid: Floats
    years_exhausted: Floats
    reinstated: Floats
    """Reinstatement premium ÷ premium. Only layers have it."""
    years_full: Floats
    """The years in which some event's subject loss reached the layer's top. Only layers have it."""

    @classmethod
    def zeros(cls, size: int) -> "Moments":
        return cls(*np.zeros((len(cls._fields), size)))

    def copy(self) -> "Moments":
        return Moments(*np.array(self))

    def first(self, count: int) -> "Moments":
        return Moments(*(sums[:count] for sums in self))


class Block(NamedTuple):
    first_year: int
    years: int
    by_year: ByYear
    by_layer: ByLayer
    by_event: ByEvent
    ceded: CededYears
    layers: Moments
    contracts: Moments
    by_cell: Floats
    """What each contract recovered, if it was split or traced, with the axes (contract, cell)."""
    over_ceded: Floats
    """For each programme, the years in which its indemnity covers paid more than the cedant lost."""

    @property
    def nbytes(self) -> int:
        return sum(
            array.nbytes
            for part in (
                self.by_year,
                self.by_layer,
                self.by_event,
                self.ceded,
                self.layers,
                self.contracts,
                [self.by_cell],
            )
            for array in part
        )

    def compacted(self) -> "Block":
        """Without the spare room that the kernel was given."""
        return self if self.by_year.year.base is None else joined([self])

    def yearly(self, contracts: Longs, is_written: bool = False) -> Floats:
        """What these contracts pay together in each year."""
        paid = self.by_year
        return _yearly(paid, paid.written if is_written else paid.total, contracts, self.years)

    def largest_occurrence(self, contracts: Longs) -> Floats:
        """The most that these traced contracts pay together on one event of each year, on their written lines."""
        return _largest_occurrence(self.by_event, contracts, self.years)

    def each_yearly(self, contracts: Sequence[int]) -> Floats:
        """What each pays on its placed share, with the axes (contract, year)."""
        paid, table = self.by_year, np.zeros((len(contracts), self.years))
        for row, contract in zip(table, contracts, strict=True):
            own = slice(paid.start[contract], paid.end[contract])
            row[paid.year[own]] = paid.total[own]
        return table


@compiled
def _yearly(paid: ByYear, amounts: Floats, contracts: Longs, years: int) -> Floats:
    totals = np.zeros(years)
    for contract in contracts:
        for at in range(np.uint64(paid.start[contract]), np.uint64(paid.end[contract])):
            totals[np.uint64(paid.year[at])] += amounts[at]
    return totals


@compiled
def _largest_occurrence(paid: ByEvent, contracts: Longs, years: int) -> Floats:
    last = 0
    for recovery in paid.recoveries:
        last = max(last, recovery.occurrence)
    so_far, largest = np.zeros(last + 1), np.zeros(years)
    for contract in contracts:
        for recovery in paid.recoveries[paid.start[contract] : paid.end[contract]]:
            occurrence, year = np.uint64(recovery.occurrence), np.uint64(recovery.year)
            so_far[occurrence] += recovery.written
            largest[year] = max(largest[year], so_far[occurrence])
    return largest


def joined(parts: Sequence[Block]) -> Block:
    """One block from several that cover the same years, and in which no contract was paid twice.

    Its arrays are new, and no longer than their contents.
    """
    return Block(
        parts[0].first_year,
        parts[0].years,
        ByYear(*_end_to_end([part.by_year for part in parts])),
        ByLayer(*_end_to_end([part.by_layer for part in parts])),
        ByEvent(*_end_to_end([part.by_event for part in parts])),
        CededYears(*_end_to_end([part.ceded for part in parts])),
        Moments(*np.sum([part.layers for part in parts], axis=0)),
        Moments(*np.sum([part.contracts for part in parts], axis=0)),
        np.sum([part.by_cell for part in parts], axis=0),
        np.sum([part.over_ceded for part in parts], axis=0),
    )


def trimmed(entries: Entries) -> Entries:
    """Without the room that was not written to. It is a view, and not a copy."""
    columns: list[Records] = list(entries[2:])
    return type(entries)._make([entries.start, entries.end, *(each[: entries.end.max(initial=0)] for each in columns)])


def _end_to_end(parts: Sequence[ByYear | ByLayer | ByEvent | CededYears]) -> list[Records]:
    start, end, offset = np.zeros_like(parts[0].start), np.zeros_like(parts[0].end), 0
    for part in parts:
        has_entries = part.end > part.start
        start[has_entries], end[has_entries] = part.start[has_entries] + offset, part.end[has_entries] + offset
        offset += len(part[-1])
    _, _, *columns = zip(*parts, strict=True)
    return [start, end, *map(np.concatenate, columns)]
