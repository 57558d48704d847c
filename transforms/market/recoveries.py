"""What contracts recover on events that have real dates, each contract meeting those of its own term."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from catre.settings.names import INDUSTRY
from catre.transforms.contract_time import contract_years
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Ints
from catre.transforms.hazard.loss_table import LossTable
from catre.transforms.simulate.kernel import pay
from catre.transforms.simulate.laid_out import Detail, lay_out


class DatedLosses(NamedTuple):
    """The industry's losses in date order. An event may have several rows."""

    date: NDArray[np.datetime64]
    event: Ints
    cell: Ints
    loss: Floats


def dated_recoveries(contracts: Sequence[Contract], rows: DatedLosses) -> Floats:
    """What the contracts together recover on each row."""
    inuring = cache(lambda contract: recovered_by(contract))

    def recovered_by(contract: Contract) -> Floats:
        net = np.maximum(contract.shares[rows.cell] * rows.loss - sum(map(inuring, contract.net_of)), 0)
        alone = replace(contract, shares=(contract.shares > 0).astype(float), reads=INDUSTRY, net_of=(), last_day=None)
        recovered = np.zeros(len(net))
        for year in contract_years(contract.inception, contract.end):
            own = slice(*np.searchsorted(rows.date, np.array(year, dtype=rows.date.dtype)))
            if net[own].any():
                recovered[own], by_layer = _in_one_year(alone, rows.event[own], rows.cell[own], net[own])
                left = [
                    max(layer.term_limit - paid / layer.placed, 0)
                    for layer, paid in zip(alone.layers, by_layer, strict=True)
                ]
                layers = (replace(layer, term_limit=limit) for layer, limit in zip(alone.layers, left, strict=True))
                alone = replace(alone, layers=tuple(layers))
        return recovered

    return np.asarray(sum(map(recovered_by, contracts), np.zeros(len(rows.loss))))


def _in_one_year(contract: Contract, event: Ints, cell: Ints, loss: Floats) -> tuple[Floats, Floats]:
    """The recoveries by row and by layer. The events are all put at one time, so they are met in the order given."""
    occurrence = event - event[0]
    year = np.zeros(occurrence[-1] + 1, dtype=np.int32)
    table = LossTable(1, year, np.zeros(len(year)), occurrence, cell.copy(), loss.copy())
    block = pay(lay_out([contract], Detail(traced=[0])), [INDUSTRY], [table], 1)
    paid = block.by_event.of([0])
    return np.bincount(paid["row"], paid["placed"], len(loss)).astype(float), block.layers.total


def recovered_on_one_event(contracts: Sequence[Contract], losses: Floats, cell: int) -> Floats:
    """What the contracts together would recover on a year's only event, for each of these sizes of it."""
    whole_year = cache(lambda contract: for_a_whole_year(contract))

    def for_a_whole_year(contract: Contract) -> Contract:
        return replace(contract, last_day=None, net_of=tuple(map(whole_year, contract.net_of)))

    each = np.arange(len(losses), dtype=np.int32)
    table = LossTable(len(each), each, np.zeros(len(each)), each, np.full(len(each), cell, dtype=np.int32), losses)
    block = pay(lay_out(list(map(whole_year, contracts))), [INDUSTRY], [table], len(each))
    return block.yearly(np.arange(len(contracts)))
