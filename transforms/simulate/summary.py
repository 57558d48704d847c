"""What the price and capital steps need of every year: each layer's moments, and the book's yearly losses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from catre.transforms.data import Floats, Longs
from catre.transforms.simulate.block import Block, Moments
from catre.transforms.simulate.payouts import Payouts
from catre.transforms.simulate.questions import Question


@dataclass(frozen=True)
class Summary:
    """Sums over all years."""

    years: int
    layers: Moments
    contracts: Moments
    by_cell: Floats
    over_ceded: Floats
    book_losses: Floats
    """What the book pays in each year, on the reinsurer's lines."""
    book_largest: Floats
    """The most that it pays on one event of each year, where its contracts were traced."""


class _BlockSummary(NamedTuple):
    layers: Moments
    contracts: Moments
    by_cell: Floats
    over_ceded: Floats
    book_losses: list[Floats]
    book_largest: list[Floats]


def summarising(years: int, book: Sequence[int] = ()) -> Question[Summary]:
    def summary(sums: _BlockSummary) -> Summary:
        return Summary(years, *sums[:4], np.concatenate(sums.book_losses), np.concatenate(sums.book_largest))

    return Question([partial(_summarise, np.array(book, dtype=np.int64))], summary)


def summarise(payouts: Payouts, book: Sequence[int] = ()) -> Summary:
    return payouts.answer("payouts", summarising(payouts.simulation.years, book))


def _summarise(book: Longs, block: Block) -> _BlockSummary:
    losses = block.yearly(book, is_written=True) if len(book) else np.zeros(0)
    largest = np.minimum(block.largest_occurrence(book), losses) if len(book) else losses
    return _BlockSummary(
        block.layers.copy(), block.contracts.copy(), block.by_cell.copy(), block.over_ceded.copy(), [losses], [largest]
    )
