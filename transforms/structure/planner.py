"""The planner's best mix of pooled reinsurance and catastrophe bonds. Lakdawalla and Zanjani (2007), section 4.

The cost has a kink wherever a state is just solvent, and can have a trough between any two. So the search starts from
many levels of solvency with the kinks rounded off, and the best few results are sharpened until they are exact.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize
from threadpoolctl import threadpool_limits

from catre.transforms.data import Floats
from catre.transforms.structure.buyers import Buyers, risk_cost, thinned

_ROUNDINGS = (3e-3, 1e-4, 1e-6, 1e-8)
_WORTH_ISSUING = 1e-8
"""Bonds that save less than this part of the cost are not issued: at equal cost, many mixes can tie."""
_SETTLED = 1e-6
_THRESHOLD_ACCURACY = 1e-3
_SMALL_PROBLEM = 20_000


@dataclass(frozen=True)
class Mix:
    assets: float
    limits: Floats
    bonds: Floats
    """`limits` and `bonds` are for one member of each kind."""
    total_cost: float


@dataclass(frozen=True)
class Plan:
    best: Mix
    without_bonds: Mix
    bond_share: float
    collateralisation: float
    marginal_bond_value: Floats
    """What a first dollar of bond saves each kind of buyer, in dollars: the paper's equation 13 ÷ its μ."""
    threshold_advantage: float
    """NaN where not even a free bond is worth issuing."""


class NotConverged(ArithmeticError):
    """The search stopped at a point that can still be improved."""


def total_cost(
    buyers: Buyers, asset_cost: float, bond_cost: float, assets: float, limits: Floats, bonds: Floats
) -> float:
    """The buyers' cost of risk plus the frictional costs of the pool's assets and the bonds, in the buyers' unit."""
    risk = risk_cost(buyers, float(assets), np.array(limits, dtype=float), np.array(bonds, dtype=float), 0.0)[0]
    return float(risk + asset_cost * assets + bond_cost * (buyers.members * bonds).sum())


class _Search:
    """A point is the pool's assets, then each kind of buyer's limit, then each one's bond.

    Each amount is divided by a scale that evens out the cost's curvature.
    """

    def __init__(self, buyers: Buyers, asset_cost: float, bond_cost: float | None) -> None:
        self.buyers, self.kinds, self.has_bonds = buyers, len(buyers.members), bond_cost is not None
        self.exposure = float((buyers.members * buyers.loss).sum())
        self.is_small = len(buyers.kind) <= _SMALL_PROBLEM
        self.sketch = buyers if self.is_small else thinned(buyers)
        cover = buyers.loss if self.is_small else np.sqrt(buyers.loss * buyers.loss.mean())
        self.scale = np.concatenate([[self.exposure / math.sqrt(buyers.members.sum())], cover, cover])
        self.prices = np.concatenate([[asset_cost], np.zeros(self.kinds), (bond_cost or 0) * buyers.members])
        self.unit, self.scaled_prices = asset_cost * self.exposure, self.prices * self.scale

    def _split(self, point: Floats) -> tuple[float, Floats, Floats]:
        amounts = point * self.scale
        return float(amounts[0]), amounts[1 : 1 + self.kinds], amounts[1 + self.kinds :]

    def _evaluate(self, point: Floats, buyers: Buyers, rounding: float) -> tuple[float, Floats]:
        risk, gradient = risk_cost(buyers, *self._split(point), rounding)
        cost = risk + (self.scaled_prices * point).sum()
        return float(cost) / self.unit, (gradient + self.prices) * self.scale / self.unit

    def cost(self, point: Floats) -> float:
        return self._evaluate(point, self.buyers, 0.0)[0]

    def _descend(
        self, point: Floats, buyers: Buyers, rounding: float, tolerance: float, has_pool: bool = True
    ) -> Floats:
        is_free = np.repeat([has_pool, self.has_bonds], [1 + self.kinds, self.kinds])
        options: Any = {"ftol": tolerance, "gtol": 1e-10, "maxiter": 400, "maxls": 40, "maxcor": 60}
        bounds = Bounds(0, np.where(is_free, np.inf, 0))
        return minimize(
            self._evaluate, point, (buyers, rounding), "L-BFGS-B", jac=True, bounds=bounds, options=options
        ).x

    def _starts(self) -> Iterator[Floats]:
        """Full cover, with the pool just solvent at each of a spread of levels; then part of it moved into bonds."""
        buyers = self.buyers
        claims = np.unique(buyers.claims(buyers.loss))
        ranks = np.linspace(0, 1, 25) if self.is_small else np.array([0.95, 1])
        levels = np.unique(np.quantile(claims, ranks, method="nearest"))
        bonded = [np.full(self.kinds, 0.5)] if self.has_bonds else []
        if self.is_small and self.kinds > 1:
            bonded += list(0.9 * np.eye(self.kinds))
        for number, level in enumerate(levels):
            for share in [np.zeros(self.kinds), *(bonded[number % 3 :: 3] if len(levels) > 8 else bonded)]:
                assets = level * (1 - (share * buyers.members * buyers.loss).sum() / self.exposure)
                covers = np.concatenate([(1 - share) * buyers.loss, share * buyers.loss * self.has_bonds])
                yield np.append(assets, covers) / self.scale

    def best(self) -> Mix:
        rough = [self._descend(start, self.sketch, _ROUNDINGS[0], 1e-7) for start in self._starts()]
        by_solvency: dict[float, Floats] = {}
        for point in sorted(rough, key=self.cost):
            by_solvency.setdefault(round(float(point[0] / max(point[1 : 1 + self.kinds].sum(), 1e-9)), 2), point)
        found = [self._sharpened(point) for point in list(by_solvency.values())[: 3 if self.is_small else 1]]
        # With no pool at all the cost has a corner, which a search from inside only creeps towards.
        nothing = np.zeros(len(self.scale))
        no_pool = self._descend(nothing, self.sketch, 0.0, 1e-13, has_pool=False) if self.has_bonds else nothing
        point = min([no_pool, *found], key=self.cost)
        for _ in range(5):
            if (better := self._neighbour_below(point)) is None:
                assets, limits, bonds = self._split(point)
                # Where the pool falls short in every state, only the limits' proportions matter: take the smallest.
                claims = self.buyers.claims(limits)
                limits = limits * min(assets / claims[claims > 0].min(initial=np.inf), 1)
                return Mix(assets, limits, bonds, self.cost(point) * self.unit)
            point = min(better, self._sharpened(better), key=self.cost)
        raise NotConverged

    def _sharpened(self, point: Floats) -> Floats:
        for rounding in _ROUNDINGS if self.is_small else _ROUNDINGS[1:2]:
            point = self._descend(point, self.buyers, rounding, 1e-15 if self.is_small else 1e-9)
        return point

    def _neighbour_below(self, point: Floats) -> Floats | None:
        """A nearby point that costs less, if any. It tries each amount alone, and then the assets and the limits
        together, which is the way along a kink."""
        cost, gradient = self._evaluate(point, self.buyers, 0.0)
        if not math.isfinite(cost):
            raise NotConverged
        axes = list(np.eye(len(point))[: len(point) if self.has_bonds else 1 + self.kinds])
        axes.append(point * (np.arange(len(point)) <= self.kinds))
        neighbours = [np.maximum(point + step * axis, 0) for axis in axes for step in (-1e-3, 1e-3)]
        if not self.is_small:
            # Thousands of states make each kink slight, so the slope says where a gain is possible.
            neighbours = [near for near in neighbours if gradient @ (near - point) < -cost * _SETTLED / 10]
        return next((near for near in neighbours if self.cost(near) < cost * (1 - _SETTLED)), None)


