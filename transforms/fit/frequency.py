"""A peril's yearly counts of events: their trend, their clustering, and how sure each is.

The trend β is the slope of a Poisson regression of the counts on the year: ln(rate) grows by β a year. The clustering
v is estimated by moments. Arrays of counts have the axes (sample, year), so a bootstrap fits all its draws at once.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, ndtr, softmax

from catre.settings.model import FITTED, FittedOrGiven
from catre.transforms.data import Floats

_STEEPEST = 20.0
_HALVINGS = 60
_SHUFFLES = 2000


def fitted_trends(counts: Floats) -> Floats:
    """β by maximum likelihood: where the fitted means have the same mean year as the events do.

    NaN where there is no maximum: there are no events, or they are all in the first year or all in the last.

    >>> fitted_trends(np.array([[1.0, 2, 4], [0, 0, 3]])).round(4)
    array([0.6931,    nan])
    """
    year, events = np.arange(counts.shape[1]), counts.sum(axis=1)
    mean_year = (counts * year).sum(axis=1) / np.maximum(events, 1)
    low, high = np.full(len(counts), -_STEEPEST), np.full(len(counts), _STEEPEST)
    for _ in range(_HALVINGS):
        trend = (low + high) / 2
        weights = np.exp(trend[:, None] * year - np.maximum(trend * year[-1], 0)[:, None])
        is_too_steep = (weights * year).sum(axis=1) > mean_year * weights.sum(axis=1)
        low, high = np.where(is_too_steep, low, trend), np.where(is_too_steep, trend, high)
    return np.where((mean_year > 0) & (mean_year < year[-1]), np.where(mean_year == year[-1] / 2, 0, trend), np.nan)


def yearly_means(counts: Floats, trends: Floats) -> Floats:
    """Each sample's events, shared among the years in proportion to exp(β · year)."""
    return np.asarray(counts.sum(axis=1, keepdims=True) * softmax(trends[:, None] * np.arange(counts.shape[1]), axis=1))


def fitted_clustering(counts: Floats, means: Floats) -> Floats:
    """v = max(0, Σ ((n − m)² − m) ÷ Σ m²), over the yearly counts n and their means m.

    It is the method of moments, since a negative binomial count has E[(n − m)²] = m + v·m². v has no unit.
    """
    squares = (means**2).sum(axis=1)
    return np.asarray(np.maximum(((counts - means) ** 2 - means).sum(axis=1) / np.where(squares > 0, squares, 1), 0))


def effective_years(trends: Floats, offsets: Floats) -> Floats:
    """Σ exp(β · (year − trend_year)): what the years observed are worth, in years at the rate of `trend_year`."""
    with np.errstate(over="ignore"):
        return np.where(trends == 0, len(offsets), np.exp(logsumexp(trends[:, None] * offsets, axis=1)))


@dataclass(frozen=True)
class TrendTest:
    """The regression of counts on the year, whether or not the model uses it. NaN where the counts cannot give it."""

    trend: float
    error: float
    """The standard error of `trend`, were the counts Poisson."""
    dispersion: float
    """Pearson's dispersion, and at least 1. Its root widens the errors behind `p_value` and `log_errors`."""
    means: Floats
    log_errors: Floats
    """The standard error of ln mean in each year."""

    @classmethod
    def of(cls, counts: Floats) -> "TrendTest":
        year, trend = np.arange(len(counts)), fitted_trends(counts[None])
        if math.isnan(trend[0]):
            return cls(math.nan, math.nan, math.nan, np.full(len(year), np.nan), np.full(len(year), np.nan))
        means = yearly_means(counts[None], trend)[0]
        pearson = float(np.divide((counts - means) ** 2, means, out=np.zeros(len(year)), where=means > 0).sum())
        dispersion = max(pearson / (len(year) - 2), 1) if len(year) > 2 else 1
        centred = year - np.average(year, weights=means)
        variance = 1 / (means * centred**2).sum()
        log_errors = np.sqrt(dispersion * (1 / counts.sum() + variance * centred**2))
        return cls(float(trend[0]), math.sqrt(variance), dispersion, means, log_errors)

    @property
    def p_value(self) -> float:
        """Two-sided, from the normal distribution."""
        return float(2 * ndtr(-abs(self.trend) / (self.error * math.sqrt(self.dispersion))))


@dataclass(frozen=True)
class PerilFrequency:
    """One peril's yearly counts, and the trend and clustering that the settings ask for."""

    counts: Floats
    offsets: Floats
    """Each year, less `trend_year`."""
    trend_setting: FittedOrGiven = 0
    clustering_setting: FittedOrGiven = 0

    @property
    def is_plain(self) -> bool:
        return self.trend_setting == 0 and self.clustering_setting == 0

    @cached_property
    def test(self) -> TrendTest:
        return TrendTest.of(self.counts)

    @property
    def trend(self) -> float:
        return self.test.trend if isinstance(self.trend_setting, str) else self.trend_setting

    @cached_property
    def means(self) -> Floats:
        """Each year's expected count, under the trend in use."""
        return np.asarray(yearly_means(self.counts[None], np.array([self.trend]))[0])

    @property
    def observed_clustering(self) -> float:
        return float(fitted_clustering(self.counts[None], self.means[None])[0])

    @property
    def clustering(self) -> float:
        return self.observed_clustering if isinstance(self.clustering_setting, str) else self.clustering_setting

    def years_at(self, trend: float) -> float:
        return float(effective_years(np.array([trend]), self.offsets)[0])

    @property
    def shared_variance(self) -> float:
        """What a fitted trend and clustering add to the variance of ln rate, beyond 1 ÷ events. By the delta method."""
        means, leverage = self.means, np.zeros(len(self.means))
        if self.trend_setting == FITTED:
            centre = np.average(self.offsets, weights=means)
            leverage = -centre * (self.offsets - centre) / (means * (self.offsets - centre) ** 2).sum()
        return float(
            (means * leverage**2).sum() + self.clustering * (((leverage + 1 / means.sum()) * means) ** 2).sum()
        )

    def clustering_p_value(self, generator: np.random.Generator) -> float:
        """The chance that the same events, each given a year at random by the trend in use, would be as uneven."""
        shuffled = generator.multinomial(round(self.counts.sum()), self.means / self.means.sum(), _SHUFFLES)
        observed = ((self.counts - self.means) ** 2).sum() * (1 - 1e-12)
        return float((1 + (((shuffled - self.means) ** 2).sum(axis=1) >= observed).sum()) / (1 + _SHUFFLES))

    def refits(self, generator: np.random.Generator, draws: int) -> tuple[Floats, Floats, Floats]:
        """Draws histories from this fit, and refits each. Gives their events, effective years and clustering."""
        shape, variance = (draws, len(self.counts)), self.clustering
        factors = generator.gamma(1 / variance, variance, shape) if variance else np.ones(shape)
        counts = generator.poisson(self.means * factors).astype(float)
        trends, variances = np.full(draws, float(self.trend)), np.full(draws, float(variance))
        if self.trend_setting == FITTED:
            # A history with no slope of its own keeps the fitted one.
            trends = np.nan_to_num(fitted_trends(counts), nan=self.trend)
        if self.clustering_setting == FITTED:
            variances = fitted_clustering(counts, yearly_means(counts, trends))
        return counts.sum(axis=1), effective_years(trends, self.offsets), variances
