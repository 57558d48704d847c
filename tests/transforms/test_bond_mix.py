from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from catre.transforms.structure import planner
from catre.transforms.structure.buyers import Group, expected_recoveries, group_buyers, risk_cost, simulated_buyers
from catre.transforms.structure.contingent import state_contingent_cost
from catre.transforms.structure.planner import best_mix, plan, total_cost
from catre.transforms.structure.sweeps import advantage_sweep, correlation_sweep, heterogeneity_sweep, threshold_sweep

TEN, FIFTY = Group(10, 0.1, 50, 1), Group(50, 0.01, 50, 1)
groups = st.builds(
    Group,
    st.integers(1, 3),
    st.sampled_from([0.01, 0.1, 0.4]),
    st.sampled_from([10, 50]),
    st.sampled_from([0.05, 0.2, 1]),
)


def plain_cost(members, bond_cost, points):
    """The planner's cost over every combination of who loses. Each column of `points` is (A, I by group, B by group)."""
    kinds = [kind for kind, group in enumerate(members) for _ in range(group.count)]
    chance, loss, aversion = np.array(
        [(members[kind].probability, members[kind].loss, members[kind].risk_aversion) for kind in kinds]
    ).T
    assets, limits, bonds = points[0], points[1:][kinds].T, points[1 + len(members) :][kinds].T
    utility, paid = 0, 0
    for hit in map(np.array, product([0, 1], repeat=len(kinds))):
        weight = np.where(hit, chance, 1 - chance).prod()
        recovery = hit * (np.minimum(1, assets / np.maximum(limits @ hit, 1e-12))[:, None] * limits + bonds)
        utility, paid = (
            utility + weight * np.exp(aversion * (hit * loss - recovery)),
            paid + weight * recovery.sum(axis=1),
        )
    return (np.log(utility) / aversion).sum(axis=1) + paid + 0.05 * assets + bond_cost * bonds.sum(axis=1)


def test_the_example_of_section_3():
    buyers = group_buyers([Group(1, 0.1, 100, 1), Group(1, 0.01, 100, 1)])
    assert expected_recoveries(buyers, 150, np.array([100, 100]), np.zeros(2)) == pytest.approx([9.975, 0.975])
    assert expected_recoveries(buyers, 100, np.array([100, 50]), np.array([0, 50])) == pytest.approx(
        [9.967, 0.983], abs=5e-4
    )


def test_state_prices_weigh_each_states_recovery():
    buyers = group_buyers([Group(2, 0.1, 100, 1)])
    price = expected_recoveries(buyers, 150, np.array([100]), np.zeros(1), state_prices=np.array([1.0, 3.0]))
    assert price == pytest.approx([0.09 * 100 + 0.01 * 3 * 75])


def test_figure_1():
    assert plan(group_buyers([TEN]), 0.05, 0.05).threshold_advantage == pytest.approx(0.11, abs=0.005)
    assert plan(group_buyers([FIFTY]), 0.05, 0.05).threshold_advantage == pytest.approx(0.80, abs=0.005)
    none, first, under, over, most = advantage_sweep(TEN, [0.10, 0.12, 0.24, 0.25, 0.9])["bond_share"]
    assert 0 == none < first < under < 0.5 < over < most


def test_figure_2_the_more_collateralised_the_pool_the_less_advantage_bonds_need():
    sweep = threshold_sweep(Group(count, chance, 50, 1) for count in (10, 30) for chance in (0.01, 0.05, 0.2))
    assert sweep.sort("collateralisation")["threshold_advantage"].is_sorted(descending=True)


def test_figure_3_correlation_raises_collateral_and_then_brings_in_bonds():
    sweep = correlation_sweep(Group(50, 0.1, 50, 1), [0, 0.05, 0.2, 0.5, 1])
    assert sweep["collateralisation"].head(4).is_sorted()
    assert sweep["bond_share"].is_sorted()
    assert sweep["bond_share"][0] == 0
    assert sweep["bond_share"][2] > 0.5


def test_figure_4_at_equal_cost_bonds_go_to_the_low_risk_group_once_the_other_is_risky_enough():
    sweep = heterogeneity_sweep(Group(5, 0.01, 50, 1), Group(5, 0.01, 50, 0.01), [0.01, 0.06, 0.2, 0.4])
    alike, near, apart, far = sweep["bond_share"]
    assert 0 == alike == near < apart < far
    assert sweep["high_risk_bond"].max() == 0


