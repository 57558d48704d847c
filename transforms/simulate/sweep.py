"""Runs a portfolio through every simulated year, block by block.

Years are never stored. Each block has its own random stream, so any step can draw the same years again. Blocks
are cut into batches by the number of years alone, and results come back in order, so sums are the same to the
last digit on any number of threads or machines.
"""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from catre.transforms.data import Floats
from catre.transforms.hazard.events import Events
from catre.transforms.hazard.step import Hazard
from catre.transforms.simulate.kernel import Payouts, pay
from catre.transforms.simulate.portfolio import Portfolio

Result = TypeVar("Result")
_MOST_BATCHES = 96
_HEAP_BYTES = 33_000_000
ByYear = Callable[[int, int], Floats]
"""Gives a row for each year from a first up to an end."""


class Block(NamedTuple):
    first_year: int
    events: Events
    payouts: Payouts
    given: Floats
    """This block's rows of what the caller gave by year."""


Measure = Callable[[Block], Floats]


def _nothing(first_year: int, end_year: int) -> Floats:
    return np.zeros((0, 0))


class Rider(NamedTuple):
    """What one step wants added up on another's pass over the years, which saves a pass of its own."""

    measure: Measure
    by_row: Sequence[int] = ()
    """The contracts whose recoveries it needs traced to their events."""
    by_year: ByYear = _nothing


NO_RIDER = Rider(lambda block: np.zeros(0))


class Batch(NamedTuple):
    first_year: int
    end_year: int
    given: Callable[[], Floats]

    def for_sending(self) -> "Batch":
        """With its own rows worked out, so that what they come from need not leave this process."""
        return self._replace(given=partial(np.asarray, self.given()))


@dataclass(frozen=True)
class Job:
    """All that a worker needs: parameters, a seed, and what to measure."""

    hazard: Hazard
    seed: int
    portfolio: Portfolio
    measure: Callable[[Iterator[Block]], Any]

    def run(self, batch: Batch) -> Any:
        # Once glibc has freed an array this large, it keeps smaller ones in the heap rather than handing them back
        # to the system after every block. The page faults saved are a third of the running time.
        np.empty(_HEAP_BYTES, dtype=np.uint8)
        return self.measure(self._blocks(batch))

    def _blocks(self, batch: Batch) -> Iterator[Block]:
        size, given = self.hazard.block_years, batch.given()
        for first_year in range(batch.first_year, batch.end_year, size):
            events = self.hazard.block(self.seed, first_year // size, min(size, batch.end_year - first_year))
            rows = given[first_year - batch.first_year :][: events.years]
            yield Block(first_year, events, pay(events, self.portfolio), rows)


class Runner(Protocol):
    def __call__(self, job: Job, batches: Sequence[Batch], /) -> Iterator[Any]:
        """Each batch's result, in the batches' order."""


@dataclass(frozen=True)
class Threads:
    count: int | None = None

    def __call__(self, job: Job, batches: Sequence[Batch]) -> Iterator[Any]:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        with ThreadPoolExecutor(self.count or cores) as pool:
            yield from pool.map(job.run, batches)


@dataclass(frozen=True)
class Simulation:
    hazard: Hazard
    years: int
    seed: int = 1
    runner: Runner = field(default_factory=Threads)
    on_progress: Callable[[str, int, int], None] | None = None
    """Told what is being measured, the years done, and the years in all."""

    def sweep(
        self, label: str, portfolio: Portfolio, measure: Callable[[Iterator[Block]], Result], by_year: ByYear = _nothing
    ) -> Iterator[Result]:
        """What `measure` makes of each batch of blocks, in order."""
        size = self.hazard.block_years
        size *= max(2, math.ceil(self.years / size / _MOST_BATCHES))
        spans = pairwise([*range(0, self.years, size), self.years])
        batches = [Batch(first, end, partial(by_year, first, end)) for first, end in spans]
        results = self.runner(Job(self.hazard, self.seed, portfolio, measure), batches)
        for batch, result in zip(batches, results, strict=True):
            if self.on_progress:
                self.on_progress(label, batch.end_year, self.years)
            yield result

    def total(self, label: str, portfolio: Portfolio, measure: Measure) -> Floats:
        """The sum over all blocks of what `measure` makes of each."""
        return _add(self.sweep(label, portfolio, partial(_sum_of, measure)))

    def each_year(self, label: str, portfolio: Portfolio, measure: Measure) -> Floats:
        """What `measure` makes of each block, joined end to end."""
        return np.concatenate(list(self.sweep(label, portfolio, partial(_joined, measure))))


def _add(parts: Iterator[Floats]) -> Floats:
    total = next(parts).copy()
    for part in parts:
        total += part
    return total


def _sum_of(measure: Measure, blocks: Iterator[Block]) -> Floats:
    return _add(map(measure, blocks))


def _joined(measure: Measure, blocks: Iterator[Block]) -> Floats:
    return np.concatenate(list(map(measure, blocks)))
