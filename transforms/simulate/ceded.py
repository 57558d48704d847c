"""What a cedant recovers from all its contracts together, and what it keeps, event by event."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import compiled, inner
from catre.transforms.covers import Contract
from catre.transforms.data import Flags, Floats, Ints, Longs
from catre.transforms.hazard.loss_table import LossTable
from catre.transforms.simulate.block import Block, ByEvent, ByYear, CededYears

_ROUNDING = 1e-9


class Programme(NamedTuple):
    """An insurer's programme, as positions among the contracts that are paid."""

    gross: int
    """The contract that stands for its whole loss."""
    contracts: list[int]


class FlatProgrammes(NamedTuple):
    shares: Floats
    """Of the loss table that it reads, with the axes (programme, cell)."""
    first: Longs
    """Programme p has the `contracts` from first[p] up to first[p + 1]."""
    contracts: Longs
    is_indemnity: Flags
    """For each of all the contracts."""

    @classmethod
    def of(cls, programmes: Sequence[Programme], contracts: Sequence[Contract]) -> "FlatProgrammes":
        shares = np.array([contracts[programme.gross].shares for programme in programmes], dtype=float)
        return cls(
            np.nan_to_num(shares).reshape(len(programmes), len(contracts[0].shares)),
            np.cumsum([0, *(len(programme.contracts) for programme in programmes)], dtype=np.int64),
            np.array([at for programme in programmes for at in programme.contracts], dtype=np.int64),
            np.array([contract.is_indemnity for contract in contracts]),
        )


def add_up_recoveries(table: LossTable, flat: FlatProgrammes, programmes: Longs, block: Block) -> None:
    """Fills `block.ceded` for the programmes that read this table. Their contracts must have been paid and traced."""
    end = int(block.ceded.end.max())
    _add_up(table, flat, programmes, block.by_year, block.by_event, block.ceded, end, block.over_ceded)


@compiled
def _add_up(
    table: LossTable,
    flat: FlatProgrammes,
    programmes: Longs,
    paid: ByYear,
    traced: ByEvent,
    out: CededYears,
    end: int,
    over_ceded: Floats,
) -> None:
    """`end` is the number of entries that `out` has so far."""
    by_occurrence, by_year, indemnity = np.zeros(len(table.year)), np.zeros(table.years), np.zeros(table.years)
    first_rows = _first_rows(table)
    for programme in programmes:
        contracts, shares = flat.contracts[flat.first[programme] : flat.first[programme + 1]], flat.shares[programme]
        for contract in contracts:
            for at in range(np.uint64(paid.start[contract]), np.uint64(paid.end[contract])):
                by_year[np.uint64(paid.year[at])] += paid.total[at]
                indemnity[np.uint64(paid.year[at])] += paid.total[at] * flat.is_indemnity[contract]
            for recovery in traced.recoveries[traced.start[contract] : traced.end[contract]]:
                by_occurrence[np.uint64(recovery.occurrence)] += recovery.placed
        out.start[programme] = end
        for year in range(table.years):
            if by_year[year] > 0:
                first, after = first_rows[year], first_rows[year + 1]
                largest, largest_net, gross = _of_a_year(table, first, after, shares, by_occurrence)
                over_ceded[programme] += indemnity[year] > gross * (1 + _ROUNDING)
                out.year[end], out.total[end] = year, by_year[year]
                out.largest[end], out.largest_net[end] = min(largest, by_year[year]), largest_net
                end, by_year[year], indemnity[year] = end + 1, 0.0, 0.0
        out.end[programme] = end
        for contract in contracts:
            for recovery in traced.recoveries[traced.start[contract] : traced.end[contract]]:
                by_occurrence[np.uint64(recovery.occurrence)] = 0.0


@inner
def _first_rows(table: LossTable) -> Ints:
    """Year y has the rows from first[y] up to first[y + 1]."""
    first = np.zeros(table.years + 1, np.int32)
    for row in range(np.uint64(len(table.loss))):
        first[np.uint64(table.year[np.uint64(table.occurrence[row])] + 1)] = row + np.uint64(1)
    for year in range(table.years):
        first[year + 1] = max(first[year + 1], first[year])
    return first


@inner
def _of_a_year(table: LossTable, first: int, end: int, shares: Floats, ceded: Floats) -> tuple[float, float, float]:
    """Over the occurrences in these rows: the largest ceded loss, the largest net one, and the gross total."""
    largest = largest_net = gross = total = 0.0
    last = -1
    for row in range(np.uint64(first), np.uint64(end)):
        occurrence, loss = table.occurrence[row], shares[np.uint64(table.cell[row])] * table.loss[row]
        gross, total = gross * (occurrence == last) + loss, total + loss
        last, recovered = occurrence, ceded[np.uint64(occurrence)]
        largest, largest_net = max(largest, recovered), max(largest_net, gross - recovered)
    return largest, largest_net, total
