"""Trend, clustering and the choice of family, held to statsmodels, SciPy and closed forms."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import stats

from catre.errors import Refusal
from catre.transforms.covers import Layer
from catre.transforms.fit.bootstrap import bootstrap
from catre.transforms.price.exact import exact_figures
from catre.transforms.price.uncertainty import bootstrap_means
from tests.catalogues import THRESHOLD, catalogue_of, counted, fit_of
from tests.reference import contract

YEARS = np.arange(40)
RANDOM = np.random.default_rng(5)
RISING = RANDOM.poisson(np.exp(0.05 * YEARS) * RANDOM.gamma(4, 1 / 4, 40) * 2)
UNEVEN = RANDOM.negative_binomial(1.5, 1.5 / 6.5, 40)
STEADY = RANDOM.poisson(4, 40)


def fit_counts(counts, **model):
    return fit_of(catalogue_of(counted(counts), 2000, 1999 + len(counts)), **{"severity": "pareto"} | model)


def fit_losses(losses, **model):
    events = [(date(2000 + at % 40, 6, 1), "wind", {"east": loss}) for at, loss in enumerate(losses)]
    return fit_of(catalogue_of(events, 2000, 2039), **model)


def quantiles_of(known, size):
    return known.isf((np.arange(size) + 0.5) / size * known.sf(THRESHOLD))


def test_a_trend_its_test_and_its_band_are_those_of_a_poisson_regression():
    model = sm.GLM(RISING, sm.add_constant(YEARS - 45), sm.families.Poisson())
    plain, widened = model.fit(tol=1e-12), model.fit(scale="X2", tol=1e-12)
    fit, views, _ = fit_counts(RISING, frequency_trend="fitted", trend_year=2045)
    row, means = views["frequency_tests"].row(0, named=True), plain.fittedvalues
    assert widened.scale > 1
    assert (row["trend"], row["trend_se"]) == pytest.approx((plain.params[1], plain.bse[1]))
    assert row["trend_p_value"] == pytest.approx(widened.pvalues[1], rel=1e-4, abs=0)
    assert row["clustering"] == pytest.approx(((RISING - means) ** 2 - means).sum() / (means**2).sum())
    assert (fit.hazard.rates.sum(), row["modelled_rate"]) == pytest.approx([math.exp(plain.params[0])] * 2)
    band = views["yearly_counts"]["trend_events_low", "trend_events_high"].to_numpy()
    assert band == pytest.approx(widened.get_prediction().conf_int(alpha=0.1), rel=1e-6)


def test_the_error_of_a_trended_rate_is_that_of_the_regressions_intercept():
    pooled = {"frequency_pool": [{"peril": "wind", "regions": ["east"]}]}
    plain = sm.GLM(RISING, sm.add_constant(YEARS - 39), sm.families.Poisson()).fit(tol=1e-12)
    rate, error = fit_counts(RISING, more=pooled, frequency_trend="fitted")[1]["frequency_estimates"][
        "rate", "rate_se"
    ].row(0)
    assert error / rate == pytest.approx(plain.bse[0])
    rate, error = fit_counts(RISING, more=pooled, clustering=0.5)[1]["frequency_estimates"]["rate", "rate_se"].row(0)
    assert 4 * error == pytest.approx(math.sqrt((4 * rate + 0.5 * (4 * rate) ** 2) / 40))


@pytest.mark.parametrize(
    ("years", "priced"), [({}, 39), ({"base_year": 2030}, 30), ({"base_year": 2030, "trend_year": 2010}, 10)]
)
def test_a_given_trend_weighs_each_year_observed_and_leaves_other_perils_alone(years, priced):
    catalogue = catalogue_of(counted(STEADY) + counted(UNEVEN, "hail"), 2000, 2039)
    fit, _, _ = fit_of(catalogue, frequency_trend={"WIND": 0.03}, **years)
    wanted = [UNEVEN.mean(), STEADY.sum() / np.exp(0.03 * (YEARS - priced)).sum()]
    assert fit.hazard.rates.sum(axis=(0, 2)) == pytest.approx(wanted)


def test_an_event_with_no_month_counts_a_quarter_in_each_quarter():
    catalogue = catalogue_of([(date(2000 + at, 7, 1), "wind", {"east": 2e7 + at}) for at in range(3)], 2000, 2009)
    quarters = np.array([[0.25] * 4, [0.25] * 4, [0, 0, 1, 0]])
    estimates = fit_of(replace(catalogue, quarters=quarters))[1]["frequency_estimates"]
    assert estimates["counted_events", "rate"].rows() == [(0.5, 0.05), (0.5, 0.05), (1.5, 0.15), (0.5, 0.05)]


@pytest.mark.parametrize(
    ("counts", "model", "warned"),
    [
        (STEADY, {}, {}),
        (RISING, {}, {"trend_is_modelled": "frequency_trend"}),
        (RISING[::-1], {}, {"trend_is_modelled": "fallen"}),
        (RISING, {"frequency_trend": "fitted"}, {"clustering_is_modelled": "clustering"}),
        (UNEVEN, {}, {"clustering_is_modelled": "clustering"}),
        (RISING, {"frequency_trend": "fitted", "clustering": "fitted"}, {}),
        ([1, 0, 1, 0, 2, 1, 0, 3, 1, 2], {"frequency_trend": "fitted"}, {"trend_is_supported": "may well be chance"}),
    ],
)
def test_counts_that_contradict_a_setting_are_warned_of(counts, model, warned):
    warnings = fit_counts(counts, **model)[2]
    assert warnings.keys() == warned.keys()
    assert all(words in warnings[name] for name, words in warned.items())


@pytest.mark.parametrize(
    ("counts", "model", "says"),
    [
        ([0, 0, 5], {"frequency_trend": "fitted"}, "wind, whose events all fall in the last year"),
        ([5], {"frequency_trend": "fitted"}, "cannot be fitted"),
        ([2, 3], {"frequency_trend": 0.5, "trend_year": 2100}, "over catre's limit of 2,000 events a year in 2100"),
        ([2, 3], {"clustering": {"wynd": 0.2}}, 'lists "wynd"'),
        ([2, 3], {"clustering": -0.1}, "a variance from 0 to 100"),
        ([2, 3], {"frequency_trend": {"wind": 3}}, r"0.02 is 2%"),
        ([2, 3], {"frequency_trend": True}, 'give "fitted"'),
    ],
)
def test_a_trend_or_a_clustering_that_cannot_be_used_is_refused(counts, model, says):
    with pytest.raises(Refusal, match=says):
        fit_counts(counts, **model)


def test_a_peril_with_no_slope_has_a_row_with_none():
    row = fit_counts([0, 0, 5])[1]["frequency_tests"].row(0, named=True)
    assert row["events"] == 5
    assert np.isnan([row["trend"], row["trend_se"], row["trend_p_value"]]).all()


@pytest.mark.parametrize(
    "model", [{"clustering": 0.5}, {"frequency_trend": "fitted"}, {"frequency_trend": "fitted", "clustering": "fitted"}]
)
def test_refitted_rates_spread_as_their_standard_errors_say(model):
    fit, views, _ = fit_counts(RISING, **model)
    draws = bootstrap(fit, seed=1)
    assert draws.rates[1:].mean(axis=0) == pytest.approx(draws.rates[0], rel=0.03)
    assert draws.rates[1:].std(axis=0).ravel() == pytest.approx(views["frequency_estimates"]["rate_se"], rel=0.12)
    variances = draws.clustering.variances.get("wind", np.zeros(1))
    assert variances.mean() == pytest.approx(variances[0], rel=0.3)
    assert (variances.std() > 0) == (model.get("clustering") == "fitted")


def test_each_familys_aic_is_from_its_likelihood_above_the_threshold():
    losses = quantiles_of(stats.lognorm(2, scale=30e6), 200)
    _, views, warnings = fit_losses(losses)
    for row in views["severity_estimates"].iter_rows(named=True):
        if row["mu"]:
            known, k = stats.lognorm(row["sigma"], scale=math.exp(row["mu"])), 2
        elif row["alpha"]:
            known, k = stats.pareto(row["alpha"], scale=THRESHOLD), 1
        else:
            known, k = stats.genpareto(row["shape"], THRESHOLD, row["scale"]), 2
        assert row["aic"] == pytest.approx(2 * k - 2 * (known.logpdf(losses) - known.logsf(THRESHOLD)).sum(), abs=1e-5)
    assert 'severity = "best"' in warnings["severity_fits_well"]


@pytest.mark.parametrize(
    ("known", "threshold", "family"),
    [
        (stats.lognorm(2, scale=30e6), THRESHOLD, "truncated_lognormal"),
        (stats.pareto(1, scale=THRESHOLD), THRESHOLD, "pareto"),
        (stats.genpareto(0.2, THRESHOLD, 1e9), THRESHOLD, "generalized_pareto"),
        (stats.genpareto(-0.4, THRESHOLD, 1e8), THRESHOLD, "truncated_lognormal"),
        (stats.lognorm(1, scale=1e9), 0, "truncated_lognormal"),
    ],
)
def test_best_finds_the_family_of_the_losses_but_never_a_bounded_one(known, threshold, family):
    _, views, warnings = fit_losses(quantiles_of(known, 200), severity="best", threshold=threshold)
    assert views["severity_estimates"].filter("is_selected")["family"].to_list() == [family]
    assert warnings == {}


def test_a_list_that_starts_far_above_the_threshold_is_warned_of_with_its_smallest_loss():
    assert "$151m" in fit_losses([151e6, 2e8, 9e8])[2]["threshold_is_where_the_list_starts"]
    assert "threshold_is_where_the_list_starts" not in fit_losses([149e6, 2e8, 9e8])[2]


def test_each_refit_chooses_its_family_again_and_is_priced_as_it_would_be_alone():
    events = counted(STEADY[:10], regions=("east", "west")) + [
        (date(2000 + at % 10, 3, 1), "hail", {"west": loss})
        for at, loss in enumerate(quantiles_of(stats.lognorm(1, scale=1e8), 30))
    ]
    fit, views, _ = fit_of(catalogue_of(events, 2000, 2009), severity="best", clustering={"hail": 0.3})
    assert views["severity_estimates"].filter(pl.col("is_selected"))["family"].n_unique() == 2
    draws = bootstrap(fit, seed=1)
    assert len(draws.groups) == 3
    assert (sum(group.is_chosen.sum() for group in draws.groups)) == draws.rates[..., 0].size
    book = [contract(cover, Layer(50e6, 50e6), shares=(0.5, 0, 1)) for cover in ("binary", "aggregate")]

    def prices(hazard):
        return np.array([each[0].mean for each in exact_figures(book, hazard)])

    means = bootstrap_means(draws, book, exact_figures(book, fit.hazard), prices(fit.hazard), 1)
    assert pytest.approx(np.array([prices(draws.in_draw(at)) for at in range(1, 26)]), rel=0.01) == means[:, :25].T
