import numpy as np
import pytest
import statsmodels.api as sm

import catre
from catre.demo.published import DEMAND, SUPPLY
from catre.warehouse.schema import views
from tests.workspaces import frames, rows, value, warnings_of


def test_the_demo_is_the_papers_size_is_labelled_as_generated_and_fills_the_views_of_a_market(demo):
    assert "GENERATED" in (demo / "catre.toml").read_text(encoding="utf-8")
    size = "select (select max(years) from frequency_estimates), count(distinct insurer), count(*) from priced_contracts where insurer <> 'industry'"
    assert rows(demo, size) == [(46, 37, pytest.approx(490, abs=10))]
    assert rows(demo, "select count(distinct cover), max(reinstatements), max(layer) from priced_layers") == [(4, 1, 3)]
    assert {name for name, view in frames(demo, views()).items() if not view.height} == {
        *("loadings", "cedant_models", "model_curves", "model_prices", "book_events"),
        *("programme_options", "option_curves", "optimal_lines", "optimise_summary", "efficient_frontier"),
        *("priced_retro", "net_book_curves", "retro_summary", "disaster_losses", "disaster_summary"),
    }
    assert warnings_of(demo) == {}


def test_the_demo_recovers_the_papers_coefficients(demo):
    for equation, truths in (("demand", DEMAND), ("supply", SUPPLY)):
        query = f"select term, estimate, std_error from estimates where model = 'structural_fixed_beta' and equation = '{equation}'"
        found = {term: (estimate, error) for term, estimate, error in rows(demo, query)}
        for term, truth in truths.items():
            assert abs(found[term][0] - truth) < 2 * found[term][1], term


def test_the_market_hardens_after_the_largest_event(demo):
    largest = "(select arg_max(date, loss) from adjusted_events)"
    price = f"select price_multiple from market_index where quarter <= {largest} + interval {{}} months order by quarter desc limit 1"
    assert value(demo, price.format(15)) > 1.5 * value(demo, price.format(0))
    assert value(demo, "select min(mean_d_ln_price) from event_study") > 0


def test_a_response_model_is_the_regression_that_its_definition_gives(demo):
    query = """
        with theta as (
            select p.insurer, p.quarter, d_ln_price, r.region,
                (select coalesce(sum(loss), 0) / 1e9 from adjusted_events e where e.region = r.region
                    and e.date >= p.quarter - interval 15 months and e.date < p.quarter - interval 3 months) as theta,
                coalesce((select share from market_shares s
                    where (s.insurer, s.year, s.region) = (p.insurer, year(p.quarter), r.region)), 0) as share
            from market_panel p, (select distinct region from frequency_estimates) r where d_ln_price is not null)
        select 100 * d_ln_price, sum(theta), sum(share * theta) / avg(share) from theta group by insurer, quarter, d_ln_price
    """
    data = catre.sql(query, demo).to_numpy()
    fit = sm.OLS(data[:, 0], sm.add_constant(data[:, 1:])).fit()
    found = rows(
        demo,
        "select estimate, std_error from estimates where model = 'response_region_pooled_4q_level' and equation = 'price'",
    )
    assert np.array(found) == pytest.approx(np.column_stack([fit.params, fit.bse]))


def test_the_bands_of_a_programme_add_up_to_the_insurers_loss_below_its_top(demo):
    query = """
        select sum(expected_loss) filter (scenario = 'base'), sum(expected_loss) filter (scenario = 'hard_market'), max(exhaustion),
            (select loss from exceedance_curves where name = 'Insurer 01' and basis = 'occurrence' and return_period = 250)
        from optimal_layers where insurer = 'Insurer 01'
    """
    ((base, hard, top, at_250_years),) = rows(demo, query)
    assert (base, top) == pytest.approx((hard, at_250_years))
