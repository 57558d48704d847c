"""A vendor's period loss tables: years that are used as they stand."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Ints, Longs, Records, categories, record_type
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell, LossTable, years_in_a_block
from catre.transforms.hazard.table_columns import TableNames, floats

_ROWS_AT_ONCE = 1_000_000


class PeriodLoss(NamedTuple):
    loss: float
    occurrence: int
    """Counted from 0 at the start of its block."""
    cell: int


class PeriodBlock(NamedTuple):
    year: Ints
    time: Floats
    """`year` and `time` are those of a `LossTable`."""
    event: Ints
    """Each occurrence's position among the table's `ids`."""
    first_row: Longs
    """Owner k has the rows from first_row[k] up to first_row[k + 1], in the file's order."""
    rows: Records


@dataclass(frozen=True)
class PeriodTable:
    """A `Hazard` with nothing to draw."""

    cells: tuple[Cell, ...]
    owners: tuple[str, ...]
    periods: int
    block_years: int
    blocks: dict[int, PeriodBlock]
    ids: pl.Series
    samples: int = 1
    recurrences: int = 0
    """Occurrences that share an id and a period with an earlier one."""

    def loss_tables(self, seed: int, block: int, years: int, owners: Sequence[str]) -> Iterator[LossTable]:
        year, time, _, first_row, rows = self.blocks[block]
        position = {owner: at for at, owner in enumerate(self.owners)}
        for owner in owners:
            own = rows[first_row[position[owner]] : first_row[position[owner] + 1]]
            yield LossTable(years, year, time, *_by_occurrence(own, len(year)))

    def event_ids(self, seed: int, block: int, years: int) -> pl.Series:
        return self.ids.gather(self.blocks[block].event)

    def by_owners(self) -> list["PeriodTable"]:
        return [self]

    def for_years(self, first_year: int, end_year: int) -> "PeriodTable":
        numbers = range(first_year // self.block_years, math.ceil(end_year / self.block_years))
        return replace(self, blocks={number: self.blocks[number] for number in numbers})

    def tail_index(self, shares: Floats) -> float:
        return math.inf

    def is_clustered(self, shares: Floats) -> bool:
        return False

    def subject_distribution(self, owner: str, shares: Floats) -> None:
        return None


@compiled
def _by_occurrence(rows: Records, occurrences: int) -> tuple[Ints, Ints, Floats]:
    """A counting sort, which keeps the order of an occurrence's rows."""
    slot = np.zeros(occurrences + 1, np.int32)
    for row in rows:
        slot[row.occurrence + 1] += 1
    for each in range(occurrences):
        slot[each + 1] += slot[each]
    occurrence, cell, loss = np.empty(len(rows), np.int32), np.empty(len(rows), np.int32), np.empty(len(rows))
    for row in rows:
        at = slot[row.occurrence]
        occurrence[at], cell[at], loss[at] = row.occurrence, row.cell, row.loss
        slot[row.occurrence] += 1
    return occurrence, cell, loss


def period_table(table: pl.DataFrame, occurrences: pl.DataFrame, periods: int, loadings: Loadings) -> PeriodTable:
    """Takes `occurrence`, `event_id`, `peril`, `region`, `insurer` and `loss`.

    It works through the table in slices, so that nothing else of its size is held.
    """
    names, occurrence = TableNames.of(table), np.array(table["occurrence"].to_numpy())
    size, owners = years_in_a_block(occurrences.height / periods, table.height / periods), len(names.owners)
    year, time = occurrences["year"].to_numpy().astype(np.int32), floats(occurrences["time"])
    first_occurrence = np.searchsorted(year, np.arange(0, periods + size, size))
    block_of = year // size
    slices = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, table.height, _ROWS_AT_ONCE)]
    # The rows of one owner in one block make a run. Runs are counted first, and then filled.
    counts = np.zeros((len(first_occurrence) - 1) * owners, dtype=np.int64)
    for part in slices:
        _count_runs(occurrence[part], names.owner(table[part]), block_of, owners, counts)
    first_row = np.concatenate([[0], np.cumsum(counts)])
    rows, slot = np.empty(table.height, dtype=record_type(PeriodLoss)), first_row.copy()
    factors, event = names.loss_factors(loadings), np.empty(len(year), dtype=np.int32)
    ids, codes = coded(table["event_id"])
    for part in slices:
        event[occurrence[part]] = codes[part].to_numpy()
        columns = occurrence[part], names.owner(table[part]), names.cell(table[part])
        _fill_runs(*columns, floats(table[part]["loss"]), factors, block_of, first_occurrence, slot, rows)
    blocks = {}
    for number in range(len(first_occurrence) - 1):
        own, bounds = slice(*first_occurrence[number : number + 2]), first_row[number * owners :][: owners + 1]
        own_year = year[own] - np.int32(number * size)
        blocks[number] = PeriodBlock(own_year, time[own], event[own], bounds - bounds[0], rows[bounds[0] : bounds[-1]])
    return PeriodTable(names.cells, names.owners, periods, size, blocks, ids)


@compiled
def _count_runs(occurrence: Ints, owner: Ints, block_of: Ints, owners: int, counts: Longs) -> None:
    for row in range(len(owner)):
        counts[block_of[occurrence[row]] * owners + owner[row]] += 1


@compiled
def _fill_runs(
    occurrence: Ints,
    owner: Ints,
    cell: Ints,
    loss: Floats,
    factors: Floats,
    block_of: Ints,
    first_occurrence: Longs,
    slot: Longs,
    rows: Records,
) -> None:
    for at in range(len(owner)):
        block = block_of[occurrence[at]]
        run = block * len(factors) + owner[at]
        row = rows[slot[run]]
        row.loss = loss[at] * factors[owner[at], cell[at]]
        row.occurrence, row.cell = occurrence[at] - first_occurrence[block], cell[at]
        slot[run] += 1


def coded(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    """A column's distinct values as text, and each row's position among them."""
    if not isinstance(column.dtype, pl.Enum):
        text = column.cast(pl.String)
        column = text.cast(pl.Enum(text.unique(maintain_order=True)))
    return categories(column), column.to_physical()
