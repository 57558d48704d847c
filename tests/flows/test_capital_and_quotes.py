import numpy as np
import pytest

import catre
from catre.flows.intake import load, read, validate_inputs
from catre.flows.pipeline import price_in_memory
from catre.transforms.adjust.step import adjust
from catre.transforms.capital.assets import size_assets
from catre.transforms.capital.step import allocate_capital
from catre.transforms.fit.step import fit
from catre.transforms.price.step import price
from catre.transforms.simulate.payouts import Simulation
from catre.transforms.simulate.step import simulate
from catre.warehouse.schema import views
from tests.workspaces import (
    HURRICANE,
    QUICK,
    SMALL,
    TERMS,
    edit,
    frame,
    frames,
    in_memory,
    make,
    priced,
    rows,
    value,
    warnings_of,
)

QUAKE = '[[hazard]]\nperil = "quake"\nregion = "west"\nrate = 0.3\nunit = "millions"\nmu = 4.5\nsigma = 1.5\n'
BOOK = """
contract_id,insurer,inception,cover,retention,limit,premium,written,perils,priority
A,industry,2024-01-01,occurrence,100m,400m,80m,50%,,1
A,industry,2024-01-01,occurrence,500m,900m,40m,20%,,1
B,industry,2024-01-01,aggregate,50m,2bn,10m,,quake,2
old,industry,2022-01-01,aggregate,0,2bn,10m,,,1
"""
COSTS = "[capital]\nrisk_free_rate = 0.03\nexpense_ratio = 0.1\nmarket_premium = 0.06\nloss_beta = { hurricane = 0, quake = -0.5 }\ndemand_elasticity = -3\n"


def test_every_figure_adds_up_over_every_segment_and_a_beta_follows_its_peril(tmp_path):
    result = in_memory(tmp_path, QUICK + COSTS + HURRICANE + QUAKE, treaties=BOOK)
    sums = "select sum(assets), sum(default_value), sum(expected_loss), sum(market_load) from capital_allocation where rule = '{}' group by segment"
    book = rows(result, "select assets, default_value, expected_loss from capital_summary")[0]
    for (rule,) in rows(result, "select distinct rule from capital_allocation"):
        by_segment = rows(result, sums.format(rule))
        assert by_segment == [pytest.approx((*book, by_segment[0][3]))] * 4
    loads = "select distinct name, round(market_load / claims, 9), round(monopoly_premium / technical_premium, 9) from capital_allocation where name in ('B', 'quake', 'hurricane') order by 1"
    assert rows(result, loads) == [("B", 0.03, 1.5), ("hurricane", 0, 1.5), ("quake", 0.03, 1.5)]
    assert (
        value(result, "select distinct round(adequacy * technical_premium) from capital_allocation where name = 'A'")
        == 48e6
    )
    assert value(result, "select contracts from capital_summary") == 2


def test_the_simulation_error_of_assets_is_the_spread_between_seeds(tmp_path, monkeypatch):
    # The distortions play no part in the assets, and would be half of the time.
    monkeypatch.setattr("catre.transforms.capital.assets.calibrate", lambda *_: {"constant_cost": 0.1})
    smooth = TERMS + "A,industry,2024-01-01,aggregate,300m,20bn\nB,industry,2024-01-01,aggregate,0,20bn\n"
    loaded = load(make(tmp_path, "[capital]\ndefault_probability = 0.02\n" + HURRICANE, treaties=smooth))
    validated, settings = validate_inputs(loaded, read(loaded)), loaded.settings
    adjusted = adjust(validated.labelled, settings, validated.labels)
    fitted, found, layers = fit(adjusted, settings), [], None
    for seed in range(120):
        simulated = simulate(Simulation(fitted.hazard, 25_000, seed), adjusted, fitted.loadings, settings)
        if layers is None:  # The prices play no part in the assets.
            layers = price(simulated, adjusted.layers, None, None).views["priced_layers"]
        sized = size_assets(simulated, adjusted, settings.capital)
        allocation = allocate_capital(sized.basis, simulated.payouts.answer("", sized.basis.weighted), layers).views[
            "capital_allocation"
        ]
        found.append(allocation.filter(name="B")["assets", "assets_se"].rows())
    assets, errors = np.array(found).T
    assert assets.std(axis=1, ddof=1) / errors.mean(axis=1) == pytest.approx(np.ones(5), abs=0.25)


NEVER = "never,industry,2024-01-01,occurrence,9tn,1m,1m\n"


@pytest.mark.parametrize(
    ("capital", "treaties", "warned"),
    [
        ("", SMALL["treaties"].rsplit("B,", 1)[0], None),
        ("", SMALL["treaties"] + NEVER, None),
        ("assets = 1e12", SMALL["treaties"], None),
        ("", TERMS + NEVER, "book_pays"),
        ("", TERMS + "rare,industry,2024-01-01,binary,8bn,1m,1k\n", "assets_are_needed"),
    ],
)
def test_an_odd_book_gives_sensible_figures_or_a_plain_reason(tmp_path, capital, treaties, warned):
    run = priced if warned else in_memory  # A book that is warned of must also get through the report.
    result = run(
        tmp_path, f"[capital]\n{capital}\n[bond_mix]\nrisk_aversion = 1e-8\n" + SMALL["settings"], treaties=treaties
    )
    assert warned is None or warned in warnings_of(result)
    allocation = frame(result, "from capital_allocation where segment = 'contract'")
    assert allocation["technical_premium"].is_finite().all()
    assert allocation.height == (0 if warned == "book_pays" else 5 * (treaties.count("\n") - 1))
    assert allocation["assets"].sum() / 5 == pytest.approx(
        value(result, "select assets from capital_summary"), abs=1e-3
    )
    assert not allocation.filter(name="never")["assets"].abs().sum()


