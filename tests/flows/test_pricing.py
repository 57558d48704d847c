"""From files to prices, on workspaces small enough to work by hand."""

import inspect
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.workspaces import (
    HURRICANE,
    QUICK,
    SMALL,
    TERMS,
    in_memory,
    priced,
    refusal,
    rows,
    value,
    warnings_of,
)

CPI = "date,value\n2018-01-01,100\n2019-01-01,112\n2020-01-01,124\n2020-12-01,135\n"
BASE = 129.5
EVENTS = """
event_id,date,peril,state,loss
a,2018-07-02,Storm,FL,10
a,2018-07-01,storm,Texas,30
a,2018-07-03,storm,AK,500
b,2019-01-01,STORM ,fl,50
c,2019-02-01,flood,FL,70
d,2019-03-01,storm,GA,1
,2020-01-01,gale,GA,80
"""
MODEL = """
[model]
base_year = 2020
first_year = 2017
exposure_growth = { east = 0.1, west = 0 }
[regions]
east = ["FL", "Georgia"]
west = ["TX"]
[perils]
wind = ["storm", "gale"]
"""
MILLIONS = {"events": 'unit = "millions"'}


def test_the_catalogue_is_restated_joined_filtered_and_fitted(tmp_path):
    result = in_memory(tmp_path, MODEL + QUICK, MILLIONS, events=EVENTS, cpi=CPI)
    losses = [(10e6 * 1.21 + 30e6) * BASE / 106, 50e6 * 1.1 * BASE / 112, 80e6 * BASE / 124]
    assert rows(result, "select event_id, date::text, peril, region, nominal_loss, loss from adjusted_events") == [
        ("a", "2018-07-01", "wind", "west", 40e6, pytest.approx(losses[0])),
        ("b", "2019-01-01", "wind", "east", 50e6, pytest.approx(losses[1])),
        ("row 8", "2020-01-01", "wind", "east", 80e6, pytest.approx(losses[2])),
    ]
    left_out = "select expectation, failing_rows, dollars from quality_results where kind = 'left_out'"
    assert rows(result, left_out) == [("regions", 1, 500e6), ("perils", 1, 70e6), ("threshold", 1, 1e6)]
    rates = "select region, quarter, rate, rate_se from frequency_estimates where rate > 0"
    assert rows(result, rates) == [("east", 1, 0.5, pytest.approx(2**0.5 / 4)), ("west", 3, 0.25, 0.25)]
    fit = rows(result, "select distinct mu, sigma from severity_estimates where is_selected")
    assert fit == [pytest.approx((np.log(losses).mean(), np.log(losses).std()))]


def test_an_input_that_is_already_restated_moves_only_from_its_own_year(tmp_path):
    result = in_memory(
        tmp_path, MODEL + QUICK, {"events": 'unit = "millions"\nas_of = 2019\nscale = 0.5'}, events=EVENTS, cpi=CPI
    )
    assert value(result, "select loss from adjusted_events where event_id = 'b'") == pytest.approx(
        25e6 * 1.1 * BASE / 117.5
    )


def test_the_preset_relabels_pools_and_leaves_out_other_cells(tmp_path):
    events = "date,peril,state,loss\n2000-02-01,windstorm,NY,20\n2000-03-01,Winter Storm,MA,30\n2000-05-01,fire,NY,40\n2000-06-01,fire,TX,50\n2000-06-01,earthquake,TX,60\n"
    result = in_memory(
        tmp_path, '[model]\npreset = "froot-oconnell"\nbase_year = 2000\n' + QUICK, MILLIONS, events=events
    )
    query = "select peril, count(distinct region), count(*), max(rate) from frequency_estimates where rate > 0 group by 1 order by 1"
    assert rows(result, query) == [("fire", 4, 16, 2 / 16), ("winter_storm", 1, 2, 1)]
    assert value(result, "select dollars from quality_results where expectation = 'cells'") == 60e6


