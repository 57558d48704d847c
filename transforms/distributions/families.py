"""The severity families: how each is fitted by maximum likelihood, and the distribution that it stands for."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx, log_ndtr

from catre.transforms.data import Flags, Floats
from catre.transforms.distributions.severity import GeneralizedPareto, Lognormal, Severity

Parameters = dict[str, Floats]

_SCORE_BOUNDS = (-40.0, 30.0)
"""How many standard deviations the threshold may lie from mu. At the top, the fit has become a Pareto."""
_SHAPE_BOUNDS = (-0.99, 10.0)
"""Below −1 the generalized Pareto's likelihood has no maximum."""
_SEARCH_POINTS = 60
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Fit:
    """Fits to several samples at once: each array has an entry per sample."""

    parameters: Parameters
    mean_log_likelihood: Floats
    """Per loss, with the density per dollar."""
    is_converged: Flags


@dataclass(frozen=True)
class Family:
    fit: Callable[[Floats, float], Fit]
    """Takes losses in dollars, a row per sample, and the threshold."""
    distribution: Callable[[Parameters], Severity]
    fitted_parameters: int = 2
    needs_threshold: bool = False
    is_candidate: bool = True
    """Whether `best` may choose it."""


@dataclass(frozen=True)
class FamilyChoice:
    """The family that prices each of several samples, and each family's parameters for them all."""

    family: NDArray[np.str_]
    parameters: Mapping[str, Parameters]


def fit_lognormal(losses: Floats, threshold: float) -> Fit:
    """The mean and standard deviation of ln dollars, which ignores that the data stop at the threshold.

    Froot and O'Connell (1997), section 4.1.1.
    """
    logs = np.log(losses)
    mu, sigma = logs.mean(axis=1), logs.std(axis=1)
    likelihood = -mu - np.log(sigma) - (1 + math.log(2 * math.pi)) / 2
    return Fit({"mu": mu, "sigma": sigma, "threshold": np.zeros_like(mu)}, likelihood, np.isfinite(likelihood))


def fit_truncated_lognormal(losses: Floats, threshold: float) -> Fit:
    """A truncated normal is an exponential family, so the maximum is where its two moments match the sample's.

    Variance ÷ mean² of the excess rises with the threshold's score alone, which leaves one equation to bisect.
    """
    if threshold == 0:
        return fit_lognormal(losses, threshold)
    excess = np.log(losses / threshold)
    mean, variance = excess.mean(axis=1), excess.var(axis=1)
    low, high = (np.full_like(mean, bound) for bound in _SCORE_BOUNDS)
    for _ in range(60):
        score = (low + high) / 2
        hazard = math.sqrt(2 / math.pi) / erfcx(score / math.sqrt(2))
        is_too_high = (1 - hazard * (hazard - score)) / (hazard - score) ** 2 > variance / mean**2
        low, high = np.where(is_too_high, low, score), np.where(is_too_high, score, high)
    # Far above the threshold, truncation changes nothing.
    is_untruncated = low == _SCORE_BOUNDS[0]
    sigma = np.where(is_untruncated, np.sqrt(variance), mean / (hazard - score))
    score = np.where(is_untruncated, -mean / sigma, score)
    likelihood = (
        -np.log(losses).mean(axis=1)
        - np.log(sigma * math.sqrt(2 * math.pi))
        - (variance + (mean + score * sigma) ** 2) / (2 * sigma**2)
        - log_ndtr(-score)
    )
    parameters = {"mu": math.log(threshold) - score * sigma, "sigma": sigma, "threshold": np.full_like(mean, threshold)}
    return Fit(parameters, likelihood, high < _SCORE_BOUNDS[1])


def fit_pareto(losses: Floats, threshold: float) -> Fit:
    """alpha = n ÷ Σ ln(loss ÷ threshold), with both in dollars. Froot and O'Connell (1997), section 4.1.1."""
    alpha = 1 / np.log(losses / threshold).mean(axis=1)
    likelihood = np.log(alpha) - 1 - np.log(losses).mean(axis=1)
    return Fit({"alpha": alpha, "threshold": np.full_like(alpha, threshold)}, likelihood, np.isfinite(likelihood))


