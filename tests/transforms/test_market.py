import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from statsmodels.sandbox.regression.gmm import IV2SLS
from statsmodels.tools.numdiff import approx_hess

from catre.demo.published import DEMAND, SUPPLY
from catre.settings.analyses import Equilibrium
from catre.transforms.market.equilibrium import hedging_equilibrium
from catre.transforms.market.estimation import NotEstimable
from catre.transforms.market.responses import fit_demand_slope, least_squares
from catre.transforms.market.scenarios import Shock, structural_prediction
from catre.transforms.market.structural import fit_structural, likelihood_ratio_p_value

TRUTH = {
    (side, term): value for side, curve in (("demand", DEMAND), ("supply", SUPPLY)) for term, value in curve.items()
}


def generated_panel(seed, size=480, insurers=12, spread=1.0, instruments=1.0):
    random = np.random.default_rng(seed)
    insurer = random.integers(insurers, size=size)
    names = ("ln_insurer_variance", "insurer_funds", "ln_ceded_variance", "beta", "reinsurer_funds")
    drawn = dict(
        zip(
            names,
            random.standard_normal((5, size)) * [[1], [0.5], [instruments], [0.3 * instruments], [2 * instruments]],
            strict=True,
        )
    )
    demand, supply = (
        random.normal(0, math.sqrt(curve["variance"]), size) + sum(curve.get(name, 0) * drawn[name] for name in names)
        for curve in (DEMAND, SUPPLY)
    )
    demand += 5 + spread * random.standard_normal(insurers)[insurer]
    quantity = (supply - demand) / (DEMAND["ln_quantity"] - SUPPLY["ln_quantity"])
    return pl.DataFrame(drawn).with_columns(
        insurer=pl.Series([f"I{number:02}" for number in insurer]),
        q=random.integers(80, size=size),
        quantity=1e6 * np.exp(quantity),
        price_multiple=np.exp(supply + SUPPLY["ln_quantity"] * quantity),
        insurer_variance=pl.col("ln_insurer_variance").exp(),
        ceded_variance=pl.col("ln_ceded_variance").exp(),
    )


def test_the_estimator_recovers_the_papers_coefficients_and_its_intervals_cover_them_95_percent_of_the_time():
    systems = [fit_structural(generated_panel(seed), True, "beta") for seed in range(400)]
    for key, truth in TRUTH.items():
        at = systems[0].parameters[key]
        estimates = np.array([system.estimate[at] for system in systems])
        errors = np.sqrt([system.covariance[at, at] for system in systems])
        # A variance by maximum likelihood is low by the share of intercepts in the sample, as in the paper.
        is_variance = key[1] == "variance"
        assert abs(np.median(estimates) - truth) < (0.5 if is_variance else 0.2) * errors.mean(), key
        assert (0.87 if is_variance else 0.92) <= np.mean(np.abs(estimates - truth) < 1.96 * errors) <= 0.98, key


def test_it_agrees_with_two_stage_least_squares_on_a_large_panel():
    panel = generated_panel(1, size=100_000, spread=0).with_columns(
        one=1.0, ln_quantity=(pl.col("quantity") / 1e6).log()
    )
    system = fit_structural(panel, False, "beta")
    instruments = panel[
        "one", "ln_insurer_variance", "insurer_funds", "ln_ceded_variance", "beta", "reinsurer_funds"
    ].to_numpy()
    for equation in (system.demand, system.supply):
        terms = equation.terms[1:-2]
        two_stage = IV2SLS(
            np.log(panel["price_multiple"].to_numpy()), panel["one", *terms].to_numpy(), instruments
        ).fit()
        assert (np.abs(equation.estimate[:-2] - two_stage.params) < 2 * two_stage.bse).all()


def test_the_peak_and_its_errors_are_those_of_the_full_likelihood_with_a_dummy_per_insurer():
    panel = generated_panel(2, size=150, insurers=3)
    price, quantity = np.log(panel["price_multiple"].to_numpy()), np.log(panel["quantity"].to_numpy() / 1e6)
    demand = np.column_stack([panel["insurer"].to_dummies(), quantity, panel["ln_insurer_variance", "insurer_funds"]])
    supply = np.column_stack([np.ones(150), quantity, panel["ln_ceded_variance", "beta", "reinsurer_funds"]])

    def likelihood(point):
        residuals = ((price - demand @ point[:6], point[6]), (price - supply @ point[7:12], point[12]))
        return 150 * math.log(abs(point[3] - point[8])) + sum(
            stats.norm.logpdf(each, 0, abs(variance) ** 0.5).sum() for each, variance in residuals
        )

    system = fit_structural(panel, True, "beta")
    found = np.concatenate([system.demand.estimate[:-1], system.supply.estimate[:-1]])
    assert system.log_likelihood == pytest.approx(likelihood(found))
    for seed in range(3):
        start = found + np.random.default_rng(seed).normal(0, 1, len(found))
        assert -optimize.minimize(lambda point: -likelihood(point), start).fun <= system.log_likelihood + 1e-6
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess(found, likelihood))))
    assert np.concatenate([system.demand.std_error[:-1], system.supply.std_error[:-1]]) == pytest.approx(
        errors, rel=1e-3
    )


