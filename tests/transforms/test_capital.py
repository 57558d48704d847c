from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from catre.settings.analyses import Capital
from catre.transforms.capital.book import BookLosses
from catre.transforms.capital.distortions import DISTORTIONS, calibrate, distortion_weight
from catre.transforms.capital.normal import default_put, portfolio_variance, relative_markups
from catre.transforms.capital.premium import Costing
from catre.transforms.capital.rules import RULES, near_years, scale_to_assets
from catre.transforms.capital.sections import Sections
from catre.transforms.capital.standing import Yearly, near_the_assets, single_year_error, solvency, solvency_by_half
from catre.transforms.capital.weights import WeightTable

books = st.lists(
    st.lists(st.sampled_from([0, 0, 0, 0.1, 0.2, 0.3, 5, 10, 40]), min_size=3, max_size=3), min_size=1, max_size=60
).map(lambda years: np.array([*years, [1, 0, 0]], dtype=float).T)
standards = st.sampled_from(
    [
        Capital(),
        Capital(default_probability=0.3),
        Capital(default_probability=0.99),
        Capital(default_ratio=0.1),
        Capital(assets=12),
        Capital(assets=1e4),
    ]
)


def allocate(payouts, standard, rule):
    book = BookLosses.of(payouts.sum(axis=0), standard)
    assets = (payouts * RULES[rule].weight(book, near_years(book.years))(book.some(slice(None)))).mean(axis=1)
    return book, assets * scale_to_assets(book, assets.sum())


@given(books, standards, st.sampled_from(list(RULES)))
def test_every_rule_adds_up_to_the_assets_whatever_the_order_of_tied_years(payouts, standard, rule):
    book, assets = allocate(payouts, standard, rule)
    assert assets.sum() == pytest.approx(book.assets, abs=1e-8)
    assert allocate(payouts[::-1, ::-1], standard, rule)[1][::-1] == pytest.approx(assets, abs=1e-8)
    if weight := RULES[rule].default_weight:
        years = book.some(slice(None))
        assert (weight(book)(years) * years.loss).mean() == pytest.approx(book.default_value, abs=1e-8)


@given(st.integers(200, 700), st.lists(st.integers(0, 200), max_size=4), standards)
def test_a_years_weights_do_not_depend_on_where_the_years_are_cut(years, cuts, standard):
    losses = np.random.default_rng(years).lognormal(0, 2, years).round()
    book = BookLosses.of(losses, standard)
    table = WeightTable.of(book, losses, RULES, calibrate(book, 0.1), standard)
    whole = table.rows(0, years)
    assert np.array_equal(
        np.concatenate([table.all_rows(*span) for span in pairwise([0, *sorted(cuts), years])]), whole
    )
    own = BookLosses.of(losses[7::20], standard)
    assert np.array_equal(
        whole[7::20, table.columns["section", "co_tvar"]] > 0, losses[7::20] >= own.levels[own.first_of_tail]
    )


@given(books, st.floats(0.01, 0.9))
def test_each_standard_is_met_and_no_less_would_meet_it(payouts, level):
    losses = payouts.sum(axis=0).round(9)
    assets = BookLosses.of(losses, Capital(default_probability=level)).assets
    assert assets == min(loss for loss in losses if (losses > loss).mean() <= level + 1e-9)
    assets = BookLosses.of(losses, Capital(default_ratio=level)).assets
    assert np.maximum(losses - assets, 0).mean() == pytest.approx(level * losses.mean())


@pytest.mark.parametrize(
    ("rule", "standard", "step"),
    [
        ("default_ratio", Capital(default_ratio=0.01), 1e-4),
        ("default_probability", Capital(default_probability=0.02), 0.1),
    ],
)
def test_a_marginal_rule_is_the_finite_difference_of_the_assets_on_a_smooth_book(rule, standard, step):
    random = np.random.default_rng(0)
    payouts = random.gamma([[2], [5], [1]], [[10], [3], [20]], (3, 1_000_000)) * random.lognormal(0, 0.3, 1_000_000)
    total = payouts.sum(axis=0)
    differences = [
        (BookLosses.of(total + step * own, standard).assets - BookLosses.of(total - step * own, standard).assets)
        / (2 * step)
        for own in payouts
    ]
    assert allocate(payouts, standard, rule)[1] == pytest.approx(differences, rel=1e-3 if step < 0.01 else 0.06)


