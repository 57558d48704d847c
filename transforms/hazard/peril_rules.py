"""What the settings say of each peril's events: their season, their clustering and the loading on their rate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import polars as pl

from catre.errors import Refusal, some
from catre.settings import SETTINGS_FILE
from catre.settings.names import ALL_PERILS
from catre.transforms.data import Floats, Ints, categories
from catre.transforms.draws.keyed_arrivals import KeyedArrivals, KeyedEvents
from catre.transforms.draws.keys import Keys
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell

Quarters = tuple[float, ...]
EVEN: Quarters = (0.25, 0.25, 0.25, 0.25)
Rule = TypeVar("Rule")

_SEASONS_DIFFER = "whose [seasons] differ. An event has one date: give its perils the same season."
_FACTORS_DIFFER = (
    "and [model] clustering draws a factor for each peril on its own. "
    "An event has one rate: gather its perils into one with [perils]."
)
_RATES_DIFFER = (
    "whose [[loading]] rate factors differ. "
    "An event has one rate: list all of its perils in the loading, or load their losses instead."
)


@dataclass(frozen=True)
class PerilRules:
    seasons: Mapping[str, Quarters] = field(default_factory=dict)
    variances: Mapping[str, float] = field(default_factory=dict)
    """Of each clustered peril's yearly factor."""
    loadings: Loadings = field(default_factory=Loadings)

    def season(self, peril: str) -> Quarters | None:
        return self.seasons.get(peril) or self.seasons.get(ALL_PERILS)

    def clustered(self, peril: str) -> str:
        """The peril whose yearly factor it takes, or an empty name where it takes none."""
        return peril if peril in self.variances else ""

    def rate_factor(self, model: str, peril: str) -> float:
        return float(self.loadings.on_rates([Cell(peril, "", model)])[0])

    def seasons_of(self, events: pl.DataFrame, default: Quarters | None) -> tuple[list[Quarters | None], Ints]:
        return _of_events(events, lambda peril: self.season(peril) or default, _SEASONS_DIFFER)

    def rate_factors(self, model: str, events: pl.DataFrame) -> Floats:
        factors, of_event = _of_events(events, lambda peril: self.rate_factor(model, peril), _RATES_DIFFER)
        return np.array(factors, dtype=float)[of_event]

    def arrivals(self, model: str, events: pl.DataFrame, keys: Keys, rate: Floats) -> KeyedArrivals:
        perils, peril = _of_events(events, self.clustered, _FACTORS_DIFFER)
        clustered = sorted(set(perils) - {""})
        factor = np.array([["", *clustered].index(name) for name in perils], dtype=np.int32)[peril]
        seasons, season = self.seasons_of(events, EVEN)
        sources = KeyedEvents(keys, rate, factor, season, quarter_ends(seasons))
        return KeyedArrivals(model, sources, [(name, self.variances[name]) for name in clustered])


def quarter_ends(seasons: list[Quarters | None]) -> Floats:
    ends = np.cumsum([[0.0, *(season or EVEN)] for season in seasons], axis=1)
    return np.asarray(ends / ends[:, -1:])


def _of_events(events: pl.DataFrame, rule: Callable[[str], Rule], clash: str) -> tuple[list[Rule], Ints]:
    """What a rule says for each set of perils, and each event's place among those. Its perils must agree."""
    place, found = events["perils"].to_physical().to_numpy().astype(np.int32), []
    for at, joined in enumerate(categories(events["perils"])):
        first, *others = map(rule, perils := joined.split("\t"))
        if any(other != first for other in others) and len(mixed := events["event_id"].filter(place == at)):
            raise Refusal(f"event {mixed[0]} has rows of several perils ({some(perils)}), {clash}", SETTINGS_FILE)
        found.append(first)
    return found, place