def test_kiln_shares_weigh_lines_and_use_the_industrys_rows_where_there_are_any(tmp_path):
    premiums = """
    insurer,year,region,line,premium
    Acme,2020,east,home,100
    ACME ,2020,east,auto,100
    Acme,2020,east,life,999
    Best,2020,east,home,50
    Cold,2020,east,home,-40
    Acme,2020,west,home,100
    Industry,2020,west,home,400
    """
    result = in_memory(tmp_path, "[kiln]\nhome = { east = 1, west = 0.3 }\nauto = 0.5", premiums=premiums)
    shares = "select insurer, region, weighted_premium, share from market_shares"
    assert rows(result, shares) == [
        ("Acme", "east", 150, 0.75),
        ("Acme", "west", 30, 0.25),
        ("Best", "east", 50, 0.25),
        ("Cold", "east", 0, 0),
    ]
    assert {"lines_have_a_kiln_weight", "weighted_premium_is_not_negative"} <= warnings_of(result).keys()
    assert "share over 1" in refusal(tmp_path / "over", premiums=premiums.replace("home,400", "home,40"))


def test_a_price_is_the_discounted_premium_over_the_expected_loss_in_base_year_dollars(tmp_path):
    treaties = "contract_id,insurer,inception,retention,limit,placed,premium\nA,industry,2019-01-01,100m,50m,80%,8m\n"
    result = in_memory(
        tmp_path,
        "[model]\nbase_year = 2020\n" + QUICK + HURRICANE,
        treaties=treaties,
        cpi=CPI,
        rates="date,value\n2019-01-02,3\n2019-01-20,5\n",
    )
    ((retention, npv, rate_on_line, expected, multiple, load),) = rows(
        result,
        "select retention, premium_npv, rate_on_line, expected_loss, price_multiple, price_load from priced_contracts",
    )
    assert (retention, rate_on_line) == pytest.approx((100e6 * BASE / 112, 0.2))
    assert npv == pytest.approx(BASE / 112 * sum(2e6 / 1.01**quarter for quarter in range(4)))
    assert (multiple, load) == pytest.approx((npv / expected, npv / expected - 1))
    assert "cover_is_given" in warnings_of(result)


def test_pricing_at_inception_shrinks_an_old_contracts_losses(tmp_path):
    model = '[model]\nbase_year = 2020\nexposure_growth = 0.1\nexposure_basis = "inception"\n'
    result = in_memory(
        tmp_path, model + QUICK + HURRICANE, treaties=TERMS + "A,industry,2018-01-01,aggregate,0,unlimited\n"
    )
    assert value(result, "select expected_loss from priced_contracts") == pytest.approx(
        1.2e6 * math.exp(4 + 1.5**2 / 2) / 1.21
    )


def test_a_series_is_carried_for_eighteen_months_and_no_longer(tmp_path):
    def workspace(inception):
        return {
            "settings": "[model]\nbase_year = 2020\n" + QUICK + HURRICANE,
            "cpi": CPI,
            "treaties": f"{TERMS}A,industry,{inception},binary,135,135\n",
        }

    result = in_memory(tmp_path / "in", **workspace("2022-06-30"))
    assert value(result, "select retention from priced_contracts") == pytest.approx(BASE)
    assert "carried forward" in warnings_of(result)["is_up_to_date"]
    assert "2022-07" in refusal(tmp_path / "out", **workspace("2022-07-01"))


def test_an_infinite_mean_is_null_and_never_a_simulated_number(tmp_path):
    pareto = '[[hazard]]\nperil = "quake"\nrate = 0.2\nfamily = "pareto"\nalpha = 0.5\nthreshold = 100\n'
    treaties = (
        TERMS
        + "limited,industry,2024-01-01,first_event,100,300,1\nopen,industry,2024-01-01,occurrence,100,unlimited,1\nonce,industry,2024-01-01,first_event,100,unlimited,1\n"
    )
    result = priced(tmp_path / "free", QUICK + pareto, treaties=treaties)
    figures = (
        "select expected_loss, simulated_loss is null, loss_sd is null, price_multiple is null from priced_contracts"
    )
    assert rows(result, figures) == [
        (pytest.approx(200 * -math.expm1(-0.2)), False, False, False),
        *[(None, True, True, True)] * 2,
    ]
    assert rows(result, "select distinct name from exceedance_curves where tvar is not null") == [("limited",)]
    assert "mean_is_finite" in warnings_of(result)
    result = in_memory(tmp_path / "capped", "[model]\nseverity_cap = 10_000\n" + QUICK + pareto, treaties=treaties)
    assert value(result, "select expected_loss from priced_contracts where contract_id = 'open'") == pytest.approx(
        0.2 * 1800
    )


