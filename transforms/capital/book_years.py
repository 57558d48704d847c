"""What a book pays in each year on its written lines: all that a quote needs to know of it."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from catre.settings.analyses import Capital
from catre.transforms.capital.book import BookLosses, paid_share
from catre.transforms.data import Floats
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.payouts import Payouts
from catre.transforms.simulate.questions import Question, all_of, known

_MOST_KEPT = 4_000_000
_ROUNDING = 1e-10


class BookYears(NamedTuple):
    loss: Floats
    by_beta: Floats
    """With each recovery multiplied by its cell's stock-market beta."""

    @classmethod
    def zeros(cls, years: int) -> "BookYears":
        return cls(np.zeros(years), np.zeros(years))

    def changed(self, added: "BookYears", removed: "BookYears | None" = None) -> "BookYears":
        left = self
        if removed is not None:
            # A year in which only the removed contracts paid must come to exactly nothing.
            is_left = self.loss - removed.loss > _ROUNDING * self.loss
            left = BookYears(*(np.subtract(self, removed) * is_left))
        return BookYears(*np.add(left, added))

    def figures(self, standard: Capital) -> Floats:
        """Expected loss, assets, default value, and paid claims weighted by beta."""
        book = BookLosses.of(self.loss, standard)
        paid = paid_share(self.loss, book.assets)
        return np.array([book.expected_loss, book.assets, book.default_value, (self.by_beta * paid).mean()])


def betas_differ(betas: Floats) -> bool:
    """Whether cells differ in their stock-market beta. If so, each payout must be traced to its cells."""
    return bool((betas != betas[0]).any())


def book_years(contracts: Sequence[int], betas: Floats) -> Question[BookYears]:
    return Question([partial(_in_a_block, contracts, betas)], lambda blocks: BookYears(*np.hstack(blocks)))


def _in_a_block(contracts: Sequence[int], betas: Floats, block: Block) -> list[Floats]:
    loss = block.yearly(np.array(contracts), is_written=True)
    if not betas_differ(betas):
        return [np.array([loss, loss * betas[0]])]
    paid = block.by_event.of(contracts)
    return [np.array([loss, np.bincount(paid["year"], paid["written"] * betas[paid["cell"]], block.years)])]


def years_to_keep(payouts: Payouts, book: Sequence[int], betas: Floats) -> Question[pl.DataFrame | None]:
    """The years of the contracts that end on each day, to be stored so that a quote need not draw them again.

    None where all contracts share one loss table, which is quick to draw, or where there would be too many.
    """
    ending: dict[date, list[int]] = {}
    for position in book:
        ending.setdefault(payouts.contracts[position].end, []).append(position)
    if len(payouts.simulation.hazard.cedants) == 1 or len(ending) * payouts.simulation.years > _MOST_KEPT:
        return known(None)
    each = all_of([book_years(own, betas) for _, own in sorted(ending.items())])

    def frame(*sums: object) -> pl.DataFrame:
        found = zip(sorted(ending), each.answer(*sums), strict=True)
        return pl.concat(pl.DataFrame(years._asdict()).with_columns(end=end) for end, years in found)

    return Question(each.measures, frame)


def from_kept_years(kept: pl.DataFrame) -> dict[date, BookYears]:
    parts = kept.partition_by("end", maintain_order=True)
    return {part["end"][0]: BookYears(part["loss"].to_numpy(), part["by_beta"].to_numpy()) for part in parts}
