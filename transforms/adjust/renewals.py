"""Which contracts are in the book on a day: those in force and, at a renewal, those that are taken to renew."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import polars as pl

from catre.errors import Finding, Refusal, guess, some, warning
from catre.settings import SETTINGS_FILE
from catre.settings.analyses import Capital
from catre.settings.names import hint
from catre.transforms.contract_time import months_after

NEW_BUSINESS = "none"
_MUCH_OF_A_BOOK = 0.1


class Period(NamedTuple):
    """What decides whether a contract is in the book."""

    contract_id: str
    insurer: str
    inception: date
    end: date
    renews: list[str] | None
    """None where the treaties do not say."""
    is_lapsing: bool


def periods_of(layers: pl.DataFrame) -> list[Period]:
    """One for each contract that is bought, and so none for an option."""
    firsts: dict[str, tuple[Period, str | None]] = {}
    for *terms, option in layers[[*Period._fields, "option"]].rows():
        firsts.setdefault(terms[0], (Period(*terms), option))
    return [period for period, option in firsts.values() if option is None]


@dataclass(frozen=True)
class Membership:
    day: date
    in_force: frozenset[str]
    awaiting: frozenset[str]
    """The contracts that have expired within twelve months, and have neither lapsed nor been renewed."""
    superseded: list[str]
    """The expired contracts taken as renewed because their insurer has a later one with an empty `renews`."""
    renews_expiring: bool

    @classmethod
    def on(cls, day: date, periods: Sequence[Period], expiring: str, candidate: Period | None = None) -> "Membership":
        """A `candidate` counts as incepted. Neither it nor a contract that it names in `renews` is a member."""
        incepted = [each for each in periods if each.inception <= day] + ([candidate] if candidate else [])
        named = {name for each in incepted for name in each.renews or ()}
        latest: dict[str, date] = {}
        for each in incepted:
            if each.renews is None:
                latest[each.insurer] = max(each.inception, latest.get(each.insurer, date.min))
        year_ago = months_after(day, -12)
        expired = [
            each
            for each in periods
            if year_ago < each.end <= day and not each.is_lapsing and each.contract_id not in named
        ]
        superseded = [each.contract_id for each in expired if latest.get(each.insurer, date.min) >= each.end]
        in_force = frozenset(each.contract_id for each in periods if each.inception <= day < each.end)
        return cls(
            day,
            in_force.difference((candidate and candidate.renews) or ()),
            frozenset(each.contract_id for each in expired).difference(superseded),
            superseded,
            expiring == "renew",
        )

    @classmethod
    def of(cls, layers: pl.DataFrame, as_at: date | None, expiring: str, section: str) -> "Membership":
        """On `as_at`, by default the latest inception. It is empty only where every contract is an option."""
        periods = periods_of(layers)
        day = as_at or max([each.inception for each in periods] or layers["inception"])
        found = cls.on(day, periods, expiring)
        if periods and not found.members:
            raise Refusal(f"[{section}] as_at = {day}: no contract is in force on that day.", SETTINGS_FILE)
        return found

    @property
    def members(self) -> frozenset[str]:
        return self.in_force | self.awaiting if self.renews_expiring else self.in_force

    def guesses(self) -> list[Finding]:
        message = (
            f"{some(self.superseded, len(self.superseded))} expired, and left the book: each one's insurer has a later "
            "contract, which was taken as its renewal. If that is new business, write none in its renews column."
        )
        return [guess("treaties", "renewals_are_named", message)] if self.renews_expiring and self.superseded else []

    def doubts(self, settings: Capital, expected: Mapping[str, float], joining: float = 0) -> list[Finding]:
        """`expected` has each contract's expected loss on its lines, and `joining` a candidate's."""
        left_out, kept = (sum(expected[name] for name in sorted(own)) for own in (self.awaiting, self.in_force))
        if settings.gave("expiring") or not left_out > _MUCH_OF_A_BOOK * (whole := left_out + kept + joining):
            return []
        message = (
            f"{some(sorted(self.awaiting))} expired in the year to {self.day} with no renewal yet, and so left the "
            f'book, with {left_out / whole:.0%} of its expected loss. Set [capital] expiring to "renew" to keep such '
            'contracts on their old terms, or to "lapse" to confirm that they have gone.'
        )
        return [warning("capital", "expiring_is_stated", message)]


def expected_on_lines(priced_layers: pl.DataFrame) -> dict[str, float]:
    """Each contract's expected loss on its written lines. An infinite one counts as nothing."""
    amounts = (pl.col("expected_loss") * pl.col("written")).fill_nan(0).fill_null(0)
    return dict(priced_layers.group_by("contract_id").agg(amounts.sum()).rows())


def unknown_renewals(treaties: pl.DataFrame, book: pl.DataFrame | None) -> pl.Series:
    """For each row, null or what is wrong with its `renews`. With a `book`, the treaties are candidates for it."""
    listed = (treaties if book is None else book)["contract_id", "option"].rows() if treaties["renews"].count() else []
    known = {name: None for name, option in listed if name is not None and option is None}

    def fault(own: str, name: str) -> str | None:
        if name == own and book is None:
            return "A contract cannot renew itself. Give each year's contract an id of its own."
        return None if name in known else f'There is no contract "{name}" that is bought.{hint(name, known)}'

    rows = treaties["contract_id", "renews"].rows()
    faults = [" ".join(filter(None, (fault(own, name) for name in names or ()))) or None for own, names in rows]
    return pl.Series("unknown_renewal", faults, pl.String)
