"""Rules for allocating the assets.

Every rule is a weight on each level of the book's loss: a contract's assets are the mean of its payout times that
weight. So a rule adds up over any split of the book, and one pass over the years serves them all. A rule gives its
weights for a few years at a time, since those of all years would not fit in memory.

In the formulas, X is a contract's payout in a year, L the book's, A the assets, and D the claims left unpaid.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from catre.transforms.capital.book import BookLosses, Years
from catre.transforms.covers import TIE
from catre.transforms.data import Floats

Weight = Callable[[Years], Floats]


@dataclass(frozen=True)
class Rule:
    weight: Callable[[BookLosses, int], Weight]
    """Takes the book, and the number from `near_years`. The amounts that result are scaled to add up to the assets."""
    default_weight: Callable[[BookLosses], Weight] | None = None
    """A weight that shares out E[D]. Without one, a contract with assets of a has the part E[(X − a) · 1{L > A}]."""
    needs_variance: bool = False


def near_years(years: int) -> int:
    """How many of the years whose loss is closest to the assets stand for a loss of exactly the assets."""
    return math.ceil(math.sqrt(years))


def scale_to_assets(book: BookLosses, allocated: float) -> float:
    """What to multiply a rule's amounts by, so that they add up to the assets."""
    adds_up = abs(allocated - book.assets) <= 1e-9 * book.expected_loss
    return 1.0 if adds_up or not allocated else book.assets / allocated


def every_year(_: BookLosses) -> Weight:
    return lambda years: np.ones(len(years.level))


def in_default(book: BookLosses) -> Weight:
    return _from_level(book.first_default)


def _from_level(first: int) -> Weight:
    return lambda years: (years.level >= first).astype(float)


def _per_dollar(amounts: Floats, losses: Floats) -> Floats:
    return np.divide(amounts, losses, out=np.zeros_like(losses), where=losses > 0)


def _by_beta(book: BookLosses, amount: float, plain: float) -> Weight:
    """Gives `plain` · E[X] + `amount` · beta, where beta is Cov(X, L) ÷ Var(L) or, if L never varies, E[X] ÷ L."""
    mean = book.expected_loss
    if len(book.levels) == 1:
        return lambda years: np.full(len(years.loss), plain + (amount / mean if mean else 0.0))
    slope = amount / book.variance
    return lambda years: plain + slope * (years.loss - mean)


def _near_the_assets(book: BookLosses, near: int) -> Weight:
    """Gives E[X | L = A]: a contract's mean payout X in the `near` years whose loss L is closest to the assets A."""
    middle = int(np.searchsorted(book.levels, book.assets))
    first, end = max(middle - near - 1, 0), middle + near + 1
    losses = book.levels[first:end]
    distance = np.abs(losses - book.assets)
    order = np.argsort(distance)
    enough = int(np.searchsorted(np.cumsum(book.counts(first, end)[order]), near))
    reach = distance[order[min(enough, len(order) - 1)]]
    # Years that pay nothing cannot say who uses the assets, so at least one level that pays is taken.
    reach = max(reach, distance[losses > 0].min(initial=math.inf) if book.assets else 0)
    return lambda years: (np.abs(years.loss - book.assets) <= reach + TIE * max(book.assets, reach)).astype(float)


def _default_ratio(book: BookLosses, _: int) -> Weight:
    """The assets that keep unpaid claims ÷ expected loss level as a contract grows. Myers and Read (2001)."""
    unpaid_share = book.default_value / book.expected_loss if book.expected_loss else 0.0
    in_tail = _from_level(book.first_of_tail)
    return lambda years: (in_tail(years) - unpaid_share) * (book.years / book.tail_years)


def _percentile_layer(book: BookLosses, _: int) -> Weight:
    """Each slice of the assets is shared equally by the years that reach it, then by payout in each. After Bodoff."""
    shares = book.covered_widths()
    shares /= book.reaching[:-1]
    np.cumsum(shares, out=shares)
    return lambda years: _per_dollar(shares[years.level] * book.years, years.loss)


def _unpaid_share(book: BookLosses) -> Weight:
    return lambda years: _per_dollar((years.loss - book.assets) * (years.level >= book.first_default), years.loss)


RULES = {
    "beta": Rule(
        lambda book, _: _by_beta(book, book.assets - book.expected_loss, plain=1),
        lambda book: _by_beta(book, book.default_value, plain=0),
        needs_variance=True,
    ),
    "default_probability": Rule(_near_the_assets),
    "default_ratio": Rule(_default_ratio),
    "co_tvar": Rule(lambda book, _: _from_level(book.first_of_tail)),
    "percentile_layer": Rule(_percentile_layer, _unpaid_share),
}
