"""Contracts, their layers, and what each kind of cover pays.

Every cover is one rule with different terms. An event whose subject loss is above the franchise puts
`min(event_limit, subject − event_deductible)` into the layer, and the year pays
`min(year_limit, total − year_deductible)`. The simulator and the exact pricers know only that rule.
The terms that look beyond one layer are in `simulate/linked.py`.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from datetime import date, timedelta
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from catre.settings.names import INDUSTRY, name_key
from catre.transforms.contract_time import WHOLE_YEAR, Season, contract_years, months_after
from catre.transforms.data import Floats, Longs

TIE = 1e-12
"""Amounts this close, relatively, are equal: 10% of 300 must not exceed a retention of 30."""
DEFAULT_COVER = "first_event"
RPP = "rpp"
CASCADING = ("cascading", "cascade", "cascading xl", "cascading xol", "cascading cat xl")
"""Names for a cover that mean `occurrence` with a `cascade` of yes."""


def _not_at_default(terms: "Layer | Contract") -> set[str]:
    """The fields that are not at their defaults. A default does nothing, so a new term needs no list of its own."""
    optional = [each for each in fields(terms) if each.default is not MISSING]
    return {each.name for each in optional if getattr(terms, each.name) != each.default}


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
    industry_trigger: float = 0.0
    limit_group: str | None = None
    shared_limit: float = math.inf
    protects_layer: int | None = None

    @property
    def share(self) -> float:
        """What the cedant recovers for each dollar that the layer's `Terms` pay."""
        return self.ceded * self.placed

    @property
    def is_pro_rata(self) -> bool:
        return self.reinstatement_time == "pro_rata" and bool(self.reinstatement_steps)

    @property
    def terms_in_use(self) -> set[str]:
        """The terms that an exact pricer must honour. Reinstatement rates and time count only if any is paid for."""
        in_use = _not_at_default(self) | {"reinstatement_rates"}
        return in_use if self.reinstatement_steps else in_use - {"reinstatement_rates", "reinstatement_time"}

    @property
    def reinstatement_steps(self) -> list[tuple[float, float]]:
        """Pairs (bound, slope): a year's reinstatement premium ÷ the premium is Σ slope · min(paid, bound).

        `paid` is what the layer's `Terms` pay in the year. Only a limit that can be used again is reinstated.
        """
        limits = min(self.reinstatements, min(self.aggregate_limit, self.term_limit) / self.limit - 1)
        if math.isinf(self.limit) or limits <= 0:
            return []
        *early, last = self.reinstatement_rates[: math.ceil(min(limits, len(self.reinstatement_rates)))]
        following, limit = [*early[1:], last], self.limit / self.ceded
        steps = [(used + 1.0, rate - following[used]) for used, rate in enumerate(early)]
        return [(used * limit, slope / limit) for used, slope in [*steps, (limits, last)] if slope]