def fit_generalized_pareto(losses: Floats, threshold: float) -> Fit:
    """Given θ = shape ÷ scale, the best shape is the mean of ln(1 + θ·excess), so the search is over θ alone."""
    excess = losses - threshold
    largest = excess.max(axis=1)
    relative = excess / largest[:, None]

    def profile(point: Floats) -> tuple[Floats, Floats, Floats]:
        theta = np.expm1(np.where(point == 0, 1e-12, point))
        shape = np.log1p(theta[:, None] * relative).mean(axis=1)
        scale = shape / theta * largest
        is_allowed = (shape >= _SHAPE_BOUNDS[0]) & (shape <= _SHAPE_BOUNDS[1])
        return np.where(is_allowed, -np.log(scale) - shape - 1, -np.inf), shape, scale

    grid = np.sinh(np.linspace(-3.8, 4.4, _SEARCH_POINTS))
    heights = np.array([profile(np.full_like(largest, point))[0] for point in grid])
    # A loss exactly at the threshold makes the likelihood rise for ever at the far end, so a true peak is preferred.
    is_peak = np.zeros(heights.shape, dtype=bool)
    is_peak[1:-1] = (heights[1:-1] >= np.maximum(heights[:-2], heights[2:])) & np.isfinite(heights[:-2] + heights[2:])
    has_peak = np.asarray(is_peak.any(axis=0))
    best = np.where(has_peak, np.where(is_peak, heights, -np.inf).argmax(axis=0), heights.argmax(axis=0))
    low, high = grid[np.where(has_peak, best - 1, best)], grid[np.where(has_peak, best + 1, best)]
    for _ in range(40):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        is_rising = profile(left)[0] < profile(right)[0]
        low, high = np.where(is_rising, left, low), np.where(is_rising, high, right)
    likelihood, shape, scale = profile((low + high) / 2)
    return Fit({"shape": shape, "scale": scale, "threshold": np.full_like(shape, threshold)}, likelihood, has_peak)


def _lognormal(given: Parameters) -> Severity:
    return Lognormal(given["mu"], given["sigma"], given.get("threshold", np.zeros_like(given["mu"])))


FAMILIES = {
    "lognormal": Family(fit_lognormal, _lognormal, is_candidate=False),
    "truncated_lognormal": Family(fit_truncated_lognormal, _lognormal),
    "pareto": Family(
        fit_pareto,
        lambda given: GeneralizedPareto(1 / given["alpha"], given["threshold"] / given["alpha"], given["threshold"]),
        fitted_parameters=1,
        needs_threshold=True,
    ),
    "generalized_pareto": Family(fit_generalized_pareto, lambda given: GeneralizedPareto(**given)),
}
CANDIDATES = [name for name, family in FAMILIES.items() if family.is_candidate]


def fit_families(names: Iterable[str], losses: Floats, threshold: float) -> dict[str, Fit]:
    """Those of these families that the threshold allows."""
    allowed = [name for name in names if threshold or not FAMILIES[name].needs_threshold]
    return {name: FAMILIES[name].fit(losses, threshold) for name in allowed}


def aic(family: str, fit: Fit, losses: int, threshold: float) -> Floats:
    """Akaike's criterion, 2k − 2 ln L, with densities per dollar. NaN where the fit did not converge.

    L is given that a loss reaches the threshold, so that the plain lognormal, which ignores it, can be compared.
    """
    parameters = {name: value[None] for name, value in fit.parameters.items()}
    with np.errstate(all="ignore"):
        kept = FAMILIES[family].distribution(parameters).survival(np.array([threshold]))[0]
        likelihood = losses * (fit.mean_log_likelihood - np.log(kept))
    return np.where(fit.is_converged, 2 * FAMILIES[family].fitted_parameters - 2 * likelihood, np.nan)


def can_be_best(family: str, fit: Fit) -> Flags:
    """A negative shape would put an end to the losses just above the largest seen, and price higher layers at 0."""
    return np.asarray(fit.is_converged & FAMILIES[family].is_candidate & (fit.parameters.get("shape", 0) >= 0))


def best_of(fits: Mapping[str, Fit], losses: int, threshold: float) -> FamilyChoice:
    """For each sample, the candidate with the lowest AIC."""
    scores = [np.where(can_be_best(name, fit), aic(name, fit, losses, threshold), np.inf) for name, fit in fits.items()]
    family = np.array(list(fits))[np.argmin(scores, axis=0)]
    return FamilyChoice(family, {name: fit.parameters for name, fit in fits.items()})
