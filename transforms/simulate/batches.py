"""A batch of years as a piece of work for a thread or a worker.

A block of years can be drawn again anywhere. Blocks are cut into batches by the number of years alone, and sums are
taken in order, so the sums are the same to the last digit on any number of threads or machines.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from catre.settings.names import INDUSTRY
from catre.transforms.hazard.held_hazard import HeldHazard
from catre.transforms.hazard.loss_table import LossTable, rolled_up
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.hazard.vendor_hazard import VendorHazard
from catre.transforms.pools import pool_of
from catre.transforms.simulate.block import Block, joined
from catre.transforms.simulate.kernel import pay
from catre.transforms.simulate.laid_out import LaidOut
from catre.transforms.simulate.questions import Measure, added, measured

Part = TypeVar("Part", bound=Hazard)
Task = TypeVar("Task")
Result = TypeVar("Result")
_HEAP_BYTES = 33_000_000


def keep_freed_memory() -> None:
    """Once glibc has freed an array this large, it keeps smaller ones in its heap, and does not hand them back to the
    system after every block. That saves their page faults: `make bench ONLY=tricks` shows the gain."""
    np.empty(_HEAP_BYTES, dtype=np.uint8)


def industry_for(laid_out: LaidOut, hazard: Hazard, seed: int, block: int, years: int) -> LossTable | None:
    """The industry's losses, for triggers on vendors' models. None with no trigger, or on a fitted hazard."""
    is_needed = isinstance(hazard, VendorHazard) and laid_out.has_triggers
    return cast(VendorHazard, hazard).industry_table(seed, block, years) if is_needed else None


class PartPaid(NamedTuple):
    """One block, for the cedants in one part of the hazard."""

    block: Block
    losses: LossTable | None
    """Those cedants' losses added up. None unless the industry's loss is needed, and is the sum of its cedants'."""


class Measured(NamedTuple):
    sums: tuple[Any, ...]
    """For each measure."""
    blocks: list[Block] | None
    """None where they were too large to keep."""


@dataclass(frozen=True)
class Job:
    """All that a worker needs, but for the hazard."""

    seed: int
    laid_out: LaidOut
    rolls_up: bool
    measures: Sequence[Measure[Any]]
    bytes_a_year: float
    """A batch's blocks are kept if they take no more than this."""

    def cedants_needed(self, part: Hazard) -> list[str]:
        return [cedant for cedant in part.cedants if self.rolls_up or cedant in self.laid_out.groups_of]

    def pay_part(self, part: Hazard, years: range) -> Iterator[PartPaid]:
        keep_freed_memory()
        if isinstance(part, HeldHazard) and not self.rolls_up:
            part = part.above(self.laid_out.smallest_event)
        cedants, size = self.cedants_needed(part), part.block_years
        for first_year in years[::size]:
            count = min(size, years.stop - first_year)
            tables = part.loss_tables(self.seed, first_year // size, count, cedants)
            industry = industry_for(self.laid_out, part, self.seed, first_year // size, count)
            if self.rolls_up:
                held = list(tables)
                yield PartPaid(pay(self.laid_out, cedants, held, count, first_year, industry), rolled_up(held))
            else:
                yield PartPaid(pay(self.laid_out, cedants, tables, count, first_year, industry), None)

    def blocks(self, parts: Sequence[Iterable[PartPaid]]) -> Iterator[Block]:
        for paid in zip(*parts, strict=True):
            blocks, first = [part.block for part in paid], paid[0].block
            if losses := [part.losses for part in paid if part.losses]:
                blocks.append(pay(self.laid_out, [INDUSTRY], [rolled_up(losses)], first.years, first.first_year))
            yield joined(blocks) if len(blocks) > 1 else first

    def measure(self, years: range, blocks: Iterable[Block]) -> Measured:
        sums, room = None, self.bytes_a_year * len(years)
        kept: list[Block] = []
        for block in blocks:
            sums = added(sums, measured(self.measures, block))
            # The first block is a fair sample of the rest, so a batch that will not fit is seldom copied at all.
            is_likely = bool(kept) or block.nbytes <= self.bytes_a_year * block.years
            room = room - block.nbytes if is_likely else -1
            kept = [*kept, block.compacted()] if room >= 0 else []
        return Measured(sums or (), kept or None)

    def run(self, parts: Sequence[Hazard], years: range) -> Measured:
        return self.measure(years, self.blocks([self.pay_part(part, years) for part in parts]))


class Runner(Protocol):
    @property
    def threads(self) -> int:
        """How many to use for work that stays in this process."""

    def __call__(self, job: Job, parts: Sequence[Hazard], batches: Sequence[range], /) -> Iterator[Measured]:
        """Each batch's result, in the batches' order."""

    def each(
        self, work: Callable[[Part, Task], Result], parts: Sequence[Part], tasks: Sequence[Task]
    ) -> Iterator[Result]:
        """The result of each part's task, in their order."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Threads:
    count: int | None = None

    @property
    def threads(self) -> int:
        return self.count or cores()

    def __call__(self, job: Job, parts: Sequence[Hazard], batches: Sequence[range]) -> Iterator[Measured]:
        with pool_of(self.threads) as pool:
            yield from pool.map(partial(job.run, parts), batches)

    def each(
        self, work: Callable[[Part, Task], Result], parts: Sequence[Part], tasks: Sequence[Task]
    ) -> Iterator[Result]:
        with pool_of(self.threads) as pool:
            yield from pool.map(work, parts, tasks)