def best_mix(buyers: Buyers, asset_cost: float, bond_cost: float | None, without_bonds: Mix | None = None) -> Mix:
    """The assets, limits and bonds with the least total cost. With `bond_cost` None, bonds are ruled out."""
    # On matrices this small, BLAS threads only wait for one another, which on a busy machine is slow.
    with threadpool_limits(1, user_api="blas"):
        without_bonds = without_bonds or _Search(buyers, asset_cost, None).best()
        if bond_cost is None:
            return without_bonds
        mix = _Search(buyers, asset_cost, bond_cost).best()
    return mix if mix.total_cost < without_bonds.total_cost * (1 - _WORTH_ISSUING) else without_bonds


def bond_share(buyers: Buyers, mix: Mix) -> float:
    """Bond principal as a fraction of all collateral."""
    principal = float((buyers.members * mix.bonds).sum())
    return principal / (mix.assets + principal) if principal else 0.0


def plan(buyers: Buyers, asset_cost: float, bond_cost: float) -> Plan:
    """The best mix, the best with no bonds, and how much cheaper bonds must be for any to be issued."""
    pooled = best_mix(buyers, asset_cost, None)
    best = best_mix(buyers, asset_cost, bond_cost, pooled)
    gradient = risk_cost(buyers, pooled.assets, pooled.limits, pooled.bonds, 0.0)[1]
    worth = -gradient[1 + len(buyers.members) :] / buyers.members
    return Plan(
        best,
        pooled,
        bond_share(buyers, best),
        pooled.assets / float((buyers.members * buyers.loss).sum()),
        worth - bond_cost,
        _threshold_advantage(buyers, asset_cost, pooled, float(worth.max())),
    )


def _threshold_advantage(buyers: Buyers, asset_cost: float, pooled: Mix, first_dollar_worth: float) -> float:
    """How much cheaper than the pool's assets bonds must be, as a fraction, for any to be issued.

    A first dollar of bond breaks even at a cost of `first_dollar_worth`. A large issue may pay at a higher cost, so
    while some mix with bonds still wins, the cost is raised to where that mix would only tie.
    """
    cost = max(first_dollar_worth, 0.0)
    for _ in range(20):
        tried = cost + _THRESHOLD_ACCURACY * asset_cost
        mix = pooled if tried > asset_cost else best_mix(buyers, asset_cost, tried, pooled)
        principal = float((buyers.members * mix.bonds).sum())
        if not principal or pooled.total_cost - mix.total_cost < _SETTLED * pooled.total_cost:
            return max(1 - cost / asset_cost, 0.0) if cost > 0 else math.nan
        cost = tried + (pooled.total_cost - mix.total_cost) / principal
    raise NotConverged
