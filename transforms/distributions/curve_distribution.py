"""The distribution of a subject loss that is known by a few points of its OEP curve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from catre.transforms.data import Floats, Longs


@dataclass(frozen=True)
class LossCurve:
    """The yearly rate of events above each of some losses. Between them, ln rate is a straight line in ln loss, and the
    last line goes on. There are no events below the first."""

    losses: Floats
    rates: Floats

    @classmethod
    def of(cls, return_periods: Floats, losses: Floats) -> "LossCurve":
        """
        >>> LossCurve.of(np.array([10.0, 100.0]), np.array([1.0, 5.0])).rates.round(5)
        array([0.10536, 0.01005])
        """
        return cls(losses, -np.log1p(-1 / return_periods))

    @cached_property
    def slopes(self) -> Floats:
        """The slope of ln rate in ln loss, from each point to the next."""
        slopes = np.diff(np.log(self.rates)) / np.diff(np.log(self.losses))
        return np.append(slopes, slopes[-1])

    @property
    def tail_index(self) -> float:
        return float(-self.slopes[-1])

    def loss_at(self, rates: Floats) -> Floats:
        point = np.maximum(np.searchsorted(-self.rates, -rates, side="right") - 1, 0)
        with np.errstate(over="ignore"):
            return np.asarray(self.losses[point] * (rates / self.rates[point]) ** (1 / self.slopes[point]))

    def _past_a_point(self, amounts: Floats) -> tuple[Longs, Floats]:
        """The last point at or below each amount, or the first, and ln(amount ÷ its loss), or 0."""
        point = np.maximum(np.searchsorted(self.losses, amounts, side="right") - 1, 0)
        return point, np.log(np.maximum(amounts / self.losses[point], 1))

    def rate_above(self, amounts: Floats) -> Floats:
        point, beyond = self._past_a_point(amounts)
        return np.asarray(self.rates[point] * np.exp(self.slopes[point] * beyond))

    def integral_to(self, amounts: Floats, order: int) -> Floats:
        """∫ order · x^(order − 1) · rate_above(x) dx, from 0."""

        def from_a_point(point: Longs, beyond: Floats) -> Floats:
            power = order + self.slopes[point]
            with np.errstate(invalid="ignore", divide="ignore"):
                growth = np.where(power == 0, beyond, np.expm1(power * beyond) / power)
            return np.asarray(order * self.rates[point] * self.losses[point] ** order * growth)

        whole = from_a_point(np.arange(len(self.losses) - 1), np.diff(np.log(self.losses)))
        point, beyond = self._past_a_point(amounts)
        below_the_first = self.rates[0] * np.minimum(amounts, self.losses[0]) ** order
        return np.asarray(below_the_first + np.append(0, np.cumsum(whole))[point] + from_a_point(point, beyond))


@dataclass(frozen=True)
class CurveDistribution:
    """A `SubjectDistribution` with one source."""

    curve: LossCurve
    is_its_cell: Floats
    quarters: Floats
    """The share of a year's events that it meets in each quarter."""

    @property
    def rates(self) -> Floats:
        return np.asarray(self.curve.rates[0] * self.quarters[None, None])

    def survival(self, amounts: Floats) -> Floats:
        return np.asarray(self.curve.rate_above(amounts)[None, None] / self.curve.rates[0])

    def integrals(self, edges: Floats, order: int) -> Floats:
        return np.asarray(np.diff(self.curve.integral_to(edges, order))[None, None] / self.curve.rates[0])

    def yearly_bands(self, edges: Floats) -> Floats:
        return np.asarray(self.rates.sum() * self.integrals(edges, 1)[0])

    def during(self, quarters: Floats) -> "CurveDistribution":
        return replace(self, quarters=self.quarters * quarters)

    def possible_amounts(self) -> None:
        return None

    def by_cell(self, by_source: Floats) -> Floats:
        return np.where(self.is_its_cell > 0, by_source, 0.0)
