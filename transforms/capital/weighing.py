"""Many weighted means of each contract's and each cell's payout, all on one pass over the years."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from catre.transforms.capital.weights import WeightTable
from catre.transforms.compiling import compiled
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Ints, Longs
from catre.transforms.simulate.kernel import Payouts, pay
from catre.transforms.simulate.portfolio import Portfolio, lay_out
from catre.transforms.simulate.sweep import Block, Rider


@dataclass(frozen=True)
class WeightedMeans:
    """Each has the axes (part of the book, section of the years, weight). Sections add up to the mean."""

    contracts: Floats
    cells: Floats
    marked_contracts: Floats
    """The contracts again, with each recovery multiplied by its cell's mark."""


def weighing_rider(contracts: Sequence[Contract], positions: list[int], table: WeightTable, marks: Floats) -> Rider:
    """For the book at these positions. Payouts are on the written line."""
    book = [contracts[position] for position in positions]
    singly = [_alone(contract, book) for contract in book] if (marks != marks[0]).any() else []
    measure = partial(_weigh_block, np.array(positions), len(table.sections) or 1, marks, singly)
    return Rider(measure, positions if len(marks) > 1 else (), table.rows)


def weighted_means(sums: Floats, contracts: int, table: WeightTable, marks: Floats) -> WeightedMeans:
    """From the rider's sums, with each rule scaled to add up to the assets."""
    means = sums / table.book.years
    means *= table.scales(means[:contracts].sum(axis=0))
    by_contract, by_cell, marked = np.split(means, [contracts, contracts + len(marks)])
    return WeightedMeans(
        by_contract,
        by_cell if len(marks) > 1 else by_contract.sum(axis=0, keepdims=True),
        marked if len(marked) else by_contract * marks[0],
    )


def _alone(contract: Contract, book: Sequence[Contract]) -> Portfolio:
    """A portfolio that traces this contract alone, with whatever inures to it."""
    below = [
        other
        for other in book
        if other.priority < contract.priority
        and (other.insurer, other.inception) == (contract.insurer, contract.inception)
    ]
    return lay_out([contract, *below], by_row=[0])


def _weigh_block(book: Longs, sections: int, marks: Floats, singly: list[Portfolio], block: Block) -> Floats:
    events, payouts, weights = block.events, block.payouts, np.ascontiguousarray(block.given)
    section = ((block.first_year + np.arange(events.years)) % sections).astype(np.int32)
    contracts = len(book)
    sums = np.zeros((contracts + len(marks) + len(singly), sections, weights.shape[1]))
    _weigh_contracts(payouts, book, section, weights, sums)
    if len(payouts.by_row):
        year = np.repeat(events.year, np.diff(events.first_row))
        _weigh_rows(events.cell + np.int32(contracts), year, payouts.by_row, section, weights, sums)
        for position, portfolio in enumerate(singly, start=contracts + len(marks)):
            marked = pay(events, portfolio).by_row * marks[events.cell]
            _weigh_rows(np.full_like(year, position), year, marked, section, weights, sums)
    return sums


@compiled
def _weigh_contracts(payouts: Payouts, book: Longs, section: Ints, weights: Floats, sums: Floats) -> None:
    years, amounts = payouts.year, payouts.written
    for contract in range(np.uint64(len(book))):
        for at in range(np.uint64(payouts.start[book[contract]]), np.uint64(payouts.end[book[contract]])):
            year, amount = np.uint64(years[at]), amounts[at]
            part = np.uint64(section[year])
            for column in range(np.uint64(weights.shape[1])):
                sums[contract, part, column] += amount * weights[year, column]


@compiled
def _weigh_rows(target: Ints, years: Ints, amounts: Floats, section: Ints, weights: Floats, sums: Floats) -> None:
    for row in range(len(amounts)):
        if amounts[row]:
            for column in range(weights.shape[1]):
                sums[target[row], section[years[row]], column] += amounts[row] * weights[years[row], column]