def test_the_likelihood_ratio_test_tells_one_intercept_from_many():
    def p_value(panel):
        return likelihood_ratio_p_value(fit_structural(panel, True, "beta"), fit_structural(panel, False, "beta"))

    assert p_value(generated_panel(0)) < 1e-6
    assert stats.kstest([p_value(generated_panel(seed, spread=0)) for seed in range(60)], "uniform").pvalue > 0.01


def test_weak_instruments_show_in_the_first_stage():
    assert fit_structural(generated_panel(3, instruments=0.01), True, "beta").demand.fit["first_stage_f"] < 10
    assert fit_structural(generated_panel(3), True, "beta").demand.fit["first_stage_f"] > 10


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda panel: panel.head(8), "at least"),
        (lambda panel: panel.with_columns(reinsurer_funds=0.0), "reinsurer_funds does not vary"),
        (lambda panel: panel.with_columns(beta=2 * pl.col("reinsurer_funds")), "collinear"),
        (lambda panel: panel.with_columns(insurer_funds=math.nan), "No programme"),
    ],
)
def test_a_model_that_cannot_be_estimated_says_why(change, reason):
    with pytest.raises(NotEstimable, match=reason):
        fit_structural(change(generated_panel(0)), False, "beta")


def test_clustered_errors_are_the_sandwich_over_quarters():
    random = np.random.default_rng(0)
    quarter = np.repeat(np.arange(30), 8)
    design = np.column_stack([np.ones(240), random.normal(size=30)[quarter]])
    outcome = design @ [1, 2] + random.normal(size=30)[quarter] + random.normal(size=240)
    equation = least_squares("price", outcome, design, ["intercept", "losses"], quarter).equation
    scores = (design * (outcome - design @ equation.estimate)[:, None]).reshape(30, 8, 2).sum(axis=1) @ np.linalg.inv(
        design.T @ design
    )
    assert equation.std_error_clustered == pytest.approx(np.sqrt((scores**2).sum(axis=0) * 30 / 29 * 239 / 238))
    assert equation.std_error_clustered[1] > 1.5 * equation.std_error[1]


def test_the_demand_slope_is_a_regression_with_a_dummy_per_insurer():
    panel = generated_panel(4)
    design = np.column_stack([np.log(panel["quantity"]), panel["insurer"].to_dummies()])
    coefficients, (squares,), _, _ = np.linalg.lstsq(design, np.log(panel["price_multiple"]))
    error = math.sqrt(squares / (480 - 13) * np.linalg.inv(design.T @ design)[0, 0])
    equation = fit_demand_slope(panel)
    assert (equation.estimate[0], equation.std_error[0]) == pytest.approx((coefficients[0], error))


def test_a_scenario_moves_price_and_quantity_to_where_the_shifted_curves_meet():
    system = fit_structural(generated_panel(5), True, "beta")
    moved = structural_prediction(system, Shock("east", "wind", 1e10, np.ones(1), np.ones(1), -0.3, -2.0))
    price, quantity = math.log1p(moved["price_change"]), math.log1p(moved["quantity_change"])
    of = {key: system.estimate[at] for key, at in system.parameters.items()}
    assert price == pytest.approx(of["demand", "ln_quantity"] * quantity - 0.3 * of["demand", "insurer_funds"])
    assert price == pytest.approx(of["supply", "ln_quantity"] * quantity - 2 * of["supply", "reinsurer_funds"])
    assert 0 < moved["price_change_low"] < moved["price_change"] < moved["price_change_high"]


@given(st.integers(0, 1000), st.sampled_from([None, 1, 9]), st.floats(0.1, 200))
def test_the_equilibrium_solves_its_four_equations(seed, reinsurers, aversion):
    random = np.random.default_rng(seed)
    expected, covariance = (
        random.uniform(0.001, 0.1, 5),
        np.cov(random.exponential(size=(5, 12)) + random.exponential(size=12)),
    )
    settings = Equilibrium(
        insurer_risk_aversion=50, reinsurer_risk_aversion=aversion, reinsurers=reinsurers, market_power_slope=0.01
    )
    found = hedging_equilibrium(expected, covariance, settings)._asdict()
    power, theta = 1 / (reinsurers + 1) if reinsurers else 0, expected * 50 * np.diag(covariance)
    cost = aversion * covariance @ (expected * found["hedge_ratio"])
    assert found["price_load"] == pytest.approx(power * theta + (1 - power) * cost)
    assert found["hedge_ratio"] == pytest.approx(np.maximum(0, 1 - found["price_load"] / theta), abs=1e-9)
    # Equation 12 is the derivative of the load in G, with the amounts ceded held still.
    raised = (power + 0.01e-6) * theta * (50 + 1e-6) / 50 + (1 - power - 0.01e-6) * cost * (aversion + 1e-6) / aversion
    assert found["load_sensitivity"] == pytest.approx((raised - found["price_load"]) / 1e-6, rel=1e-4, abs=1e-6)
