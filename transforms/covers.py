"""Contracts, their layers, and what each kind of cover pays.

Every cover is one rule with different terms. An event whose subject loss is above the franchise puts
`min(event_limit, subject − event_deductible)` into the layer, and the year pays
`min(year_limit, total − year_deductible)`. The simulator and the exact pricers know only that rule.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

from catre.settings.names import INDUSTRY, name_key
from catre.transforms.contract_time import Season, months_after
from catre.transforms.data import Floats

TIE = 1e-12
"""Amounts this close, relatively, are equal: 10% of 300 must not exceed a retention of 30."""
DEFAULT_COVER = "first_event"


@dataclass(frozen=True)
class Layer:
    """A layer's terms as the slip gives them. `catre.terms` has their meanings."""

    retention: float
    limit: float
    placed: float = 1.0
    written: float = 1.0
    reinstatements: float = 0.0
    reinstatement_rates: tuple[float, ...] = (1.0,)
    aggregate_deductible: float = 0.0
    ceded: float = 1.0
    franchise: float = 0.0
    event_deductible: float = 0.0
    event_limit: float = math.inf
    nth_event: int = 1
    aggregate_limit: float = math.inf
    term_limit: float = math.inf
    reinstatement_time: str = "full"

    @property
    def share(self) -> float:
        """What is recovered for each dollar that its `Terms` pay."""
        return self.ceded * self.placed

    @property
    def is_pro_rata(self) -> bool:
        return self.reinstatement_time == "pro_rata" and bool(self.reinstatement_steps)

    @property
    def terms_in_use(self) -> set[str]:
        """Those that an exact pricer must know of, beside its `Terms`."""
        in_use = {"reinstatement_rates": self.reinstatement_steps, "reinstatement_time": self.is_pro_rata}
        return {name for name, value in in_use.items() if value}

    @property
    def reinstatement_steps(self) -> list[tuple[float, float]]:
        """Pairs (bound, slope): a year's reinstatement premium ÷ the premium is Σ slope · min(paid, bound).

        `paid` is what its `Terms` pay. Only a limit that can be used again is reinstated.
        """
        limits = min(self.reinstatements, min(self.aggregate_limit, self.term_limit) / self.limit - 1)
        if math.isinf(self.limit) or limits <= 0:
            return []
        *early, last = self.reinstatement_rates[: math.ceil(min(limits, len(self.reinstatement_rates)))]
        following, limit = [*early[1:], last], self.limit / self.ceded
        steps = [(used + 1.0, rate - following[used]) for used, rate in enumerate(early)]
        return [(used * limit, slope / limit) for used, slope in [*steps, (limits, last)] if slope]


class Terms(NamedTuple):
    """A layer as the one rule sees it. A term at its default does nothing.

    A layer of 10 xs 10 on a ceded 50% pays half of what 20 xs 20 on the whole loss would. So these amounts are the
    slip's ÷ `ceded`, and what they pay is multiplied by the layer's `share`.
    """

    franchise: float = 0.0
    event_deductible: float = 0.0
    event_limit: float = math.inf
    year_deductible: float = 0.0
    year_limit: float = math.inf
    is_all_or_nothing: bool = False
    """An event that puts anything into the layer puts in the whole `event_limit`."""
    is_first_event_only: bool = False
    """Only the year's first event above the franchise counts, whether or not it reaches the layer."""
    skipped_events: int = 0
    """So many of the year's first events to reach the layer put nothing into it."""

    @property
    def in_use(self) -> set[str]:
        return {name for name, neutral in self._field_defaults.items() if getattr(self, name) != neutral}

    @property
    def attachment(self) -> float:
        """An event puts something into the layer when its subject loss is above this."""
        return max(self.franchise, self.event_deductible)


@dataclass(frozen=True)
class Cover:
    terms: Callable[[Layer, float], Terms]
    """Takes a layer, and the lowest retention of its contract. Gives the slip's own amounts."""
    has_knockout: bool = False
    """One peril's event ends the cover of the others, which has a value of its own."""
    synonyms: tuple[str, ...] = ()


def _first_event(layer: Layer, lowest_retention: float) -> Terms:
    return Terms(
        franchise=lowest_retention,
        event_deductible=layer.retention,
        event_limit=layer.limit,
        year_limit=layer.limit,
        is_first_event_only=True,
    )


