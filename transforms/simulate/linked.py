"""The terms that look beyond one layer: cascades, shared limits, industry triggers and RPP.

They need every layer's payment on every event, which the kernel never holds. So a `Ledger` works those out, with the
kernel's own rule for a layer. History and named disasters use it too, since their events are not met as a circle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import compiled
from catre.transforms.contract_time import Season
from catre.transforms.covers import RPP, TIE, Contract, Layer, Terms
from catre.transforms.data import Flags, Floats, Longs, records, sums_at
from catre.transforms.hazard.loss_table import LossTable
from catre.transforms.simulate.layers import LayerYears, apply_terms
from catre.transforms.simulate.subjects import Subjects


def recoveries(terms: Terms, year: Longs, subject: Floats) -> Floats:
    """What a layer's own terms pay on each of these events, which are in the order met."""
    count, years = len(year), year.astype(np.int32)
    paid, room = np.zeros(count), LayerYears(np.empty(count, np.int32), np.empty(count), np.empty(count))
    if count:
        apply_terms(Subjects(years, years, np.array(subject)), count, records(Terms, [terms])[0], paid, room)
    # A payment is the difference of two running sums, so a rounding must not pass for one.
    return np.where(paid > TIE * (terms.year_deductible + np.nan_to_num(terms.year_limit, posinf=0)), paid, 0)


def up_to(limit: float, year: Longs, payments: Floats) -> Floats:
    """Each pays the lesser of its payment and what is left of the year's limit."""
    return payments if np.isinf(limit) else recoveries(Terms(year_limit=limit), year, payments)


def triggered(layer: Layer, subject: Floats, industry: Floats) -> Floats:
    """An event counts only if the industry's loss from it is above the trigger."""
    return subject * (industry > layer.industry_trigger * (1 + TIE)) if layer.industry_trigger else subject


def reinstated(layer: Layer, year: Longs, paid: Floats, to_run: Floats) -> Floats:
    """The reinstatement premium that each event makes due, ÷ the premium."""
    due = sum((slope * up_to(bound, year, paid) for bound, slope in layer.reinstatement_steps), np.zeros(len(paid)))
    return np.where(due > TIE, due, 0) * (to_run if layer.is_pro_rata else 1)


@compiled
def _cascade(year: Longs, subject: Floats, retention: Floats, limit: Floats, most: Floats, is_below: Flags) -> Floats:
    """Each layer's retention drops by what the layers below it no longer have. The axes are (layer, event)."""
    paid, left, available = np.zeros(subject.shape), most.copy(), limit.copy()
    for event in range(len(year)):
        for layer in range(len(limit)):
            left[layer] = left[layer] if event and year[event] == year[event - 1] else most[layer]
            available[layer] = min(limit[layer], left[layer]) if left[layer] >= TIE * most[layer] else 0.0
        for layer in range(len(limit)):
            dropped = retention[layer]
            for lower in range(layer):
                if is_below[layer, lower] and available[lower] < limit[lower]:
                    dropped = max(dropped - (limit[lower] - available[lower]), 0.0)
            if subject[layer, event] > dropped * (1 + TIE):
                paid[layer, event] = min(available[layer], subject[layer, event] - dropped)
                left[layer] -= paid[layer, event]
    return paid


def cascaded(contract: Contract, year: Longs, subjects: Floats) -> Floats:
    """The rule is in the slip's own amounts. A band that providers share is one layer to those above it."""
    bands, ceded = [(each.retention, each.limit) for each in contract.layers], _column(contract, "ceded")
    is_below = np.array([[bands.index(band) == at and band != own for at, band in enumerate(bands)] for own in bands])
    retention, limit = np.array(bands, dtype=float).T.copy()
    most = np.array([terms.year_limit for terms in contract.terms]) * ceded[:, 0]
    return _cascade(year, subjects * ceded, retention, limit, most, is_below) / ceded


def _column(contract: Contract, term: str) -> Floats:
    return np.array([[getattr(layer, term)] for layer in contract.layers], dtype=float)


class Meeting(NamedTuple):
    """How a contract meets each of some occurrences."""

    is_met: Flags
    year: Longs
    is_late: Flags
    """It falls before the inception's day in the calendar, and so comes after the others of its contract year."""
    to_run: Floats
    """The part of the contract year that is left."""


@dataclass(frozen=True)
class Paid:
    """What a contract pays on the events that can reach it, in the order that it meets them."""

    contract: Contract
    occurrence: Longs
    met: Meeting
    by_terms: Floats
    """Before each layer's `share`. This and the properties have the axes (layer, event)."""
    row: Longs
    event: Longs
    part: Floats
    """For each of those events' rows in the loss table: its event, and its part of that event's subject loss."""
    subjects: Floats
    """What each layer meets of each event."""

    @property
    def placed(self) -> Floats:
        return self.by_terms * _column(self.contract, "share")

    @property
    def written(self) -> Floats:
        return self.placed * _column(self.contract, "written")

    @property
    def reinstated(self) -> Floats:
        by_layer = zip(self.contract.layers, self.by_terms, strict=True)
        return np.array([reinstated(layer, self.met.year, paid, self.met.to_run) for layer, paid in by_layer])

    def by_row(self, amounts: Floats) -> Floats:
        """The layers' sum, spread over `row` as the subject loss is."""
        return np.asarray(amounts.sum(axis=0)[self.event] * self.part)


