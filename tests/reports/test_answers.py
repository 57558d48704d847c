"""The report's answers to the papers' questions: true of the views, and silent or plain where the data fall short."""

import polars as pl
import pytest

import catre
from catre.reports import market_answers
from catre.reports.answers import answers
from catre.reports.market_charts import MAIN_MODEL
from catre.units import money
from tests.reports.published import views_of
from tests.workspaces import rows, value


@pytest.fixture(scope="module")
def views(demo):
    return views_of(demo)


def text_of(views):
    return " ".join(answer for _, answer in answers(dict(views)))


def changed(views, name, where=True, **values):
    columns = [pl.when(where).then(pl.lit(new)).otherwise(column).alias(column) for column, new in values.items()]
    return views | {name: views[name].with_columns(columns)}


def test_the_demo_finds_the_scarce_capital_that_its_generator_has_and_no_news(views):
    text = text_of(views)
    assert "Scarce capital moves prices, and there is no clear sign that news" in text
    assert text.count("a gap that could be chance") == 2


@pytest.mark.parametrize(
    ("rises", "words"),
    [
        (["capital by region"], "Scarce capital moves"),
        (["capital by region", "news by region"], "Both"),
        (["capital by region", "news by peril"], "News about the risk moves"),
        (["news by region"], "News about the risk moves"),
        ([], "do not show"),
    ],
)
def test_only_a_significant_rise_counts_for_either_cause(views, rises, words):
    views = changed(views, "price_causes", estimate=-3, p_value=0.01)
    views = changed(views, "price_causes", pl.format("{} by {}", "cause", "exposure_by").is_in(rises), estimate=3)
    assert words in next(market_answers.verdict(views))
    assert "do not show" in next(market_answers.verdict(changed(views, "price_causes", p_value=0.03)))
    assert "too few quarters" in text_of(changed(views, "price_causes", p_value=None))


def test_the_figures_are_those_of_the_views(demo, views):
    text = text_of(views)
    for equation, elasticity in rows(
        demo, f"select equation, estimate from estimates where model = '{MAIN_MODEL}' and term = 'elasticity'"
    ):
        assert f"elasticity of {equation} is {elasticity:.2g} " in text
    share = "select sum(capital_cost) / sum(technical_premium) from capital_allocation where rule = 'co_tvar' and segment = 'peril'"
    assert f"cost of capital is {value(demo, share):.0%} of" in text
    ((ceded, load),) = rows(
        demo,
        "select weighted_avg(hedge_ratio, expected_loss), weighted_avg(price_load, hedge_ratio * expected_loss) from market_equilibrium",
    )
    assert f"would cede {ceded:.0%} of" in text and f"mean load of {load:.0%}" in text
    saved = money(value(demo, "select cost_without_bonds - total_cost from collateral_summary"))
    assert "set to be 20% cheaper" in text and f"and save {saved} of" in text


def test_layering_adds_up_only_the_insurers_with_cover_in_force_and_never_the_industry(demo, views):
    query = """
        select count(*), sum(service_cost), sum(government_saving) from layering_summary
        where scenario = 'base' and insurer <> 'industry'
            and insurer in (select insurer from priced_contracts, capital_summary where as_at between inception and expiry)
    """
    ((insurers, cost, saving),) = rows(demo, query)
    assert insurers < 37
    assert f"of {insurers} insurers with cover in force would cost {money(cost)} over" in text_of(views)
    assert f"government layer saves {money(saving)}" in text_of(views)


def test_a_scenario_is_extrapolated_beyond_its_own_regions_and_perils_events(demo):
    query = """
        select distinct s.loss, is_extrapolated, largest_seen, (
            select max(e.loss) from adjusted_events e, market_panel p
            where (e.region, e.peril) = (s.region, s.peril) and e.date >= p.quarter - interval 2 years and e.date < p.quarter)
        from loss_scenarios s
    """
    found = rows(demo, query)
    assert all(seen == pytest.approx(wanted) and beyond == (loss > wanted) for loss, beyond, seen, wanted in found)
    assert {beyond for loss, beyond, *_ in found if loss == 1e10} == {True, False}
    assert value(demo, "select max(price_change) from loss_scenarios where not is_extrapolated") < 2


def test_the_scenario_shown_is_within_the_data(demo, views):
    ((region, peril),) = rows(demo, "select region, peril from adjusted_events order by loss desc limit 1")
    where = f"model = '{MAIN_MODEL}' and region = '{region}' and loss = 1e10"
    change = value(demo, f"select price_change from loss_scenarios where {where}")
    assert f"A $10bn {peril} in {region} would move next year's prices {change:+.0%} by" in text_of(views)
    assert "A $1bn " in text_of(changed(views, "loss_scenarios", pl.col("loss") > 1e9, is_extrapolated=True))
    assert "The data cannot say" in text_of(changed(views, "loss_scenarios", is_extrapolated=True))


def test_an_unsound_curve_gives_no_elasticity(views):
    weak = text_of(changed(views, "estimate_fits", note="Weak instruments"))
    assert weak.count("its instruments are weak") == 2 and "model of supply and demand" not in weak
    is_slope = pl.col("term") == "ln_quantity"
    assert text_of(changed(views, "estimates", is_slope, estimate=0.001)).count("told from a flat one") == 2
    assert text_of(changed(views, "estimates", is_slope, estimate=5.0)).count("the wrong way") == 1


def test_a_workspace_of_structure_alone_has_its_two_answers():
    providers = [{"name": "primary", "b": 0.02, "k": 0.04}, {"name": "state", "b": 0.9, "k": 0, "kind": "government"}]
    group = {"name": "all", "count": 3, "probability": 0.1, "loss": 50, "risk_aversion": 1}
    priced = catre.price(settings={"layering": {"max_loss": 10, "provider": providers}, "bond_mix": {"group": [group]}})
    assert len(answers(dict(priced))) == 2
    for words in ("the programme would cost $2.2 over", "saves nothing", "0% of the best mix", "as dear to hold as"):
        assert words in text_of(priced)


def test_a_rule_that_gives_a_contract_more_than_it_could_pay_is_named(demo):
    query = """
        select distinct rule from capital_allocation join priced_contracts on name = contract_id
        where segment = 'contract' and cover = 'first_event' and assets > 1.001 * placed * "limit" order by 1
    """
    notes = rows(demo, "select message from quality_results where expectation = 'assets_are_within_limits' order by 1")
    assert ("beta",) in rows(demo, query)
    assert [(note.split()[1],) for (note,) in notes] == rows(demo, query)
    assert notes[0][0] in (demo / "reports" / "report.html").read_text(encoding="utf-8")
