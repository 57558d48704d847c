"""The better hazard, from files to views and quotes."""

import tomllib
from datetime import date

import numpy as np
import pytest

import catre
from catre.settings import parse_settings
from tests.catalogues import as_csv, counted
from tests.workspaces import (
    HURRICANE,
    QUICK,
    TERMS,
    in_memory,
    priced,
    refusal,
    rows,
    value,
    warnings_of,
)

EVENTS = as_csv(
    counted([0, 5, 1, 0, 9, 2, 1, 12, 3, 0, 14, 6], regions=("east", "west")) + counted([2] * 12, "hail", seed=1)
)
PREMIUMS = (
    "insurer,year,region,line,premium\nAcme,2024,east,x,1\nAcme,2024,west,x,3\nRest,2024,east,x,9\nRest,2024,west,x,7\n"
)
TABLE = "event_id,rate,peril,loss,sd,exposure\n1,0.5,wind,40e6,30e6,400e6\n2,1.5,wind,15e6,,\n3,0.7,hail,25e6,,\n"
BETTER = """
[model]
severity = "best"
severity_cap = 5e9
footprints = "historical"
frequency_trend = { wind = "fitted", hail = 0.01 }
trend_year = 2012
clustering = "fitted"
[[loading]]
regions = ["west"]
loss = 1.2
"""
CANDIDATES = {"occurrence": "exact", "binary": "exact", "first_event": "simulated"}


@pytest.mark.parametrize(
    ("settings", "insurer", "inputs"),
    [
        (BETTER, "Acme", {"events": EVENTS, "premiums": PREMIUMS}),
        ("[model]\nclustering = { wind = 0.5 }\n", "industry", {"event_losses": TABLE}),
    ],
    ids=["fitted", "event table"],
)
def test_a_quote_gives_what_a_run_would(tmp_path, settings, insurer, inputs):
    book = f"{TERMS}old,{insurer},2024-01-01,aggregate,30m,50m,\n"
    priced(tmp_path, settings + QUICK, treaties=book, **inputs)
    candidates = "".join(f"{cover},{insurer},2024-01-01,{cover},9m,20m,\n" for cover in CANDIDATES)
    (tmp_path / "candidates.csv").write_text(TERMS + candidates, encoding="utf-8")
    quotes = catre.quote(tmp_path, file=tmp_path / "candidates.csv").sort("contract_id")
    result = in_memory(tmp_path, settings + QUICK, treaties=book + candidates, **inputs)
    columns = ["contract_id", "method", "expected_loss", "attach_probability", "exhaust_probability"]
    assert quotes.select(columns).rows() == rows(
        result, f"select {', '.join(columns)} from priced_contracts where contract_id <> 'old' order by 1"
    )
    assert dict(quotes["contract_id", "method"].rows()) == CANDIDATES
    assert not {"simulation_agrees", "figures_are_exact"} & warnings_of(result).keys()
    split = rows(
        result,
        "select sum(e.expected_loss) / any_value(c.expected_loss) from contract_exposure e join priced_contracts c using (contract_id) group by contract_id",
    )
    assert np.array(split) == pytest.approx(np.ones((4, 1)))
    if "events" in inputs:
        assert value(
            result,
            "select bool_and(expected_loss between expected_loss_low and expected_loss_high) from priced_layers",
        )
        assert value(result, "select sum(loss) from event_footprints") == pytest.approx(
            value(result, "select sum(loss) from adjusted_events")
        )


def test_history_beside_a_given_hazard_tests_it_and_names_a_layer_that_it_contradicts(tmp_path):
    events = as_csv([(date(year, 9, 1), "hurricane", {"national": 90e9}) for year in (2001, 2004, 2008)])
    treaties = TERMS + "tower,industry,2024-01-01,occurrence,0,2bn,\ntower,industry,2024-01-01,occurrence,80bn,1m,\n"
    treaties += "top,industry,2024-01-01,binary,50bn,10m,\nlow,industry,2024-01-01,binary,1m,10m,\n"
    hazard = HURRICANE.replace("0.9", "12")
    result = in_memory(
        tmp_path, "[model]\nfirst_year = 2000\nlast_year = 2009\n" + QUICK + hazard, events=events, treaties=treaties
    )
    assert rows(result, "select contract_id from priced_contracts where burning_cost_p_value < 0.001") == [("top",)]
    query = "select message from quality_results where expectation = 'model_agrees_with_history' order by 1"
    (message,), (below,) = rows(result, query)
    assert "far below the expected loss for tower (" in below
    assert "low ($3m against $" in below
    assert "burning cost is far above the expected loss for top ($3m against $" in message
    assert "tower layer 2 ($300k against $" in message
    assert rows(result, "select peril, events, modelled_rate from frequency_tests") == [("hurricane", 3, None)]


@pytest.mark.parametrize(
    ("model", "source", "says"),
    [
        ("clustering = 0.2", '[inputs.period_losses]\npath = "p.csv"', "cannot apply to a period loss table"),
        (
            'clustering = { hurricane = "fitted" }',
            HURRICANE,
            r'clustering = "fitted" can apply only .* \[\[hazard\]\] gives',
        ),
        ("frequency_trend = 0.02\ntrend_year = 2030", HURRICANE, "frequency_trend and trend_year can apply only"),
        ('footprints = "historical"', '[inputs.event_losses]\npath = "e.csv"', "footprints"),
        ("clustering = 0.2", '[inputs.premiums]\npath = "p.csv"', "there is no hazard"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(model, source, says):
    with pytest.raises(catre.Refusal, match=says):
        parse_settings(tomllib.loads(f"[model]\n{model}\n{source}"))


def test_clustering_for_a_peril_that_a_given_hazard_lacks_is_refused_with_the_nearest(tmp_path):
    assert '"hurricane"' in refusal(tmp_path, "[model]\nclustering = { huricane = 0.2 }\n" + HURRICANE)
