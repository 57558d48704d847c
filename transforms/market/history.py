"""What really happened, quarter by quarter: the catalogue's losses, and what the contracts paid on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from catre.settings import Settings
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.data import Floats, Longs
from catre.transforms.hazard.footprints import event_rows
from catre.transforms.hazard.history_table import history_table
from catre.transforms.market.recoveries import DatedLosses, dated_recoveries
from catre.transforms.price.replay import has_shares, unloaded_contracts
from catre.transforms.simulate.contracts import Cedants


def quarter_of(day: date) -> int:
    """Calendar quarters are counted from year 0, so that a lag is a subtraction."""
    return day.year * 4 + (day.month - 1) // 3


def first_day(quarter: int) -> date:
    return date(quarter // 4, quarter % 4 * 3 + 1, 1)


@dataclass(frozen=True)
class History:
    catalogue: Catalogue
    is_spread: bool = False
    """Whether an event's loss is in the regions that it struck, or wholly in the largest of them."""

    @classmethod
    def of(cls, catalogue: Catalogue, settings: Settings) -> "History":
        return cls(catalogue, settings.model.footprints == "historical")

    @cached_property
    def _rows(self) -> pl.DataFrame:
        return event_rows(self.catalogue, self.is_spread)

    @property
    def regions(self) -> list[str]:
        return self._rows["region"].unique().sort().to_list()

    def _by_event(self, by_row: Floats) -> Floats:
        return np.bincount(self._rows["event"].to_numpy(), by_row, self.catalogue.events.height).astype(float)

    def by_quarter(self, amounts: Floats) -> Floats:
        """Adds up an amount for each event into the quarters of the catalogue's window."""
        dates = self.catalogue.events["date"].dt
        position = ((dates.year() - self.catalogue.first_year) * 4 + dates.quarter() - 1).to_numpy()
        return np.bincount(position, amounts, self.catalogue.years * 4).astype(float)

    def losses(self, column: str, kinds: Sequence[str]) -> Floats:
        """Dollars lost to each of these regions or perils, as `column` says, with the axes (kind, quarter)."""
        rows = self._rows
        losses = [self.by_quarter(self._by_event((rows["loss"] * (rows[column] == kind)).to_numpy())) for kind in kinds]
        return np.reshape(losses, (len(kinds), self.catalogue.years * 4))

    def largest(self, quarters: list[date]) -> dict[tuple[str, str], float]:
        """One event's largest loss, by peril and region, in the quarters that start on these days."""
        dates = self.catalogue.events["date"].gather(self._rows["event"])
        rows = self._rows.filter(dates.dt.truncate("1q").is_in(quarters))
        largest = rows.group_by("peril", "region").agg(pl.col("loss").max())
        return {(peril, region): loss for peril, region, loss in largest.rows()}

    def before(self, by_quarter: Floats, quarters: Longs, lags: range) -> Floats:
        """For each of `quarters`, the sum of `by_quarter` over the quarters that are `lags` before it.

        The last axis of `by_quarter` is the catalogue's quarters. The sum is NaN where one of them is outside it.
        """
        at = quarters[:, None] - np.array(lags) - self.catalogue.first_year * 4
        is_covered = ((at >= 0) & (at < by_quarter.shape[-1])).all(axis=1)
        return np.where(is_covered, by_quarter[..., np.clip(at, 0, by_quarter.shape[-1] - 1)].sum(axis=-1), np.nan)

    def payments(self, cedants: Cedants, layers: pl.DataFrame) -> Floats:
        """What the contracts then in force paid on each event. All NaN if any cedant has no market share."""
        events = self.catalogue.events
        if events.is_empty():
            return np.zeros(0)
        table = history_table(self.catalogue, self.is_spread)
        contracts = unloaded_contracts(cedants, table, layers)
        if not all(map(has_shares, contracts)):
            return np.full(events.height, np.nan)
        past = table.losses
        rows = DatedLosses(events["date"].to_numpy()[past.occurrence], past.occurrence, past.cell, past.loss)
        return self._by_event(dated_recoveries(contracts, rows))
