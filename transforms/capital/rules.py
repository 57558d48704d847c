"""Rules for allocating the assets.

Every rule is a weight on each level of the book's loss: a contract's assets are the mean of its payout times that
weight. So a rule adds up over any split of the book, and one pass over the years serves them all.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from catre.transforms.capital.book import Book
from catre.transforms.covers import TIE
from catre.transforms.data import Floats


@dataclass(frozen=True)
class Rule:
    weights: Callable[[Book, int], Floats]
    """Takes the book, and how many years count as near to the assets."""
    default_weights: Callable[[Book], Floats] | None = None
    """Weights that share out E[D]. Without them, a contract's part is E[(X − a) · 1{L > A}]."""
    needs_variance: bool = False

    def scaled_weights(self, book: Book, near_years: int) -> Floats:
        weights = self.weights(book, near_years)
        total = book.mean(weights * book.levels)
        adds_up = abs(total - book.assets) <= 1e-9 * book.expected_loss
        return weights if adds_up or not total else weights * (book.assets / total)


def near_years(years: int) -> int:
    return math.ceil(math.sqrt(years))


def _beta(book: Book) -> Floats:
    """Weights that give Cov(X, L) ÷ Var(L); where L never varies, X's part of it."""
    deviation = book.levels - book.expected_loss
    if len(book.levels) == 1:
        return np.full(1, 1 / book.expected_loss if book.expected_loss else 0.0)
    return deviation / book.mean(deviation**2)


def _near_the_assets(book: Book, years: int) -> Floats:
    distance = np.abs(book.levels - book.assets)
    middle = int(np.argmin(distance))
    window = np.arange(max(middle - years, 0), min(middle + years + 1, len(distance)))
    window = window[np.argsort(distance[window])]
    reach = distance[window[min(int(np.searchsorted(np.cumsum(book.counts[window]), years)), len(window) - 1)]]
    # Years that pay nothing cannot say who uses the assets, so at least one level that pays is taken.
    reach = max(reach, distance[book.levels > 0].min(initial=math.inf) if book.assets else 0)
    return (distance <= reach + TIE * max(book.assets, reach)).astype(float)


def _default_ratio(book: Book, _: int) -> Floats:
    unpaid_share = book.default_value / book.expected_loss if book.expected_loss else 0.0
    return (book.tail - unpaid_share) / book.mean(book.tail)


def _per_dollar(book: Book, amounts: Floats) -> Floats:
    return np.divide(amounts, book.levels, out=np.zeros_like(amounts), where=book.levels > 0)


def _percentile_layer(book: Book, _: int) -> Floats:
    layers = np.diff(np.minimum(book.levels, book.assets), prepend=0)
    return _per_dollar(book, np.cumsum(layers / book.reaching))


RULES = {
    "beta": Rule(
        lambda book, _: 1 + _beta(book) * (book.assets - book.expected_loss),
        lambda book: _beta(book) * book.default_value,
        needs_variance=True,
    ),
    "default_probability": Rule(_near_the_assets),
    "default_ratio": Rule(_default_ratio),
    "co_tvar": Rule(lambda book, _: book.tail),
    "percentile_layer": Rule(_percentile_layer, lambda book: _per_dollar(book, book.unpaid)),
}
