"""The one way for an analysis to read contracts' payouts: kept where they fit, and drawn again where they do not."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from catre.settings.names import INDUSTRY
from catre.transforms.covers import Contract
from catre.transforms.data import Longs
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.hazard.vendor_hazard import VendorHazard
from catre.transforms.pools import pool_of
from catre.transforms.simulate.batches import Job, Runner, Threads
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.laid_out import YEARS_ALONE, Detail, lay_out
from catre.transforms.simulate.questions import Answers, Measure, Other, Question, Sums, added
from catre.transforms.tables.packing import Memory

_BATCHES = 48
_MOST_BLOCKS_A_BATCH = 16


@dataclass(frozen=True)
class Simulation:
    """A hazard's years, and where they are to be worked through."""

    hazard: Hazard
    years: int
    seed: int = 1
    runner: Runner = field(default_factory=Threads)
    on_progress: Callable[[str, int, int], None] | None = None
    """Told what is being measured, the years done, and the years in all."""
    memory: Memory | None = None

    @property
    def vendors(self) -> VendorHazard | None:
        return self.hazard if isinstance(self.hazard, VendorHazard) else None

    @cached_property
    def periods_met(self) -> Longs | None:
        """For each year, a number that it shares with the repeats and samples of its period, if there are any."""
        return self.vendors.periods_met(self.vendors.models, self.vendors.models) if self.vendors else None

    @cached_property
    def parts(self) -> Sequence[Hazard]:
        return self.hazard.parts()

    def with_seed(self, seed: int) -> "Simulation":
        """Other years of the same hazard."""
        other = replace(self, seed=seed)
        vars(other)["parts"] = self.parts  # A cluster's workers hold these already.
        return other

    @property
    def blocks(self) -> list[range]:
        return self._in_runs_of(self.hazard.block_years)

    @property
    def batches(self) -> list[range]:
        size = self.hazard.block_years
        return self._in_runs_of(size * min(math.ceil(self.years / size / _BATCHES), _MOST_BLOCKS_A_BATCH))

    def _in_runs_of(self, size: int) -> list[range]:
        return [range(first, min(first + size, self.years)) for first in range(0, self.years, size)]

    def report(self, label: str, years_done: int) -> None:
        if self.on_progress:
            self.on_progress(label, years_done, self.years)


class Payouts:
    """What some contracts pay in every year of a simulation. An analysis reads them by asking a `Question`.

    Up to `kept_bytes` of blocks are kept from the first pass. That changes the time taken, and never a digit. Where
    the contracts have been paid already, `blocks` has every block, and nothing is drawn.
    """

    def __init__(
        self,
        simulation: Simulation,
        contracts: Sequence[Contract],
        detail: Detail = YEARS_ALONE,
        kept_bytes: float = 0,
        blocks: Sequence[Block] = (),
    ) -> None:
        self.simulation, self.contracts, self._detail = simulation, contracts, detail
        self._bytes_a_year = kept_bytes / simulation.years
        batches = simulation.batches if blocks else []
        self._kept = {batch: [block for block in blocks if block.first_year in batch] for batch in batches}

    @cached_property
    def _job(self) -> Job:
        laid_out = lay_out(self.contracts, self._detail)
        rolls_up = INDUSTRY in laid_out.groups_of and INDUSTRY not in self.simulation.hazard.cedants
        return Job(self.simulation.seed, laid_out, rolls_up, (), 0)

    @cached_property
    def _parts(self) -> list[Hazard]:
        return [part for part in self.simulation.parts if self._job.cedants_needed(part)]

    @cached_property
    def first_block(self) -> Block:
        years = self.simulation.blocks[0]
        return next(self._job.blocks([self._job.pay_part(part, years) for part in self._parts]))

    def total(self, label: str, measure: Measure[Sums]) -> Sums:
        """What `measure` makes of all the years. `label` names the work in the progress bar."""
        sums: Sums = self._pass(label, [measure])[0]
        return sums

    def answer(self, label: str, question: Question[Other]) -> Other:
        return self.answers(label, question)[question]

    def answers(self, label: str, *questions: Question[Any]) -> Answers:
        """Answers all the questions on one pass over the years."""
        measures = [measure for each in questions for measure in each.measures]
        return Answers(questions, self._pass(label, measures) if measures else ())

    def _pass(self, label: str, measures: Sequence[Measure[Any]]) -> tuple[Any, ...]:
        simulation, batches, sums = self.simulation, self.simulation.batches, None
        job = replace(self._job, measures=measures, bytes_a_year=self._bytes_a_year)
        drawn = simulation.runner(job, self._parts, [batch for batch in batches if batch not in self._kept])
        with pool_of(simulation.runner.threads) as pool:
            read = pool.map(replace(job, bytes_a_year=0).measure, list(self._kept), list(self._kept.values()))
            for batch in batches:
                found = next(read if batch in self._kept else drawn)
                sums = added(sums, found.sums)
                if found.blocks:
                    self._kept[batch] = found.blocks
                simulation.report(label, batch.stop)
        self._bytes_a_year = 0
        return sums or ()
