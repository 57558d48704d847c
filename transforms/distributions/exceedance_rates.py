"""The yearly rate G(x) at which events with beta-distributed losses exceed an amount x, and its integrals.

`BetaEvents` adds up the events one by one. `SmoothCurve` gives the same figures from a polynomial for each doubling
of x, which all of a cedant's layers share. `make bench ONLY=tricks` shows the gain.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy.sparse import csc_array
from scipy.special import betainc, betaln

from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Longs
from catre.transforms.distributions.beta_tails import chances_above
from catre.transforms.distributions.severity import in_parts

CURVE_TOLERANCE = 2e-8
"""The most that a polynomial may differ from G, relatively. Events that would take it past this are added singly."""
_NODES = chebyshev.chebpts1(20)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_INTEGRAL_UP_TO_1 = -chebyshev.chebint(_TO_COEFFICIENTS, lbnd=1)
"""From values at the nodes, the coefficients of their integral from t up to 1."""
_CHECKS = np.vstack([chebyshev.chebval(-1, _INTEGRAL_UP_TO_1), _TO_COEFFICIENTS[-2:]])
"""From values at the nodes, their whole integral and their last two coefficients."""


@dataclass(frozen=True)
class BetaEvents:
    """Each event's loss is `fixed`, plus `exposure` × a beta variable. Results have the axes (cell, amount or band)."""

    rates: csc_array
    """With the axes (cell, event)."""
    fixed: Floats
    exposure: Floats
    alpha: Floats
    beta: Floats

    @cached_property
    def rate(self) -> Floats:
        return np.asarray(self.rates.sum(axis=0))

    @cached_property
    def log_beta(self) -> Floats:
        return np.asarray(betaln(self.alpha, self.beta))

    @cached_property
    def largest(self) -> float:
        return float((self.fixed + self.exposure).max(initial=0))

    def only(self, events: Longs) -> "BetaEvents":
        parameters = (each[events] for each in (self.fixed, self.exposure, self.alpha, self.beta))
        return BetaEvents(self.rates[:, events], *parameters)

    def upper_moments(self, amounts: Floats, power: int) -> Floats:
        """E[B^power; loss > amount], with the axes (event, amount)."""
        level = (amounts - self.fixed[:, None]) / self.exposure[:, None]
        moment = np.prod([(self.alpha + k) / (self.alpha + self.beta + k) for k in range(power)], axis=0)
        tail = (level <= 0).astype(float)
        event, at = np.nonzero((level > 0) & (level < 1))
        tail[event, at] = betainc(self.beta[event], self.alpha[event] + power, 1 - level[event, at])
        return np.asarray(tail * np.reshape(moment, (-1, 1)))

    def chances_above(self, amount: float) -> Floats:
        """P(loss > amount), for each event."""
        level = (amount - self.fixed) / self.exposure
        chances, within = (level <= 0).astype(float), np.flatnonzero((level > 0) & (level < 1))
        chances[within] = chances_above(self.alpha[within], self.beta[within], self.log_beta[within], level[within])
        return chances

    def densities(self, events: Longs, amounts: Floats) -> Floats:
        """With the axes (amount, event). NaN where an amount is outside an event's range."""
        exposure = self.exposure[events]
        # In place, since a new array for each step takes longer than the sums.
        level: Floats = amounts[:, None] - self.fixed[events]
        level /= exposure
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            logs = np.log(level)
            logs *= self.alpha[events] - 1
            of_the_rest = np.log1p(np.negative(level, out=level), out=level)
            of_the_rest *= self.beta[events] - 1
            logs += of_the_rest
            logs -= self.log_beta[events] + np.log(exposure)
            return np.exp(logs, out=logs)

    def _event_integrals(self, edges: Floats, order: int) -> Floats:
        fixed, exposure = self.fixed[:, None], self.exposure[:, None]
        excess = (fixed**order - np.minimum(edges, self.largest) ** order) * self.upper_moments(edges, 0)
        excess += order * fixed ** (order - 1) * exposure * self.upper_moments(edges, 1)
        if order == 2:
            excess += exposure**2 * self.upper_moments(edges, 2)
        return np.asarray(np.maximum(-np.diff(excess), 0))

    def exceedance(self, amounts: Floats) -> Floats:
        return np.asarray(self.rates @ self.upper_moments(amounts, 0))

    def integrals(self, edges: Floats, order: int) -> Floats:
        return np.asarray(self.rates @ self._event_integrals(edges, order))

    def yearly_bands(self, edges: Floats) -> Floats:
        return in_parts(
            edges, len(self.rate), lambda part: np.einsum("e,eb", self.rate, self._event_integrals(part, 1))
        )


