"""The distribution of a subject loss on an event loss table, from its rate of exceedance."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array

from catre.transforms.data import Floats, Ints
from catre.transforms.distributions.exceedance_rates import BetaEvents, SmoothCurve

_MANY_EVENTS = 100
"""With fewer uncertain events than this, it is quicker to add them up one by one."""


@dataclass(frozen=True)
class CertainEvents:
    amount: Floats
    rates: csc_array
    """With the axes (cell, event)."""

    def exceedance(self, amounts: Floats) -> Floats:
        return np.asarray(self.rates @ (self.amount[:, None] > amounts).astype(float))

    def integrals(self, edges: Floats, order: int) -> Floats:
        return np.asarray(self.rates @ np.diff(np.minimum(self.amount[:, None], edges) ** order))

    def yearly_bands(self, edges: Floats) -> Floats:
        # A loss fills every band below its own, so counting does what events × bands would.
        rate, band = self.rates.sum(axis=0), np.searchsorted(edges, self.amount, side="right")
        above = np.cumsum(np.bincount(band, rate, len(edges) + 1)[::-1])[::-1][2:]
        within = np.bincount(band, rate * (self.amount - edges[np.maximum(band - 1, 0)]), len(edges) + 1)[1:-1]
        return np.asarray(within + above * np.where(above > 0, np.diff(edges), 0), dtype=float)


@dataclass(frozen=True)
class EventDistribution:
    """A `SubjectDistribution`. An event's rate is shared among its cells in proportion to its mean loss in each."""

    cell_rates: Floats
    kinds: tuple[CertainEvents | BetaEvents | SmoothCurve, ...]
    """Each gives figures a year, which add up."""
    certain_amounts: Floats | None
    quarters: Floats
    """The share of a year's events that it meets in each quarter."""

    @property
    def rates(self) -> Floats:
        return self.cell_rates[None, :, None] * self.quarters

    def _per_event(self, yearly: list[Floats]) -> Floats:
        return np.asarray(np.sum(yearly, axis=0) / np.where(self.cell_rates > 0, self.cell_rates, 1)[:, None])[None]

    def survival(self, amounts: Floats) -> Floats:
        return self._per_event([kind.exceedance(amounts) for kind in self.kinds])

    def integrals(self, edges: Floats, order: int) -> Floats:
        return self._per_event([kind.integrals(edges, order) for kind in self.kinds])

    def yearly_bands(self, edges: Floats) -> Floats:
        return np.asarray(np.sum([kind.yearly_bands(edges) for kind in self.kinds], axis=0) * self.quarters.sum())[None]

    def during(self, quarters: Floats) -> "EventDistribution":
        return replace(self, quarters=self.quarters * quarters)

    def possible_amounts(self) -> Floats | None:
        return self.certain_amounts

    def by_cell(self, by_source: Floats) -> Floats:
        return by_source


def event_distribution(
    rate: Floats, quarters: Floats, cells: int, event: Ints, cell: Ints, exposure: Floats, alpha: Floats, beta: Floats
) -> EventDistribution | None:
    """`rate` is by event, and the other arrays by row. None where an event's loss is a sum of beta variables."""
    is_uncertain = ~np.isnan(alpha)
    uncertain = event[is_uncertain]
    if np.bincount(uncertain).max(initial=0) > 1:
        return None
    mean = np.where(is_uncertain, exposure * alpha / (alpha + beta), exposure)
    event_mean = np.bincount(event, mean, len(rate))
    part = np.divide(mean, event_mean[event], out=np.zeros_like(mean), where=mean > 0)
    rates = csc_array((rate[event] * part, (cell, event)), shape=(cells, len(rate)))
    fixed = np.bincount(event, np.where(is_uncertain, 0, exposure), len(rate)).astype(float)
    is_certain = (fixed > 0) & (rate > 0)
    is_certain[uncertain] = False
    certain = CertainEvents(fixed[is_certain], rates[:, is_certain])
    cell_rates: Floats = rates.sum(axis=1)
    if not len(uncertain):
        return EventDistribution(cell_rates, (certain,), certain.amount, quarters)
    betas = BetaEvents(
        rates[:, uncertain], fixed[uncertain], exposure[is_uncertain], alpha[is_uncertain], beta[is_uncertain]
    )
    curve = SmoothCurve(betas) if len(uncertain) >= _MANY_EVENTS else betas
    return EventDistribution(cell_rates, (certain, curve) if is_certain.any() else (curve,), None, quarters)
