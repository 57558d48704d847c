"""The distribution of a subject loss, on a hazard with a severity distribution for each cell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from catre.transforms.data import Flags, Floats, Longs
from catre.transforms.distributions.families import FAMILIES, FamilyChoice, Parameters
from catre.transforms.distributions.severity import Severity, in_parts


@dataclass(frozen=True)
class SeverityGroup:
    """The cells of one family, in rising order. Each parameter has the shape (draws, members, 1)."""

    family: str
    members: Longs
    parameters: Parameters
    is_chosen: Flags | None = None
    """With the axes (draw, member), where a bootstrap gives a cell this family in only some of its draws."""

    @cached_property
    def distribution(self) -> Severity:
        """The family at these parameters. With `is_chosen`, the chosen (draw, member) pairs form one draw."""
        chosen = self.is_chosen
        parameters = {name: own if chosen is None else own[chosen][None] for name, own in self.parameters.items()}
        return FAMILIES[self.family].distribution(parameters)

    def fill(self, figures: Floats, losses: Floats, figure: Callable[[Severity, Floats], Floats]) -> None:
        """Writes its own part of `figures` (draw, cell, ·), at the `losses` (cell, ·)."""
        if self.is_chosen is None:
            figures[:, self.members] = figure(self.distribution, losses[self.members])
        else:
            draw, member = np.nonzero(self.is_chosen)
            figures[draw, self.members[member]] = figure(self.distribution, losses[self.members[member]])[0]

    def among(self, cells: Longs) -> "SeverityGroup | None":
        """The group within this list of cells, which may repeat. None where it has none of them."""
        members = np.flatnonzero(np.isin(cells, self.members))
        at = np.searchsorted(self.members, cells[members])
        parameters = {name: own[:, at] for name, own in self.parameters.items()}
        chosen = None if self.is_chosen is None else self.is_chosen[:, at]
        return SeverityGroup(self.family, members, parameters, chosen) if len(members) else None

    def in_draw(self, draw: int) -> "SeverityGroup | None":
        at = np.arange(len(self.members)) if self.is_chosen is None else np.flatnonzero(self.is_chosen[draw])
        parameters = {name: own[draw : draw + 1, at] for name, own in self.parameters.items()}
        return SeverityGroup(self.family, self.members[at], parameters) if len(at) else None


def severity_groups(choices: Sequence[FamilyChoice], pool: Longs) -> tuple[SeverityGroup, ...]:
    """From each pool's choice in each draw, and the pool of each cell."""
    groups = []
    for family in FAMILIES:
        is_chosen = np.stack([choices[at].family == family for at in pool], axis=1)
        if len(members := np.flatnonzero(is_chosen.any(axis=0))):
            own = [choices[at].parameters[family] for at in pool[members]]
            parameters = {name: np.stack([each[name] for each in own], axis=1)[..., None] for name in own[0]}
            is_chosen = is_chosen[:, members]
            groups.append(SeverityGroup(family, members, parameters, None if is_chosen.all() else is_chosen))
    return tuple(groups)


@dataclass(frozen=True)
class CellDistribution:
    """A `SubjectDistribution`: a share of each source's loss, which is first cut to `cap`."""

    source_rates: Floats
    groups: tuple[SeverityGroup, ...]
    cap: float
    shares: Floats
    split: csr_array | None = None
    """With the axes (source, cell). None where the sources are the cells."""

    @cached_property
    def rates(self) -> Floats:
        return self.source_rates if self.shares.all() else self.source_rates * (self.shares > 0)[:, None]

    @cached_property
    def _cannot_strike(self) -> Flags:
        return np.asarray(np.einsum("dcq->dc", self.rates) == 0)

    def _each(self, amounts: Floats, figure: Callable[[Severity, Floats], Floats], width: int) -> Floats:
        """`figure` of each source's distribution, at the industry losses that give these subject losses."""
        losses = amounts / np.where(self.shares > 0, self.shares, 1)[:, None]
        figures = np.empty((*self.source_rates.shape[:2], width))
        for group in self.groups:
            group.fill(figures, losses, figure)
        # A source that cannot strike must not bring an infinite moment with it.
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
        return replace(self, source_rates=self.source_rates * quarters)

    def possible_amounts(self) -> None:
        return None

    def by_cell(self, by_source: Floats) -> Floats:
        return by_source if self.split is None else np.asarray(self.split.T @ by_source)
