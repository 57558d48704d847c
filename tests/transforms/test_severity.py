import itertools
import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from catre.transforms.distributions.families import FAMILIES

THRESHOLD = 15e6
TRUTHS = [
    ("lognormal", {"mu": 18.0, "sigma": 1.5}, stats.lognorm(1.5, scale=math.exp(18)), 0),
    (
        "truncated_lognormal",
        {"mu": 17.0, "sigma": 2.0, "threshold": THRESHOLD},
        stats.lognorm(2, scale=math.exp(17)),
        THRESHOLD,
    ),
    ("pareto", {"alpha": 0.6, "threshold": THRESHOLD}, stats.pareto(0.6, scale=THRESHOLD), 0),
    *(
        (
            "generalized_pareto",
            {"shape": shape, "scale": 4e7, "threshold": THRESHOLD},
            stats.genpareto(shape, THRESHOLD, 4e7),
            0,
        )
        for shape in (-0.3, 0.0, 0.5, 1.0)
    ),
]


def distribution(family, parameters):
    return FAMILIES[family].distribution({name: np.array([value]) for name, value in parameters.items()})


@pytest.mark.parametrize(("family", "parameters", "known", "cut"), TRUTHS)
def test_survival_and_its_integrals_match_quadrature(family, parameters, known, cut):
    def survival(loss):
        return known.sf(max(loss, cut)) / known.sf(cut)

    edges = np.array([0, 1e7, 2e7, 1e8, 1.4e8, 3e9])
    ours = distribution(family, parameters)
    assert ours.survival(edges) == pytest.approx([survival(edge) for edge in edges], rel=1e-5, abs=1e-12)
    for order in (1, 2):
        wanted = [
            integrate.quad(lambda x, k=order: k * x ** (k - 1) * survival(x), low, high, points=[THRESHOLD, 1.4833e8])[
                0
            ]
            for low, high in itertools.pairwise(edges)
        ]
        assert ours.integrals(edges, order) == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize(("family", "parameters", "known", "cut"), TRUTHS)
def test_a_fit_recovers_the_parameters_that_drew_its_sample(family, parameters, known, cut):
    sample = known.isf(np.random.default_rng(1).random(40_000) * known.sf(cut))
    fit = FAMILIES[family].fit(sample[None], THRESHOLD)
    assert fit.is_converged[0]
    assert {name: fit.parameters[name][0] for name in parameters} == pytest.approx(parameters, rel=0.04, abs=0.02)
    assert fit.mean_log_likelihood[0] == pytest.approx(known.logpdf(sample).mean() - known.logsf(cut), abs=2e-4)


@pytest.mark.parametrize(("family", "parameters", "known", "cut"), TRUTHS)
def test_draws_follow_the_distribution(family, parameters, known, cut):
    drawn = distribution(family, parameters).draw(np.random.default_rng(2), np.zeros(20_000, dtype=np.int32))
    assert stats.kstest(known.sf(drawn) / known.sf(cut), "uniform").pvalue > 0.001


@pytest.mark.parametrize("seed", range(4))
def test_numerical_fits_of_a_small_sample_are_as_good_as_a_general_optimiser_finds(seed):
    sample = THRESHOLD + np.random.default_rng(seed).lognormal(18, 1.2, 26)

    def truncated(point):
        known = stats.lognorm(abs(point[1]), scale=math.exp(point[0]))
        return known.logsf(THRESHOLD) - known.logpdf(sample).mean()

    best = -optimize.minimize(truncated, [18, 1], method="Nelder-Mead", tol=1e-10).fun
    assert FAMILIES["truncated_lognormal"].fit(sample[None], THRESHOLD).mean_log_likelihood[0] == pytest.approx(
        best, abs=1e-8
    )
    shape, _, scale = stats.genpareto.fit((sample - THRESHOLD) / 1e8, floc=0)
    fit = FAMILIES["generalized_pareto"].fit(sample[None], THRESHOLD).parameters
    assert (fit["shape"][0], fit["scale"][0]) == pytest.approx((shape, scale * 1e8), rel=1e-3, abs=1e-3)


def test_a_fit_that_runs_to_a_boundary_is_not_converged():
    heavier_than_pareto = THRESHOLD * np.exp([0.01, 0.02, 0.05, 0.1, 0.1, 0.2, 9.0])
    assert not FAMILIES["truncated_lognormal"].fit(heavier_than_pareto[None], THRESHOLD).is_converged[0]
    bunched_at_the_top = THRESHOLD * np.array([1.5, 1.8, 1.9, 1.95, 2.0])
    assert not FAMILIES["generalized_pareto"].fit(bunched_at_the_top[None], THRESHOLD).is_converged[0]


def test_an_infinite_moment_is_infinite():
    pareto = distribution("pareto", {"alpha": 1.5, "threshold": 1.0})
    whole = np.array([0, math.inf])
    assert pareto.integrals(whole, 1) == pytest.approx([3])
    assert pareto.integrals(whole, 2).tolist() == [math.inf]
