"""The planner's best mix of pooled reinsurance and catastrophe bonds. Lakdawalla and Zanjani (2007), section 4.

The cost has a kink wherever a state is just solvent, and can have a trough between any two. So the search starts from
many levels of solvency with the kinks rounded off, and the best few results are sharpened until they are exact.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from catre.transforms.data import Floats
from catre.transforms.structure.buyers import Buyers, risk_cost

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
    """What a first dollar of bond saves each kind of buyer: equation 13 ÷ μ."""
    threshold_advantage: float
    """NaN where not even a free bond is worth issuing."""


class NotConverged(ArithmeticError):
    """The search stopped at a point that can still be improved."""


def total_cost(
    buyers: Buyers, asset_cost: float, bond_cost: float, assets: float, limits: Floats, bonds: Floats
) -> float:
    risk = risk_cost(buyers, float(assets), np.array(limits, dtype=float), np.array(bonds, dtype=float), 0.0)[0]
    return float(risk + asset_cost * assets + bond_cost * (buyers.count * bonds).sum())


class _Search:
    """Works on points (A, I, B) divided by their natural sizes."""

    def __init__(self, buyers: Buyers, asset_cost: float, bond_cost: float | None) -> None:
        self.buyers, self.kinds, self.has_bonds = buyers, len(buyers.count), bond_cost is not None
        self.exposure = float((buyers.count * buyers.loss).sum())
        self.scale = np.concatenate([[self.exposure / math.sqrt(buyers.count.sum())], buyers.loss, buyers.loss])
        self.prices = np.concatenate([[asset_cost], np.zeros(self.kinds), (bond_cost or 0) * buyers.count])
        self.unit = asset_cost * self.exposure
        self.is_small = len(buyers.kind) <= _SMALL_PROBLEM

    def cost(self, point: Floats, rounding: float = 0.0) -> tuple[float, Floats]:
        amounts = point * self.scale
        risk, gradient = risk_cost(
            self.buyers, amounts[0], amounts[1 : 1 + self.kinds], amounts[1 + self.kinds :], rounding
        )
        return float(risk + (self.prices * amounts).sum()) / self.unit, (
            gradient + self.prices
        ) * self.scale / self.unit

    def descend(self, point: Floats, rounding: float, tolerance: float, has_pool: bool = True) -> Floats:
        highest = np.full(len(point), np.inf)
        highest[: 1 + self.kinds], highest[1 + self.kinds :] = (
            np.inf if has_pool else 0,
            np.inf if self.has_bonds else 0,
        )
        options = {"ftol": tolerance, "gtol": 1e-10, "maxiter": 400, "maxls": 40, "maxcor": 30}
        found = minimize(
            self.cost, point, (rounding,), "L-BFGS-B", jac=True, bounds=Bounds(0, highest), options=options
        )  # type: ignore[call-overload]
        return np.asarray(found.x)

    def starts(self) -> Iterator[Floats]:
        """Full cover, with the pool just solvent at each of a spread of levels; then bonds for one kind or another."""
        buyers = self.buyers
        claims = np.unique(buyers.claims(buyers.loss))
        tries = min(len(claims), 25 if self.is_small else 2)
        levels = claims[
            np.unique(np.linspace(len(claims) - 1, 0 if self.is_small else 0.97 * len(claims), tries).astype(int))
        ]
        bonded = [np.zeros(self.kinds)]
        if self.has_bonds:
            bonded.append(np.full(self.kinds, 0.5))
        if self.is_small and self.kinds > 1:
            bonded += list(0.9 * np.eye(self.kinds))
        for number, level in enumerate(levels):
            for choice, share in enumerate(bonded):
                if choice == 0 or (number + choice) % (3 if len(levels) > 8 else 1) == 0:
                    assets = level * (1 - (share * buyers.count * buyers.loss).sum() / self.exposure)
                    yield np.concatenate([[assets / self.scale[0]], 1 - share, share * self.has_bonds])

    def best(self) -> Mix:
        rough = sorted(
            (self.descend(start, _ROUNDINGS[0], 1e-7) for start in self.starts()), key=lambda point: self.cost(point)[0]
        )
        distinct = list(
            {
                round(float(point[0] / max(point[1 : 1 + self.kinds].sum(), 1e-9)), 2): point for point in rough[::-1]
            }.values()
        )
        distinct.sort(key=lambda point: self.cost(point)[0])
        nothing = np.zeros(len(self.scale))
        found = [self.descend(nothing, 0.0, 1e-15, has_pool=False) if self.has_bonds else nothing]
        found += [self._sharpened(point) for point in distinct[: 3 if self.is_small else 1]]
        point = min(found, key=lambda point: self.cost(point)[0])
        for _ in range(5):
            if (better := self._neighbour_below(point)) is None:
                assets, limits, bonds = np.split(point * self.scale, [1, 1 + self.kinds])
                # Where the pool falls short in every state, only the limits' proportions matter: take the smallest.
                claims = self.buyers.claims(limits)
                limits = limits * min(assets[0] / claims[claims > 0].min(initial=np.inf), 1)
                return Mix(float(assets[0]), limits, bonds, self.cost(point)[0] * self.unit)
            point = min(better, self._sharpened(better), key=lambda point: self.cost(point)[0])
        raise NotConverged

    def _sharpened(self, point: Floats) -> Floats:
        for rounding in _ROUNDINGS if self.is_small else _ROUNDINGS[1:3]:
            point = self.descend(point, rounding, 1e-15 if self.is_small else 1e-11)
        return point

    def _neighbour_below(self, point: Floats) -> Floats | None:
        """Looks a short way along each axis, and along the pool's own scale, which follows a kink."""
        axes = list(np.eye(len(point))[: len(point) if self.has_bonds else 1 + self.kinds])
        axes.append(point * (np.arange(len(point)) <= self.kinds))
        cost = self.cost(point)[0]
        if not math.isfinite(cost):
            raise NotConverged
        neighbours = (np.maximum(point + step * axis, 0) for axis in axes for step in (-1e-3, 1e-3))
        return next((near for near in neighbours if self.cost(near)[0] < cost * (1 - _SETTLED)), None)


