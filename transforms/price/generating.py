"""The tail of a year's total payment S on a grid, by inverting its generating function with one FFT.

With s(j) the yearly rate of payments above grid point j, and w = (1 − z)·s(z), the generating function of S is exp(−w)
for Poisson events and (1 + v·w)^(−1/v) for a peril with clustering v. Independent perils multiply. The generating
function of P(S > j) is

    (1 − the generating function of S) ÷ (1 − z)

Working with the tail keeps a remote layer's relative accuracy.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from catre.transforms.data import Floats

_TILT = 18.0
"""The rates are damped by e^−18 over the FFT's length, so that the part that wraps round is negligible."""
Complex = NDArray[np.complex128]


@lru_cache(maxsize=32)
def _transform_grid(length: int) -> tuple[Floats, Complex]:
    """The damping on each point, and 1 − z at each frequency."""
    damping = np.exp(-_TILT / length * np.arange(length // 2))
    return damping, -np.expm1(-(_TILT + 2j * np.pi * np.arange(length // 2 + 1)) / length)


def _log1p(z: Complex) -> Complex:
    """ln(1 + z). NumPy's `log1p` loses the digits of a small complex number."""
    return np.asarray(np.log1p(z.real * (2 + z.real) + z.imag**2) / 2 + 1j * np.arctan2(z.imag, 1 + z.real))


def compound_tail(exceedance_rates: Floats, variances: Floats, points: int, struck: int | None = None) -> Floats:
    """P(S > j) for j below `points`, with the axes (draw, point).

    `exceedance_rates` has the axes (part, draw, point), and `variances` the first two. With `struck`, it is the tail of
    the rest of a year in which that part is known to have had an event: its gamma factor's shape is then 1 higher.
    """
    length = 2 ** math.ceil(math.log2(2 * points))
    damping, one_less_z = _transform_grid(length)
    transformed = one_less_z * np.fft.rfft(exceedance_rates * damping[: exceedance_rates.shape[2]], length)
    exponent = np.zeros_like(transformed[0])
    for part, (own, variance) in enumerate(zip(transformed, variances[..., None], strict=True)):
        if variance.any():
            shape = 1 / np.where(variance > 0, variance, 1) + (part == struck)
            own = np.where(variance > 0, shape * _log1p(variance * own), own)
        exponent += own
    tail = np.fft.irfft(-np.expm1(-exponent) / one_less_z, length)
    return tail[:, :points] / damping[:points]
