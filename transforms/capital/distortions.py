"""Distortion prices: the premium for a yearly loss L is the integral of g(P(L > x)) over x, from 0 up to the assets."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from catre.transforms.capital.book import BookLosses, Years, paid_share
from catre.transforms.capital.rules import Weight
from catre.transforms.data import Floats, Ints

_GROUPS_PER_LOG = 4000
"""Calibration merges levels whose chances are within 1 part in 4,000, which errs by about 1e-8."""


@dataclass(frozen=True)
class Distortion:
    g: Callable[[Floats, float], Floats]
    """Takes chances above 0, and the family's parameter. Gives the distorted chances."""
    parameter: Callable[[float], float] | None
    """Turns a strength, which runs from 0 (no load) upwards in every family, into the family's own parameter.
    None where the parameter is the target return itself."""


DISTORTIONS = {
    "constant_cost": Distortion(lambda s, t: (t + s) / (1 + t), None),
    "proportional_hazard": Distortion(lambda s, p: s**p, lambda strength: math.exp(-strength)),
    "wang": Distortion(lambda s, p: ndtr(ndtri(s) + p), lambda strength: strength),
    "dual": Distortion(lambda s, p: 1 - (1 - s) ** p, math.exp),
    "tvar": Distortion(lambda s, p: np.minimum(1, s / (1 - p)), lambda strength: -math.expm1(-strength)),
}
_STRONGEST = 30.0


def calibrate(book: BookLosses, target_return: float) -> dict[str, float]:
    """Each family's parameter, such that the book earns its target. NaN where every parameter gives one premium."""
    from scipy.optimize import brentq

    assets, widths = min(book.assets, float(book.levels[-1])), book.covered_widths()
    bounds = np.exp(np.arange(math.log(book.years) * _GROUPS_PER_LOG + 1) / _GROUPS_PER_LOG).astype(np.int32)
    rarer = np.searchsorted(book.reaching[::-1], np.append(bounds, np.int32(book.years)), side="right")
    first = np.unique(len(book.reaching) - rarer[rarer > 1])
    width = np.add.reduceat(widths, first)
    widths *= book.reaching[:-1]
    expected = np.add.reduceat(widths, first) / book.years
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


def distortion_weight(book: BookLosses, family: str, parameter: float) -> Weight:
    """Weighs each level by the step in g there, and by the part of its claims that is paid."""

    def distorted(years_reaching: Ints) -> Floats:
        chance = years_reaching / book.years
        return chance if math.isnan(parameter) else np.where(chance > 0, DISTORTIONS[family].g(chance, parameter), 0)

    def weight(years: Years) -> Floats:
        reaching, exceeding = book.reaching[years.level], book.reaching[1:][years.level]
        step = (distorted(reaching) - distorted(exceeding)) * (book.years / (reaching - exceeding))
        return step * paid_share(years.loss, book.assets)

    return weight