def best_mix(buyers: Buyers, asset_cost: float, bond_cost: float | None, without_bonds: Mix | None = None) -> Mix:
    """With `bond_cost` None, bonds are ruled out."""
    without_bonds = without_bonds or _Search(buyers, asset_cost, None).best()
    if bond_cost is None:
        return without_bonds
    mix = _Search(buyers, asset_cost, bond_cost).best()
    return mix if mix.total_cost < without_bonds.total_cost * (1 - _WORTH_ISSUING) else without_bonds


def bond_share(buyers: Buyers, mix: Mix) -> float:
    principal = float((buyers.count * mix.bonds).sum())
    return principal / (mix.assets + principal) if principal else 0.0


def plan(buyers: Buyers, asset_cost: float, bond_cost: float) -> Plan:
    pooled = best_mix(buyers, asset_cost, None)
    best = best_mix(buyers, asset_cost, bond_cost, pooled)
    gradient = risk_cost(buyers, pooled.assets, pooled.limits, pooled.bonds, 0.0)[1]
    worth = -gradient[1 + len(buyers.count) :] / buyers.count
    return Plan(
        best,
        pooled,
        bond_share(buyers, best),
        pooled.assets / float((buyers.count * buyers.loss).sum()),
        worth - bond_cost,
        _threshold_advantage(buyers, asset_cost, pooled, float(worth.max())),
    )


def _threshold_advantage(buyers: Buyers, asset_cost: float, pooled: Mix, first_dollar_worth: float) -> float:
    """Bonds pay below the cost at which a first dollar does. A large issue may pay sooner, so that is tested too:
    whenever a mix with bonds wins, the cost is raised to where that mix would only tie."""
    cost = max(first_dollar_worth, 0.0)
    for _ in range(20):
        tried = cost + _THRESHOLD_ACCURACY * asset_cost
        mix = pooled if tried > asset_cost else best_mix(buyers, asset_cost, tried, pooled)
        principal = float((buyers.count * mix.bonds).sum())
        if not principal or pooled.total_cost - mix.total_cost < _SETTLED * pooled.total_cost:
            return max(1 - cost / asset_cost, 0.0) if cost > 0 else math.nan
        cost = tried + (pooled.total_cost - mix.total_cost) / principal
    raise NotConverged
