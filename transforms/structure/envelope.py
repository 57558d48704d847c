"""The cheapest split of a loss among providers: the lower envelope of their costs. Boyer and Nyce (2010), section 3."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

from scipy.optimize import brentq

_SAME = 1e-12


@dataclass(frozen=True)
class CostLine:
    """What a provider charges, over expected loss, for one more unit of cover at height y: b + k·y^power."""

    name: str
    b: float
    k: float
    kind: str = "private"
    power: float = 1.0

    @classmethod
    def from_capital_intensity(
        cls, name: str, alpha: float, surplus: float, labour_price: float = 1.0, capital_price: float = 1.0
    ) -> "CostLine":
        """A Cobb-Douglas firm spends `alpha` of its surplus on capital and the rest on labour. Section 3.3."""
        return cls(name, labour_price / ((1 - alpha) * surplus), capital_price / (alpha * surplus))

    def at(self, height: float) -> float:
        return self.b + self.k * math.pow(height, self.power)

    def labour_cost(self, low: float, high: float) -> float:
        return self.b * (high - low)

    def capital_cost(self, low: float, high: float) -> float:
        return self.k * (math.pow(high, self.power + 1) - math.pow(low, self.power + 1)) / (self.power + 1)

    def cost(self, low: float, high: float) -> float:
        return self.labour_cost(low, high) + self.capital_cost(low, high)

    def shocked(self, labour: float, capital: float) -> "CostLine":
        return replace(self, b=self.b * labour, k=self.k * capital)

    def is_same_as(self, other: "CostLine") -> bool:
        pairs = ((self.b, other.b), (self.k, other.k), (self.k * self.power, other.k * other.power))
        return all(math.isclose(*pair, rel_tol=_SAME) for pair in pairs)


@dataclass(frozen=True)
class Band:
    line: CostLine
    attachment: float
    exhaustion: float
    share: float

    @property
    def service_cost(self) -> float:
        return self.share * self.line.cost(self.attachment, self.exhaustion)


def _crossings(one: CostLine, other: CostLine, low: float, high: float) -> list[float]:
    if one.power == other.power:
        level = (other.b - one.b) / (one.k - other.k) if one.k != other.k else 0.0
        return [math.pow(level, 1 / one.power)] if math.pow(low, one.power) < level < math.pow(high, one.power) else []

    def gap(height: float) -> float:
        return one.at(height) - other.at(height)

    # The gap between two powers turns at most once, so each side of the turn has at most one root.
    edges = [low, high]
    if one.k and other.k:
        log_turn = math.log(other.k * other.power / (one.k * one.power)) / (one.power - other.power)
        if log_turn < math.log(high) and math.exp(log_turn) > low:
            edges.insert(1, math.exp(log_turn))
    return [brentq(gap, start, end, xtol=high * 1e-15) for start, end in pairwise(edges) if gap(start) * gap(end) < 0]


def optimal_bands(lines: Sequence[CostLine], high: float, low: float = 0.0) -> list[Band]:
    """From the bottom up. Providers with the same line share a band equally, which is proportional reinsurance.

    >>> bands = optimal_bands([CostLine("primary", 0.02, 0.04), CostLine("reinsurer", 0.08, 0.01)], 10)
    >>> [(band.line.name, round(band.exhaustion, 9)) for band in bands]
    [('primary', 2.0), ('reinsurer', 10)]
    """
    if high <= low:
        return []
    edges = [low]
    for point in sorted(point for pair in combinations(lines, 2) for point in _crossings(*pair, low, high)):
        if min(point - edges[-1], high - point) > _SAME * point:
            edges.append(point)
    runs: list[tuple[CostLine, float, float]] = []
    for start, end in pairwise([*edges, high]):
        cheapest = min(lines, key=lambda line: line.cost(start, end))
        if runs and runs[-1][0].is_same_as(cheapest):
            start = runs.pop()[1]
        runs.append((cheapest, start, end))
    bands = []
    for cheapest, start, end in runs:
        sharing = [line for line in lines if line.is_same_as(cheapest)]
        bands += [Band(line, start, end, 1 / len(sharing)) for line in sharing]
    return bands


def least_cost(lines: Sequence[CostLine], high: float, low: float = 0.0) -> float:
    """The cost, over expected loss, of the cheapest cover for a band of loss. NaN where there is no provider."""
    return math.fsum(band.service_cost for band in optimal_bands(lines, high, low)) if lines else math.nan


def savings(lines: Sequence[CostLine], high: float) -> dict[str, float]:
    """The cheapest programme's cost, and what each kind of provider contributes to it."""
    cost = least_cost(lines, high)
    private = sorted((line for line in lines if line.kind == "private"), key=lambda line: (line.b, line.k))
    return {
        "service_cost": cost,
        "single_provider_cost": min(line.cost(0, high) for line in lines),
        "government_saving": least_cost([line for line in lines if line.kind != "government"], high) - cost,
        "reinsurance_saving": least_cost([line for line in lines if line not in private[1:]], high) - cost,
    }


def excess_cost(bought: CostLine, lines: Sequence[CostLine], low: float, high: float) -> dict[str, float]:
    """How far one band that was bought falls short of the envelope, and whether labour or capital is to blame."""
    bands = optimal_bands(lines, high, low)
    labour = math.fsum(band.share * band.line.labour_cost(band.attachment, band.exhaustion) for band in bands)
    capital = math.fsum(band.share * band.line.capital_cost(band.attachment, band.exhaustion) for band in bands)
    return {
        "service_cost": bought.cost(low, high),
        "least_cost": labour + capital,
        "excess_from_labour": bought.labour_cost(low, high) - labour,
        "excess_from_capital": bought.capital_cost(low, high) - capital,
    }
