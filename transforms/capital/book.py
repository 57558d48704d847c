"""The book's yearly losses, and the assets that its solvency standard asks for."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catre.settings.analyses import Capital
from catre.transforms.compiling import compiled
from catre.transforms.covers import TIE
from catre.transforms.data import Floats, Ints, Longs


class Years(NamedTuple):
    """Some of a book's years."""

    level: Longs
    """For each year, the position of its loss among the book's `levels`."""
    loss: Floats


@dataclass(frozen=True)
class BookLosses:
    """A book's yearly losses, as distinct levels. Many years tie, at 0 or at full limits, and must be treated alike."""

    levels: Floats
    """The distinct yearly losses, from the smallest up."""
    reaching: Ints
    """How many years lose at least each level. It ends with one more entry, a 0."""
    level_of_year: Ints
    assets: float

    @classmethod
    def of(cls, losses: Floats, standard: Capital, is_sorted: bool = False) -> "BookLosses":
        losses = np.ascontiguousarray(losses)
        # Polars sorts on every core, and unlike NumPy is not slowed by the many years that pay nothing.
        order = np.arange(len(losses), dtype=np.uint32) if is_sorted else pl.Series(losses).arg_sort().to_numpy()
        order.flags.writeable = False  # As Polars gives it, so that one compiled kernel serves both.
        levels, reaching, level_of_year = _levels(losses, order)
        return cls(levels, reaching, level_of_year, least_assets(levels, reaching, standard))

    @property
    def years(self) -> int:
        return len(self.level_of_year)

    def some(self, years: slice) -> Years:
        level = self.level_of_year[years].astype(np.int64)
        return Years(level, self.levels[level])

    def counts(self, first: int = 0, end: int | None = None) -> Ints:
        """How many years are at each level, from `first` up to `end`."""
        return self.reaching[:-1][first:end] - self.reaching[1:][first:end]

    def covered_widths(self) -> Floats:
        """The part of the assets that lies between each level and the one below."""
        return _widths(self.levels, self.assets)

    @cached_property
    def expected_loss(self) -> float:
        return float(np.einsum("l,l", self.levels, self.counts()) / self.years)

    @cached_property
    def variance(self) -> float:
        deviation = self.levels - self.expected_loss
        return float(np.einsum("l,l,l", deviation, deviation, self.counts()) / self.years)

    @cached_property
    def first_default(self) -> int:
        """The position of the first level above the assets."""
        return int(np.searchsorted(self.levels, self.assets * (1 + TIE), side="right"))

    @property
    def default_probability(self) -> float:
        return int(self.reaching[self.first_default]) / self.years

    @cached_property
    def default_value(self) -> float:
        unpaid = self.levels[self.first_default :] - self.assets
        return float(np.einsum("l,l", unpaid, self.counts(self.first_default)) / self.years)

    @property
    def first_of_tail(self) -> int:
        """The position of the tail's first level. The tail is the levels that default or, if none does, the largest."""
        return min(self.first_default, len(self.levels) - 1)

    @property
    def tail_years(self) -> int:
        return int(self.reaching[self.first_of_tail])


def paid_share(losses: Floats, assets: float) -> Floats:
    """The fraction of each year's claims that is paid: min(1, assets ÷ loss)."""
    return np.divide(assets, losses, out=np.ones_like(losses), where=losses > assets)


@compiled
def _levels(losses: Floats, order: NDArray[np.uint32]) -> tuple[Floats, Ints, Ints]:
    years = len(losses)
    levels, reaching, level_of_year = np.empty(years), np.empty(years + 1, np.int32), np.empty(years, np.int32)
    for rank in range(years):
        levels[rank] = losses[order[rank]]
    count, before = 0, -np.inf
    for rank in range(years):
        loss = levels[rank]
        if loss - before > TIE * loss:
            levels[count], reaching[count] = loss, years - rank
            count += 1
        level_of_year[order[rank]], before = count - 1, loss
    reaching[count] = 0
    return levels[:count], reaching[: count + 1], level_of_year


def _widths(levels: Floats, top: float) -> Floats:
    """The gap from each level down to the one below (for the first, down to 0), as far as it lies under `top`."""
    widths = np.minimum(levels, top)
    below = np.searchsorted(levels, top)
    widths[1 : below + 1] -= levels[: min(below, len(levels) - 1)]
    widths[below + 1 :] = 0
    return widths


def least_assets(levels: Floats, reaching: Ints, standard: Capital) -> float:
    """The least assets that meet the standard. `reaching` counts the years at or above each of `levels` of loss."""
    if standard.assets is not None:
        return standard.assets
    if standard.default_ratio is None:
        most_defaults = math.floor(standard.default_probability * int(reaching[0]) + 1e-6)
        return float(levels[np.argmax(reaching[1:] <= most_defaults)])
    # Unpaid claims fall in a straight line between levels, so the root is found exactly.
    unpaid = np.cumsum((_widths(levels, math.inf) * reaching[:-1])[::-1])
    allowed = standard.default_ratio * unpaid[-1]
    from_top = int(np.searchsorted(unpaid, allowed))
    level, unpaid_at_level = len(levels) - 1 - from_top, unpaid[from_top - 1] if from_top else 0.0
    return max(float(levels[level] - (allowed - unpaid_at_level) / reaching[level]), 0.0)
