"""Years that are busier or quieter than chance alone would make them.

Each year, a clustered peril's rates are multiplied by a gamma factor with mean 1 and variance v. Its yearly count is
then negative binomial, with variance λ + v·λ². Each peril has a factor of its own, and they are independent.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from catre.transforms.data import Flags, Floats, Ints, Longs
from catre.transforms.hazard.arrivals import Arrivals
from catre.transforms.hazard.loss_table import Cell
from catre.transforms.hazard.protocols import SubjectDistribution


def minus_log_chance_of_none(expected: Floats, variance: Floats) -> Floats:
    """−ln P(no event), where so many are expected: ln(1 + v·λ) ÷ v, which is λ for a Poisson count.

    >>> np.exp(-minus_log_chance_of_none(np.array([1.0, 1.0]), np.array([0.0, 1.0]))).round(4)
    array([0.3679, 0.5   ])
    """
    return np.where(variance > 0, np.log1p(variance * expected) / np.where(variance > 0, variance, 1), expected)


@dataclass(frozen=True)
class Clusters:
    """A `SubjectDistribution` in independent parts, each with its own yearly factor. Their sources lie end to end."""

    parts: tuple[SubjectDistribution, ...]
    variances: Floats
    """With the axes (part, draw). It is 0 for the part that gathers the Poisson perils."""

    @classmethod
    def of(cls, subject: SubjectDistribution) -> "Clusters":
        return subject if isinstance(subject, Clusters) else cls((subject,), np.zeros((1, 1)))

    @cached_property
    def rates(self) -> Floats:
        return np.concatenate([part.rates for part in self.parts], axis=1)

    def _split(self, by_source: Floats) -> list[Floats]:
        return np.split(by_source, np.cumsum([part.rates.shape[1] for part in self.parts[:-1]], dtype=int), axis=-1)

    def totals(self, by_source: Floats) -> Floats:
        """From the axes (draw, source) to (part, draw)."""
        return np.array([own.sum(axis=1) for own in self._split(by_source)])

    def chance_of_any(self, expected: Floats) -> Floats:
        """For each draw, where `expected` has the events of each part and draw."""
        return np.asarray(-np.expm1(-minus_log_chance_of_none(expected, self.variances).sum(axis=0)))

    def survival(self, amounts: Floats) -> Floats:
        return np.concatenate([part.survival(amounts) for part in self.parts], axis=1)

    def integrals(self, edges: Floats, order: int) -> Floats:
        return np.concatenate([part.integrals(edges, order) for part in self.parts], axis=1)

    def yearly_bands(self, edges: Floats) -> Floats:
        return np.asarray(np.sum([part.yearly_bands(edges) for part in self.parts], axis=0))

    def during(self, quarters: Floats) -> "Clusters":
        return replace(self, parts=tuple(part.during(quarters) for part in self.parts))

    def possible_amounts(self) -> Floats | None:
        known = [amounts for part in self.parts if (amounts := part.possible_amounts()) is not None]
        return np.concatenate(known) if len(known) == len(self.parts) else None

    def by_cell(self, by_source: Floats) -> Floats:
        each = [part.by_cell(own) for part, own in zip(self.parts, self._split(by_source), strict=True)]
        return np.asarray(np.sum(each, axis=0))


class _PerilArrivals(NamedTuple):
    variance: float
    sources: Longs
    arrivals: Arrivals


@dataclass(frozen=True)
class ClusteredArrivals:
    """Draws as `Arrivals` does, with a factor on each clustered peril's rates in each year."""

    perils: tuple[_PerilArrivals, ...]

    def draw(self, generator: np.random.Generator, years: int) -> tuple[Ints, Floats, Ints]:
        drawn = []
        for variance, sources, arrivals in self.perils:
            factors = generator.gamma(1 / variance, variance, years) if variance else np.ones(years)
            # All of the block's events are drawn as one long year, and dealt out in proportion to the factors.
            _, time, source = arrivals.draw(generator, 1, factors.sum())
            counts = generator.multinomial(len(time), factors / factors.sum()) if len(time) else 0
            year = generator.permutation(np.repeat(np.arange(years, dtype=np.min_scalar_type(years)), counts))
            drawn.append((year, time, sources[source]))
        year, time, source = map(np.concatenate, zip(*drawn, strict=True))
        # Each peril's times are in order and years are small whole numbers, so both sorts take linear time.
        order = np.argsort(time, kind="stable")
        order = order[np.argsort(year[order], kind="stable")]
        return year[order].astype(np.int32), time[order], source[order].astype(np.int32)


@dataclass(frozen=True)
class Clustering:
    variances: Mapping[str, Floats] = field(default_factory=dict)
    """Of each clustered peril's factor, by draw. Any other peril is Poisson."""

    @classmethod
    def of(cls, variances: Mapping[str, float | Floats]) -> "Clustering":
        return cls({peril: np.atleast_1d(variance) for peril, variance in variances.items() if np.any(variance)})

    def in_draw(self, draw: int) -> "Clustering":
        return Clustering.of({peril: variance[draw] for peril, variance in self.variances.items()})

    def reaches(self, cells: Sequence[Cell], shares: Floats) -> bool:
        return bool(self.variances) and any(cells[at].peril in self.variances for at in np.flatnonzero(shares).tolist())

    def _parts(self, perils: Sequence[str]) -> Iterator[tuple[Floats, Flags]]:
        """The variance and the members of each clustered peril, and then of the Poisson ones together."""
        names = np.array(perils)
        for peril, variance in sorted(self.variances.items()):
            yield variance, names == peril
        yield np.zeros(1), ~np.isin(names, list(self.variances))

    def arrivals(self, perils: Sequence[str], rates: Floats) -> Arrivals | ClusteredArrivals:
        """`perils` has each source's, and `rates` the axes (source, quarter)."""
        if not self.variances:
            return Arrivals.of(rates)
        return ClusteredArrivals(
            tuple(
                _PerilArrivals(float(variance[0]), np.flatnonzero(is_member), Arrivals.of(rates[is_member]))
                for variance, is_member in self._parts(perils)
                if is_member.any()
            )
        )

    def distribution(
        self, cells: Sequence[Cell], shares: Floats, poisson: Callable[[Floats], SubjectDistribution | None]
    ) -> SubjectDistribution | None:
        """`poisson` takes shares of each cell, and gives that subject loss's distribution with no clustering."""
        if not self.reaches(cells, shares):
            return poisson(shares)
        parts, variances = [], []
        for variance, is_member in self._parts([cell.peril for cell in cells]):
            if shares[is_member].any():
                if (part := poisson(shares * is_member)) is None:
                    return None
                parts.append(part)
                variances.append(variance)
        return Clusters(tuple(parts), np.array(np.broadcast_arrays(*variances)))
