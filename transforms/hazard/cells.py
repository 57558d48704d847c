"""A hazard made of cells: for each peril and region, Poisson rates by quarter and a severity distribution."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from catre.settings.model import FAMILY_PARAMETERS, GivenCell
from catre.settings.names import INDUSTRY
from catre.transforms.data import Floats
from catre.transforms.distributions.cell_distribution import CellDistribution, SeverityGroup
from catre.transforms.distributions.subject import SubjectDistribution
from catre.transforms.draws.arrivals import Arrivals
from catre.transforms.draws.sampling import stream
from catre.transforms.hazard.clustering import ClusteredArrivals, Clustering
from catre.transforms.hazard.footprints import Footprints
from catre.transforms.hazard.loss_table import LARGEST_LOSS, Cell, LossTable, one_row_each, years_in_a_block
from catre.units import dollars_in


@dataclass(frozen=True)
class CellHazard:
    """A `Hazard` of the industry's losses. Arrays lead with an axis of draws: one, or many for a bootstrap."""

    homes: tuple[Cell, ...]
    """The cells that have a rate and a severity."""
    rates: Floats
    """Expected events, with the axes (draw, home, quarter)."""
    groups: tuple[SeverityGroup, ...]
    cap: float = math.inf
    clustering: Clustering = field(default_factory=Clustering)
    footprints: Footprints | None = None
    """None where each event's whole loss stays in its home."""

    cedants = (INDUSTRY,)
    fixed_years = None

    @property
    def cells(self) -> tuple[Cell, ...]:
        return self.footprints.cells if self.footprints else self.homes

    @property
    def block_years(self) -> int:
        rows = self.rates[0].sum(axis=1) @ self.footprints.rows_an_event if self.footprints else 0
        return years_in_a_block(float(self.rates[0].sum()), float(rows))

    @cached_property
    def _footprints(self) -> Footprints:
        return self.footprints or Footprints.at_home(self.homes)

    @cached_property
    def _arrivals(self) -> Arrivals | ClusteredArrivals:
        return self.clustering.arrivals([home.peril for home in self.homes], self.rates[0])

    def loss_tables(self, seed: int, block: int, years: int, cedants: Sequence[str]) -> Iterator[LossTable]:
        generator = stream(seed, block)
        year, time, cell = self._arrivals.draw(generator, years)
        if len(self.groups) == 1:
            loss = self.groups[0].distribution.draw(generator, cell)
        else:
            loss = np.empty(len(cell))
            for group in self.groups:
                member = np.full(len(self.homes), -1, dtype=np.int32)
                member[group.members] = np.arange(len(group.members))
                own = np.flatnonzero((member >= 0).take(cell))
                loss[own] = group.distribution.draw(generator, member.take(cell.take(own)))
        np.minimum(loss, min(self.cap, LARGEST_LOSS), out=loss)
        if self.footprints:
            yield LossTable(years, year, time, *self.footprints.draw(generator, cell, loss))
        else:
            yield one_row_each(years, year, time, cell, loss)

    def parts(self) -> list["CellHazard"]:
        return [self]

    def in_memory(self) -> "CellHazard":
        return self

    def tail_index(self, cedant: str, shares: Floats) -> float:
        if math.isfinite(self.cap):
            return math.inf
        if self.footprints:
            shares = np.bincount(self.footprints.home, self.footprints.spread @ shares).astype(float)
        counts = (shares > 0) & (self.rates[0].sum(axis=1) > 0)
        indices = [group.distribution.tail_index()[0, counts[group.members]] for group in self.groups]
        return float(min(index.min(initial=math.inf) for index in indices))

    def is_clustered(self, cedant: str, shares: Floats) -> bool:
        return self.clustering.reaches(self.cells, shares)

    def subject_distribution(self, cedant: str, shares: Floats) -> SubjectDistribution:
        if self.footprints or self.is_clustered(cedant, shares):
            return self.by_source(shares)
        return CellDistribution(self.rates, self.groups, self.cap, shares)

    def by_source(self, shares: Floats, is_rough: bool = False) -> SubjectDistribution:
        """The distribution over only those sources that reach the subject loss. `is_rough` merges like footprints."""
        return self.clustering.distribution(self.cells, shares, partial(self._poisson_distribution, is_rough))

    def _poisson_distribution(self, is_rough: bool, shares: Floats) -> CellDistribution:
        home, chance, share, split = self._footprints.sources(shares, is_rough)
        groups = tuple(own for group in self.groups if (own := group.among(home)))
        return CellDistribution(self.rates[:, home] * chance[:, None], groups, self.cap, share, split)

    def with_rates_times(self, factors: Floats) -> "CellHazard":
        """`factors` has one for each home."""
        return replace(self, rates=self.rates * factors[:, None])

    def in_draw(self, draw: int) -> "CellHazard":
        groups = tuple(own for group in self.groups if (own := group.in_draw(draw)))
        return replace(self, rates=self.rates[draw : draw + 1], groups=groups, clustering=self.clustering.in_draw(draw))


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
