"""Contracts, their layers, and what each kind of cover pays.

Every cover is one rule with different numbers. Each event puts `min(event_limit, cost − attachment)` into the
layer, and the year pays `min(year_limit, total − deductible)`. The simulator and the exact pricers know only that.
"""

import calendar
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from catre.settings.names import name_key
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


@dataclass(frozen=True)
class Terms:
    """A layer as the one rule sees it, before `placed`."""

    attachment: float
    event_limit: float
    year_limit: float
    deductible: float = 0.0
    is_all_or_nothing: bool = False
    """Any cost above the attachment puts in the whole `event_limit`."""


@dataclass(frozen=True)
class Cover:
    terms: Callable[[Layer], Terms]
    ends_at_first_event: bool = False
    """The first cost above the contract's lowest retention is the only one that counts."""
    has_annual_terms: bool = False
    """It takes reinstatements and an aggregate deductible."""
    synonyms: tuple[str, ...] = ()


COVERS = {
    "first_event": Cover(
        lambda layer: Terms(layer.retention, layer.limit, layer.limit),
        ends_at_first_event=True,
        synonyms=("single event",),
    ),
    "occurrence": Cover(
        lambda layer: Terms(
            layer.retention, layer.limit, (layer.reinstatements + 1) * layer.limit, layer.aggregate_deductible
        ),
        has_annual_terms=True,
        synonyms=("per occurrence", "per event", "occ"),
    ),
    "aggregate": Cover(
        lambda layer: Terms(0.0, math.inf, layer.limit, layer.retention),
        synonyms=("agg", "annual aggregate"),
    ),
    "binary": Cover(
        lambda layer: Terms(layer.retention, layer.limit, layer.limit, is_all_or_nothing=True),
        synonyms=("ilw", "industry loss warranty"),
    ),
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


@dataclass(frozen=True)
class Contract:
    contract_id: str
    insurer: str
    inception: date
    cover: str
    layers: tuple[Layer, ...]
    """From the lowest retention up."""
    weights: Floats = field(repr=False)
    """The insurer's cost for each dollar lost in each of the hazard's cells; 0 for a cell that is not covered."""
    owner: int = 0
    """Whose rows of a loss table it reads: the industry's (0), an insurer's own, or everyone's (−1)."""
    priority: int = 1
    inures: bool = False
    """Its recoveries come off the cost that higher priorities see."""

    @property
    def is_net(self) -> bool:
        """Whether others inure to it."""
        return self.priority > 1

    @cached_property
    def terms(self) -> tuple[Terms, ...]:
        return tuple(COVERS[self.cover].terms(layer) for layer in self.layers)

    @property
    def most_payable(self) -> float:
        return sum(layer.placed * terms.year_limit for layer, terms in zip(self.layers, self.terms, strict=True))
