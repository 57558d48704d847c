"""A book's figures, of which a quote gives the changes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from catre.settings.analyses import Capital
from catre.transforms.capital.book import BookLosses, least_assets, paid_share
from catre.transforms.capital.book_years import BookYears, Events
from catre.transforms.capital.sections import Sections
from catre.transforms.data import Flags, Floats, sums_at
from catre.transforms.simulate.ranks import curve_of

_SPARE_YEARS = 400


class Yearly(NamedTuple):
    """A book's yearly losses, as in `BookYears`."""

    loss: Floats
    by_beta: Floats
    in_order: Floats
    """The same losses from the smallest up. Sorting the amounts is much quicker than ranking the years."""

    @classmethod
    def of(cls, loss: Floats, by_beta: Floats) -> "Yearly":
        return cls(loss, by_beta, np.sort(loss))


def solvency(years: Yearly, standard: Capital) -> Floats:
    """A book's expected loss, assets, default value, and paid claims weighted by beta."""
    book = BookLosses.of(years.in_order, standard, is_sorted=True)
    short = np.flatnonzero(years.loss > book.assets)
    unpaid = (years.by_beta[short] * (1 - paid_share(years.loss[short], book.assets))).sum()
    beta_claims = (years.by_beta.sum() - unpaid) / len(years.loss)
    return np.array([book.expected_loss, book.assets, book.default_value, beta_claims])


def solvency_by_half(book: Yearly, standard: Capital, assets: float, sections: Sections) -> Floats:
    """The figures of `solvency` on each half of the years, with the axes (figure, half).

    Where the assets are one year's loss, a half takes the mean of the years near that one: see `single_year_error`.
    Years far below the whole book's `assets` cannot default in any half, so they are taken together.
    """
    loss, by_beta, in_order = book
    is_quantile, rank = standard.default_ratio is None, standard.default_probability * len(loss)
    top = min(int(2 * rank if is_quantile else 3 * (loss > assets).sum()) + _SPARE_YEARS, len(loss))
    chosen = np.flatnonzero(loss >= in_order[-top])
    chosen = chosen[np.argsort(-loss[chosen], kind="stable")[:top]]
    worst, is_in = loss[chosen], sections.halves[:, sections.of_year[chosen]]
    sums = np.array([sections.sizes, *(np.bincount(sections.of_year, each) for each in (loss, by_beta))])
    years, total, beta_total = np.einsum("fs,hs->fh", sums, sections.halves)
    if is_quantile:
        held = _mean_near(worst, is_in, np.floor(standard.default_probability * years + 1e-6), math.sqrt(rank) / 2)
    else:
        halves = zip(is_in, years, total, strict=True)
        held = np.array([_assets(worst[own][::-1], size, lost, standard) for own, size, lost in halves])
    above = slice(int((worst > held.min(initial=np.inf)).sum()))
    unpaid = is_in[:, above] * np.maximum(worst[above] - held[:, None], 0)
    beta_unpaid = np.einsum("hy,y->h", unpaid, by_beta[chosen[above]] / worst[above])
    return np.array([total / years, held, unpaid.sum(axis=1) / years, (beta_total - beta_unpaid) / years])


def _mean_near(worst: Floats, is_in: Flags, rank: Floats, reach: float) -> Floats:
    """For each half, the mean of its losses within `reach` of its `rank`, counted from 0 at its largest loss.

    `worst` is from the largest down, and `is_in` has the axes (half, year).
    """
    own_rank = is_in.cumsum(axis=1, dtype=np.int32) - (1 + rank[:, None]).astype(np.int32)
    half, year = np.nonzero(is_in & (np.abs(own_rank) <= int(reach)))
    return sums_at(half, worst[year], len(rank)) / np.maximum(np.bincount(half, minlength=len(rank)), 1)


def near_the_assets(years: Yearly, standard: Capital) -> Floats:
    """The losses of the years that rank near the one that sets the assets, in order. Empty for a `default_ratio`."""
    if standard.default_ratio is not None:
        return np.zeros(0)
    rank = int(standard.default_probability * len(years.loss))
    reach = math.ceil(2 * math.sqrt(rank + 1))
    return years.in_order[-(rank + reach + 1) :][: 2 * reach + 1]


def single_year_error(after: Floats, before: Floats) -> float:
    """The standard error in a change of assets that comes of reading each book at a single year.

    The arguments come from `near_the_assets`. The change is read at each of those ranks, and this is its scatter about
    a straight line. Half-samples would overstate it by up to √2, since their years lie twice as far apart.
    """
    if len(after) < 3:
        return 0.0
    change, rank = after - before, np.linspace(-1, 1, len(after))
    return float((change - rank * (rank * change).sum() / (rank**2).sum()).std(ddof=2))


def _assets(worst: Floats, years: float, total: float, standard: Capital) -> float:
    """For `years` that lose `total` between them, of which the `worst` are given, from the smallest up."""
    rest = (total - worst.sum()) / (years - len(worst)) if years > len(worst) else 0.0
    reaching = np.concatenate([[years], np.arange(len(worst), -1, -1)]).astype(np.int32)
    return least_assets(np.concatenate([[max(rest, 0.0)], worst]), reaching, standard) if total else 0.0


@dataclass(frozen=True)
class Standing:
    """A book, whose figures are each worked out once."""

    years: BookYears
    settings: Capital
    return_period: float
    sections: Sections

    @cached_property
    def standard(self) -> Capital:
        """A fixed amount of assets is no standard for a larger book. The share of claims left unpaid is held."""
        if self.settings.assets is None:
            return self.settings
        book = BookLosses.of(self.years.loss, self.settings)
        if not book.default_value:
            return Capital(default_probability=0)
        return Capital(default_ratio=book.default_value / book.expected_loss)

    @cached_property
    def _yearly(self) -> Yearly:
        return Yearly.of(self.years.loss, self.years.by_beta)

    @cached_property
    def solvency(self) -> Floats:
        return solvency(self._yearly, self.standard)

    @cached_property
    def solvency_by_half(self) -> Floats:
        return solvency_by_half(self._yearly, self.standard, self.solvency[1], self.sections)

    @cached_property
    def near_the_assets(self) -> Floats:
        return near_the_assets(self._yearly, self.standard)

    @cached_property
    def _largest(self) -> Floats:
        return self.years.events.raise_largest(np.zeros(len(self.years.loss)))

    @cached_property
    def _edge(self) -> float:
        """The occurrence curve at the return period reads no year whose largest event is below this."""
        return float(np.sort(self._largest)[-int(len(self._largest) / self.return_period) - 2 :][0])

    @cached_property
    def tail_figures(self) -> Floats:
        return self.tail_figures_with(self._yearly, BookYears.zeros(0).events)

    def tail_figures_with(self, years: Yearly, added: Events) -> Floats:
        """The aggregate tvar, and the losses on the aggregate and the occurrence curves, of a book with these `years`
        that pays the `added` events as well as this one's."""
        may_count = added.loss + self._largest[added.year] > self._edge
        largest = Events._make(each[may_count] for each in added).raise_largest(self._largest, self.years.events)
        top = np.sort(largest[largest > self._edge])
        in_order = np.concatenate([np.full(len(largest) - len(top), self._edge), top])
        periods = [min(self.return_period, len(largest))]
        (aep, tvar), (oep, _) = (curve_of(each, periods, is_sorted=True) for each in (years.in_order, in_order))
        return np.concatenate([tvar, aep, oep])
