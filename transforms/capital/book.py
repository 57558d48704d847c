"""The book's yearly losses, and the assets that its solvency standard asks for."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from catre.settings.analyses import Capital
from catre.transforms.covers import TIE
from catre.transforms.data import Floats, Longs


@dataclass(frozen=True)
class Book:
    """Yearly losses as distinct levels. Catastrophe books have atoms, and years that tie must be treated alike."""

    levels: Floats
    """From the smallest up."""
    counts: Longs
    level_of_year: Longs
    assets: float

    @classmethod
    def of(cls, losses: Floats, standard: Capital) -> "Book":
        order = np.argsort(losses)
        ranked = losses[order]
        is_new = np.concatenate([[True], np.diff(ranked) > TIE * ranked[1:]])
        level_of_year = np.empty(len(losses), dtype=np.int64)
        level_of_year[order] = np.cumsum(is_new) - 1
        first = np.flatnonzero(is_new)
        levels, counts = ranked[first], np.diff(first, append=len(losses))
        return cls(levels, counts, level_of_year, _assets(levels, counts, standard))

    @property
    def years(self) -> int:
        return len(self.level_of_year)

    def mean(self, by_level: Floats) -> float:
        return float(np.einsum("l,l", by_level, self._counts) / self.years)

    @cached_property
    def _counts(self) -> Floats:
        return self.counts.astype(float)

    @cached_property
    def reaching(self) -> Floats:
        """P(L ≥ each level)."""
        return np.cumsum(self.counts[::-1])[::-1] / self.years

    @cached_property
    def expected_loss(self) -> float:
        return self.mean(self.levels)

    @cached_property
    def defaults(self) -> Floats:
        """1 at the levels above the assets."""
        return (self.levels > self.assets * (1 + TIE)).astype(float)

    @cached_property
    def unpaid(self) -> Floats:
        return (self.levels - self.assets) * self.defaults

    @cached_property
    def default_probability(self) -> float:
        return self.mean(self.defaults)

    @cached_property
    def default_value(self) -> float:
        return self.mean(self.unpaid)

    @cached_property
    def tail(self) -> Floats:
        """1 at the levels that default or, where none does, at the largest."""
        return self.defaults if self.defaults[-1] else (self.levels == self.levels[-1]).astype(float)


def _assets(levels: Floats, counts: Longs, standard: Capital) -> float:
    if standard.assets is not None:
        return standard.assets
    years = counts.sum()
    above = years - np.cumsum(counts)
    if standard.default_ratio is None:
        return float(levels[np.argmax(above <= math.floor(standard.default_probability * years + 1e-6))])
    # Unpaid claims fall in a straight line between levels, so the root is found exactly.
    edges = np.concatenate([[0], levels])
    unpaid = np.cumsum((np.diff(edges) * (above + counts))[::-1])
    return float(np.interp(standard.default_ratio * unpaid[-1], np.concatenate([[0], unpaid]), edges[::-1]))