def test_groups_that_differ_only_in_their_chance_of_loss_leave_bonds_nothing_to_gain():
    buyers = group_buyers([Group(25, 0.01, 50, 1), Group(25, 0.1, 50, 1)])
    assert best_mix(buyers, 0.05, None).total_cost == pytest.approx(state_contingent_cost(buyers, 0.05, 0.05), rel=1e-7)


@settings(max_examples=15)
@given(st.integers(1, 12), st.floats(0.01, 0.4), st.sampled_from([0.05, 1, 30]), st.sampled_from([0, 0.3, 1]))
def test_identical_buyers_take_no_bonds_at_equal_cost(count, chance, aversion, correlation):
    found = plan(group_buyers([Group(count, chance, 50, aversion)], correlation), 0.05, 0.05)
    assert found.bond_share == 0
    assert found.marginal_bond_value[0] < 1e-4


@settings(max_examples=15)
@given(st.lists(groups, min_size=1, max_size=2), st.sampled_from([0.02, 0.045, 0.05]))
def test_the_planner_does_as_well_as_a_brute_force_search(members, bond_cost):
    mix = best_mix(group_buyers(members), 0.05, bond_cost)
    assert plain_cost(
        members, bond_cost, np.concatenate([[mix.assets], mix.limits, mix.bonds])[:, None]
    ) == pytest.approx([mix.total_cost])
    bounds = [
        (0, sum(group.count * group.loss for group in members)),
        *[(0, 1.5 * group.loss) for group in members * 2],
    ]
    searched = optimize.differential_evolution(
        lambda points: plain_cost(members, bond_cost, points),
        bounds,
        rng=0,
        tol=1e-7,
        vectorized=True,
        updating="deferred",
        polish=False,
    )
    assert mix.total_cost <= searched.fun * (1 + 1e-5)


def test_the_marginal_bond_value_is_what_a_small_bond_saves():
    buyers = group_buyers([Group(3, 0.02, 50, 0.2), Group(4, 0.2, 30, 0.5)])
    found = plan(buyers, 0.05, 0.04)
    pooled = found.without_bonds
    for kind, step in enumerate(np.eye(2) * 1e-6):
        saved = pooled.total_cost - total_cost(buyers, 0.05, 0.04, pooled.assets, pooled.limits, step)
        assert found.marginal_bond_value[kind] == pytest.approx(saved / 1e-6 / buyers.members[kind], abs=1e-5)


def test_with_state_contingent_policies_bonds_add_nothing_at_equal_cost():
    buyers = group_buyers([Group(2, 0.01, 50, 0.1), Group(2, 0.4, 20, 1)])
    benchmark = state_contingent_cost(buyers, 0.05)
    assert state_contingent_cost(buyers, 0.05, 0.05) == pytest.approx(benchmark, rel=1e-7)
    assert state_contingent_cost(buyers, 0.05, 0.01) < benchmark < best_mix(buyers, 0.05, 0.05).total_cost


def test_the_quick_search_for_a_simulated_book_finds_what_the_thorough_one_finds(monkeypatch):
    random = np.random.default_rng(0)
    losses = np.clip(random.lognormal(0, 1.2, (3000, 1)) * random.lognormal(0, 0.5, (3000, 3)) - 1, 0, [5, 10, 20])
    buyers = simulated_buyers(losses, 10_000, 0.5)
    thorough = best_mix(buyers, 0.05, 0.04)
    monkeypatch.setattr(planner, "_SMALL_PROBLEM", 0)
    assert best_mix(buyers, 0.05, 0.04).total_cost == pytest.approx(thorough.total_cost, rel=1e-6)
    point = np.array([12.0, 3, 6, 9, 1, 1, 2])
    slopes = optimize.approx_fprime(
        point, lambda at: risk_cost(buyers, at[0], at[1:4].copy(), at[4:].copy(), 0.01)[0], 1e-6
    )
    assert risk_cost(buyers, point[0], point[1:4], point[4:], 0.01)[1] == pytest.approx(slopes, abs=1e-5)
