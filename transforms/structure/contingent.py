"""The benchmark in which a policy may pay a different amount in every state. Lakdawalla and Zanjani (2007), Appendix A.

The pool then gives each dollar to whoever values it most, and at equal cost a bond has nothing to add.
"""

import numpy as np
from scipy.optimize import minimize

from catre.transforms.data import Floats
from catre.transforms.structure.buyers import Buyers
from catre.transforms.structure.planner import NotConverged

_LARGEST_EXPONENT = 60.0


def state_contingent_cost(buyers: Buyers, asset_cost: float, bond_cost: float | None = None) -> float:
    """The least total cost. With `bond_cost` None, bonds are ruled out.

    At a risk aversion r, a certainty equivalent is the least of c + (E[exp(r·(loss − c))] − 1) ÷ r over c. With c as a
    variable the problem is convex, and each state's payments follow from one shadow price.
    """
    kinds, state, kind, states = len(buyers.members), buyers.state, buyers.kind, len(buyers.probability)
    aversion, weight = buyers.risk_aversion[kind], buyers.probability[state] * buyers.hit

    def cost(point: Floats) -> tuple[float, Floats]:
        assets, bonds, equivalents = np.split(point, [1, 1 + kinds])
        log_need = aversion * (buyers.size * (buyers.loss - bonds)[kind] - equivalents[kind])
        low, high = np.zeros(states), np.full(states, max(log_need.max(), 0))
        for _ in range(64):
            level = (low + high) / 2
            is_short = (
                np.bincount(state, buyers.hit * np.maximum(log_need - level[state], 0) / aversion, states) > assets
            )
            low, high = np.where(is_short, level, low), np.where(is_short, high, level)
        paid = np.maximum(log_need - high[state], 0) / aversion
        marginal = np.exp(np.minimum(log_need - aversion * paid, _LARGEST_EXPONENT))
        utility = np.bincount(kind, weight * marginal, kinds).astype(float)
        utility += buyers.members * buyers.spared * np.exp(-buyers.risk_aversion * equivalents)
        prices = (bond_cost or 0) * buyers.members + np.bincount(kind, weight * buyers.size, kinds)
        total = (
            buyers.members * equivalents + (utility - buyers.members) / buyers.risk_aversion + prices * bonds
        ).sum()
        shadow = (buyers.probability * np.expm1(np.minimum(high, _LARGEST_EXPONENT))).sum()
        on_bonds = prices - np.bincount(kind, weight * buyers.size * marginal, kinds)
        gradient = np.concatenate([[asset_cost - shadow], on_bonds, buyers.members - utility])
        return float(total + (weight * paid).sum() + asset_cost * assets[0]), gradient

    point = np.concatenate([[buyers.claims(buyers.loss).max()], np.zeros(2 * kinds)])
    bounds = [(0, None), *[(0, 0 if bond_cost is None else None)] * kinds, *[(0, None)] * kinds]
    last = np.inf
    for _ in range(20):
        found = minimize(
            cost,
            point,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-15, "gtol": 1e-10, "maxls": 100},
        )
        if last - found.fun < 1e-10 * found.fun:
            return float(found.fun)
        point, last = found.x, found.fun
    raise NotConverged