class Ledger:
    """What any contracts pay on one loss table, event by event. Whatever they rest on is paid too, once."""

    def __init__(self, table: LossTable, industry: LossTable | None = None) -> None:
        self.table, self.industry = table, industry or table
        self._unshared: dict[Contract, Paid] = {}
        self._paid: dict[Contract, Paid] = {}

    def meets(self, contract: Contract, occurrence: Longs) -> Meeting:
        """Each year is a circle, which a contract enters at its inception."""
        time, season = self.table.time[occurrence] + TIE, contract.season
        passed = (time - season.start) % 1 / season.length
        return Meeting(passed < 1, self.table.year[occurrence].astype(np.int64), time < season.start, 1 - passed)

    def inuring(self, contract: Contract) -> Sequence[tuple[Contract, Season]]:
        return contract.inuring

    def by_own_terms(self, contract: Contract, year: Longs, subjects: Floats) -> Floats:
        if contract.cascade:
            return cascaded(contract, year, subjects)
        return np.array([recoveries(terms, year, own) for terms, own in zip(contract.terms, subjects, strict=True)])

    def paid(self, contract: Contract) -> Paid:
        if contract not in self._paid:
            alone = self.unshared(contract)
            by_terms = alone.by_terms.copy()
            for group in {layer.limit_group for layer in contract.layers} - {None}:
                for at, own in within_shared_limit(group, [alone, *map(self.unshared, contract.sharers)]).items():
                    by_terms[at] = own
            self._paid[contract] = replace(alone, by_terms=by_terms)
        return self._paid[contract]

    def unshared(self, contract: Contract) -> Paid:
        """What the contract would pay with no shared limit."""
        if contract not in self._unshared:
            self._unshared[contract] = self._work_out(contract)
        return self._unshared[contract]

    def _seen_by(self, contract: Contract, other: Contract) -> Paid:
        """What `other` pays, for a contract that rests on it.

        Where the other's shared limit rests on this contract in turn, that limit is left out to break the circle.
        """
        is_circular = any(each.contract_id == contract.contract_id for each in other.rests_on[1:])
        return self.unshared(other) if is_circular else self.paid(other)

    def _work_out(self, contract: Contract) -> Paid:
        table, by_row = self.table, self._subject_by_row(contract)
        cost = sums_at(table.occurrence, by_row, len(table.year))
        floor = 0 if contract.cascade else min(terms.attachment for terms in contract.terms)
        reaching = np.flatnonzero(cost > floor)
        met = self.meets(contract, reaching)
        order = np.argsort(2 * met.year + met.is_late, kind="stable")
        order = order[met.is_met[order]]
        occurrence, met = reaching[order], Meeting._make(column[order] for column in met)
        subjects: list[Floats] = [
            cost[occurrence] * self._premium_due(contract, layer, occurrence) for layer in contract.layers
        ]
        if contract.industry_shares:
            rows = self.industry
            losses = np.array(contract.industry_shares)[rows.cell] * rows.loss
            industry = sums_at(rows.occurrence, losses, len(table.year))[occurrence]
            subjects = [triggered(layer, own, industry) for layer, own in zip(contract.layers, subjects, strict=True)]
        event = np.full(len(table.year), -1)
        event[occurrence] = np.arange(len(occurrence))
        row = np.flatnonzero((event[table.occurrence] >= 0) & (by_row > 0))
        own, paid = table.occurrence[row], self.by_own_terms(contract, met.year, np.array(subjects, dtype=float))
        return Paid(contract, occurrence, met, paid, row, event[own], by_row[row] / cost[own], np.array(subjects))

    def _subject_by_row(self, contract: Contract) -> Floats:
        """For an RPP, it is each row's part of the event that the protected contract meets."""
        table, shares = self.table, np.nan_to_num(contract.shares)
        if contract.cover == RPP:
            parts = np.zeros(len(table.loss))
            if contract.protects:
                protected = self._seen_by(contract, contract.protects)
                parts[protected.row] = protected.part
            return np.asarray(parts * (shares > 0)[table.cell])
        subject = shares[table.cell] * table.loss
        for other, season in self.inuring(contract):
            below = self._seen_by(contract, other)
            subject[below.row] -= below.by_row(below.placed) * season.holds(
                table.time[table.occurrence[below.row]] + TIE
            )
        return np.asarray(np.maximum(subject, 0))

    def _premium_due(self, contract: Contract, layer: Layer, occurrence: Longs) -> Floats | float:
        """On each event, in the layers that this layer of an RPP protects. 1 for any other cover."""
        if not contract.protects:
            return 1.0
        protected, premiums = self._seen_by(contract, contract.protects), np.array(contract.protected_premiums)
        own = slice(layer.protects_layer - 1, layer.protects_layer) if layer.protects_layer else slice(None)
        due = premiums[own] @ protected.reinstated[own]
        return sums_at(protected.occurrence, due, len(self.table.year))[occurrence]


def within_shared_limit(group: str | None, unshared: Sequence[Paid]) -> dict[int, Floats]:
    """What the first contract's layers in this group pay, by their places in it.

    Events go in time order, and within one the layers by retention and then by contract.
    """
    members = [
        (paid, at, layer)
        for paid in unshared
        for at, layer in enumerate(paid.contract.layers)
        if layer.limit_group == group
    ]
    members.sort(key=lambda member: (member[2].retention, member[0].contract.contract_id))
    columns = [(own.occurrence, own.met.is_late, own.met.year, own.by_terms[at] * of.ceded) for own, at, of in members]
    occurrence, is_late, year, payments = map(np.concatenate, zip(*columns, strict=True))
    order = np.lexsort((occurrence, is_late, year))
    payments[order] = up_to(members[0][2].shared_limit, year[order], payments[order])
    parts = np.split(payments, np.cumsum([len(own.occurrence) for own, _, _ in members]))
    return {at: part / of.ceded for (own, at, of), part in zip(members, parts, strict=False) if own is unshared[0]}
