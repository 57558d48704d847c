"""Variances and covariances over the simulated years, for the market panel."""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate

import numpy as np

from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Longs
from catre.transforms.simulate.kernel import SUM, Payouts, compiled
from catre.transforms.simulate.portfolio import lay_out
from catre.transforms.simulate.sweep import Block, Simulation

Question = tuple[list[int], list[int]]
"""Contracts whose payouts are added up, and the contracts whose covariance with that sum is wanted."""


def covariances(
    simulation: Simulation, contracts: Sequence[Contract], questions: Sequence[Question], gross: Sequence[Contract]
) -> tuple[list[Floats], Floats]:
    """The answers to the questions, and the variance of each `gross` contract's yearly loss.

    A gross loss is a weighted sum over regions, so the regions' covariances serve every insurer and year at once.
    """
    hazard, years = simulation.hazard, simulation.years
    _, first_cell, region = np.unique([cell.region for cell in hazard.cells], return_index=True, return_inverse=True)
    owners = sorted({contract.owner for contract in gross})
    lists = [_flat([question[side] for question in questions]) for side in (0, 1)]
    sums = simulation.total("market", lay_out(contracts), partial(_measure, lists, region, owners))
    totals, products, by_region = np.split(sums, np.cumsum([len(contracts), len(lists[1][1])]))
    answers = [
        (product - totals[asked] * totals[added].sum() / years) / (years - 1)
        for (added, asked), product in zip(questions, np.split(products, lists[1][0][1:-1]), strict=True)
    ]
    moments = by_region.reshape(len(owners), len(first_cell) + 1, -1)
    matrices = (moments[:, 1:] - moments[:, :1] * moments[:, 0, :, None] / years) / (years - 1)
    variances = [
        contract.weights[first_cell] @ matrices[owners.index(contract.owner)] @ contract.weights[first_cell]
        if hazard.tail_index(contract.weights) > 2
        else np.nan
        for contract in gross
    ]
    return answers, np.array(variances)


def _flat(lists: list[list[int]]) -> tuple[Longs, Longs]:
    offsets = list(accumulate(map(len, lists), initial=0))
    return np.array(offsets, dtype=np.int64), np.array([item for each in lists for item in each], dtype=np.int64)


def _measure(lists: list[tuple[Longs, Longs]], region: Longs, owners: list[int], block: Block) -> Floats:
    events, regions = block.events, region.max() + 1
    parts = [block.payouts.contract_sums[:, SUM], _products(block.payouts, events.years, *lists[0], *lists[1])]
    slot = region[events.cell] * events.years + np.repeat(events.year, np.diff(events.first_row))
    for owner in owners:
        losses = events.loss * ((events.owner == owner) | (owner < 0))
        yearly = np.bincount(slot, losses, regions * events.years).reshape(regions, -1)
        parts += [yearly.sum(axis=1), np.einsum("ay,by->ab", yearly, yearly).ravel()]
    return np.concatenate(parts)


@compiled
def _products(
    payouts: Payouts, years: int, first_added: Longs, added: Longs, first_asked: Longs, asked: Longs
) -> Floats:
    products, total = np.zeros(len(asked)), np.zeros(years)
    start, end, year, paid = payouts.start, payouts.end, payouts.year, payouts.total
    for question in range(len(first_added) - 1):
        total[:] = 0
        for contract in added[first_added[question] : first_added[question + 1]]:
            for at in range(start[contract], end[contract]):
                total[np.uint64(year[at])] += paid[at]
        for slot in range(first_asked[question], first_asked[question + 1]):
            product = 0.0
            for at in range(start[asked[slot]], end[asked[slot]]):
                product += total[np.uint64(year[at])] * paid[at]
            products[slot] = product
    return products
