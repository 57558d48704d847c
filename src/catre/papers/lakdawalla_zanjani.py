"""Lakdawalla and Zanjani (2007): its worked example, its four figures' landmarks, and a bond's frictional cost."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import bisect

from catre.papers.figure import Figure
from catre.transforms.structure.accounts import bond_frictional_cost
from catre.transforms.structure.buyers import Group, expected_recoveries, group_buyers
from catre.transforms.structure.planner import best_mix, bond_share
from catre.transforms.structure.sweeps import advantage_sweep, correlation_sweep, heterogeneity_sweep, threshold_sweep

_ASSUMED = (
    "The paper omits some parameters, and catre takes a loss of 50, a risk aversion of 1 and an asset cost of 5%."
)


def _buyers(count: int, probability: float) -> Group:
    return Group(count, probability, loss=50, risk_aversion=1)


def figures() -> Iterator[Figure]:
    yield from _example()
    yield from _advantage()
    yield from _correlation()
    yield from _unlike_buyers()
    cost = bond_frictional_cost(spread=0.0535 + 0.0134, expected_loss=0.0134, issuance_cost=0.02, term_years=34 / 12)
    note = "From the paper's excess return, fee and term. It rounds the yearly fee to 70 points, so 1 point is allowed."
    yield Figure("Appendix D: a bond's frictional cost, basis points", 605, 1e4 * cost, 1, note)


def _example() -> Iterator[Figure]:
    buyers = group_buyers([Group(1, 0.1, 100, 1), Group(1, 0.01, 100, 1)])
    pooled = expected_recoveries(buyers, 150, np.array([100, 100]), np.zeros(2))
    bonded = expected_recoveries(buyers, 100, np.array([100, 50]), np.array([0, 50]))
    note = "Two buyers lose $100 with chances of 10% and 1%, and there is $150 of collateral. To the printed digits."
    for item, published, computed in (
        ("Equation 3: A's recovery from the pool alone", 9.975, pooled[0]),
        ("Equation 4: B's recovery from the pool alone", 0.975, pooled[1]),
        ("Equation 5: A's recovery once B has a bond", 9.967, bonded[0]),
        ("Equation 6: B's recovery once B has a bond", 0.983, bonded[1]),
    ):
        yield Figure(f"{item}, $", published, computed, 5e-4, note)
    note = "A misprint: the paper's own equation 3 gives $9.975 on expected claims of $10."
    yield Figure("Section 3: A's recovery, cents on the dollar", 99.975, 100 * pooled[0] / 10, 5e-4, note)


def _advantage() -> Iterator[Figure]:
    few, many = _buyers(10, 0.1), _buyers(50, 0.01)
    first_for_few, first_for_many = threshold_sweep([few, many])["threshold_advantage"]
    half = bisect(lambda each: advantage_sweep(few, [each])["bond_share"].item() - 0.5, 0, 0.9, xtol=0.002)
    note = f"{_ASSUMED} They were chosen to match this figure. The text gives round figures, so 2.5 points are allowed."
    for item, published, computed in (
        ("bonds enter, 10 buyers at 10%", 10, first_for_few),
        ("bonds pass half, 10 buyers at 10%", 25, half),
        ("bonds enter, 50 buyers at 1%", 80, first_for_many),
    ):
        yield Figure(f"Figure 1: % cheaper before {item}", published, 100 * computed, 2.5, note)


def _correlation() -> Iterator[Figure]:
    group = _buyers(50, 0.1)
    note = (
        f"{_ASSUMED} Nor does it say how losses are correlated: here they are beta-binomial. So only the shape is sure."
    )

    def bonds_share(correlation: float) -> float:
        """As in `correlation_sweep`, without its threshold, which is most of the work."""
        buyers = group_buyers([group], correlation)
        return bond_share(buyers, best_mix(buyers, asset_cost=0.05, bond_cost=0.045))

    half = bisect(lambda each: bonds_share(each) - 0.5, 0, 0.5, xtol=0.01)
    yield Figure("Figure 3: correlation at which bonds pass half", 0.2, half, 0.05, note)
    collateral = correlation_sweep(group, [0.2])["collateralisation"].item()
    yield Figure("Figure 3: pool's assets at a correlation of 0.2, % of exposure", 80, 100 * collateral, 5, note)


def _unlike_buyers() -> Iterator[Figure]:
    half = _buyers(25, 0.01)
    (share,) = heterogeneity_sweep(half, half, [0.1])["bond_share"]
    note = (
        f"{_ASSUMED} The paper has bonds pass half of the collateral at about these chances, at equal cost. With 25 "
        "buyers of each kind and one risk aversion, the pool alone already does as well as policies that may differ in "
        "every state, so a bond has nothing to add. The paper's shape appears if the safer half is more averse to risk."
    )
    yield Figure("Figure 4: bonds' % of collateral, chances of 1% and 10%", 50, 100 * share, 10, note)
