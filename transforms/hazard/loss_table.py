"""The year event loss table (YELT): the one thing that passes from any hazard to any contract."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Ints

LARGEST_LOSS = 1e100
"""Keeps the squares of draws finite, where their mean is infinite."""
_OCCURRENCES_A_BLOCK = 2**16
_ROWS_A_BLOCK = 2**22


class Cell(NamedTuple):
    peril: str
    region: str
    model: str = ""
    """The vendor's model. Empty on a fitted or given hazard."""


class LossTable(NamedTuple):
    """One cedant's losses in a block of years, or the industry's.

    `year` and `time` have an entry for each occurrence, in calendar order, and are the same for every cedant.
    `occurrence`, `cell` and `loss` have an entry for each of this cedant's rows, in order of occurrence.
    """

    years: int
    year: Ints
    """Counted from 0 at the start of the block."""
    time: Floats
    """The fraction of the year that has passed."""
    occurrence: Ints
    cell: Ints
    loss: Floats


def one_row_each(years: int, year: Ints, time: Floats, cell: Ints, loss: Floats) -> LossTable:
    return LossTable(years, year, time, np.arange(len(year), dtype=np.int32), cell, loss)


def years_in_a_block(occurrences_a_year: float, rows_a_year: float = 0) -> int:
    """Blocks are sized by the hazard alone, so that nothing else can change which numbers a year draws."""
    years = min(_OCCURRENCES_A_BLOCK / max(occurrences_a_year, 1), _ROWS_A_BLOCK / max(rows_a_year, 1))
    return int(np.clip(2 ** math.floor(math.log2(years)), 32, 8192))


@compiled
def add_by_occurrence(occurrence: Ints, cell: Ints, loss: Floats, shares: Floats, totals: Floats) -> None:
    for row in range(len(loss)):
        totals[np.uint64(occurrence[row])] += shares[np.uint64(cell[row])] * loss[row]


def rolled_up(tables: Sequence[LossTable]) -> LossTable:
    """Several cedants' tables for one block, added up to one row for each occurrence and cell."""
    first = tables[0]
    occurrence = np.concatenate([table.occurrence for table in tables])
    cell, loss = np.concatenate([table.cell for table in tables]), np.concatenate([table.loss for table in tables])
    return LossTable(first.years, first.year, first.time, *_added_up(len(first.year), occurrence, cell, loss))


@compiled
def _added_up(occurrences: int, occurrence: Ints, cell: Ints, loss: Floats) -> tuple[Ints, Ints, Floats]:
    # Each occurrence has a chain of sums, one for each cell that it has struck so far. Entry 0 ends a chain.
    latest, earlier = np.zeros(occurrences, np.int32), np.empty(len(loss) + 1, np.int32)
    cell_of, total, sums = np.empty(len(loss) + 1, np.int32), np.empty(len(loss) + 1), 0
    for row in range(len(loss)):
        at = latest[occurrence[row]]
        while at and cell_of[at] != cell[row]:
            at = earlier[at]
        if not at:
            at = sums = sums + 1
            earlier[at], cell_of[at], total[at] = latest[occurrence[row]], cell[row], 0.0
            latest[occurrence[row]] = at
        total[at] += loss[row]
    of_occurrence, of_cell, summed, row = np.empty(sums, np.int32), np.empty(sums, np.int32), np.empty(sums), 0
    for each in range(occurrences):
        at = latest[each]
        while at:
            of_occurrence[row], of_cell[row], summed[row] = each, cell_of[at], total[at]
            row, at = row + 1, earlier[at]
    return of_occurrence, of_cell, summed
