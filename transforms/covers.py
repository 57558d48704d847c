"""Contracts, their layers, and what each kind of cover pays.

Every cover is one rule with different terms. An event whose subject loss is above the franchise puts
`min(event_limit, subject − event_deductible)` into the layer, and the year pays
`min(year_limit, total − year_deductible)`. The simulator and the exact pricers know only that rule.
"""

import calendar
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

from catre.settings.names import INDUSTRY, name_key
from catre.transforms.data import Floats

TIE = 1e-12
"""Amounts this close, relatively, are equal: 10% of 300 must not exceed a retention of 30."""
DEFAULT_COVER = "first_event"


@dataclass(frozen=True)
class Layer:
    retention: float
    limit: float
    placed: float = 1.0
    written: float = 1.0
    reinstatements: float = 0.0
    reinstatement_rates: tuple[float, ...] = (1.0,)
    aggregate_deductible: float = 0.0

    @property
    def terms_in_use(self) -> set[str]:
        """Those that an exact pricer must know of, beside its `Terms`."""
        return {"reinstatement_rates"} if self.reinstatement_steps else set()

    @property
    def reinstatement_steps(self) -> list[tuple[float, float]]:
        """Pairs (bound, slope): a year's reinstatement premium ÷ the premium is Σ slope · min(paid, bound)."""
        if not self.reinstatements or math.isinf(self.limit):
            return []
        *early, last = self.reinstatement_rates[: int(min(self.reinstatements, len(self.reinstatement_rates)))]
        following = [*early[1:], last]
        steps = [(used + 1.0, rate - following[used]) for used, rate in enumerate(early)]
        return [
            (used * self.limit, slope / self.limit) for used, slope in [*steps, (self.reinstatements, last)] if slope
        ]


class Terms(NamedTuple):
    """A layer as the one rule sees it, in dollars and before `placed`. A term at its default does nothing."""

    franchise: float = 0.0
    event_deductible: float = 0.0
    event_limit: float = math.inf
    year_deductible: float = 0.0
    year_limit: float = math.inf
    is_all_or_nothing: bool = False
    """An event that puts anything into the layer puts in the whole `event_limit`."""
    is_first_event_only: bool = False
    """Only the year's first event above the franchise counts, whether or not it reaches the layer."""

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
    """Takes a layer, and the lowest retention of its contract."""
    has_knockout: bool = False
    """One peril's event ends the cover of the others, which has a value of its own."""
    has_annual_terms: bool = False
    """It takes reinstatements and an aggregate deductible."""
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
        event_deductible=layer.retention,
        event_limit=layer.limit,
        year_deductible=layer.aggregate_deductible,
        year_limit=(layer.reinstatements + 1) * layer.limit,
    )


def _aggregate(layer: Layer, _: float) -> Terms:
    return Terms(year_deductible=layer.retention, year_limit=layer.limit)


def _binary(layer: Layer, _: float) -> Terms:
    return Terms(
        franchise=layer.retention,
        event_limit=layer.limit,
        year_limit=layer.limit,
        is_all_or_nothing=True,
        is_first_event_only=True,
    )


COVERS = {
    "first_event": Cover(_first_event, has_knockout=True, synonyms=("single event",)),
    "occurrence": Cover(_occurrence, has_annual_terms=True, synonyms=("per occurrence", "per event", "occ")),
    "aggregate": Cover(_aggregate, synonyms=("agg", "annual aggregate")),
    "binary": Cover(_binary, synonyms=("ilw", "industry loss warranty")),
}


def cover_named(written: str) -> str:
    """The cover that a cell names, or the cell as it stands where it names none."""
    key = name_key(re.sub("-", " ", written))
    return next((name for name, cover in COVERS.items() if key in (name_key(name), *cover.synonyms)), written)


def start_of(inception: date) -> float:
    """A day as a fraction of the year, with every month a twelfth."""
    return (inception.month - 1 + (inception.day - 1) / calendar.monthrange(inception.year, inception.month)[1]) / 12


def anniversary(inception: date) -> date:
    """The first day on which a contract is no longer in force."""
    is_leap_day = (inception.month, inception.day) == (2, 29)
    return date(inception.year + 1, 3, 1) if is_leap_day else inception.replace(year=inception.year + 1)


def is_in_force(inception: date, day: date) -> bool:
    return inception <= day < anniversary(inception)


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

    @cached_property
    def terms(self) -> tuple[Terms, ...]:
        return tuple(COVERS[self.cover].terms(layer, self.layers[0].retention) for layer in self.layers)

    @property
    def terms_in_use(self) -> set[str]:
        """Those that an exact pricer must know of, beside its layers'."""
        return {"net_of"} if self.net_of else set()

    @property
    def most_payable(self) -> float:
        return sum(layer.placed * terms.year_limit for layer, terms in zip(self.layers, self.terms, strict=True))
