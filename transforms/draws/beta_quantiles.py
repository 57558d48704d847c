"""The beta distribution's quantiles, read from a table. Inverting each draw would take a hundred times as long.

The table holds the quantile's logit on a lattice of ln α, ln β and the normal score, and is read by straight lines.
Only the lattice points next to some row's α and β are worked out. For any α above 1e-4 and β above 0.01, a loss
drawn through it has a mean and a standard deviation within 0.1% of the beta's. `make bench ONLY=tricks` shows the gain.
"""

from threading import Lock
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, betaincinv, ndtr, polygamma

from catre.transforms.compiling import compiled, inner
from catre.transforms.data import Floats, Ints

CERTAIN = 700.0
"""A logit so large that its quantile is exactly 1."""
_STEPS_PER_LOG = 12
_STEPS_PER_SCORE = 8
_LARGEST_SCORE = 6
"""One draw in a billion is further out, and is taken to be here."""
_NEARLY_NORMAL = 1e3
"""With α and β above this, inversion is slow and a Cornish-Fisher expansion of the logit is as good."""
_SCORES = np.linspace(-_LARGEST_SCORE, _LARGEST_SCORE, 2 * _LARGEST_SCORE * _STEPS_PER_SCORE + 1)
_KNOWN: dict[tuple[int, int], NDArray[np.float32]] = {}
"""The lattice points worked out so far. Cedants' tables need mostly the same ones."""
_LOCK = Lock()


class BetaQuantiles(NamedTuple):
    first_alpha: int
    first_beta: int
    """Where the lattice starts, in steps."""
    point: Ints
    """The row of `logits` for each step of α and each step of β."""
    logits: NDArray[np.float32]
    """With the axes (lattice point, score)."""


def in_steps(parameter: Floats) -> Floats:
    """Where an α or a β lies on the lattice."""
    return np.log(parameter) * _STEPS_PER_LOG


def beta_quantiles(alpha_steps: Floats, beta_steps: Floats) -> BetaQuantiles:
    """A table that serves these pairs of parameters."""
    down, across = (np.floor(steps).astype(np.int32) for steps in (alpha_steps, beta_steps))
    first_alpha, first_beta = int(down.min(initial=0)), int(across.min(initial=0))
    is_needed = np.zeros((down.max(initial=0) - first_alpha + 2, across.max(initial=0) - first_beta + 2), dtype=bool)
    is_needed[down - first_alpha, across - first_beta] = True
    is_needed[1:] |= is_needed[:-1].copy()
    is_needed[:, 1:] |= is_needed[:, :-1].copy()
    points = [(alpha, beta) for alpha, beta in (np.argwhere(is_needed) + np.array([first_alpha, first_beta])).tolist()]
    with _LOCK:
        if new := [point for point in points if point not in _KNOWN]:
            _KNOWN.update(zip(new, _logits(*np.exp(np.array(new).T / _STEPS_PER_LOG)), strict=True))
    logits = np.array([_KNOWN[point] for point in points], dtype=np.float32).reshape(len(points), len(_SCORES))
    point = (np.cumsum(is_needed) - 1).reshape(is_needed.shape).astype(np.int32)
    return BetaQuantiles(first_alpha, first_beta, point, logits)


def _logits(alpha: Floats, beta: Floats) -> NDArray[np.float32]:
    logits, is_normal = np.empty((len(alpha), len(_SCORES))), np.minimum(alpha, beta) > _NEARLY_NORMAL
    logits[is_normal] = _expanded_logits(alpha[is_normal, None], beta[is_normal, None])
    logits[~is_normal] = _inverted_logits(alpha[~is_normal, None], beta[~is_normal, None])
    # A chord lies all on one side of a curve. Moving the points by a twelfth of the bend takes that bias out.
    logits[:, 1:-1] -= np.diff(logits, 2) / 12
    return logits.astype(np.float32)


def _inverted_logits(alpha: Floats, beta: Floats) -> Floats:
    # Each quantile is found from its nearer end of (0, 1), where a float has the digits for it.
    side = np.where(ndtr(_SCORES) <= betainc(alpha, beta, 0.5), 1, -1)
    nearer = betaincinv(np.where(side > 0, alpha, beta), np.where(side > 0, beta, alpha), ndtr(side * _SCORES))
    nearer = np.clip(nearer, 1e-300, 1 - 1e-15)
    return np.asarray(side * (np.log(nearer) - np.log1p(-nearer)))


def _expanded_logits(alpha: Floats, beta: Floats) -> Floats:
    mean, variance, third = (polygamma(order, alpha) - (-1) ** order * polygamma(order, beta) for order in range(3))
    return np.asarray(mean + np.sqrt(variance) * _SCORES + third / variance * (_SCORES**2 - 1) / 6)


@compiled
def logit_at(table: BetaQuantiles, alpha_steps: float, beta_steps: float, score: float) -> float:
    """ln(q ÷ (1 − q)), where q is the beta's quantile at the chance Φ(score)."""
    down, to_next_alpha = _split(alpha_steps - table.first_alpha)
    across, to_next_beta = _split(beta_steps - table.first_beta)
    within = min(max(score, -_LARGEST_SCORE), _LARGEST_SCORE - 1e-9)
    along, to_next_score = _split((within + _LARGEST_SCORE) * _STEPS_PER_SCORE)
    one, logit = np.uint64(1), 0.0
    for alpha, alpha_weight in ((down, 1 - to_next_alpha), (down + one, to_next_alpha)):
        for beta, beta_weight in ((across, 1 - to_next_beta), (across + one, to_next_beta)):
            point = np.uint64(table.point[alpha, beta])
            below, above = table.logits[point, along], table.logits[point, along + one]
            logit += alpha_weight * beta_weight * (below + to_next_score * (above - below))
    return logit


@inner
def _split(steps: float) -> tuple[np.uint64, float]:
    whole = np.int64(steps)
    return np.uint64(whole), float(steps - whole)
