"""What contracts recover on events that have real dates, each contract meeting those of its own term."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from catre.settings.names import INDUSTRY
from catre.transforms.contract_time import WHOLE_YEAR, Season, contract_years
from catre.transforms.covers import RPP, Contract, rewritten
from catre.transforms.data import Floats, Ints, Longs
from catre.transforms.hazard.loss_table import LossTable
from catre.transforms.simulate.kernel import pay
from catre.transforms.simulate.laid_out import lay_out
from catre.transforms.simulate.linked import Ledger, Meeting, up_to


class DatedLosses(NamedTuple):
    """The industry's losses in date order. An event may have several rows."""

    date: NDArray[np.datetime64]
    event: Ints
    cell: Ints
    loss: Floats


class _Dated(Ledger):
    """A contract meets only the events that fall within its term, each in its real contract year."""

    def __init__(self, rows: DatedLosses) -> None:
        _, first, occurrence = np.unique(rows.event, return_index=True, return_inverse=True)
        self.dates, none = rows.date[first], np.zeros(len(first))
        super().__init__(LossTable(1, none.astype(np.int32), none, occurrence.astype(np.int32), rows.cell, rows.loss))

    def meets(self, contract: Contract, occurrence: Longs) -> Meeting:
        years = np.array(contract_years(contract.inception, contract.end), dtype=self.dates.dtype)
        day = self.dates[occurrence]
        year = np.searchsorted(years[:, 0], day, side="right") - 1
        first, end = years[year].T
        return Meeting((year >= 0) & (day < end), year, np.zeros(len(day), dtype=bool), (end - day) / (end - first))

    def inuring(self, contract: Contract) -> Sequence[tuple[Contract, Season]]:
        return [(each, WHOLE_YEAR) for each in contract.net_of]

    def by_own_terms(self, contract: Contract, year: Longs, subjects: Floats) -> Floats:
        """Here the years are the contract years of one term, so the `term_limit` caps their sum."""
        by_layer = zip(contract.layers, super().by_own_terms(contract, year, subjects), strict=True)
        return np.array([up_to(layer.term_limit / layer.ceded, year * 0, paid) for layer, paid in by_layer])


def dated_recoveries(contracts: Sequence[Contract], rows: DatedLosses) -> Floats:
    """What the contracts together recover on each row."""
    ledger, recovered = _Dated(rows), np.zeros(len(rows.loss))
    for paid in (ledger.paid(each) for each in contracts if each.cover != RPP):
        recovered[paid.row] += paid.by_row(paid.placed)
    return recovered


def recovered_on_one_event(contracts: Sequence[Contract], losses: Floats, cell: int) -> Floats:
    """What the contracts together would recover on a year's only event, for each of these industry losses.

    `cell` is the position of the event's peril and region. Every contract meets it, whatever its term.
    """
    each = np.arange(len(losses), dtype=np.int32)
    table = LossTable(len(each), each, np.zeros(len(each)), each, np.full(len(each), cell, dtype=np.int32), losses)
    block = pay(lay_out(rewritten(contracts, lambda _: {"last_day": None})), [INDUSTRY], [table], len(each))
    return block.yearly(np.flatnonzero([contract.cover != RPP for contract in contracts]))
