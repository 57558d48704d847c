import pytest

import catre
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

WHOLE = TERMS + "A,Alpha,2024-01-01,aggregate,0,unlimited,1m\nB,Beta,2024-01-01,aggregate,0,unlimited,1m\n"
EVENTS = """
event_id,rate,loss,sd_independent,sd_correlated,exposure,peril,region,insurer
1,0.5,10,2,1,100,wind,east,Alpha
1,0.5,4,1,1,50,wind,west,Beta
2,0.25,8,0,0,80,quake,west,Alpha
"""
PERIODS = (
    "period,event_id,loss,peril,region,insurer\n1,1,10,wind,east,Alpha\n1,1,4,wind,west,Beta\n2,2,8,quake,west,Alpha\n"
)
LOSSES = """
[[loading]]
loss = 1.5
perils = "Wind"
[[loading]]
loss = 2
regions = ["West"]
insurers = ["ALPHA"]
"""


def losses_of(source):
    return dict(rows(source, "select contract_id, expected_loss from priced_contracts"))


def test_loadings_multiply_on_an_event_table_in_the_exact_and_the_simulated_figures_and_in_quotes(tmp_path):
    priced(tmp_path, QUICK + LOSSES + '[[loading]]\nrate = 3\nperils = ["quake"]', treaties=WHOLE, event_losses=EVENTS)
    assert losses_of(tmp_path) == pytest.approx({"A": 0.5 * 10 * 1.5 + 0.25 * 3 * 8 * 2, "B": 0.5 * 4 * 1.5})
    assert value(tmp_path, "select max(abs(simulated_loss - expected_loss) / simulated_loss_se) from priced_layers") < 4
    variance = 0.5 * 1.5**2 * (4**2 + 2**2)
    assert value(tmp_path, "select loss_sd from priced_layers where contract_id = 'B'") == pytest.approx(variance**0.5)
    quote = catre.quote(tmp_path, insurer="Alpha", cover="aggregate", retention=0, limit="unlimited")
    assert quote["expected_loss"].item() == pytest.approx(losses_of(tmp_path)["A"])
    assert rows(tmp_path, "select loss, rate, perils, insurers from loadings") == [
        (1.5, 1, ["wind"], None),
        (2, 1, None, ["Alpha"]),
        (1, 3, ["quake"], None),
    ]
    assert "× 1.5" in (tmp_path / "reports" / "report.html").read_text(encoding="utf-8")


def test_the_industrys_loss_on_a_period_table_is_the_sum_of_its_cedants_loaded_losses(tmp_path):
    treaties = WHOLE + "I,industry,2024-01-01,aggregate,0,unlimited,1m\n"
    result = in_memory(tmp_path, LOSSES, {"period_losses": "periods = 2"}, treaties=treaties, period_losses=PERIODS)
    assert losses_of(result) == pytest.approx({"A": (15 + 16) / 2, "B": 6 / 2, "I": (15 + 16 + 6) / 2})


def test_a_loading_moves_the_fitted_price_and_its_interval_and_never_the_burning_cost(tmp_path):
    events = "date,peril,loss\n" + "".join(f"{2000 + at}-09-01,wind,{20 + at * at}m\n" for at in range(20))
    treaties = TERMS + "A,industry,2024-01-01,aggregate,0,unlimited,1m\n"
    query = "select expected_loss, expected_loss_high, burning_cost from priced_contracts"
    (plain,), (loaded,) = (
        rows(in_memory(tmp_path / name, QUICK + loading, treaties=treaties, events=events), query)
        for name, loading in (("plain", ""), ("loaded", "[[loading]]\nloss = 1.5\nrate = 2"))
    )
    assert loaded == pytest.approx((3 * plain[0], 3 * plain[1], plain[2]))


@pytest.mark.parametrize(
    ("loading", "words"),
    [
        ('loss = 2\nperils = "hurricaine"', "hurricane"),
        ('loss = 2\ninsurers = "Nobody"', "Nobody"),
        ('rate = 2\nregions = "national"', "perils only"),
        ('perils = "hurricane"', "a loss factor"),
    ],
)
def test_a_loading_that_cannot_mean_what_it_says_is_refused(tmp_path, loading, words):
    assert words in refusal(tmp_path, f"{HURRICANE}[[loading]]\n{loading}")


def test_a_rate_loading_is_refused_on_a_period_table(tmp_path):
    said = refusal(tmp_path, "[[loading]]\nrate = 2", {"period_losses": "periods = 2"}, period_losses=PERIODS)
    assert "period loss table" in said


def test_a_loading_that_meets_no_loss_is_warned_of(tmp_path):
    result = in_memory(
        tmp_path, QUICK + '[[loading]]\nloss = 2\nperils = "quake"\nregions = "east"', event_losses=EVENTS
    )
    assert "[[loading]] 1" in warnings_of(result)["settings_have_an_effect"]
