"""A book's figures, of which a quote gives the changes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from catre.settings.analyses import Capital
from catre.transforms.capital.book import BookLosses, least_assets, paid_share
from catre.transforms.capital.book_years import BookYears
from catre.transforms.capital.sections import Sections
from catre.transforms.data import Floats
from catre.transforms.simulate.ranks import curve_of

_SPARE_YEARS = 400


def solvency(loss: Floats, by_beta: Floats, standard: Capital) -> Floats:
    """Expected loss, assets, default value, and paid claims weighted by beta."""
    book = BookLosses.of(loss, standard)
    return np.array(
        [book.expected_loss, book.assets, book.default_value, (by_beta * paid_share(loss, book.assets)).mean()]
    )


def solvency_by_half(loss: Floats, by_beta: Floats, standard: Capital, assets: float, sections: Sections) -> Floats:
    """The same on each half of the years: (figure, half). Years far below the whole book's `assets` count as one."""
    top = min(3 * int((loss > assets).sum()) + _SPARE_YEARS, len(loss))
    worst = np.argsort(loss)[-top:]
    worst_loss, worst_by_beta, worst_section = loss[worst], by_beta[worst], sections.of_year[worst]
    sums = np.array([sections.sizes, *(np.bincount(sections.of_year, each) for each in (loss, by_beta))])
    halves = sections.halves
    figures = np.empty((4, len(halves)))
    for at, (years, total, beta_total) in enumerate(halves @ sums.T):
        is_in = halves[at][worst_section]
        own = worst_loss[is_in]
        rest = (total - own.sum()) / (years - len(own)) if years > len(own) else 0.0
        reaching = np.concatenate([[years], np.arange(len(own), -1, -1)]).astype(np.int32)
        held = least_assets(np.concatenate([[max(rest, 0.0)], own]), reaching, standard) if total else 0.0
        unpaid = 1 - paid_share(own, held)
        figures[:, at] = total / years, held, own @ unpaid / years, (beta_total - worst_by_beta[is_in] @ unpaid) / years
    return figures


def tail_figures(loss: Floats, largest: Floats, return_period: float) -> Floats:
    """The aggregate tvar, and the losses on the aggregate and the occurrence curves."""
    periods = [min(return_period, len(loss))]
    (aep, tvar), (oep, _) = curve_of(loss, periods), curve_of(largest, periods)
    return np.concatenate([tvar, aep, oep])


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
    def solvency(self) -> Floats:
        return solvency(self.years.loss, self.years.by_beta, self.standard)

    @cached_property
    def solvency_by_half(self) -> Floats:
        return solvency_by_half(self.years.loss, self.years.by_beta, self.standard, self.solvency[1], self.sections)

    @cached_property
    def largest(self) -> Floats:
        return self.years.events.raise_largest(np.zeros(len(self.years.loss)))

    @cached_property
    def tail_figures(self) -> Floats:
        return tail_figures(self.years.loss, self.largest, self.return_period)