@dataclass(frozen=True)
class _Doubling:
    """G from `low` to twice that: Chebyshev series with the axes (coefficient, cell), and the events left out."""

    low: float
    curve: Floats
    integrals_to_top: dict[int, Floats]
    """By order."""
    rough: BetaEvents | None

    @classmethod
    def of(cls, events: BetaEvents, low: float, above_low: Floats, above_top: Floats) -> "_Doubling":
        """G is its value at the top, plus the integral of the events' densities down from there.

        Each event's integral over the whole doubling is held to its true chance of falling there.
        """
        amounts, half_width, chance = low * (1.5 + _NODES / 2), low / 2, above_low - above_top
        # Sums over events use einsum, since BLAS would wake threads that then spin for the rest of a quote.
        allowed = CURVE_TOLERANCE * np.einsum("e,e", events.rate, above_top)
        within = np.flatnonzero(events.rate * chance > allowed / 2 / len(chance))
        densities = events.densities(within, amounts)
        densities *= half_width
        densities[~np.isfinite(densities)] = 0
        whole, *last_coefficients = np.einsum("cn,ne", _CHECKS, densities)
        error = events.rate[within] * (np.abs(whole - chance[within]) + np.abs(last_coefficients).sum(axis=0))
        order = np.argsort(error)
        is_rough = np.zeros(len(within), dtype=bool)
        is_rough[order[np.cumsum(error[order]) > allowed / 2]] = True
        densities[:, is_rough] = 0
        smooth_above_top = above_top.copy()
        smooth_above_top[within[is_rough]] = 0
        curve = _INTEGRAL_UP_TO_1 @ (events.rates[:, within] @ densities.T).T
        curve[0] += events.rates @ smooth_above_top
        at_nodes = _series_at(_NODES, curve).T * half_width
        integrals = {1: _INTEGRAL_UP_TO_1 @ at_nodes, 2: _INTEGRAL_UP_TO_1 @ (2 * amounts[:, None] * at_nodes)}
        return cls(low, curve, integrals, events.only(within[is_rough]) if is_rough.any() else None)

    def _at(self, amounts: Floats, series: Floats) -> Floats:
        return _series_at(2 * amounts / self.low - 3, series)

    def exceedance(self, amounts: Floats) -> Floats:
        return np.maximum(self._at(amounts, self.curve), 0) + (self.rough.exceedance(amounts) if self.rough else 0)

    def integrals(self, edges: Floats, order: int) -> Floats:
        smooth = np.maximum(-np.diff(self._at(edges, self.integrals_to_top[order])), 0)
        return np.asarray(smooth + (self.rough.integrals(edges, order) if self.rough else 0))

    def yearly_bands(self, edges: Floats) -> Floats:
        smooth = np.maximum(-np.diff(self._at(edges, self.integrals_to_top[1].sum(axis=1, keepdims=True))[0]), 0)
        return np.asarray(smooth + (self.rough.yearly_bands(edges) if self.rough else 0))


@dataclass(frozen=True)
class SmoothCurve:
    """Doublings run between powers of 2 and are built when first needed, so one layer never moves another's figure."""

    events: BetaEvents
    _doublings: dict[int, _Doubling] = field(default_factory=dict)
    _chances_above: dict[int, Floats] = field(default_factory=dict)

    def _doubling(self, power: int) -> _Doubling:
        if power not in self._doublings:
            for end in {power, power + 1} - self._chances_above.keys():
                self._chances_above[end] = self.events.chances_above(2.0**end)
            above_low, above_top = self._chances_above[power], self._chances_above[power + 1]
            self._doublings[power] = _Doubling.of(self.events, 2.0**power, above_low, above_top)
        return self._doublings[power]

    def exceedance(self, amounts: Floats) -> Floats:
        def part(amount: float) -> BetaEvents | _Doubling:
            return self._doubling(_power_below(amount)) if 0 < amount < math.inf else self.events

        return np.hstack([part(amount).exceedance(np.array([amount])) for amount in amounts])

    def integrals(self, edges: Floats, order: int) -> Floats:
        bands = np.zeros((self.events.rates.shape[0], len(edges) - 1))
        return self._added_to(bands, edges, lambda part, within: part.integrals(within, order))

    def yearly_bands(self, edges: Floats) -> Floats:
        return self._added_to(np.zeros(len(edges) - 1), edges, lambda part, within: part.yearly_bands(within))

    def _added_to(
        self, bands: Floats, edges: Floats, figure: Callable[[BetaEvents | _Doubling, Floats], Floats]
    ) -> Floats:
        # A band from 0, or one with no top, would span doublings without end.
        for band in {0, len(edges) - 2}:
            if edges[band] == 0 or math.isinf(edges[band + 1]):
                bands[..., band : band + 1] += figure(self.events, edges[band : band + 2])
        inner = np.flatnonzero((edges > 0) & np.isfinite(edges))
        if len(inner) < 2:
            return bands
        bottom, top = edges[inner[0]], min(edges[inner[-1]], self.events.largest)
        for power in range(_power_below(bottom), _power_below(top) + 1):
            low, high = max(2.0**power, bottom), min(2.0 ** (power + 1), top)
            if low < high:
                first, end = np.searchsorted(edges, low, side="right") - 1, np.searchsorted(edges, high)
                bands[..., first:end] += figure(self._doubling(power), np.clip(edges[first : end + 1], low, high))
        return bands


@compiled
def _series_at(points: Floats, series: Floats) -> Floats:
    """As NumPy's `chebval`, which takes a tenth of a millisecond however few the points: Clenshaw (1955)."""
    values, before = np.zeros((series.shape[1], len(points))), np.zeros((series.shape[1], len(points)))
    for cell in range(len(values)):
        for term in range(len(series) - 1, -1, -1):
            for at in range(len(points)):
                ahead = (2 if term else 1) * points[at] * values[cell, at] - before[cell, at]
                values[cell, at], before[cell, at] = series[term, cell] + ahead, values[cell, at]
    return values


def _power_below(amount: float) -> int:
    return math.frexp(amount)[1] - 1
