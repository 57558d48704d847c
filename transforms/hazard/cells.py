"""A hazard made of cells: for each peril and region, Poisson rates by quarter and a severity distribution."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from catre.settings.model import FAMILY_PARAMETERS, GivenCell
from catre.settings.names import INDUSTRY
from catre.transforms.data import Flags, Floats
from catre.transforms.hazard.arrivals import Arrivals
from catre.transforms.hazard.cell_distribution import CellDistribution, SeverityGroup
from catre.transforms.hazard.loss_table import Cell, LossTable, one_row_each, years_in_a_block
from catre.transforms.hazard.sampling import stream
from catre.units import dollars_in

_LARGEST_LOSS = 1e100
"""Keeps the squares of an infinite-mean Pareto's draws finite."""


@dataclass(frozen=True)
class CellHazard:
    """A `Hazard` of the industry's losses. Arrays lead with an axis of draws: one, or many for a bootstrap."""

    cells: tuple[Cell, ...]
    rates: Floats
    """Expected events, with the axes (draw, cell, quarter)."""
    groups: tuple[SeverityGroup, ...]
    cap: float = math.inf

    owners = (INDUSTRY,)
    periods = None
    samples = 1

    @property
    def block_years(self) -> int:
        return years_in_a_block(float(self.rates[0].sum()))

    @cached_property
    def _arrivals(self) -> Arrivals:
        return Arrivals.of(self.rates[0])

    def loss_tables(self, seed: int, block: int, years: int, owners: Sequence[str]) -> Iterator[LossTable]:
        generator = stream(seed, block)
        year, time, cell = self._arrivals.draw(generator, years)
        if len(self.groups) == 1:
            loss = self.groups[0].distribution.draw(generator, cell)
        else:
            loss = np.empty(len(cell))
            for group in self.groups:
                is_member = np.isin(cell, group.members)
                members = np.searchsorted(group.members, cell[is_member]).astype(np.int32)
                loss[is_member] = group.distribution.draw(generator, members)
        yield one_row_each(years, year, time, cell, np.minimum(loss, min(self.cap, _LARGEST_LOSS), out=loss))

    def event_ids(self, seed: int, block: int, years: int) -> None:
        return None

    def by_owners(self) -> list["CellHazard"]:
        return [self]

    def for_years(self, first_year: int, end_year: int) -> "CellHazard":
        return self

    def tail_index(self, shares: Floats) -> float:
        if math.isfinite(self.cap):
            return math.inf
        counts = (shares > 0) & (self.rates[0].sum(axis=1) > 0)
        indices = [group.distribution.tail_index()[0, counts[group.members]] for group in self.groups]
        return float(min(index.min(initial=math.inf) for index in indices))

    def subject_distribution(self, owner: str, shares: Floats) -> CellDistribution:
        return CellDistribution(self.rates, self.groups, self.cap, shares)

    def with_rates_times(self, factors: Floats) -> "CellHazard":
        """`factors` has one for each cell."""
        return replace(self, rates=self.rates * factors[:, None])

    def only(self, is_kept: Flags) -> "CellHazard":
        """The same hazard in some of its cells."""
        position, groups = np.cumsum(is_kept) - 1, []
        for group in self.groups:
            if (kept := is_kept[group.members]).any():
                parameters = {name: value[:, kept] for name, value in group.parameters.items()}
                groups.append(SeverityGroup(group.family, position[group.members[kept]], parameters))
        cells = tuple(compress(self.cells, is_kept))
        return replace(self, cells=cells, rates=self.rates[:, is_kept], groups=tuple(groups))

    def each_draw(self) -> Iterator["CellHazard"]:
        for draw in range(len(self.rates)):
            groups = tuple(
                replace(group, parameters={name: value[draw : draw + 1] for name, value in group.parameters.items()})
                for group in self.groups
            )
            yield replace(self, rates=self.rates[draw : draw + 1], groups=groups)


def given_hazard(given: Sequence[GivenCell], cells: Sequence[Cell], cap: float = math.inf) -> CellHazard:
    groups = []
    for family in dict.fromkeys(cell.family for cell in given):
        members = [position for position, cell in enumerate(given) if cell.family == family]
        parameters = {
            name: np.array([_in_dollars(given[member], name) for member in members]).reshape(1, -1, 1)
            for name in FAMILY_PARAMETERS[family]
        }
        groups.append(SeverityGroup(family, np.array(members), parameters))
    rates = np.array([[cell.rates or [(cell.rate or 0) / 4] * 4 for cell in given]], dtype=float)
    return CellHazard(tuple(cells), rates, tuple(groups), cap)


def _in_dollars(cell: GivenCell, parameter: str) -> float:
    value: float = getattr(cell, parameter)
    if parameter == "mu":
        return value + math.log(dollars_in(cell.unit))
    return value * dollars_in(cell.unit) if parameter in ("scale", "threshold") else float(value)
