"""What each kind of vendor's model offers the hazard: a timeline of events, and each cedant's losses along it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Ints, Longs
from catre.transforms.distributions.subject import SubjectDistribution
from catre.transforms.draws.keyed_arrivals import Occurrences
from catre.transforms.hazard.loss_table import Cell


class CedantRows(NamedTuple):
    """The rows of a `CedantTable`, with each row's `cell` as a position among the hazard's `cells`."""

    cedant: str
    frame: pl.DataFrame
    cell: Ints
    cells: Sequence[Cell]
    factors: Floats
    """For each cell, what its loadings multiply its losses by."""

    def column(self, name: str) -> Floats:
        """With NaN for an empty cell."""
        return self.frame[name].cast(pl.Float64).to_numpy(writable=True)


class Losses(NamedTuple):
    """An entry for each of a cedant's rows that some occurrences strike, in their order."""

    occurrence: Ints
    cell: Ints
    loss: Floats


Draw = Callable[[Occurrences], Losses]


class LossModel(Protocol):
    @property
    def events_a_year(self) -> float: ...

    def occurrences(self, seed: int, years: range, passed: Longs) -> Occurrences:
        """In calendar order. `passed` has, for each of these years of the book, how many the model had before it."""

    def event_ids(self, event: Ints) -> pl.Series:
        """The ids of these events as text, or nulls where the model has no ids."""

    def prepared(self, rows: CedantRows) -> Draw:
        """Gives that cedant's losses on any of the model's occurrences."""

    def distribution(self, tables: Sequence[CedantRows], shares: Floats, season: Floats) -> SubjectDistribution | None:
        """The distribution of these shares of the tables' sum, with no clustering. None with no closed form."""


def first_rows(event: Ints, events: int) -> Ints:
    """Once rows are in order of event, event e has those from first[e] up to first[e + 1]."""
    first = np.zeros(events + 1, dtype=np.int32)
    np.cumsum(np.bincount(event, minlength=events), out=first[1:])
    return first


@compiled
def rows_struck(first: Ints, event: Ints, is_single: bool) -> tuple[Ints, Ints]:
    """The occurrence and the row of each loss that a cedant has, given each occurrence's event.

    Where no event has two rows, which `is_single` says, the losses need not be counted first.
    """
    losses, one = len(event) * is_single, np.uint64(1)
    for each in event[: 0 if is_single else len(event)]:
        losses += first[np.uint64(each) + one] - first[np.uint64(each)]
    occurrence, struck, at = np.empty(losses + 1, np.int32), np.empty(losses + 1, np.int32), np.uint64(0)
    for number in range(len(event)):
        row = first[np.uint64(event[number])]
        count = first[np.uint64(event[number]) + one] - row
        # The first row is written whether or not there is one, which spares a branch that could not be predicted.
        occurrence[at], struck[at] = number, row
        if count > 1:
            for more in range(1, count):
                occurrence[at + np.uint64(more)], struck[at + np.uint64(more)] = number, row + more
        at += np.uint64(count)
    return occurrence[: np.int64(at)], struck[: np.int64(at)]