@pytest.mark.parametrize("standard", ["default_probability = 0.01", "default_ratio = 0.02"])
@pytest.mark.parametrize("priority", [1, 3])
@pytest.mark.usefixtures("no_report_or_record")
def test_a_quote_agrees_with_adding_the_layer_and_running_again(tmp_path, standard, priority):
    priced(tmp_path, f"{QUICK}[capital]\n{standard}\nrisk_free_rate = 0.03\n{HURRICANE}{QUAKE}", treaties=BOOK)
    files = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    (quote,) = catre.quote(
        tmp_path,
        insurer="Industry",
        retention="150m",
        limit=300e6,
        cover="occurrence",
        written="40%",
        priority=priority,
    ).to_dicts()
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == files
    edit(tmp_path / "treaties.csv", "old,", f"new,industry,2024-01-01,occurrence,150m,300m,,40%,,{priority}\nold,")
    again = price_in_memory(load(tmp_path))
    totals = "select sum(assets), sum(technical_premium) from capital_allocation where rule = 'beta' and segment = 'contract'"
    before, after = np.array(rows(tmp_path, totals) + rows(again, totals))
    assert (quote["extra_assets"], quote["technical_premium"]) == pytest.approx(tuple(after - before))
    assert quote["expected_loss"] == value(
        again, "select expected_loss from priced_contracts where contract_id = 'new'"
    )


@pytest.mark.usefixtures("no_report_or_record")
def test_under_fixed_assets_a_quote_keeps_the_share_of_claims_unpaid_and_warns_where_that_is_large(tmp_path):
    priced(tmp_path, "[capital]\nassets = 30e6\n" + SMALL["settings"], treaties=SMALL["treaties"])
    with pytest.warns(UserWarning, match="go unpaid"):
        (quote,) = catre.quote(tmp_path, insurer="industry", retention="120m", limit="20m", cover="binary").to_dicts()
    unpaid_share = value(tmp_path, "select default_value / expected_loss from capital_summary")
    assert quote["default_value"] / quote["extra_expected_loss"] == pytest.approx(unpaid_share)
    assert quote["extra_assets"] > 0


def test_each_candidate_in_a_file_is_quoted_alone(published):
    (published / "candidates.csv").write_text(
        TERMS + "X,industry,2024-01-01,binary,1bn,10m,1m\nY,industry,2024-01-01,aggregate,50m,40m,\n"
    )
    quotes = catre.quote(published, file=published / "candidates.csv")
    alone = catre.quote(published, contract_id="Y", insurer="industry", cover="aggregate", retention="50m", limit="40m")
    assert quotes.tail(1).equals(alone)
    assert quotes["adequacy"][0] == pytest.approx(1e6 / quotes["technical_premium"][0])


@pytest.mark.parametrize(
    ("terms", "says"),
    [({"limit": -5}, "above 0"), ({"insurer": "Acme"}, "premiums"), ({"limt": 1}, '"limit"'),
     ({"reinstatements": 1, "cover": "first_event"}, "first_event"),
     ({"priority": 2, "inception": "2024-02-01"}, "lower priority"), ({"contract_id": "A"}, "already has"), ({"limit": None}, "limit")],
)  # fmt: skip
def test_a_quote_refuses_what_a_run_would(published, terms, says):
    with pytest.raises(catre.Refusal, match=says):
        catre.quote(published, **{"insurer": "industry", "retention": 1, "limit": 1} | terms)


def test_layering_and_the_bond_mix_need_nothing_else_in_the_workspace(tmp_path):
    settings = """
    [layering]
    unit = "millions"
    max_loss = 10
    provider = [{ name = "primary", b = 0.02, k = 0.04 }, { name = "re", b = 0.08, k = 0.01 }]
    [bond_mix]
    unit = "millions"
    group = [{ name = "all", count = 10, probability = 0.1, loss = 50, risk_aversion = 1 }]
    """
    priced(tmp_path, settings)
    assert rows(tmp_path, "select exhaustion, service_cost, expected_loss from optimal_layers")[0] == pytest.approx(
        (2e6, 0.12e6, None)
    )
    assert value(tmp_path, "select reinsurance_limit from collateral_mix") == pytest.approx(50e6, rel=0.01)
    filled = {name for name, view in frames(tmp_path, views()).items() if view.height}
    assert filled == {
        "runs",
        "quality_results",
        "provider_costs",
        "optimal_layers",
        "layering_summary",
        "collateral_mix",
        "collateral_summary",
    }
    assert "hazard" in value(tmp_path, "select message from quality_results where input = 'price'")


def test_a_planner_that_does_not_converge_is_reported_and_not_shown(tmp_path, monkeypatch):
    monkeypatch.setattr("catre.transforms.structure.planner._SETTLED", -1)
    priced(
        tmp_path, '[bond_mix]\ngroup = [{ name = "all", count = 2, probability = 0.1, loss = 50, risk_aversion = 1 }]'
    )
    assert rows(
        tmp_path, "select is_converged, total_cost, (select count(*) from collateral_mix) from collateral_summary"
    ) == [(False, None, 0)]
    assert "planner_converged" in warnings_of(tmp_path)
