"""Zanjani's (2002) normal model: the closed forms that the simulated rules approach."""

import math

import numpy as np
from scipy.special import ndtr

from catre.transforms.data import Floats


def default_put(surplus: float, variance: float) -> float:
    """Expected unpaid claims, E[D], for normal claims, where `surplus` is assets less expected claims.
    Equation A.1.

    >>> round(default_put(0, 1), 4)
    0.3989
    """
    sd = math.sqrt(variance)
    return float(sd * math.exp(-((surplus / sd) ** 2) / 2) / math.sqrt(2 * math.pi) - surplus * ndtr(-surplus / sd))


def portfolio_variance(policies: Floats, covariance: Floats, process_variance: float = 0.0) -> float:
    """Equation 10. `covariance` is between classes' average claims, and `process_variance` that of one policy."""
    return float(policies @ covariance @ policies + policies.sum() * process_variance)


def relative_markups(policies: Floats, covariance: Floats, process_variance: float = 0.0) -> Floats:
    """Each class's markup ÷ the insurer's average markup. Equation 12; with no process risk, the class's beta."""
    shares = policies / policies.sum()
    process = process_variance / (2 * policies.sum())
    return np.asarray((covariance @ shares + process) / (shares @ covariance @ shares + process))