def _occurrence(layer: Layer, _: float) -> Terms:
    return Terms(
        franchise=layer.franchise,
        event_deductible=layer.retention,
        event_limit=layer.limit,
        year_deductible=layer.aggregate_deductible,
        year_limit=min((layer.reinstatements + 1) * layer.limit, layer.aggregate_limit),
        skipped_events=layer.nth_event - 1,
    )


def _aggregate(layer: Layer, _: float) -> Terms:
    return Terms(
        franchise=layer.franchise,
        event_deductible=layer.event_deductible,
        event_limit=layer.event_limit,
        year_deductible=layer.retention,
        year_limit=layer.limit,
        skipped_events=layer.nth_event - 1,
    )


def _quota_share(layer: Layer, _: float) -> Terms:
    return Terms(
        franchise=layer.franchise,
        event_limit=layer.limit,
        year_limit=layer.aggregate_limit,
        skipped_events=layer.nth_event - 1,
    )


def _binary(layer: Layer, _: float) -> Terms:
    # Each event puts in one limit, so a deductible of n − 1 limits leaves the nth event to pay.
    return Terms(
        franchise=layer.retention,
        event_limit=layer.limit,
        year_deductible=(layer.nth_event - 1) * layer.limit,
        year_limit=layer.limit,
        is_all_or_nothing=True,
        is_first_event_only=layer.nth_event == 1,
    )


COVERS = {
    "first_event": Cover(_first_event, has_knockout=True, synonyms=("single event",)),
    "occurrence": Cover(
        _occurrence,
        synonyms=(
            "per occurrence",
            "per event",
            "occ",
            "cat xl",
            "cat xol",
            "catxl",
            "cxl",
            "xol",
            "xl",
            "excess of loss",
        ),
    ),
    "aggregate": Cover(
        _aggregate, synonyms=("agg", "annual aggregate", "agg xl", "agg xol", "aggregate xl", "axl", "stop loss")
    ),
    "binary": Cover(_binary, synonyms=("ilw", "industry loss warranty")),
    "quota_share": Cover(_quota_share, synonyms=("qs", "q/s")),
}
_AMOUNTS = ("franchise", "event_deductible", "event_limit", "year_deductible", "year_limit")


def _on_the_whole_loss(terms: Terms, layer: Layer) -> Terms:
    capped = terms._replace(year_limit=min(terms.year_limit, layer.term_limit))
    return capped._replace(**{name: getattr(capped, name) / layer.ceded for name in _AMOUNTS})


def cover_named(written: str) -> str:
    """The cover that a cell names, or the cell as it stands where it names none."""
    key = name_key(re.sub("-", " ", written))
    return next((name for name, cover in COVERS.items() if key in (name_key(name), *cover.synonyms)), written)


@dataclass(frozen=True, eq=False)
class Contract:
    contract_id: str
    insurer: str
    inception: date
    cover: str
    layers: tuple[Layer, ...]
    """From the lowest retention up."""
    shares: Floats = field(repr=False)
    """The subject loss for each dollar that `owner` loses in each of the hazard's cells; 0 where there is no cover."""
    owner: str = INDUSTRY
    """Whose loss table it reads: the insurer's own, or the industry's."""
    net_of: tuple["Contract", ...] = field(default=(), repr=False)
    """The contracts that inure to it: their recoveries come off its subject loss."""
    last_day: date | None = None
    """The last day covered. By default the term is twelve months."""

    @cached_property
    def end(self) -> date:
        """The first day not covered."""
        return self.last_day + timedelta(1) if self.last_day else months_after(self.inception, 12)

    @cached_property
    def season(self) -> Season:
        return Season.of(self.inception, self.end)

    def is_in_force(self, day: date) -> bool:
        return self.inception <= day < self.end

    @cached_property
    def terms(self) -> tuple[Terms, ...]:
        """For its first contract year."""
        lowest, rule = min(layer.retention / layer.ceded for layer in self.layers), COVERS[self.cover].terms
        return tuple(_on_the_whole_loss(rule(layer, lowest * layer.ceded), layer) for layer in self.layers)

    @property
    def terms_in_use(self) -> set[str]:
        """Those that an exact pricer must know of, beside its layers'."""
        in_use = {"net_of": self.net_of, "short_term": self.season.length < 1}
        return {name for name, value in in_use.items() if value}

    @property
    def most_payable(self) -> float:
        return sum(layer.share * terms.year_limit for layer, terms in zip(self.layers, self.terms, strict=True))
