"""Replays the catalogue through the contracts, for their burning cost.

Each contract meets its own contract years: one from 1 July meets July to the next June, and the last wraps round to
the catalogue's first months. Each event strikes the regions that it really struck.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from catre.settings.names import INDUSTRY
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.covers import TIE, Contract
from catre.transforms.data import Floats, Longs
from catre.transforms.hazard.history_table import history_table
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell, LossTable
from catre.transforms.hazard.protocols import LossSource
from catre.transforms.simulate.contracts import Cedants
from catre.transforms.simulate.kernel import pay
from catre.transforms.simulate.laid_out import lay_out
from catre.transforms.simulate.linked import Ledger, Meeting

_CONTRACTS_AT_ONCE = 1000


def burning_costs(catalogue: Catalogue, cedants: Cedants, layers: pl.DataFrame) -> Floats:
    """Each layer's mean payment, in dollars a year. NaN for a cedant with no share of the industry's loss."""
    if catalogue.events.is_empty():
        return np.zeros(layers.height)
    history = history_table(catalogue)
    contracts = unloaded_contracts(cedants, history, layers)
    paid = replayed([contract for contract in contracts if has_shares(contract)], history.losses)
    return np.concatenate([paid.get(each, np.full(len(each.layers), np.nan)) for each in contracts]) / catalogue.years


def replayed(contracts: Sequence[Contract], history: LossTable) -> dict[Contract, Floats]:
    """What each layer of each contract pays over all the years."""
    paid: dict[Contract, Floats] = {}
    starting: dict[float, list[Contract]] = {}
    for contract in contracts:
        if not (contract.net_of or contract.is_linked):
            starting.setdefault(contract.season.start, []).append(contract)
    for start, alike in starting.items():
        table = _by_contract_year(history, start)
        for group in (alike[at : at + _CONTRACTS_AT_ONCE] for at in range(0, len(alike), _CONTRACTS_AT_ONCE)):
            totals = pay(lay_out(group), [INDUSTRY], [table], table.years).layers.total
            paid |= zip(group, np.split(totals, np.cumsum([len(each.layers) for each in group])), strict=False)
    # A contract that inures may start on another day, and so has contract years of its own.
    ledger = ReplayLedger(history)
    return paid | {each: ledger.paid(each).placed.sum(axis=1) for each in contracts if each not in paid}


class ReplayLedger(Ledger):
    """An event before a contract's inception day is in the contract year that began the year before."""

    def meets(self, contract: Contract, occurrence: Longs) -> Meeting:
        met = super().meets(contract, occurrence)
        return met._replace(year=(met.year - met.is_late) % self.table.years)


def _by_contract_year(history: LossTable, start: float) -> LossTable:
    """The table with each event before `start` moved to the year before.

    The kernel reads a year as a circle, and so meets those events last, as the contract did.
    """
    year = ((history.year - (history.time < start - TIE)) % history.years).astype(np.int32)
    order = np.lexsort((history.time, year))
    occurrence = np.argsort(order).astype(np.int32)[history.occurrence]
    row = np.argsort(occurrence, kind="stable")
    rows = occurrence[row], history.cell[row], history.loss[row]
    return LossTable(history.years, year[order], history.time[order], *rows)


@dataclass(frozen=True)
class GivenLosses:
    """A `LossSource` for losses that are given and not drawn. By default they are the industry's."""

    cells: tuple[Cell, ...]
    cedants: tuple[str, ...] = (INDUSTRY,)


def unloaded_contracts(cedants: Cedants, hazard: LossSource, layers: pl.DataFrame) -> list[Contract]:
    """The contracts on the perils and regions of `hazard`, with no loadings, since its losses are not modelled ones."""
    return replace(cedants, hazard=hazard, loadings=Loadings()).contracts(layers)


def has_shares(contract: Contract) -> bool:
    """False where the cedant has no market share, so that the industry's losses say nothing of its own."""
    return not np.isnan(contract.shares).any()
