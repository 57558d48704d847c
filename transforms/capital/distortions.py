"""Distortion prices: a premium is the integral of g(P(L > x)) up to the assets."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from catre.transforms.capital.book import Book
from catre.transforms.data import Floats

_GROUPS_PER_LOG = 4000
"""Calibration merges levels whose chances are within 1 part in 4,000, which errs by about 1e-8."""


@dataclass(frozen=True)
class Distortion:
    g: Callable[[Floats, float], Floats]
    """For chances above 0."""
    parameter: Callable[[float], float] | None
    """The parameter for a strength from 0 (no load) up. None where it is the target return itself."""


DISTORTIONS = {
    "constant_cost": Distortion(lambda s, t: (t + s) / (1 + t), None),
    "proportional_hazard": Distortion(lambda s, p: s**p, lambda strength: math.exp(-strength)),
    "wang": Distortion(lambda s, p: ndtr(ndtri(s) + p), lambda strength: strength),
    "dual": Distortion(lambda s, p: 1 - (1 - s) ** p, math.exp),
    "tvar": Distortion(lambda s, p: np.minimum(1, s / (1 - p)), lambda strength: -math.expm1(-strength)),
}
_STRONGEST = 30.0


def covered_assets(book: Book) -> float:
    return min(book.assets, float(book.levels[-1]))


def calibrate(book: Book, target_return: float) -> dict[str, float]:
    """Each family's parameter, such that the book earns its target. NaN where every parameter gives one premium."""
    from scipy.optimize import brentq

    assets = covered_assets(book)
    widths = np.diff(np.minimum(book.levels, assets), prepend=0)
    first = np.flatnonzero(np.diff(np.ceil(np.log(book.reaching) * _GROUPS_PER_LOG), prepend=1))
    width, expected = np.add.reduceat(widths, first), np.add.reduceat(widths * book.reaching, first)
    width, chance = width[width > 0], np.minimum(expected[width > 0] / width[width > 0], 1)
    premium = (expected.sum() + target_return * assets) / (1 + target_return)

    def solve(g: Callable[[Floats, float], Floats], parameter: Callable[[float], float]) -> float:
        def surplus(strength: float) -> float:
            return float((width * g(chance, parameter(strength))).sum() - premium)

        is_bracketed = surplus(0) < -1e-12 * assets and surplus(_STRONGEST) > 0
        return parameter(brentq(surplus, 0, _STRONGEST, xtol=1e-13)) if is_bracketed else math.nan

    return {
        name: solve(family.g, family.parameter) if family.parameter else target_return
        for name, family in DISTORTIONS.items()
    }


def distortion_weights(book: Book, name: str, parameter: float) -> Floats:
    """Weighs each level by the step in g there, and by the part of its claims that is paid."""
    distorted = book.reaching if math.isnan(parameter) else DISTORTIONS[name].g(book.reaching, parameter)
    weights = distorted * book.years
    weights[:-1] -= weights[1:]
    weights /= book.counts
    short = np.searchsorted(book.levels, book.assets, side="right")
    weights[short:] *= book.assets / book.levels[short:]
    return weights
