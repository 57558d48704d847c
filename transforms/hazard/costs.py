"""The distribution of one insurer's cost per event, as the exact pricers need it.

A source is a Poisson process of events: a cell, or an event of a loss table. Results have the axes
(draws, sources, points).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import betainc

from catre.transforms.data import Flags, Floats, Longs
from catre.transforms.hazard.cells import CellHazard
from catre.transforms.hazard.severity import Severity
from catre.transforms.hazard.tables import EventTable, PeriodTable

_POINTS_AT_ONCE = 2_000_000


class Costs(Protocol):
    @property
    def rates(self) -> Floats:
        """Shape (draws, sources, quarters)."""

    def survival(self, costs: Floats) -> Floats:
        """P(cost > each of these)."""

    def integrals(self, edges: Floats, order: int) -> Floats:
        """∫ order · x^(order − 1) · P(cost > x) dx between neighbouring edges."""

    def yearly_bands(self, edges: Floats) -> Floats:
        """The expected loss a year between neighbouring edges, over all sources: shape (draws, bands)."""

    def by_cell(self, by_source: Floats) -> Floats:
        """Shares out a figure for each source among the hazard's cells."""

    def fixed_costs(self) -> Floats | None:
        """Every cost that can occur, where those are finitely many."""


def _in_parts(edges: Floats, width: int, bands: Callable[[Floats], Floats]) -> Floats:
    size = max(_POINTS_AT_ONCE // max(width, 1), 8)
    if len(edges) <= size:
        return bands(edges)
    return np.concatenate([bands(edges[first : first + size + 1]) for first in range(0, len(edges) - 1, size)], axis=-1)


@dataclass(frozen=True)
class CellCosts:
    hazard: CellHazard
    weights: Floats

    @cached_property
    def rates(self) -> Floats:
        return self.hazard.rates if self.weights.all() else self.hazard.rates * (self.weights > 0)[:, None]

    @cached_property
    def _cannot_strike(self) -> Flags:
        return np.asarray(np.einsum("dsq->ds", self.rates) == 0)

    def _each(self, points: Floats, figure: Callable[[Severity, Floats], Floats], width: int) -> Floats:
        """`figure` of each cell's distribution, at the industry losses that cost these amounts."""
        losses = points / np.where(self.weights > 0, self.weights, 1)[:, None]
        figures = np.empty((*self.hazard.rates.shape[:2], width))
        for group in self.hazard.groups:
            figures[:, group.members] = figure(group.distribution, losses[group.members])
        # A cell that cannot strike must not bring an infinite moment with it.
        figures[self._cannot_strike] = 0
        return figures

    def survival(self, costs: Floats) -> Floats:
        return self._each(costs, lambda severity, at: severity.survival(at) * (at < self.hazard.cap), len(costs))

    def integrals(self, edges: Floats, order: int) -> Floats:
        cap = self.hazard.cap
        figures = self._each(edges, lambda severity, at: severity.integrals(np.minimum(at, cap), order), len(edges) - 1)
        return figures * self.weights[:, None] ** order

    def yearly_bands(self, edges: Floats) -> Floats:
        yearly = self.rates.sum(axis=2, keepdims=True)
        return _in_parts(edges, yearly.size, lambda part: (yearly * self.integrals(part, 1)).sum(axis=1))

    def by_cell(self, by_source: Floats) -> Floats:
        return by_source

    def fixed_costs(self) -> None:
        return None


@dataclass(frozen=True)
class TableCosts:
    """Each event costs `fixed`, plus `spread` × a beta variable where it is among the `uncertain`."""

    table: EventTable
    row_parts: Floats
    """Each row's part of its event's mean cost."""
    fixed: Floats
    uncertain: Longs
    spread: Floats
    alpha: Floats
    beta: Floats

    @property
    def rates(self) -> Floats:
        return np.broadcast_to((self.table.rate / 4)[None, :, None], (1, len(self.fixed), 4))

    def _upper_moments(self, points: Floats, power: int) -> Floats:
        """E[B^power; cost > point] for each uncertain event."""
        level = (points - self.fixed[self.uncertain, None]) / self.spread[:, None]
        moment = np.prod([(self.alpha + k) / (self.alpha + self.beta + k) for k in range(power)], axis=0)
        tail = (level <= 0).astype(float)
        event, point = np.nonzero((level > 0) & (level < 1))
        tail[event, point] = betainc(self.beta[event], self.alpha[event] + power, 1 - level[event, point])
        return np.asarray(tail * np.reshape(moment, (-1, 1)))

    def _uncertain_integrals(self, edges: Floats, order: int) -> Floats:
        fixed, spread = self.fixed[self.uncertain, None], self.spread[:, None]
        reached = np.minimum(edges, (fixed + spread).max(initial=0))
        excess = (fixed**order - reached**order) * self._upper_moments(edges, 0)
        excess += order * fixed ** (order - 1) * spread * self._upper_moments(edges, 1)
        if order == 2:
            excess += spread**2 * self._upper_moments(edges, 2)
        return np.asarray(np.maximum(-np.diff(excess), 0))

    def survival(self, costs: Floats) -> Floats:
        chances = (self.fixed[:, None] > costs).astype(float)
        chances[self.uncertain] = self._upper_moments(costs, 0)
        return chances[None]

    def integrals(self, edges: Floats, order: int) -> Floats:
        integrals = np.diff(np.minimum(self.fixed[:, None], edges) ** order)
        integrals[self.uncertain] = self._uncertain_integrals(edges, order)
        return integrals[None]

    def yearly_bands(self, edges: Floats) -> Floats:
        # A fixed cost fills every band below its own, so counting does what events × bands would.
        rate = self.table.rate.copy()
        rate[self.uncertain] = 0
        band = np.searchsorted(edges, self.fixed, side="right")
        above = np.cumsum(np.bincount(band, rate, len(edges) + 1)[::-1])[::-1][2:]
        within = np.bincount(band, rate * (self.fixed - edges[np.maximum(band - 1, 0)]), len(edges) + 1)[1:-1]
        bands = (within + above * np.where(above > 0, np.diff(edges), 0)).astype(float)
        if len(self.uncertain):
            rate = self.table.rate[self.uncertain, None]
            bands += _in_parts(edges, len(rate), lambda part: (rate * self._uncertain_integrals(part, 1)).sum(axis=0))
        return bands[None]

    def by_cell(self, by_source: Floats) -> Floats:
        by_row = np.repeat(by_source, np.diff(self.table.first_row)) * self.row_parts
        return np.bincount(self.table.cell, by_row, len(self.table.cells)).astype(float)

    def fixed_costs(self) -> Floats | None:
        return None if len(self.uncertain) else self.fixed[self.table.rate > 0]


def costs_of(hazard: CellHazard | EventTable | PeriodTable, weights: Floats, owner: int) -> Costs | None:
    """None for a period table, and where an event's cost would be a sum of several beta variables."""
    if isinstance(hazard, CellHazard):
        return CellCosts(hazard, weights)
    if isinstance(hazard, PeriodTable):
        return None
    event = np.repeat(np.arange(len(hazard.rate)), np.diff(hazard.first_row))
    row_weights = weights[hazard.cell] * ((hazard.owner == owner) | (owner < 0))
    means, rows = row_weights * hazard.loss, np.flatnonzero(~np.isnan(hazard.alpha) & (row_weights > 0))
    if (np.diff(event[rows]) == 0).any():
        return None
    totals = np.bincount(event, means)[event]
    parts = np.divide(means, totals, out=np.zeros_like(means), where=totals > 0)
    means[rows] = 0
    fixed, spread = np.bincount(event, means).astype(float), row_weights[rows] * hazard.exposure[rows]
    return TableCosts(hazard, parts, fixed, event[rows], spread, hazard.alpha[rows], hazard.beta[rows])
