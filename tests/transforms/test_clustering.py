"""Negative binomial counts: the exact pricers against closed forms and recursions, and the simulator against them."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy import integrate, stats

from catre.errors import Refusal
from catre.transforms.covers import Layer
from catre.transforms.hazard.clustering import Clustering
from catre.transforms.price.exact import exact_figures
from catre.transforms.price.first_event import FIRST_EVENT
from catre.transforms.simulate.payouts import Simulation
from tests.reference import contract, first_block, hazard_of, summary_of
from tests.vendors import event_model, hazard_from

CELLS = (
    {"peril": "wind", "region": "east", "rates": [0, 0.3, 1.5, 0.2], "mu": 2, "sigma": 1.2},
    {"peril": "wind", "region": "west", "rate": 0.6, "family": "pareto", "alpha": 1.8, "threshold": 4},
    {"peril": "hail", "rates": [1, 0.5, 0, 0], "mu": 2.5, "sigma": 0.7},
    {"peril": "quake", "rate": 0.4, "mu": 3, "sigma": 1},
)
HAZARD = replace(hazard_of(*CELLS), clustering=Clustering.of({"wind": 0.8, "hail": 0.2}))
SHARES = (1, 0.5, 1, 0.7)
SHORT = {"inception": date(2024, 8, 10), "last_day": date(2025, 2, 14)}


def counts(mean, variance):
    return stats.nbinom(1 / variance, 1 / (1 + variance * mean)) if variance else stats.poisson(mean)


def table(variances, **columns):
    return hazard_from(event_model(**columns), variances={peril: each for peril, each in variances.items() if each})


def test_a_perils_cells_share_a_yearly_factor_and_keep_their_seasons():
    years = 100_000
    drawn = first_block(HAZARD, years)
    assert (np.diff(drawn.year + drawn.time) >= 0).all()
    by_cell = np.array([np.bincount(drawn.year[drawn.cell == cell], minlength=years) for cell in range(4)])
    for total, known in (
        (by_cell[:2].sum(axis=0), counts(2.6, 0.8)),
        (by_cell[2], counts(1.5, 0.2)),
        (by_cell[3], counts(0.4, 0)),
    ):
        assert np.bincount(total, minlength=8)[:8] / years == pytest.approx(known.pmf(range(8)), abs=0.005)
    assert np.corrcoef(by_cell[0], by_cell[2])[0, 1] == pytest.approx(0, abs=0.01)
    by_quarter = np.bincount(drawn.cell * 4 + (drawn.time * 4).astype(int)) / years
    assert by_quarter == pytest.approx(HAZARD.rates.ravel(), rel=0.03)


@pytest.mark.parametrize("nth", [1, 2, 5])
@pytest.mark.parametrize(("term", "part"), [({}, 1), ({"last_day": date(2024, 3, 31)}, 0.25)])
def test_a_warranty_pays_when_a_negative_binomial_count_reaches_its_nth_event(nth, term, part):
    hazard = replace(
        hazard_of({"peril": "wind", "rate": 3, "mu": 2, "sigma": 1}), clustering=Clustering.of({"wind": 0.6})
    )
    ((figures,),) = exact_figures([contract("binary", Layer(10, 7, nth_event=nth), **term)], hazard)
    chance = counts(3 * part * stats.lognorm(1, scale=math.exp(2)).sf(10), 0.6).sf(nth - 1)
    assert (figures.mean, figures.attach_probability) == pytest.approx((7 * chance, chance), rel=1e-6)
    assert figures.sd == pytest.approx(7 * math.sqrt(chance * (1 - chance)), rel=1e-6)


@pytest.mark.parametrize("variance", [1e-9, 0.4, 30])
@pytest.mark.parametrize(("retention", "limit"), [(4, 10), (6, math.inf), (25, 5), (0, 400)])
def test_a_stop_loss_on_an_event_table_is_a_sum_over_each_perils_counts(variance, retention, limit):
    hazard = table({"a": variance, "b": 1.5}, peril=["a", "b", "c"], loss=[1.0, 3.0, 2.0], rate=[2.0, 0.5, 1.0])
    chances, total = np.ones(1), np.arange(4000)
    for loss, known in ((1, counts(2, variance * (variance > 1e-6))), (3, counts(0.5, 1.5)), (2, counts(1, 0))):
        chances = np.convolve(chances, known.pmf(total / loss))[:4000]
    paid = np.clip(total - retention, 0, limit)
    ((figures,),) = exact_figures([contract("aggregate", Layer(retention, limit), shares=(1, 1, 1))], hazard)
    assert figures.mean == pytest.approx(chances @ paid, rel=1e-5)
    assert figures.sd == pytest.approx(math.sqrt(chances @ paid**2 - (chances @ paid) ** 2), rel=1e-5)
    assert figures.attach_probability == pytest.approx(chances @ (paid > 0), rel=1e-5)


def test_a_layer_is_its_poisson_price_averaged_over_the_yearly_factor():
    cover = contract("occurrence", Layer(10, 20, reinstatements=1, aggregate_deductible=5), shares=(1, 0.5))
    poisson = hazard_of(*CELLS[:2])
    factors, weights = np.polynomial.laguerre.laggauss(30)
    prices = [exact_figures([cover], poisson.with_rates_times(np.full(2, factor)))[0][0].mean for factor in factors]
    ((figures,),) = exact_figures([cover], replace(poisson, clustering=Clustering.of({"wind": 1})))
    assert figures.mean == pytest.approx(weights @ prices, rel=1e-4)


BOOK = [
    ("occurrence", Layer(15, 20, reinstatements=2, reinstatement_rates=(1, 0.5))),
    ("occurrence", Layer(15, 20, reinstatements=math.inf, franchise=20)),
    ("aggregate", Layer(60, 80, event_deductible=3, event_limit=30)),
    ("quota_share", Layer(0, 25, ceded=0.5, aggregate_limit=40)),
    ("binary", Layer(25, 10)),
    ("binary", Layer(25, 10, term_limit=4)),
    ("binary", Layer(15, 10, nth_event=3)),
]


@pytest.mark.parametrize("term", [{}, SHORT], ids=["year", "short"])
@pytest.mark.parametrize("kind", ["cells", "table"])
def test_the_simulator_agrees_with_every_exact_figure(kind, term):
    columns = {
        "loss": [8.0, 30, 20, 45],
        "sd": [5.0, 20, None, 10],
        "exposure": [60.0, 200, None, 90],
        "rate": [2.0, 0.6, 1, 0.3],
    }
    on_a_table = table({"wind": 0.8, "hail": 0.2}, peril=["wind", "wind", "hail", "quake"], **columns)
    hazard, shares = (HAZARD, SHARES) if kind == "cells" else (on_a_table, (1, 0.5, 1))
    book, years = [contract(cover, layer, shares=shares, **term) for cover, layer in BOOK], 200_000
    sums = summary_of(Simulation(hazard, years), book).layers
    for at, (figures,) in enumerate(exact_figures(book, hazard)):
        share = book[at].layers[0].share
        mean, sd = (
            sums.total[at] / years / share,
            math.sqrt(sums.squares[at] / years - (sums.total[at] / years) ** 2) / share,
        )
        assert abs(mean - figures.mean) < 4 * figures.sd / math.sqrt(years)
        assert sd == pytest.approx(figures.sd, rel=0.03)
        simulated = (sums.years_paid[at] / years, sums.years_exhausted[at] / years, sums.reinstated[at] / years)
        exact = (figures.attach_probability, figures.exhaust_probability, figures.reinstatement_factor)
        assert np.nan_to_num(np.subtract(simulated, exact)) == pytest.approx(np.zeros(3), abs=0.005)


def test_first_event_cover_is_simulated_only_where_a_clustered_peril_reaches_it():
    reached, spared = (contract("first_event", Layer(20, 30), shares=shares) for shares in (SHARES, (0, 0, 0, 1)))
    assert [figures is None for (figures,) in exact_figures([reached, spared], HAZARD)] == [True, False]


@pytest.mark.parametrize("busier", [1, 300])
def test_the_first_event_falls_to_each_peril_as_it_would_for_given_factors(busier):
    poisson = hazard_of(*CELLS[1:3]).with_rates_times(np.full(2, busier))
    cover = contract("first_event", Layer(6, 30), shares=(1, 1), inception=date(2024, 5, 20))

    def by_cell(hazard):
        return FIRST_EVENT.figures(
            cover, cover.layers[0], cover.terms[0], hazard.subject_distribution("", cover.shares)
        ).by_cell

    def given(factor):
        return by_cell(poisson.with_rates_times(np.array([1, factor]))) * stats.gamma(2, scale=0.5).pdf(factor)

    wanted = integrate.quad_vec(given, 0, 20, epsrel=1e-6)[0]
    assert by_cell(replace(poisson, clustering=Clustering.of({"hail": 0.5}))) == pytest.approx(wanted, rel=1e-5)


def test_an_event_cannot_take_two_perils_factors():
    columns = {"event_id": [7, 7], "peril": ["wind", "surge"], "loss": [1.0, 2.0], "rate": [0.1, 0.1]}
    with pytest.raises(Refusal, match=r"event 7 has rows of several perils \(surge, wind\)"):
        table({"wind": 0.3}, **columns)
