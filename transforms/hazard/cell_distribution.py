"""The distribution of a subject loss, on a hazard with a severity distribution for each cell."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from catre.transforms.data import Flags, Floats, Longs
from catre.transforms.hazard.families import FAMILIES, Parameters
from catre.transforms.hazard.severity import Severity, in_parts


@dataclass(frozen=True)
class SeverityGroup:
    """The cells of one family. Each parameter has the shape (draws, cells, 1)."""

    family: str
    members: Longs
    parameters: Parameters

    @cached_property
    def distribution(self) -> Severity:
        return FAMILIES[self.family].distribution(self.parameters)


@dataclass(frozen=True)
class CellDistribution:
    """A `SubjectDistribution`: a share of each cell's loss, which is first cut to `cap`."""

    cell_rates: Floats
    groups: tuple[SeverityGroup, ...]
    cap: float
    shares: Floats

    @cached_property
    def rates(self) -> Floats:
        return self.cell_rates if self.shares.all() else self.cell_rates * (self.shares > 0)[:, None]

    @cached_property
    def _cannot_strike(self) -> Flags:
        return np.asarray(np.einsum("dcq->dc", self.rates) == 0)

    def _each(self, amounts: Floats, figure: Callable[[Severity, Floats], Floats], width: int) -> Floats:
        """`figure` of each cell's distribution, at the industry losses that give these subject losses."""
        losses = amounts / np.where(self.shares > 0, self.shares, 1)[:, None]
        figures = np.empty((*self.cell_rates.shape[:2], width))
        for group in self.groups:
            figures[:, group.members] = figure(group.distribution, losses[group.members])
        # A cell that cannot strike must not bring an infinite moment with it.
        figures[self._cannot_strike] = 0
        return figures

    def survival(self, amounts: Floats) -> Floats:
        return self._each(amounts, lambda severity, at: severity.survival(at) * (at < self.cap), len(amounts))

    def integrals(self, edges: Floats, order: int) -> Floats:
        cap = self.cap
        figures = self._each(edges, lambda severity, at: severity.integrals(np.minimum(at, cap), order), len(edges) - 1)
        return figures * self.shares[:, None] ** order

    def yearly_bands(self, edges: Floats) -> Floats:
        yearly = self.rates.sum(axis=2, keepdims=True)
        return in_parts(edges, yearly.size, lambda part: (yearly * self.integrals(part, 1)).sum(axis=1))

    def during(self, quarters: Floats) -> "CellDistribution":
        return replace(self, cell_rates=self.cell_rates * quarters)

    def possible_amounts(self) -> None:
        return None