def test_simulated_normal_losses_approach_zanjanis_closed_forms():
    means, covariance = np.array([100.0, 60, 80]), np.array([[100.0, 30, -20], [30, 64, 0], [-20, 0, 49]])
    payouts = np.random.default_rng(1).multivariate_normal(means, covariance, 1_000_000).T
    variance = portfolio_variance(np.ones(3), covariance)
    surplus = stats.norm.isf(0.02) * variance**0.5
    wanted = means + surplus * relative_markups(np.ones(3), covariance) / 3
    for rule, tolerance in (("beta", 0.1), ("default_probability", 0.8)):
        book, assets = allocate(payouts, Capital(default_probability=0.02), rule)
        assert assets == pytest.approx(wanted, abs=tolerance)
    assert book.default_value == pytest.approx(default_put(surplus, variance), rel=0.03)


def test_markups_with_process_risk_follow_each_classs_marginal_variance():
    policies, covariance = np.array([50.0, 200]), np.array([[4.0, 1], [1, 2]])
    slopes = np.array(
        [
            portfolio_variance(policies + step, covariance, 300) - portfolio_variance(policies - step, covariance, 300)
            for step in np.eye(2)
        ]
    )
    assert relative_markups(policies, covariance, 300) == pytest.approx(slopes / (policies @ slopes / policies.sum()))


def test_bodoffs_wind_and_quake_split_80_5_to_19_5():
    payouts = np.array([(99, 100)] + [(0, 100)] * 4 + [(99, 0)] * 19 + [(0, 0)] * 76, dtype=float).T
    assert allocate(payouts, Capital(default_probability=0.01), "percentile_layer")[1] == pytest.approx(
        [80.5, 19.5], abs=0.05
    )


def test_premiums_and_capital_together_fund_the_assets():
    expected, assets, default = np.array([10.0, 20]), np.array([60.0, 15]), np.array([1.5, -0.2])
    parts = Costing(0.04, 0.05, Capital()).parts(expected, assets, default, np.zeros(2))
    assert (parts["technical_premium"] + parts["capital"]).sum() == pytest.approx(75 / 1.04)
    assert parts["capital"][1] < 0


@given(books, standards)
def test_every_distortion_prices_the_book_at_its_target_return(payouts, standard):
    losses = payouts.sum(axis=0)
    book = BookLosses.of(losses, standard)
    assets = min(book.assets, losses.max())
    for name, parameter in calibrate(book, 0.15).items():
        premium = (losses * distortion_weight(book, name, parameter)(book.some(slice(None)))).mean()
        assert premium == pytest.approx((np.minimum(losses, assets).mean() + 0.15 * assets) / 1.15, abs=1e-7), name


def test_calibration_holds_when_many_levels_are_merged():
    losses = np.random.default_rng(2).lognormal(0, 1.5, 300_000)
    book = BookLosses.of(losses, Capital())
    edges = np.minimum(np.sort(np.append(losses, 0)), book.assets)
    for name, parameter in calibrate(book, 0.1).items():
        premium = np.diff(edges) @ DISTORTIONS[name].g(np.arange(300_000, 0, -1) / 300_000, parameter)
        assert premium == pytest.approx((np.minimum(losses, book.assets).mean() + 0.1 * book.assets) / 1.1, rel=1e-6)


@pytest.mark.parametrize("limit", [0.005, 0.3, 1.5], ids=["a sliver", "a line", "a sixth of the assets"])
def test_the_error_stated_for_a_quotes_extra_assets_is_their_spread_between_seeds(limit):
    """A small candidate's figure rests on the one year that sets the assets, and a large one's on many."""
    years, standard, found = 20_000, Capital(default_probability=0.02), []
    sections = Sections.of(years, None)
    for seed in range(100):
        shared, own = np.random.default_rng(seed).standard_normal((2, years))
        before = np.exp(shared)
        books = [Yearly.of(loss, loss) for loss in (before + limit * np.clip(shared + own - 1, 0, 1), before)]
        assets = [solvency(each, standard)[1] for each in books]
        halves = [solvency_by_half(each, standard, held, sections)[1] for each, held in zip(books, assets, strict=True)]
        error = np.hypot(
            np.subtract(*halves).std(), single_year_error(*(near_the_assets(each, standard) for each in books))
        )
        found.append((np.subtract(*assets), error))
    extra, errors = np.array(found).T
    assert extra.std(ddof=1) / np.sqrt((errors**2).mean()) == pytest.approx(1, abs=0.25)
