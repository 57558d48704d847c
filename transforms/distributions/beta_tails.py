"""The beta distribution's upper tail, for thousands of events at once. `make bench ONLY=tricks` shows the gain."""

import numpy as np
from scipy.special import betainc

from catre.transforms.compiling import compiled
from catre.transforms.data import Floats

_DEPTHS = 20, 24
_SETTLED = 1e-12
_LARGEST_SHAPES = 1e4
"""Above this α + β, the logarithms below lose too many digits."""


def chances_above(alpha: Floats, beta: Floats, log_beta: Floats, level: Floats) -> Floats:
    """P(B > level), for levels strictly between 0 and 1. `log_beta` is ln B(α, β).

    It sums the continued fraction of the nearer tail to two depths. Where those differ, SciPy gives the figure.
    """
    is_upper = level * (alpha + beta + 2) > alpha + 1
    a, b, x = np.where(is_upper, beta, alpha), np.where(is_upper, alpha, beta), np.where(is_upper, 1 - level, level)
    rough, fine = (_continued_fraction(a, b, x, depth) for depth in _DEPTHS)
    with np.errstate(all="ignore"):
        nearer = np.exp(alpha * np.log(level) + beta * np.log1p(-level) - log_beta) / (a * fine)
        is_sound = (np.abs(rough / fine - 1) < _SETTLED) & (alpha + beta < _LARGEST_SHAPES) & (nearer < 0.99)
    chances, rest = np.where(is_upper, nearer, 1 - nearer), np.flatnonzero(~is_sound)
    chances[rest] = betainc(beta[rest], alpha[rest], 1 - level[rest])
    return chances


@compiled
def _continued_fraction(a: Floats, b: Floats, x: Floats, depth: int) -> Floats:
    """1 + d₁ ÷ (1 + d₂ ÷ (1 + …)) of the incomplete beta function: Abramowitz and Stegun (1964), 26.5.8."""
    value = np.empty(len(a))
    for at in range(len(a)):
        value[at] = 1.0
    for m in range(depth, 0, -1):
        for at in range(len(a)):
            middle = a[at] + (2 * m - 1)
            even = m * (b[at] - m) * x[at] / (middle * (middle + 1) * value[at])
            odd = -(a[at] + (m - 1)) * (a[at] + b[at] + (m - 1)) * x[at] / (middle * (middle - 1) * (1 + even))
            value[at] = 1 + odd
    return value