@pytest.mark.parametrize(
    ("settings", "losses", "says"),
    [
        ("", [20, 20], "wind has fewer than two distinct losses"),
        ('severity = "truncated_lognormal"', [15.1, 15.2, 15.5, 16, 17, 90000], "did not converge"),
        ('severity = "pareto"\nthreshold = 0', [20, 30], "threshold above 0"),
        ("threshold = 1e12", [20, 30], "no event is left"),
    ],
)
def test_a_fit_never_fails_in_silence(tmp_path, settings, losses, says):
    events = "date,peril,loss\n" + "".join(f"{2000 + year}-01-01,wind,{loss}m\n" for year, loss in enumerate(losses))
    assert says in refusal(tmp_path, f"[model]\n{settings}", events=events)


def test_regions_that_premiums_and_the_hazard_do_not_share_are_refused_rather_than_priced_at_nothing(tmp_path):
    workspace = {
        "premiums": "insurer,year,region,line,premium\nAcme,2024,south,x,1\n",
        "treaties": TERMS + "A,Acme,2024-01-01,binary,1,1\n",
    }
    assert "premiums has only south" in refusal(tmp_path, HURRICANE + 'region = "gulf"', **workspace)


def test_the_interval_shows_how_little_a_small_catalogue_knows_and_history_counts_empty_years(tmp_path):
    losses = np.random.default_rng(0).lognormal(19, 1, 26).round()
    events = "date,peril,loss\n" + "".join(f"{1950 + 2 * at}-09-01,wind,{loss}\n" for at, loss in enumerate(losses))
    treaties = """
    contract_id,insurer,inception,cover,retention,limit,reinstatements,priority
    any,industry,2024-01-01,binary,0,1m
    layer,industry,2024-06-01,occurrence,200m,300m,1
    net,industry,2024-06-01,occurrence,100m,300m,1,2
    """
    result = in_memory(tmp_path, "[model]\nlast_year = 2001\n" + QUICK, events=events, treaties=treaties)
    query = "select expected_loss_low, expected_loss, expected_loss_high, burning_cost, method from priced_contracts"
    any_event, layer, net = rows(result, query)
    # This contract depends on the rate alone, whose resampled count is Poisson with 5% and 95% points of 18 and 35.
    assert any_event[:4] == pytest.approx(
        [*(-1e6 * math.expm1(-count / 52) for count in (18, 26, 35)), 0.5e6], rel=0.05
    )
    assert layer[3] == pytest.approx(np.clip(losses - 200e6, 0, 300e6).sum() / 52)
    assert (layer[4], net[4]) == ("exact", "simulated")
    for low, expected, high, *_ in (layer, net):
        assert 0.25 * expected < low < 0.8 * expected < 1.2 * expected < high < 2 * expected


@pytest.mark.parametrize("threads", [1, 2])
def test_with_one_thread_the_mathematics_starts_no_other(tmp_path, monkeypatch, threads):
    starters, start = set(), ThreadPoolExecutor.__init__

    def noted(pool, *arguments):
        starters.add(inspect.currentframe().f_back.f_globals["__name__"])
        start(pool, *arguments)

    monkeypatch.setattr(ThreadPoolExecutor, "__init__", noted)
    events = "date,peril,loss\n" + "".join(f"{2000 + at}-09-01,hurricane,{20 + at**2}m\n" for at in range(20))
    result = in_memory(
        tmp_path, f"[simulation]\nyears = 2000\nthreads = {threads}", events=events, treaties=SMALL["treaties"]
    )
    assert value(result, "select count(expected_loss_high) from priced_layers") == 2
    assert any(name.startswith("catre.transforms") for name in starters) == (threads > 1)
