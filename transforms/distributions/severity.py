"""Severity distributions. Parameters are arrays, so one object serves many cells and many bootstrap draws.

The pricers need only a distribution's survival function S and its integrals.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from catre.transforms.data import Floats, Ints
from catre.transforms.draws.sampling import exponentials, exponentiate, standard_normals

_POINTS_AT_ONCE = 2_000_000
_SAFE_LOG = 150
_EXPONENTIAL_SHAPE = 1e-7
"""Nearer to 0 than this, a generalized Pareto is an exponential, and its own formulas lose their digits."""


class Severity(Protocol):
    def survival(self, loss: Floats) -> Floats:
        """P(X > loss)."""

    def integrals(self, edges: Floats, order: int) -> Floats:
        """∫ order · x^(order − 1) · S(x) dx between neighbouring edges on the last axis. Order is 1 or 2."""

    def draw(self, generator: np.random.Generator, members: Ints) -> Floats:
        """A loss for each entry of `members`, which says whose parameters to use."""

    def tail_index(self) -> Floats:
        """Moments of this order and above are infinite."""


def in_parts(edges: Floats, width: int, bands: Callable[[Floats], Floats]) -> Floats:
    """`bands(edges)`, a run of edges at a time to bound the memory. It works on `width` numbers for each edge."""
    size = max(_POINTS_AT_ONCE // max(width, 1), 8)
    if len(edges) <= size:
        return bands(edges)
    return np.concatenate([bands(edges[first : first + size + 1]) for first in range(0, len(edges) - 1, size)], axis=-1)


def _of(parameter: Floats, members: Ints) -> Floats:
    values = parameter.ravel()
    return values[:1] if (values == values[0]).all() else values[members]


@dataclass(frozen=True)
class Lognormal:
    """Conditional on a loss of at least `threshold`, which may be 0, and is the same in every draw."""

    mu: Floats
    sigma: Floats
    threshold: Floats

    def _score(self, loss: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return (np.log(np.maximum(loss, self.threshold[:1])) - self.mu) / self.sigma

    @cached_property
    def _log_kept(self) -> Floats:
        return log_ndtr(-self._score(self.threshold[:1]))

    @cached_property
    def _is_extreme(self) -> bool:
        return bool((2 * np.abs(self.mu) + 2 * self.sigma**2 - self._log_kept).max() > _SAFE_LOG)

    def _times_normal_cdf(self, log_factor: Floats, score: Floats) -> Floats:
        # Logarithms are slower, and only a fit far out in the normal's tail needs them.
        if not self._is_extreme:
            return np.exp(log_factor) * ndtr(score)
        return np.exp(log_factor + log_ndtr(score))

    def survival(self, loss: Floats) -> Floats:
        return self._times_normal_cdf(-self._log_kept, -self._score(loss))

    def integrals(self, edges: Floats, order: int) -> Floats:
        score = self._score(edges)
        shifted = score - order * self.sigma
        log_moment = order * self.mu + (order * self.sigma) ** 2 / 2 - self._log_kept
        # Take each partial moment from its nearer end, so that no large figures cancel.
        is_upper = shifted > 0
        nearer = self._times_normal_cdf(log_moment, -np.abs(shifted))
        at_edges = np.where(np.isinf(edges), 0, edges) ** order * self._times_normal_cdf(-self._log_kept, -score)
        at_edges += np.where(is_upper, -nearer, nearer)
        crossing = (is_upper[..., 1:] > is_upper[..., :-1]) * np.exp(np.minimum(log_moment, 700))
        return np.asarray(np.maximum(at_edges[..., 1:] - at_edges[..., :-1] + crossing, 0))

    def draw(self, generator: np.random.Generator, members: Ints) -> Floats:
        if self.threshold.any():
            scores = -ndtri_exp(_of(self._log_kept, members) - exponentials(generator, len(members)))
        else:
            scores = standard_normals(generator, len(members))
        scores *= _of(self.sigma, members)
        scores += _of(self.mu, members)
        return exponentiate(scores)

    def tail_index(self) -> Floats:
        return np.full_like(self.mu, np.inf)


@dataclass(frozen=True)
class GeneralizedPareto:
    """Of the loss above `threshold`. A Pareto is the case shape = 1 ÷ alpha, scale = threshold ÷ alpha."""

    shape: Floats
    scale: Floats
    threshold: Floats

    def _shape(self) -> Floats:
        return np.where(np.abs(self.shape) < _EXPONENTIAL_SHAPE, _EXPONENTIAL_SHAPE, self.shape)

    def _hazard(self, loss: Floats) -> Floats:
        """−ln S(loss)."""
        excess = np.maximum(loss - self.threshold, 0) / self.scale
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(self._shape() * excess, -1)) / self._shape()

    def survival(self, loss: Floats) -> Floats:
        return np.exp(-self._hazard(loss))

    def integrals(self, edges: Floats, order: int) -> Floats:
        shape, hazard = self._shape(), self._hazard(edges)
        below = np.diff(np.minimum(edges, self.threshold) ** order)
        first = self.scale * _exponential_integrals(shape - 1, hazard)
        if order == 1:
            return below + first
        with np.errstate(invalid="ignore"):
            of_excess = self.scale * (self.scale * _exponential_integrals(2 * shape - 1, hazard) - first) / shape
            return np.where(np.isinf(first), np.inf, below + 2 * (self.threshold * first + of_excess))

    def draw(self, generator: np.random.Generator, members: Ints) -> Floats:
        shape = _of(self._shape(), members)
        excess = np.expm1(shape * exponentials(generator, len(members))) / shape
        return _of(self.threshold, members) + _of(self.scale, members) * excess

    def tail_index(self) -> Floats:
        return np.where(self.shape > 0, 1 / self._shape(), np.inf)


def _exponential_integrals(rate: Floats, edges: Floats) -> Floats:
    """∫ exp(rate · h) dh between neighbouring edges, which may be infinite."""
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        width = np.diff(edges)
        integrals = np.exp(rate * edges[..., :-1]) * np.where(rate == 0, width, np.expm1(rate * width) / rate)
    return np.where(np.isinf(edges[..., :-1]), 0, integrals)
