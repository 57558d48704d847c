"""One pass over the years that takes many weighted means of each contract's and each cell's payout."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from catre.transforms.capital.weights import WeightTable
from catre.transforms.compiling import compiled
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Ints
from catre.transforms.simulate.kernel import Payouts, pay
from catre.transforms.simulate.portfolio import Portfolio, lay_out
from catre.transforms.simulate.sweep import Block, Simulation


@dataclass(frozen=True)
class WeightedMeans:
    """Each has the axes (part of the book, section of the years, weight). Sections add up to the mean."""

    contracts: Floats
    cells: Floats
    marked_contracts: Floats
    """The contracts again, with each recovery multiplied by its cell's mark."""


def weigh(simulation: Simulation, book: Sequence[Contract], table: WeightTable, marks: Floats) -> WeightedMeans:
    """Payouts are on the written line, and each rule is scaled to add up to the assets."""
    cells, is_marked = len(marks), bool((marks != marks[0]).any())
    portfolio = lay_out(book, by_row=range(len(book)) if cells > 1 else ())
    singly = [_alone(contract, book) for contract in book] if is_marked else []
    measure = partial(_weigh_block, len(table.sections) or 1, marks, singly)
    means = simulation.total("capital", portfolio, measure, table.rows) / simulation.years
    means *= table.scales(means[: len(book)].sum(axis=0))
    by_contract, by_cell, marked = np.split(means, [len(book), len(book) + cells])
    return WeightedMeans(
        by_contract,
        by_cell if cells > 1 else by_contract.sum(axis=0, keepdims=True),
        marked if is_marked else by_contract * marks[0],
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


def _weigh_block(sections: int, marks: Floats, singly: list[Portfolio], block: Block) -> Floats:
    events, payouts, weights = block.events, block.payouts, np.ascontiguousarray(block.given)
    section = ((block.first_year + np.arange(events.years)) % sections).astype(np.int32)
    contracts = len(payouts.start)
    sums = np.zeros((contracts + len(marks) + len(singly), sections, weights.shape[1]))
    _weigh_contracts(payouts, section, weights, sums)
    if len(payouts.by_row):
        year = np.repeat(events.year, np.diff(events.first_row))
        _weigh_rows(events.cell + np.int32(contracts), year, payouts.by_row, section, weights, sums)
        for position, portfolio in enumerate(singly, start=contracts + len(marks)):
            marked = pay(events, portfolio).by_row * marks[events.cell]
            _weigh_rows(np.full_like(year, position), year, marked, section, weights, sums)
    return sums


@compiled
def _weigh_contracts(payouts: Payouts, section: Ints, weights: Floats, sums: Floats) -> None:
    years, amounts = payouts.year, payouts.written
    for contract in range(np.uint64(len(payouts.start))):
        for at in range(np.uint64(payouts.start[contract]), np.uint64(payouts.end[contract])):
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
