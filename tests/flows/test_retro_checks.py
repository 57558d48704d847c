"""Retrocession, disasters and linked covers whose figures would mislead, and the checks on their outputs."""

import polars as pl
import pytest

import catre
from catre.expectations.reconcile import reconciled
from catre.expectations.suites import shipped_suites
from catre.expectations.validate import run_suite
from tests.files import warned

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EVENTS = "event_id,rate,insurer,loss\n1,0.2,A,30m\n2,0.1,A,70m\n2,0.1,B,50m\n1,0.2,industry,900m\n2,0.1,industry,3bn\n"
SLIP = "contract_id,insurer,inception,cover,retention,limit,reinstatements,premium"
BOOK = f"{SLIP}\nA,A,2026-01-01,occurrence,20m,40m,1,8m\nB,B,2026-01-01,occurrence,20m,40m,1,5m\n"
RETRO = "contract_id,inception,cover,retention,limit,premium,industry_trigger\n"
SHORT = {"simulation": {"years": 2000}}


def price(settings=SHORT, **files):
    return catre.price(
        settings=settings, **{name: pl.read_csv(text.encode(), infer_schema=False) for name, text in files.items()}
    )


def blend(folder, kind, years=2000, options=None, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    sections = [{"model": name, "path": str(folder / f"{name}.csv")} | (options or {}) for name in tables]
    return {"simulation": {"years": years}, "blend": dict.fromkeys(tables, 0.5), "inputs": {kind: sections}}


def test_amounts_that_cannot_be_meant_are_warned_of_and_a_proper_warranty_is_not():
    retro = (
        f"{RETRO}Bare,2026-01-01,occurrence,30,20,4,\nMarket,2026-01-01,ILW,2bn,5m,1m,\n"
        "Proper,2026-01-01,ILW,0,5m,1m,2bn\n"
    )
    disasters = (
        "scenario,event_id,insurer,loss\nMerged,1,,\nMerged,2,,\nSmall,,A,70\nSmall,,,3000\n"
        "Over,,A,70m\nOver,,,3m\nSound,,A,70m\nSound,,,3bn\n"
    )
    book = f"{SLIP},industry_trigger\nA,A,2026-01-01,occurrence,20m,40m,1,8m,\nW,A,2026-01-01,ILW,0,5m,,1m,2bn\n"
    found = price(event_losses=EVENTS, treaties=book, retro=retro, disasters=disasters).findings
    said = {(each.input, each.expectation): each.message for each in found if each.is_warning}
    assert "of Market attaches" in said["retro", "layers_are_within_reach"]
    assert "of Bare is under" in said["retro", "layers_are_in_the_units_of_losses"]
    assert ("treaties", "layers_are_in_the_units_of_losses") not in said
    for check, scenario in (
        ("events_have_dates", "Merged"),
        ("losses_are_in_the_units_of_layers", "Small"),
        ("insurers_are_within_the_industry", "Over"),
    ):
        assert [name for name in ("Merged", "Small", "Over", "Sound") if name in said["disasters", check]] == [scenario]


def test_a_disaster_never_adds_two_views_of_one_risk_and_names_a_cedant_that_it_misses(tmp_path):
    settings = blend(tmp_path, "event_losses", x=EVENTS, y="event_id,rate,insurer,loss\n7,0.1,A,45m\n")
    with pytest.raises(catre.Refusal, match="views of one risk for A, and must not be added"):
        price(settings, treaties=BOOK, disasters="scenario,event_id,model\nBoth,2,x\nBoth,7,y\n")
    disasters = "scenario,event_id,model,insurer,loss\nX,2,x,,\nY,7,y,,\nMended,7,y,,\nMended,,,B,30m\n"
    result = price(settings, treaties=BOOK, disasters=disasters)
    assert dict(result["disaster_summary"]["scenario", "gross_loss"].rows()) == {"X": 70e6, "Y": 25e6, "Mended": 35e6}
    (missed,) = [each.message for each in result.findings if each.expectation == "insurers_have_losses"]
    assert missed.startswith('"Y" names an event of y, where B has no table')


@pytest.mark.parametrize(("years", "is_even"), [(12, True), (9, False)])
def test_retrocession_in_a_blend_is_the_weighted_sum_of_its_models_or_says_that_it_is_not(tmp_path, years, is_even):
    header = "period,event_id,insurer,loss\n"
    tables = {"x": f"{header}1,1,A,60m\n2,2,A,30m\n", "y": f"{header}3,1,A,50m\n"}
    result = price(
        blend(tmp_path, "period_losses", years, {"periods": 3}, **tables),
        treaties=f"{SLIP}\nA,A,2026-01-01,occurrence,20m,40m,1,8m\n",
        retro=f"{RETRO}R,2026-01-01,occurrence,5m,30m,4m,\n",
    )
    # The book pays 40 and 10 in x, and 30 in y.
    weighted = 0.5 * (30e6 + 5e6) / 3 + 0.5 * 25e6 / 3
    assert (result["priced_retro"]["expected_loss"].item() == pytest.approx(weighted)) == is_even
    assert ("periods_count_equally" not in warned(result.findings)) == is_even


def test_a_long_term_that_rests_on_a_limit_which_runs_out_is_warned_of():
    book = (
        f"{SLIP},term_months,term_limit,cascade,protects,limit_group,shared_limit\n"
        "Cascade,A,2026-01-01,occurrence,10m,10m,0,,36,10m,yes,,,\nCascade,A,2026-01-01,occurrence,20m,10m,0,,36,,yes,,,\n"
        "Bond,A,2026-01-01,occurrence,30m,10m,1,2m,36,20m,,,,\nRPP,A,2026-01-01,rpp,,2m,,,36,,,Bond,,\n"
        "Top,B,2026-01-01,occurrence,40m,10m,0,,36,,,,g,10m\nDrop,B,2026-01-01,occurrence,5m,10m,0,,12,,,,g,10m\n"
        "Afresh,B,2026-01-01,occurrence,15m,5m,0,,36,,yes,,,\nAfresh,B,2026-01-01,occurrence,20m,5m,0,,36,5m,yes,,,\n"
    )
    said = warned(price(event_losses=EVENTS, treaties=book).findings)
    assert "What Cascade, RPP, Top pays in later years" in said["linked_layers_last_the_term"]


def test_full_protection_leaves_a_cedant_no_reinstatement_premium_though_that_is_exact():
    book = f"{SLIP},protects\nT,A,2026-01-01,occurrence,20m,40m,1,8m,\nP,A,2026-01-01,rpp,,8m,,1m,T\n"
    result = price(event_losses=EVENTS, treaties=book)
    assert result["priced_contracts"]["method"].to_list() == ["exact", "simulated"]
    summary = result["programme_summary"].row(0, named=True)
    assert summary["expected_reinstatement_premium"] == 0
    assert summary["net_cost"] == pytest.approx(9e6 - summary["ceded_loss"])


@pytest.fixture(scope="module")
def outputs():
    retro, disasters = f"{RETRO}R,2026-01-01,occurrence,30m,20m,4m,\n", "scenario,event_id\nS,2\n"
    return dict(price(SHORT | {"optimise": {}}, event_losses=EVENTS, treaties=BOOK, retro=retro, disasters=disasters))


def swapped(column, one, other):
    return {column: pl.col(column).replace({one: other, other: one})}


@pytest.mark.parametrize(
    ("view", "change", "check"),
    [
        ("exceedance_curves", swapped("basis", "occurrence", "aggregate"), "occurrence_is_within_aggregate"),
        ("programme_curves", swapped("perspective", "gross", "net"), "net_is_within_the_gross"),
        ("net_book_curves", {"loss": pl.col("loss") + 30e6}, "net_is_within_the_gross"),
        ("capital_allocation", {"expected_loss": pl.col("expected_loss") * 1.01}, "adds_up_to_the_expected_loss"),
        ("priced_retro", {"expected_loss": 21e6}, "is_within_its_limit"),
        ("disaster_losses", {"loss": 81e6}, "is_within_its_limit"),
        ("optimise_summary", {"optimal_tvar": pl.col("tvar_limit") * 1.01}, "tvar_is_within_the_limit"),
    ],
)
def test_an_impossible_output_would_be_caught(outputs, view, change, check):
    checked = reconciled(outputs | {view: outputs[view].with_columns(**change)})[view]
    assert [each.expectation for each in run_suite(shipped_suites()[view], checked) if each.is_refusal] == [check]
