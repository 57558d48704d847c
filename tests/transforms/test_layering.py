import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from catre.settings.structure import Policyholder
from catre.transforms.structure.accounts import capital_cost_ratio, capital_slope, reinsurer_frictional_cost
from catre.transforms.structure.envelope import CostLine, excess_cost, least_cost, optimal_bands, savings
from catre.transforms.structure.government import government_policies

PRIMARY, REINSURER, STATE = (
    CostLine("primary", 0.02, 0.04),
    CostLine("re", 0.08, 0.01),
    CostLine("state", 0.14, 0.002, "government"),
)
HEIGHTS = (np.arange(20_000) + 0.5) / 2000
lines = st.lists(
    st.tuples(st.integers(0, 20), st.integers(0, 30), st.sampled_from([1, 1, 0.5, 2])), min_size=1, max_size=6
).map(lambda drawn: [CostLine(str(at), b / 100, k / 500, power=power) for at, (b, k, power) in enumerate(drawn)])


def charges(offered):
    return np.array([line.b + line.k * HEIGHTS**line.power for line in offered])


@given(lines, st.integers(0, 100))
def test_no_other_split_of_the_layers_is_cheaper(offered, seed):
    bands, random = optimal_bands(offered, 10), np.random.default_rng(seed)
    cost = sum(band.service_cost for band in bands)
    assert sum(band.share * (band.exhaustion - band.attachment) for band in bands) == pytest.approx(10)
    assert cost == pytest.approx(charges(offered).min(axis=0).mean() * 10, rel=1e-5)
    edges = [0, *sorted(random.uniform(0, 10, 4)), 10]
    assert cost <= sum(offered[random.integers(len(offered))].cost(*band) for band in itertools.pairwise(edges)) + 1e-12


def test_twins_share_a_band_and_a_provider_who_is_never_cheapest_gets_none():
    bands = optimal_bands([PRIMARY, REINSURER, CostLine("twin", 0.08, 0.01), CostLine("dear", 0.1, 0.02), STATE], 10)
    assert [(band.line.name, band.share) for band in bands] == [
        ("primary", 1),
        ("re", 0.5),
        ("twin", 0.5),
        ("state", 1),
    ]
    assert [band.exhaustion for band in bands] == pytest.approx([2, 7.5, 7.5, 10])


def test_dearer_capital_for_reinsurers_raises_their_attachment_and_for_everyone_lowers_it():
    assert optimal_bands([PRIMARY, REINSURER.shocked(1, 1.5)], 10)[1].attachment == pytest.approx(2.4)
    assert optimal_bands([PRIMARY.shocked(1, 1.5), REINSURER.shocked(1, 1.5)], 10)[1].attachment == pytest.approx(
        2 / 1.5
    )


def test_the_more_capital_intensive_firm_takes_the_higher_layer():
    firms = [CostLine.from_capital_intensity(str(alpha), alpha, 100, 2, 3) for alpha in (0.8, 0.2, 0.5)]
    assert (firms[0].b, firms[0].k) == pytest.approx((0.1, 0.0375))
    assert [band.line.name for band in optimal_bands(firms, 50)] == ["0.2", "0.5", "0.8"]


def test_savings_are_the_triangles_between_the_lines():
    found = savings([PRIMARY, REINSURER, STATE], 10)
    assert found["government_saving"] == pytest.approx(2.5 * (0.18 - 0.16) / 2)
    assert found["reinsurance_saving"] == pytest.approx(least_cost([PRIMARY, STATE], 10) - found["service_cost"])
    assert found["single_provider_cost"] == pytest.approx(1.3)


def test_a_primary_insurer_bought_too_high_saves_on_labour_and_loses_more_on_capital():
    found = excess_cost(PRIMARY, [PRIMARY, REINSURER], 1, 4)
    assert found == pytest.approx(
        {"service_cost": 0.36, "least_cost": 0.3, "excess_from_labour": -0.12, "excess_from_capital": 0.18}
    )


@given(st.floats(0.5, 2), st.floats(0.5, 3), st.floats(0.1, 5))
def test_government_policies_match_a_search_over_every_attachment(labour, capital, weight):
    holders = [Policyholder(name="a"), Policyholder(name="b", weight=weight, labour=labour, capital=capital)]
    found, weights = government_policies([PRIMARY, REINSURER, STATE], holders, 10), np.array([1, weight]) / (1 + weight)
    market = np.array(
        [
            charges([line.shocked(each.labour, each.capital) for line in (PRIMARY, REINSURER)]).min(axis=0)
            for each in holders
        ]
    )
    for free, shared, labours in (
        ("tailored", "one_attachment", [1, labour]),
        ("one_price", "both", [weights @ [1, labour]] * 2),
    ):
        state = charges([STATE.shocked(each, 1) for each in labours])
        assert found.filter(policy=free)["service_cost"].to_numpy() == pytest.approx(
            np.minimum(market, state).mean(axis=1) * 10, rel=1e-6
        )
        best = (weights @ state).sum() + min(np.cumsum(weights @ (market - state)).min(), 0)
        assert weights @ found.filter(policy=shared)["service_cost"].to_numpy() == pytest.approx(best / 2000, rel=1e-6)
    assert (found.filter(policy="one_attachment")["gain"] <= 1e-12).all()


def test_costs_from_accounts():
    accounts = {
        "net_income": 12,
        "unrealised_gains": 2,
        "income_taxes": 4,
        "premium": 104,
        "policyholder_dividends": 1,
        "surplus": 100,
        "investment_return": 0.05,
    }
    assert (capital_cost_ratio(**accounts), capital_cost_ratio(**accounts, expenses=35)) == pytest.approx((0.13, 0.2))
    cost = reinsurer_frictional_cost(
        underwriting_expenses=9,
        income_taxes=1,
        surplus=100,
        excess_return=0.07,
        funds_generated=50,
        contributed_capital=20,
    )
    assert cost == pytest.approx(0.12)


def test_appendix_a_gives_k_only_where_capital_costs_more_than_friction_and_tax():
    given = {"market_premium": 0.06, "risk_free_rate": 0.04, "friction": 0.02, "tax_rate": 0.25}
    assert capital_slope(**given, capital_cost=0.1) == pytest.approx(
        0.06 * 0.75 / (1.04 * 0.75 * 0.1 - 0.02 - 0.25 * 0.04)
    )
    with pytest.raises(ValueError, match="undefined"):
        capital_slope(**given, capital_cost=0.03)
