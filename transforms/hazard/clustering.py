"""Years that are busier or quieter than chance alone would make them.

Each year, a clustered peril's rates are multiplied by a gamma factor with mean 1 and variance v. Its yearly count is
then negative binomial, with variance λ + v·λ². Each peril has a factor of its own, and they are independent.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from catre.transforms.data import Flags, Floats, Ints, Longs
from catre.transforms.distributions.clusters import Clusters
from catre.transforms.distributions.subject import SubjectDistribution
from catre.transforms.draws.arrivals import Arrivals
from catre.transforms.hazard.loss_table import Cell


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
        self, cells: Sequence[Cell], shares: Floats, poisson: Callable[[Floats], SubjectDistribution]
    ) -> SubjectDistribution:
        """`poisson` takes shares of each cell, and gives that subject loss's distribution with no clustering."""
        if not self.reaches(cells, shares):
            return poisson(shares)
        parts, variances = [], []
        for variance, is_member in self._parts([cell.peril for cell in cells]):
            if shares[is_member].any():
                parts.append(poisson(shares * is_member))
                variances.append(variance)
        return Clusters(tuple(parts), np.array(np.broadcast_arrays(*variances)))
