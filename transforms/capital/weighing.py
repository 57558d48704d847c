"""Many weighted means of the book's payouts, by contract, by layer and by peril and region, on one pass."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from catre.transforms.capital.book_years import betas_differ
from catre.transforms.capital.weights import WeightTable
from catre.transforms.compiling import compiled
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Ints, Longs
from catre.transforms.simulate.block import Block, ByEvent, ByLayer
from catre.transforms.simulate.questions import Question
from catre.transforms.simulate.yearly import layers_of


class Weighted(NamedTuple):
    """Weighted mean payouts on the written lines, with the axes (part of the book, section of the years, weight)."""

    contracts: Floats
    cells: Floats
    """The whole book's, in each of the hazard's cells: a peril in a region."""
    contracts_by_beta: Floats
    """The contracts again, with each recovery multiplied by its peril's stock-market beta."""
    layers: Floats
    """The contracts' layers, each for a line of 100%."""


class _Layers(NamedTuple):
    positions: Longs
    written: Floats
    first_of_contract: Longs


def weighted_means(paid: Sequence[Contract], book: list[int], table: WeightTable, betas: Floats) -> Question[Weighted]:
    """For the contracts at the positions in `book`. The sections add up to a mean, and each rule to the assets."""
    contracts = [paid[at] for at in book]
    layers = _Layers(
        layers_of(paid, book),
        np.array([layer.written for contract in contracts for layer in contract.layers]),
        np.cumsum([0, *(len(contract.layers) for contract in contracts[:-1])]),
    )

    def means(sums: Weighted) -> Weighted:
        years = table.book.years
        scales = table.scales((sums.contracts / years).sum(axis=0))
        return Weighted(*(part / years * scales for part in sums))

    return Question([partial(_weigh, np.array(book), layers, table, betas)], means)


def _weigh(book: Longs, layers: _Layers, table: WeightTable, betas: Floats, block: Block) -> Weighted:
    weights, sections = table.rows(block.first_year, block.years), len(table.sections) or 1
    section = table.section_of(np.arange(block.first_year, block.first_year + block.years)).astype(np.int32)
    by_cell, by_layer = (np.zeros((len(parts), sections, weights.shape[1])) for parts in (betas, layers.positions))
    _weigh_years(block.by_layer, layers.positions, section, weights, by_layer)
    by_contract = np.add.reduceat(by_layer * layers.written[:, None, None], layers.first_of_contract)
    if len(betas) == 1:
        return Weighted(by_contract, by_contract.sum(axis=0, keepdims=True), by_contract * betas[0], by_layer)
    by_peril = betas_differ(betas)
    sums = Weighted(by_contract, by_cell, by_contract * (0 if by_peril else betas[0]), by_layer)
    _weigh_events(block.by_event, book, section, weights, betas if by_peril else betas[:0], sums)
    return sums


@compiled
def _weigh_years(paid: ByLayer, series: Longs, section: Ints, weights: Floats, sums: Floats) -> None:
    for each in range(np.uint64(len(series))):
        for at in range(np.uint64(paid.start[series[each]]), np.uint64(paid.end[series[each]])):
            year, amount = np.uint64(paid.year[at]), paid.paid[at]
            part = np.uint64(section[year])
            for column in range(np.uint64(weights.shape[1])):
                sums[each, part, column] += amount * weights[year, column]


@compiled
def _weigh_events(paid: ByEvent, book: Longs, section: Ints, weights: Floats, betas: Floats, sums: Weighted) -> None:
    """Fills `sums.cells`, and `sums.contracts_by_beta` unless `betas` is empty."""
    for contract in range(len(book)):
        for recovery in paid.recoveries[paid.start[book[contract]] : paid.end[book[contract]]]:
            year, cell, amount = np.uint64(recovery.year), np.uint64(recovery.cell), recovery.written
            part = np.uint64(section[year])
            for column in range(np.uint64(weights.shape[1])):
                sums.cells[cell, part, column] += amount * weights[year, column]
            for column in range(np.uint64(weights.shape[1] if len(betas) else 0)):
                sums.contracts_by_beta[contract, part, column] += amount * betas[cell] * weights[year, column]
