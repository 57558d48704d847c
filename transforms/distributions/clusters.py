"""A subject loss that comes from independent parts, such as several models, or perils with clustering."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from catre.transforms.data import Floats
from catre.transforms.distributions.subject import SubjectDistribution


def minus_log_chance_of_none(expected: Floats, variance: Floats) -> Floats:
    """−ln P(no event), where so many are expected: ln(1 + v·λ) ÷ v, which is λ for a Poisson count.

    >>> np.exp(-minus_log_chance_of_none(np.array([1.0, 1.0]), np.array([0.0, 1.0]))).round(4)
    array([0.3679, 0.5   ])
    """
    return np.where(variance > 0, np.log1p(variance * expected) / np.where(variance > 0, variance, 1), expected)


@dataclass(frozen=True)
class Together:
    """A `SubjectDistribution` in independent parts. Their sources lie end to end."""

    parts: tuple[SubjectDistribution, ...]

    @cached_property
    def rates(self) -> Floats:
        return np.concatenate([part.rates for part in self.parts], axis=1)

    def _split(self, by_source: Floats) -> list[Floats]:
        return np.split(by_source, np.cumsum([part.rates.shape[1] for part in self.parts[:-1]], dtype=int), axis=-1)

    def survival(self, amounts: Floats) -> Floats:
        return np.concatenate([part.survival(amounts) for part in self.parts], axis=1)

    def integrals(self, edges: Floats, order: int) -> Floats:
        return np.concatenate([part.integrals(edges, order) for part in self.parts], axis=1)

    def yearly_bands(self, edges: Floats) -> Floats:
        return np.asarray(np.sum([part.yearly_bands(edges) for part in self.parts], axis=0))

    def during(self, quarters: Floats) -> Self:
        return replace(self, parts=tuple(part.during(quarters) for part in self.parts))

    def possible_amounts(self) -> Floats | None:
        known = [amounts for part in self.parts if (amounts := part.possible_amounts()) is not None]
        return np.concatenate(known) if len(known) == len(self.parts) else None

    def by_cell(self, by_source: Floats) -> Floats:
        each = [part.by_cell(own) for part, own in zip(self.parts, self._split(by_source), strict=True)]
        return np.asarray(np.sum(each, axis=0))


@dataclass(frozen=True)
class Clusters(Together):
    """Each part's rates are multiplied by a yearly factor of its own."""

    variances: Floats
    """Of the factors, with the axes (part, draw). It is 0 for a Poisson part."""

    @classmethod
    def of(cls, subject: SubjectDistribution) -> "Clusters":
        return subject if isinstance(subject, Clusters) else cls((subject,), np.zeros((1, 1)))

    def totals(self, by_source: Floats) -> Floats:
        """From the axes (draw, source) to (part, draw)."""
        return np.array([own.sum(axis=1) for own in self._split(by_source)])

    def chance_of_any(self, expected: Floats) -> Floats:
        """The chance of at least one event, for each draw. `expected` has the axes (part, draw)."""
        return np.asarray(-np.expm1(-minus_log_chance_of_none(expected, self.variances).sum(axis=0)))
