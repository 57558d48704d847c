"""What really happened, quarter by quarter: the catalogue's losses, and what the contracts paid on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.data import Floats, Longs
from catre.transforms.hazard.loss_table import Cell
from catre.transforms.hazard.period_table import history_table
from catre.transforms.market.recoveries import DatedLosses, dated_recoveries
from catre.transforms.price.replay import has_shares, unloaded_contracts
from catre.transforms.simulate.contracts import Cedants


def quarter_of(day: date) -> int:
    return day.year * 4 + (day.month - 1) // 3


def first_day(quarter: int) -> date:
    return date(quarter // 4, quarter % 4 * 3 + 1, 1)


@dataclass(frozen=True)
class History:
    catalogue: Catalogue

    def by_quarter(self, amounts: Floats) -> Floats:
        """Adds up an amount for each event into the quarters of the catalogue's window."""
        dates = self.catalogue.events["date"].dt
        position = ((dates.year() - self.catalogue.first_year) * 4 + dates.quarter() - 1).to_numpy()
        return np.bincount(position, amounts, self.catalogue.years * 4).astype(float)

    def losses(self, column: str, kinds: Sequence[str]) -> Floats:
        """Dollars lost to each region or peril: shape (kinds, quarters)."""
        events = self.catalogue.events
        losses = [self.by_quarter((events["loss"] * (events[column] == kind)).to_numpy()) for kind in kinds]
        return np.reshape(losses, (len(kinds), self.catalogue.years * 4))

    def before(self, by_quarter: Floats, quarters: Longs, lags: range) -> Floats:
        """Sums the last axis over these lags of each quarter. NaN where the catalogue does not cover them all."""
        at = quarters[:, None] - np.array(lags) - self.catalogue.first_year * 4
        is_covered = ((at >= 0) & (at < by_quarter.shape[-1])).all(axis=1)
        return np.where(is_covered, by_quarter[..., np.clip(at, 0, by_quarter.shape[-1] - 1)].sum(axis=-1), np.nan)

    def payments(self, cedants: Cedants, layers: pl.DataFrame) -> Floats:
        """What all contracts paid on each event of their own terms. NaN where an insurer has no shares."""
        events = self.catalogue.events
        if events.is_empty():
            return np.zeros(0)
        table = history_table(events, pl.lit(0), 1)
        contracts = unloaded_contracts(cedants, table, layers)
        if not all(map(has_shares, contracts)):
            return np.full(events.height, np.nan)
        cell_of = {cell: position for position, cell in enumerate(table.cells)}
        cells = np.array([cell_of[Cell(*cell)] for cell in events["peril", "region"].rows()], dtype=np.int32)
        event = np.arange(events.height, dtype=np.int32)
        rows = DatedLosses(events["date"].to_numpy(), event, cells, events["loss"].to_numpy())
        return np.bincount(event, dated_recoveries(contracts, rows), events.height).astype(float)
