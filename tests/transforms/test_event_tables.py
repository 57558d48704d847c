import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import stats

from catre.transforms.covers import Layer
from catre.transforms.distributions.exceedance_rates import SmoothCurve
from catre.transforms.draws.beta_quantiles import beta_quantiles, logit_at, steps_to
from catre.transforms.price.exact import exact_figures
from catre.transforms.simulate.payouts import Payouts, Simulation
from tests.reference import contract, every_year, first_block, summary_of, table_of


def vendor_table(events, insurers=("industry",), seed=1):
    random = np.random.default_rng(seed)
    size = events * len(insurers)
    loss = random.lognormal(15, 1.5, size)
    return table_of(
        event_id=np.tile(np.arange(events), len(insurers)),
        insurer=np.repeat(insurers, events),
        rate=np.tile(random.gamma(2, 2 / events, events), len(insurers)),
        loss=loss,
        sd=loss * random.choice([0, 0.02, 0.5, 1, 1.3], size),
        exposure=loss * random.uniform(3, 60, size),
        correlated_share=random.uniform(0, 1, size),
    )


@njit
def logits_at(table, scores):
    return [logit_at(table.logits, table.places[0], steps_to(score)) for score in scores]


@given(st.floats(-6, 9), st.floats(-3, 12))
def test_a_loss_drawn_through_the_table_of_quantiles_has_the_betas_mean_and_sd(ln_alpha, ln_beta):
    table, scores = beta_quantiles(np.exp([ln_alpha]), np.exp([ln_beta])), np.linspace(-6, 6, 2401)
    quantiles = stats.logistic.cdf(logits_at(table, scores))
    chances, known = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum(), stats.beta(*np.exp([ln_alpha, ln_beta]))
    mean = chances @ quantiles
    assert (mean, math.sqrt(chances @ (quantiles - mean) ** 2)) == pytest.approx(
        (known.mean(), known.std()), rel=1.5e-3
    )


@pytest.mark.parametrize("shares", [(0, 0), (0.3, 0.9), (1, 1)])
def test_two_cedants_losses_on_one_occurrence_are_betas_whose_normal_scores_correlate_by_their_shares(shares):
    rows = {"loss": [30.0, 5], "sd": [20.0, 6], "exposure": [100.0, 50], "correlated_share": list(map(float, shares))}
    table = table_of(event_id=[1, 1], insurer=["A", "B"], rate=[6.0, 6.0], **rows)
    scores = []
    for cedant, mean, sd, exposure in zip("AB", rows["loss"], rows["sd"], rows["exposure"], strict=True):
        size = mean * (exposure - mean) / sd**2 - 1
        known = stats.beta(mean / exposure * size, (1 - mean / exposure) * size, scale=exposure)
        losses = first_block(table, 8192, cedant=cedant).loss
        assert stats.kstest(losses, known.cdf).pvalue > 0.001
        scores.append(stats.norm.ppf(known.cdf(losses)))
    assert np.corrcoef(scores)[0, 1] == pytest.approx(shares[0] * shares[1], abs=0.015)


def test_the_spread_of_many_rows_comes_near_the_vendors_roll_up():
    rows, independent, correlated = 60, 2.0, 1.0
    table = table_of(
        event_id=[1] * rows, region=list(map(str, range(rows))), rate=1.0, loss=[10.0] * rows,
        sd=independent + correlated, exposure=100.0, correlated_share=correlated / (independent + correlated),
    )  # fmt: skip
    block = first_block(table, 8192)
    roll_up = rows * correlated + math.sqrt(rows) * independent
    assert 0.8 < np.bincount(block.occurrence, block.loss).std() / roll_up < 1


@pytest.mark.parametrize("seed", range(4))
def test_a_shared_exceedance_curve_gives_the_figures_of_adding_up_every_event(seed):
    (curve,) = [
        kind for kind in vendor_table(600, seed=seed).subject_distribution("industry", np.ones(1)).kinds
        if isinstance(kind, SmoothCurve)
    ]  # fmt: skip
    edges = np.array([0, *np.geomspace(1e5, 3e9, 23), math.inf])
    assert curve.exceedance(edges) == pytest.approx(curve.events.exceedance(edges), rel=1e-6, abs=1e-300)
    assert curve.yearly_bands(edges) == pytest.approx(curve.events.yearly_bands(edges), rel=1e-6)
    for order in (1, 2):
        assert curve.integrals(edges, order) == pytest.approx(curve.events.integrals(edges, order), rel=1e-6)


def test_a_tower_on_a_vendors_table_is_simulated_at_its_exact_price():
    table, years = vendor_table(2000), 300_000
    tower = contract("occurrence", *(Layer(size, size, reinstatements=1) for size in (2e7, 4e7, 8e7, 1.6e8)))
    (figures,) = exact_figures([tower], table)
    for each, total in zip(figures, summary_of(Simulation(table, years), [tower]).layers.total, strict=True):
        assert total / years == pytest.approx(each.mean, abs=4 * each.sd / math.sqrt(years))


def test_a_cedants_years_are_the_same_alone_or_in_parts_and_the_industry_is_their_sum():
    table = vendor_table(300, insurers=list("ABCDE"))
    gross = [contract("aggregate", Layer(0, math.inf), reads=cedant) for cedant in [*"ABCDE", "industry"]]
    in_parts = every_year(Payouts(Simulation(table, 10_000), gross))
    assert len(table.parts()) > 1
    assert np.array_equal(every_year(Payouts(Simulation(table, 10_000), gross[3:4]))[0], in_parts[3])
    assert in_parts[5] == pytest.approx(in_parts[:5].sum(axis=0), rel=1e-12)
