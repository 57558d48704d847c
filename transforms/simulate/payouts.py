"""The one way for an analysis to get contracts' payouts: kept where they fit, and drawn again where they do not."""

import math
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from catre.settings.names import INDUSTRY
from catre.transforms.covers import Contract
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.simulate.batches import Job, Measure, Runner, Sums, Threads, added
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.ceded import Buyer
from catre.transforms.simulate.portfolio import lay_out

KEPT_BYTES = 1.5e9
"""Enough for 200 cedants' gross losses and towers over 100,000 years."""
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

    @cached_property
    def parts(self) -> Sequence[Hazard]:
        return self.hazard.by_owners()

    def with_seed(self, seed: int) -> "Simulation":
        """Other years of the same hazard."""
        other = replace(self, seed=seed)
        vars(other)["parts"] = self.parts  # A cluster's workers hold these already.
        return other

    @property
    def batches(self) -> list[range]:
        size = self.hazard.block_years
        size *= min(math.ceil(self.years / size / _BATCHES), _MOST_BLOCKS_A_BATCH)
        return [range(first, min(first + size, self.years)) for first in range(0, self.years, size)]


class Payouts:
    """What some contracts pay in every year of a simulation. An analysis reads them by giving a `Measure`.

    `lay_out` says what `traced`, `split`, `buyers` and `layered` ask for. Up to `kept_bytes` of blocks are kept from
    the first pass. That changes the time taken, and never a digit.
    """

    def __init__(
        self,
        simulation: Simulation,
        contracts: Sequence[Contract],
        traced: Collection[int] = (),
        split: Collection[int] = (),
        kept_bytes: float = 0,
        buyers: Sequence[Buyer] = (),
        layered: Collection[int] = (),
    ) -> None:
        self.simulation, self.contracts = simulation, contracts
        portfolio = lay_out(contracts, traced, split, buyers, layered)
        rolls_up = INDUSTRY in portfolio.groups_of and INDUSTRY not in simulation.hazard.owners
        self._job = Job(simulation.seed, portfolio, rolls_up, (), kept_bytes / simulation.years)
        self._parts = [part for part in simulation.parts if self._job.owners_needed(part)]
        self._kept: dict[range, list[Block]] = {}
        self._waiting: list[tuple[Measure[Any], list[Any]]] = []

    def total(self, label: str, measure: Measure[Sums]) -> Sums:
        """What `measure` makes of all the years. `label` names the work in the progress bar."""
        return self.ask(label, measure)()

    def ask(self, label: str, measure: Measure[Sums]) -> Callable[[], Sums]:
        """The same, when the result is called. All that have been asked for by then share one pass over the years."""
        answer: list[Sums] = []
        self._waiting.append((measure, answer))

        def result() -> Sums:
            if not answer:
                self._pass(label)
            return answer[0]

        return result

    @cached_property
    def first_block(self) -> Block:
        years = range(min(self.simulation.hazard.block_years, self.simulation.years))
        return next(self._job.blocks([self._job.pay_part(part, years) for part in self._parts]))

    def _pass(self, label: str) -> None:
        simulation, batches, sums = self.simulation, self.simulation.batches, None
        job = replace(self._job, measures=[measure for measure, _ in self._waiting])
        drawn = simulation.runner(job, self._parts, [batch for batch in batches if batch not in self._kept])
        with ThreadPoolExecutor(simulation.runner.threads) as pool:
            read = pool.map(replace(job, bytes_a_year=0).measure, list(self._kept), list(self._kept.values()))
            for batch in batches:
                measured = next(read if batch in self._kept else drawn)
                sums = added(sums, measured.sums)
                if measured.blocks:
                    self._kept[batch] = measured.blocks
                if simulation.on_progress:
                    simulation.on_progress(label, batch.stop, simulation.years)
        for (_, answer), total in zip(self._waiting, sums or (), strict=True):
            answer.append(total)
        self._job, self._waiting = replace(self._job, bytes_a_year=0), []