class Terms(NamedTuple):
    """A layer in the terms of the rule that all covers share. A term at its default does nothing.

    The rule is applied to the cedant's whole loss. A layer of 10 xs 10 on a ceded 50% pays half of what 20 xs 20 on the
    whole loss would. So these amounts are the slip's ÷ `ceded`, and what they pay is multiplied by the layer's `share`.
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
    """How many events must reach the layer in a year, and put nothing into it, before one counts."""

    @property
    def in_use(self) -> set[str]:
        return {name for name, neutral in self._field_defaults.items() if getattr(self, name) != neutral}

    @property
    def attachment(self) -> float:
        """An event puts something into the layer when its subject loss is above this."""
        return max(self.franchise, self.event_deductible)

    @property
    def top(self) -> float:
        """The subject loss from one event beyond which the layer pays no more."""
        if self.is_all_or_nothing:
            return self.attachment
        return max(
            self.attachment, self.event_deductible + min(self.event_limit, self.year_deductible + self.year_limit)
        )


@dataclass(frozen=True)
class Cover:
    terms: Callable[[Layer, float], Terms]
    """Takes a layer, and the lowest retention of its contract. Gives `Terms` that are not yet divided by `ceded`."""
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


def _protection(layer: Layer, _: float) -> Terms:
    return Terms(year_limit=layer.limit)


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
            *CASCADING,
        ),
    ),
    "aggregate": Cover(
        _aggregate, synonyms=("agg", "annual aggregate", "agg xl", "agg xol", "aggregate xl", "axl", "stop loss")
    ),
    "binary": Cover(_binary, synonyms=("ilw", "industry loss warranty")),
    "quota_share": Cover(_quota_share, synonyms=("qs", "q/s")),
    RPP: Cover(
        _protection,
        synonyms=("reinstatement premium protection", "reinstatement protection", "rp protection", "rpp cover"),
    ),
}
_AMOUNTS = ("franchise", "event_deductible", "event_limit", "year_deductible", "year_limit")


def _on_the_whole_loss(terms: Terms, layer: Layer) -> Terms:
    capped = terms._replace(year_limit=min(terms.year_limit, layer.term_limit))
    return capped._replace(**{name: getattr(capped, name) / layer.ceded for name in _AMOUNTS})


def after_protection(due: Floats | float, refunded: Floats | float) -> Floats:
    """Reinstatement premium, less what RPP pays of it. Under full protection that is 0, and not a rounding from 0.

    An RPP recovers no loss, so this is the only place where its payments count for the cedant that buys it.
    """
    return np.where(np.isclose(due, refunded, rtol=1e-9, atol=0), 0.0, np.subtract(due, refunded))


def cover_named(written: str) -> str:
    """The cover that this text names, or the text as it stands where it names none."""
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
    """For each of the hazard's cells (a peril in a region), the subject loss from a dollar lost there in the table that
    the contract `reads`. It is 0 where there is no cover."""
    reads: str = INDUSTRY
    """Whose loss table the contract reads: its cedant's own, or the industry's."""
    net_of: tuple["Contract", ...] = field(default=(), repr=False)
    """The contracts that inure to it: their recoveries come off its subject loss."""
    last_day: date | None = None
    """The last day covered. By default the term is twelve months."""
    cascade: bool = False
    protects: "Contract | None" = field(default=None, repr=False)
    protected_premiums: tuple[float, ...] = ()
    """The premium of each layer of the contract that this RPP `protects`."""
    industry_shares: tuple[float, ...] = field(default=(), repr=False)
    """As `shares`, for the industry's loss. Empty unless a layer has an industry trigger."""
    sharers: list["Contract"] = field(default_factory=list, repr=False)
    """The other contracts with a layer in one of its limit groups. They list each other, so this is filled in last."""

    @cached_property
    def is_linked(self) -> bool:
        """Whether it cascades, is an RPP, or has a shared limit or an industry trigger, or is net of one that does."""
        is_own = self.cascade or self.cover == RPP or any(each.limit_group for each in self.layers)
        return is_own or bool(self.industry_shares) or any(each.is_linked for each in self.net_of)

    @property
    def links(self) -> tuple["Contract", ...]:
        return (*self.net_of, *([self.protects] if self.protects else []), *self.sharers)

    @cached_property
    def rests_on(self) -> list["Contract"]:
        """This contract, and then every other that bears on what it pays."""
        found = [self]
        for each in found:
            found += [other for other in dict.fromkeys(each.links) if other not in found]
        return found

    @property
    def has_trigger(self) -> bool:
        """Whether the industry's loss is needed to pay it."""
        return any(each.industry_shares for each in self.rests_on)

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
        """Each layer's, for the first contract year."""
        lowest, rule = min(layer.retention / layer.ceded for layer in self.layers), COVERS[self.cover].terms
        return tuple(_on_the_whole_loss(rule(layer, lowest * layer.ceded), layer) for layer in self.layers)

    @property
    def terms_in_use(self) -> set[str]:
        """The terms that an exact pricer must honour, beside those of the layer that it prices."""
        return _not_at_default(self) | ({"short_term"} if self.season.length < 1 else set())

    @cached_property
    def inuring(self) -> tuple[tuple["Contract", Season], ...]:
        """Each contract of `net_of`, with the part of the year in which its recoveries come off this one's loss.

        That is the whole year, unless one of them begins as another ends, as two years of a fund do. Each of those
        inures only on the days when both it and this contract are in force.
        """
        starts, ends = {each.inception for each in self.net_of}, {each.end for each in self.net_of}
        found, first_year_ends = [], contract_years(self.inception, self.end)[0][1]
        for each in self.net_of:
            first, end = max(each.inception, self.inception), min(each.end, first_year_ends)
            if each.end not in starts and each.inception not in ends:
                found.append((each, WHOLE_YEAR))
            elif first < end:
                found.append((each, Season.of(first, end)))
        return tuple(found)

    @property
    def is_indemnity(self) -> bool:
        """Whether it makes good a loss, where a warranty pays a fixed sum and an RPP a premium."""
        return not self.terms[0].is_all_or_nothing and self.cover != RPP

    @property
    def needs_dates(self) -> bool:
        """Whether what it pays depends on when in the year events strike, and not only on their order."""
        seasons = [Season.of(*year) for year in contract_years(self.inception, self.end)]
        seasons += [season for _, season in self.inuring]
        return any(season.length < 1 for season in seasons) or any(layer.is_pro_rata for layer in self.layers)

    def described(self, cells: Longs) -> str:
        """Text for a cache's key: all that decides what the contract pays in these cells (perils and regions).

        Unless it `is_linked`, this leaves out the terms of the contracts that inure to it.
        """
        if not self.is_linked:
            return repr(self._own_terms(cells))
        # The contracts that it rests on are paid with it, in the book or not. Their ids settle ties for a shared limit.
        place = self.rests_on.index
        return repr([(each.contract_id, each._own_terms(cells), [*map(place, each.links)]) for each in self.rests_on])

    def _own_terms(self, cells: Longs) -> list[object]:
        others = {"contract_id", "shares", "net_of", "protects", "sharers"}
        terms = [getattr(self, each.name) for each in fields(self) if each.name not in others]
        return [terms, self.shares[cells].tolist(), len(self.net_of), [season for _, season in self.inuring]]

    @property
    def full_limits(self) -> list[float]:
        """For each layer, the subject loss above which one event takes its whole limit. Infinite for other covers
        than occurrence."""
        is_per_event = self.cover == "occurrence"
        return [
            max((terms.event_deductible + terms.event_limit) * (1 - 4 * TIE), terms.attachment * (1 + TIE))
            if is_per_event
            else math.inf
            for terms in self.terms
        ]

    @property
    def most_payable(self) -> float:
        return sum(layer.share * terms.year_limit for layer, terms in zip(self.layers, self.terms, strict=True))


def rewritten(contracts: Sequence[Contract], changes: Callable[[Contract], dict[str, Any]]) -> list[Contract]:
    """Copies of the contracts, and of all that they rest on, each with the fields that `changes` gives for it."""

    @cache
    def new(old: Contract) -> Contract:
        net_of, protects = tuple(map(new, old.net_of)), old.protects and new(old.protects)
        return replace(old, net_of=net_of, protects=protects, sharers=[], **changes(old))

    for old in dict.fromkeys(each for contract in contracts for each in contract.rests_on):
        new(old).sharers.extend(map(new, old.sharers))
    return list(map(new, contracts))
