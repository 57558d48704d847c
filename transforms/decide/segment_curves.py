"""The book's curves for each peril and for each region alone."""

from functools import partial

import numpy as np
import polars as pl

from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Longs, Outcome
from catre.transforms.simulate.block import Block, ByEvent
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.questions import Question, known
from catre.transforms.simulate.ranks import BASES, curve_of
from catre.transforms.simulate.step import Simulated

SHORTEST_PERIOD = 10
"""The curves start at this return period, so that only the worst tenth of the years need be held."""


class _Worst:
    """For each curve, at least its `most` largest yearly losses in the blocks that have been added so far."""

    def __init__(self, losses: Floats, most: int) -> None:
        self.losses, self.most = [own[own > 0] for own in losses], most

    def __iadd__(self, other: "_Worst") -> "_Worst":
        for at, more in enumerate(other.losses):
            both = np.concatenate([self.losses[at], more])
            self.losses[at] = np.sort(both)[-self.most :] if len(both) > 2 * self.most else both
        return self


def segment_curves(simulated: Simulated) -> Question[Outcome]:
    hazard, years = simulated.simulation.hazard, simulated.simulation.years
    periods = [each for each in simulated.published_periods if each >= SHORTEST_PERIOD]
    names: list[tuple[str, str]] = []
    segment_of = []
    for kind in ("peril", "region"):
        labels, place = np.unique([getattr(cell, kind) for cell in hazard.cells], return_inverse=True)
        if len(labels) > 1:
            segment_of.append(place + len(names))
            names += [(kind, str(label)) for label in labels]
    if not (names and periods and simulated.book):
        return known(Outcome())
    has_mean = tail_index([simulated.contracts[at] for at in simulated.book], hazard) > 1

    def outcome(worst: _Worst) -> Outcome:
        rows = []
        for at, losses in enumerate(worst.losses):
            if len(losses):
                loss, tvar = curve_of(np.pad(losses, (0, years - len(losses))), periods)
                key = *names[at // len(BASES)], BASES[at % len(BASES)]
                rows += [(*key, *each) for each in zip(periods, loss, np.where(has_mean, tvar, np.nan), strict=True)]
        columns = ["segment", "name", "basis", "return_period", "loss", "tvar"]
        return Outcome({"segment_curves": pl.DataFrame(rows, columns, orient="row")})

    most = years // SHORTEST_PERIOD + 2
    return Question([partial(_in_a_block, np.array(simulated.book), np.array(segment_of), most)], outcome)


def _in_a_block(book: Longs, segment_of: Longs, most: int, block: Block) -> _Worst:
    losses = np.zeros((segment_of.max() + 1, len(BASES), block.years))
    _add_up(block.by_event, book, segment_of, losses)
    return _Worst(losses.reshape(-1, block.years), most)


@compiled
def _add_up(paid: ByEvent, book: Longs, segment_of: Longs, losses: Floats) -> None:
    """`segment_of` has the axes (kind, cell), and `losses` (segment, basis, year)."""
    last = 0
    for recovery in paid.recoveries:
        last = max(last, recovery.occurrence)
    so_far = np.zeros((last + 1, len(losses)))
    for contract in book:
        for recovery in paid.recoveries[paid.start[contract] : paid.end[contract]]:
            occurrence, year = np.uint64(recovery.occurrence), np.uint64(recovery.year)
            for kind in range(len(segment_of)):
                segment = np.uint64(segment_of[kind, np.uint64(recovery.cell)])
                so_far[occurrence, segment] += recovery.written
                losses[segment, 0, year] = max(losses[segment, 0, year], so_far[occurrence, segment])
                losses[segment, 1, year] += recovery.written
