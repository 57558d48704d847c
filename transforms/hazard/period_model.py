"""A model given as period loss tables (YELTs): years that are used as they stand, again and again if need be."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Ints, Longs
from catre.transforms.draws.keyed_arrivals import Occurrences, time_in_season
from catre.transforms.draws.keys import Keys, fractions, key_of, keys_of, paired
from catre.transforms.hazard.loss_model import CedantRows, Draw, Losses, first_rows, rows_struck
from catre.transforms.hazard.peril_rules import PerilRules, quarter_ends
from catre.transforms.tables.vendor_model import VendorModel


@dataclass(frozen=True)
class PeriodModel:
    """A `LossModel`. Each of its own occurrences is an event of the book's years, which may come round again."""

    years: int
    samples: int
    """So many years in a row are samples of one period: they have the same events, and are not independent."""
    is_dated: bool
    ids: pl.Series
    first: Ints
    """Year y has the occurrences from first[y] up to first[y + 1]."""
    event: Ints
    time: Floats
    key: Keys
    """`event`, `time` and `key` are in calendar order. `event` is a row of the vendor model's `events`."""

    @classmethod
    def of(cls, model: VendorModel, rules: PerilRules, seed: int) -> "PeriodModel":
        assert model.years
        events, event = model.events, np.arange(model.events.height, dtype=np.int32)
        year, time = events["year"].to_numpy().astype(np.int32), np.array(events["time"].to_numpy(), dtype=float)
        named = keys_of(events["event_id"]) ^ key_of(model.name)
        if rules.seasons and not model.is_dated:
            seasons, season = rules.seasons_of(events, None)
            parts = fractions(paired(named ^ key_of(seed), (year // model.samples).astype(np.uint64)))
            has_season = np.array([each is not None for each in seasons])[season]
            time = np.where(has_season, _times(quarter_ends(seasons), season, parts), 0.0)
            event = np.lexsort((time, year)).astype(np.int32)
            named, time = named[event], time[event]
        key, first = paired(paired(named, year.astype(np.uint64)), time.view(np.uint64)), first_rows(year, model.years)
        return cls(model.years, model.samples, model.is_dated, events["event_id"], first, event, time, key)

    @property
    def events_a_year(self) -> float:
        return len(self.event) / self.years

    def occurrences(self, seed: int, years: range, passed: Longs) -> Occurrences:
        periods = (passed % self.years).astype(np.int32)
        year, listed = rows_struck(self.first, periods, False)
        # Periods mostly come in a row, and their occurrences then need no copy.
        own = slice(self.first[periods[0]], self.first[periods[-1] + 1]) if (np.diff(periods) == 1).all() else listed
        return Occurrences(year, self.time[own], self.key[own], self.event[own], *np.zeros((2, len(year))))

    def event_ids(self, event: Ints) -> pl.Series:
        return self.ids.gather(event).cast(pl.String)

    def prepared(self, rows: CedantRows) -> Draw:
        event = rows.frame["occurrence"].to_numpy().astype(np.int32)
        first, cell, loss, is_single = _by_event(event, len(self.event), rows.cell, rows.column("loss"), rows.factors)

        def draw(occurrences: Occurrences) -> Losses:
            occurrence, row = rows_struck(first, occurrences.event, is_single)
            return Losses(occurrence, cell.take(row), loss.take(row))

        return draw

    def distribution(self, tables: Sequence[CedantRows], shares: Floats, season: Floats) -> None:
        return None

    @cached_property
    def calendar(self) -> str:
        """A digest of all its occurrences, with their dates and their order."""
        return hashlib.sha256(b"".join([self.first.tobytes(), self.event.tobytes(), self.key.tobytes()])).hexdigest()

    def calendar_of(self, rows: pl.DataFrame) -> str:
        """A digest of one cedant's occurrences. Others' rows can move an event's date, or its place within a day."""
        is_own = np.zeros(len(self.event), dtype=bool)
        is_own[rows["occurrence"].to_numpy()] = True
        return hashlib.sha256(self.key[is_own[self.event]].tobytes()).hexdigest()


@compiled
def _times(ends: Floats, season: Ints, parts: Floats) -> Floats:
    times = np.empty(len(parts))
    for at in range(len(parts)):
        times[at] = time_in_season(ends, season[at], parts[at])
    return times


@compiled
def _by_event(event: Ints, events: int, cell: Ints, loss: Floats, factors: Floats) -> tuple[Ints, Ints, Floats, bool]:
    """A counting sort, which keeps the order of an event's rows.

    Gives `first_rows`, the cells, the loaded losses, and whether no event has two rows.
    """
    slot, most = np.zeros(events + 2, np.int32), 0
    for each in event:
        slot[each + 2] += 1
    for each in range(events):
        most = max(most, slot[each + 2])
        slot[each + 2] += slot[each + 1]
    sorted_cell, sorted_loss = np.empty(len(event), np.int32), np.empty(len(event))
    for row in range(len(event)):
        at = slot[event[row] + 1]
        sorted_cell[at], sorted_loss[at] = cell[row], loss[row] * factors[cell[row]]
        slot[event[row] + 1] += 1
    return slot[:-1], sorted_cell, sorted_loss, most <= 1
