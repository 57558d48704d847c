"""Whole runs on several models: blends, what is refused or warned of, and quotes on a submission."""

import math

import numpy as np
import polars as pl
import pytest

import catre
from catre.flows.intake import load
from catre.flows.pipeline import price_in_memory
from catre.settings import parse_settings
from tests.workspaces import command, edit, rows, warnings_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TERMS = "contract_id,insurer,inception,cover,retention,limit,reinstatements,written,premium\n"
SETTINGS = """
[[inputs.event_losses]]
model = "first"
path = "first/*.csv"
constants = { insurer = "{file}" }
[[inputs.period_losses]]
model = "second"
path = "second/*.csv"
periods = 4
constants = { insurer = "{file}" }
[inputs.treaties]
path = "treaties.csv"
[blend]
first = 0.75
second = 0.25
[simulation]
years = 4000
return_periods = [30]
"""
EVENTS = "event_id,rate,peril,loss,sd,exposure\n1,0.1,wind,90,0,\n"
PERIODS = "period,event_id,month,day,peril,loss\n1,1,3,1,wind,40\n3,2,9,1,wind,25\n"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


@pytest.fixture(scope="module")
def blended(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blended")
    layers = "H,Harbour,2026-01-01,occurrence,20,30,0,0.5,9\nL,Lakeside,2026-01-01,occurrence,20,30,0,1,9\n"
    tables = {"first/Harbour.csv": EVENTS, "second/Harbour.csv": PERIODS, "second/Lakeside.csv": PERIODS}
    write(folder, {"catre.toml": SETTINGS, "treaties.csv": TERMS + layers, **tables})
    catre.run(folder, direct=True)
    return folder


def test_a_blends_figures_are_those_of_a_mixture_of_each_model_alone(blended):
    chance, second = -math.expm1(-0.1), np.array([20, 0, 5, 0])
    mean, square = (
        0.75 * 30 * chance + 0.25 * second.mean(),
        0.75 * 900 * chance + 0.25 * (second.var(ddof=1) + second.mean() ** 2),
    )
    harbour, lakeside = rows(
        blended, "select expected_loss, loss_sd, attach_probability, method from priced_layers order by contract_id"
    )
    assert harbour[:3] == pytest.approx((mean, math.sqrt(square - mean**2), 0.75 * chance + 0.125), rel=1e-4)
    assert (harbour[3], lakeside[0], lakeside[3]) == ("simulated", 6.25, "periods")
    assert rows(blended, "select contract_id, model, weight from model_prices") == [
        ("H", "first", 0.75),
        ("H", "second", 0.25),
        ("L", "second", 1),
    ]
    assert rows(blended, "select expected_loss from contract_exposure where contract_id = 'H'") == [
        (pytest.approx(mean, rel=1e-4),)
    ]
    assert "Lakeside takes second for first" in warnings_of(blended)["cedants_have_every_model"]


def test_a_standard_error_counts_periods_and_not_their_repeats(blended):
    known = np.std([20, 0, 5, 0], ddof=1) / 2
    assert rows(blended, "select simulated_loss_se from priced_layers where contract_id = 'L'") == [
        (pytest.approx(known),)
    ]


def test_the_report_and_the_views_name_each_model(blended):
    curve = "select loss from model_curves where model = 'second' and basis = 'aggregate' and return_period = 5"
    assert rows(blended, curve) == [(30,)]
    assert rows(blended, "select distinct model from model_curves where return_period = 30 order by 1") == [
        ("first",),
        ("second",),
    ]
    assert set(rows(blended, "select model, event_id from book_events")) == {("first", "1"), ("second", "1")}
    page = (blended / "reports" / "report.html").read_text()
    assert all(text in page for text in ("AEP by model", "Expected loss by model", "perils of 2 cedants"))


def test_a_quote_on_a_submission_is_what_adding_its_files_and_running_again_gives(blended, tmp_path):
    write(
        tmp_path,
        {path.relative_to(blended): path.read_text() for path in [*blended.rglob("*.csv"), blended / "catre.toml"]},
    )
    own = {"first": EVENTS + "2,0.3,wind,45,20,300\n", "second": PERIODS.replace("40", "70") + "4,3,1,1,wind,33\n"}
    write(tmp_path, {f"{model}/New.csv": text for model, text in own.items()})
    edit(tmp_path / "treaties.csv", "L,Lakeside", "N,New,2026-01-01,occurrence,25,40,1,0.3,9\nL,Lakeside")
    added = price_in_memory(load(tmp_path))
    terms = {"insurer": "New", "cover": "occurrence", "retention": 25, "limit": 40, "reinstatements": 1, "written": 0.3}
    losses = {"first": tmp_path / "first/New.csv", "second": pl.read_csv(own["second"].encode())}
    (quote,) = catre.quote(blended, losses=losses, **terms).to_dicts()
    ((*before,),), ((*after,),) = (
        rows(each, "select expected_loss, assets from capital_summary") for each in (blended, added)
    )
    assert [quote["extra_expected_loss"], quote["extra_assets"]] == pytest.approx(np.subtract(after, before))
    run = rows(added, "select expected_loss, attach_probability from priced_contracts where contract_id = 'N'")
    assert run == [pytest.approx((quote["expected_loss"], quote["attach_probability"]), rel=1e-12)]
    flags = [f"--{name}={value}" for name, value in terms.items()] + [
        f"--losses={name}={tmp_path / name}/New.csv" for name in own
    ]
    assert repr(quote["expected_loss"]) in command(blended, "quote", *flags, "--format", "json").stdout


def test_a_submission_is_refused_for_several_insurers_an_unknown_model_or_a_model_given_twice(blended, tmp_path):
    write(
        tmp_path, {"two.csv": TERMS + "X,Ann,2026-01-01,occurrence,1,1,0,1,1\nY,Bob,2026-01-01,occurrence,1,1,0,1,1\n"}
    )
    book, table = catre.open(blended), blended / "first/Harbour.csv"
    with pytest.raises(catre.Refusal, match=r"one insurer.*Ann, Bob"):
        book.quote(file=tmp_path / "two.csv", losses={"first": table})
    with pytest.raises(catre.Refusal, match="--losses"):
        book.quote(insurer="Ann", retention=1, limit=1)
    twice = command(blended, "quote", "--insurer=A", "--retention=1", "--limit=1", *[f"--losses=first={table}"] * 2)
    assert (twice.returncode, "first" in twice.stderr) == (1, True)


def layers(**terms):
    return pl.DataFrame(
        {
            "contract_id": "T",
            "insurer": "A",
            "inception": "2026-01-01",
            "cover": "occurrence",
            "retention": [10.0],
            "limit": 100.0,
        }
        | terms
    )


def found(result):
    return {each.expectation: each.message for each in result.findings if each.is_warning}


def test_a_cedant_with_a_table_in_one_model_has_its_share_of_the_industry_in_another():
    own = pl.DataFrame({"period": [1], "event_id": 1, "insurer": "A", "peril": "quake", "loss": 50.0})
    industry = pl.DataFrame({"event_id": [1], "rate": 0.5, "peril": "wind", "loss": 200.0})
    premiums = pl.DataFrame({"insurer": ["A", "B"], "year": 2026, "line": "home", "state": "FL", "premium": [1.0, 4.0]})
    loadings = [{"loss": 2, "models": "event_losses", "insurers": "A"}, {"rate": 3, "models": "event_losses"}]
    settings = {"inputs": {"period_losses": {"periods": 2}}, "simulation": {"years": 20_000}, "loading": loadings}
    inputs = {
        "event_losses": industry,
        "premiums": premiums,
        "treaties": layers(reinstatements="unlimited"),
        "settings": settings,
    }
    result = catre.price(period_losses=own, **inputs)
    by_peril = dict(result["contract_exposure"]["peril", "expected_loss"].rows())
    assert by_peril == pytest.approx({"quake": 20, "wind": 1.5 * 70}, rel=0.03)
    assert "period_losses" in found(result)["industry_is_in_every_model"]
    early = inputs | {"treaties": layers(inception="2020-01-01")}
    assert "shares_are_filed_in_time" in found(catre.price(period_losses=own, **early))
    with pytest.raises(catre.Refusal, match=r"A \(wind, by its market share\).*\[blend\]"):
        catre.price(period_losses=own.with_columns(peril=pl.lit("wind")), **inputs)


def test_what_a_curve_or_an_undated_table_cannot_say_is_warned_of():
    curves = pl.DataFrame(
        {"insurer": ["A", "A", "B", "B"], "return_period": [10, 100] * 2, "loss": [20.0, 90, 20, 400]}
    )
    result = catre.price(
        loss_curves=curves, treaties=layers(expiry="2026-06-30"), settings={"simulation": {"years": 2000}}
    )
    names = {
        "layers_start_on_the_curve",
        "layers_end_on_the_curve",
        "curves_stand_alone",
        "events_have_dates",
        "mean_is_finite",
    }
    assert names <= found(result).keys()
    assert result["exceedance_curves"].filter(name="B")["tvar"].is_null().all()


def test_covers_that_pay_more_than_the_loss_or_are_in_other_units_are_warned_of_and_a_fund_must_be_in_force():
    losses, settings = (
        pl.DataFrame({"period": [1], "event_id": 1, "insurer": "A", "loss": 1e6}),
        {"inputs": {"period_losses": {"periods": 1}}},
    )
    book = layers(contract_id=["X", "Y", "tiny"], retention=[0.0, 0, 0.5], limit=[6e5, 6e5, 0.75])
    warned = found(catre.price(period_losses=losses, treaties=book, settings=settings))
    assert "X, Y" in warned["recoveries_are_within_the_loss"]
    assert "in tiny (" in warned["layers_are_in_the_units_of_losses"]
    book = layers(
        contract_id=["old", "T"], retention=[1.0, 2], inception=["2019-06-01", "2026-01-01"], net_of=[None, "old"]
    )
    with pytest.raises(catre.Refusal, match="old is never in force"):
        catre.price(period_losses=losses, treaties=book, settings=settings)


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ({"blend": {"event_losses": 0.9}}, "add up to 0.9"),
        ({"blend": {"event_loses": 1}}, "not among the models"),
        ({"seasons": {"wind": [0.5, 0.5, 0.5, 0]}}, "add up to 1.5"),
        ({"seasons": {"wind": [0.5, 0.5]}}, "seasons"),
        ({"seasons": {"all": [1, 0, 0, 0]}, "inputs": {"events": {"path": "e.csv"}}}, "there are none"),
    ],
)
def test_a_blend_or_seasons_that_cannot_be_meant_are_refused(settings, says):
    with pytest.raises(catre.Refusal, match=says):
        parse_settings({"inputs": {"event_losses": {"path": "e.csv"}}} | settings)
