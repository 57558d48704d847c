"""The beta distribution's quantiles, read from a table. Inverting each draw would take a hundred times as long.

The table holds the quantile's logit on a lattice of ln α, ln β and the normal score, and is read by straight lines.
Only the lattice points next to some row's α and β are worked out. For any α above 1e-4 and β above 0.01, a loss
drawn through it has a mean and a standard deviation within 0.1% of the beta's. `make bench ONLY=tricks` shows the gain.
"""

from threading import Lock
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, betaincinv, expit, logit, ndtr, polygamma

from catre.transforms.compiling import compiled, inner
from catre.transforms.data import Floats, Records, record_type

CERTAIN = 700.0
"""A logit so large that its quantile is exactly 1."""
_STEPS_PER_LOG = 12
_STEPS_PER_SCORE = 8
_LARGEST_SCORE = 6
"""One draw in a billion is further out, and is taken to be here."""
_ROOM_FOR_ROUNDING = 1e-3
_NEARLY_NORMAL = 1e3
"""With α and β above this, inversion is slow and a Cornish-Fisher expansion of the logit is as good."""
_SCORES = np.linspace(-_LARGEST_SCORE, _LARGEST_SCORE, 2 * _LARGEST_SCORE * _STEPS_PER_SCORE + 1)
_KNOWN: dict[int, NDArray[np.float32]] = {}
"""The lattice points worked out so far. Cedants' tables need mostly the same ones.

Each pair of steps is keyed by one number, since thousands of tuples would set off the garbage collector."""
_LOCK = Lock()


class LatticePlace(NamedTuple):
    """Where one pair of α and β lies among the four lattice points around it."""

    low_alpha: int
    high_alpha: int
    """The rows of `logits` for the lower β at each α. Those for the higher β come straight after."""
    to_high_alpha: np.float32
    to_high_beta: np.float32
    """How far it is from the lower point to the higher, from 0 to 1."""


class BetaQuantiles(NamedTuple):
    logits: NDArray[np.float32]
    """With the axes (lattice point, score)."""
    places: Records
    """A `LatticePlace` for each pair."""

    def ceilings(self) -> Floats:
        """For each pair, a share of the exposure that no draw can exceed."""
        return np.asarray(expit(_highest_logits(self.logits, self.places)))

    def steps_within(self, shares: Floats) -> NDArray[np.uint8]:
        """For each pair, a step of the table below which no draw exceeds this share of the exposure."""
        return _steps_within(self.logits, self.places, logit(np.clip(shares, 0, 1)))


def beta_quantiles(alpha: Floats, beta: Floats) -> BetaQuantiles:
    """A table that serves these pairs of parameters."""
    steps = np.log([alpha, beta]) * _STEPS_PER_LOG
    below = np.floor(steps).astype(np.int32)
    first = below.min(axis=1, initial=0)
    down, across = below - first[:, None]
    is_needed = np.zeros((down.max(initial=0) + 2, across.max(initial=0) + 2), dtype=bool)
    is_needed[down, across] = True
    is_needed[1:] |= is_needed[:-1].copy()
    is_needed[:, 1:] |= is_needed[:, :-1].copy()
    points = np.argwhere(is_needed) + first
    keys = (points[:, 0] * 2**32 + points[:, 1]).tolist()
    with _LOCK:
        if new := [at for at, key in enumerate(keys) if key not in _KNOWN]:
            found = _logits(*np.exp(points[new].T / _STEPS_PER_LOG))
            _KNOWN.update(zip((keys[at] for at in new), found, strict=True))
    logits = np.array([_KNOWN[key] for key in keys], dtype=np.float32).reshape(len(keys), len(_SCORES))
    row, places = (np.cumsum(is_needed) - 1).reshape(is_needed.shape), np.empty(len(alpha), record_type(LatticePlace))
    places["low_alpha"], places["high_alpha"] = row[down, across], row[down + 1, across]
    places["to_high_alpha"], places["to_high_beta"] = steps - below
    return BetaQuantiles(logits, places)


def _logits(alpha: Floats, beta: Floats) -> NDArray[np.float32]:
    logits, is_normal = np.empty((len(alpha), len(_SCORES))), np.minimum(alpha, beta) > _NEARLY_NORMAL
    logits[is_normal] = _expanded_logits(alpha[is_normal, None], beta[is_normal, None])
    logits[~is_normal] = _inverted_logits(alpha[~is_normal, None], beta[~is_normal, None])
    # A chord lies all on one side of a curve. Moving the points by a twelfth of the bend takes that bias out.
    logits[:, 1:-1] -= np.diff(logits, 2) / 12
    # That can leave a dip where the quantiles reach 0 or 1, and `steps_within` needs them in order.
    return np.maximum.accumulate(logits, axis=1).astype(np.float32)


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
def _highest_logits(logits: NDArray[np.float32], places: Records) -> Floats:
    highest = np.empty(len(places))
    for at in range(len(places)):
        highest[at] = _among_four(logits, places[at], np.uint64(len(_SCORES) - 1)) + _ROOM_FOR_ROUNDING
    return highest


@compiled
def _steps_within(logits: NDArray[np.float32], places: Records, bounds: Floats) -> NDArray[np.uint8]:
    steps = np.empty(len(places), np.uint8)
    for at in range(len(places)):
        low, high = 0, len(_SCORES)
        while high - low > 1:
            middle = (low + high) // 2
            is_within = _among_four(logits, places[at], np.uint64(middle)) + _ROOM_FOR_ROUNDING < bounds[at]
            low, high = (middle, high) if is_within else (low, middle)
        steps[at] = low
    return steps


@inner
def steps_to(score: float) -> float:
    """How far along the table a normal score lies."""
    return (min(max(score, -_LARGEST_SCORE), _LARGEST_SCORE - 1e-9) + _LARGEST_SCORE) * _STEPS_PER_SCORE


@inner
def logit_at(logits: NDArray[np.float32], place: LatticePlace, steps: float) -> float:
    """ln(q ÷ (1 − q)), where q is the beta's quantile at the chance Φ(score), and `steps` is `steps_to(score)`."""
    along = np.uint64(np.int64(steps))
    below = _among_four(logits, place, along)
    return below + (steps - np.int64(steps)) * (_among_four(logits, place, along + np.uint64(1)) - below)


@inner
def _among_four(logits: NDArray[np.float32], place: LatticePlace, at: np.uint64) -> float:
    low, high, one, share = np.uint64(place.low_alpha), np.uint64(place.high_alpha), np.uint64(1), place.to_high_beta
    at_low = logits[low, at] + share * (logits[low + one, at] - logits[low, at])
    at_high = logits[high, at] + share * (logits[high + one, at] - logits[high, at])
    return np.float64(at_low + place.to_high_alpha * (at_high - at_low))
