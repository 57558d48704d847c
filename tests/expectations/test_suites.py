import json
import shutil
from dataclasses import replace
from importlib.resources import files

import polars as pl
import pytest

import catre
from catre.expectations.comparisons import with_comparisons
from catre.expectations.reconcile import reconciled
from catre.expectations.results import check_quickly
from catre.expectations.suites import Suite, own_suites, shipped_suites, stray_suites
from catre.expectations.validate import run_suite
from catre.flows.candidates import run_own_suites
from catre.flows.intake import load, read
from catre.flows.pipeline import price_in_memory
from catre.flows.record import Progress
from catre.flows.start import start_check
from catre.transforms.adjust.labels import Labels, label_inputs
from catre.transforms.adjust.references import cross_reference
from catre.warehouse.schema import views
from tests.files import table
from tests.workspaces import (
    HURRICANE,
    SMALL,
    edit,
    frames,
    in_memory,
    make,
    refusal,
    rows,
    warnings_of,
)

ORDINARY = {"insurer": "industry", "inception": "2020-01-01", "cover": "occurrence", "retention": 10, "limit": 10}
FAULTS = """
limit_is_positive: limit=0
retention_is_not_negative: retention=-1
premium_is_not_negative: premium=-1
placed_is_a_share: placed=95
written_is_a_share: written=2
ceded_is_a_share: ceded=0
min_written_is_a_fraction: min_written=-1
max_written_is_a_fraction: max_written=2
bounds_are_in_order: min_written=0.5 max_written=0.4
layers_are_not_repeated:
layers_are_not_repeated:
layers_agree:
layers_agree: inception=2020-02-01 retention=20
cover_is_known: cover=surplus
reinstatements_suit_the_cover: cover=aggregate reinstatements=2
reinstatement_rates_suit_the_cover: cover=binary reinstatement_rates=100%
deductible_suits_the_cover: cover=first_event aggregate_deductible=5
franchise_suits_the_cover: cover=binary franchise=5
event_deductible_suits_the_cover: event_deductible=5
event_limit_suits_the_cover: event_limit=5
nth_event_suits_the_cover: cover=first_event nth_event=2
aggregate_limit_suits_the_cover: cover=aggregate aggregate_limit=5
franchise_is_not_negative: franchise=-1
event_deductible_is_not_negative: cover=aggregate event_deductible=-1
event_limit_is_positive: cover=aggregate event_limit=0
nth_event_is_positive: nth_event=0
aggregate_limit_is_positive: aggregate_limit=0
term_months_is_positive: term_months=0
term_limit_is_positive: term_limit=0
rate_on_line_is_not_negative: rate_on_line=-0.1
brokerage_is_a_fraction: brokerage=10
reinstatement_brokerage_is_a_fraction: reinstatement_brokerage=10
ceding_commission_is_a_fraction: ceding_commission=30
costs_are_within_the_premium: brokerage=0.6 ceding_commission=0.6
rates_are_all_used: reinstatements=1 reinstatement_rates=1;1
rates_have_a_limit: limit=unlimited reinstatements=1 reinstatement_rates=1
rates_are_not_negative: reinstatements=1 reinstatement_rates=-1
rates_are_shares: reinstatements=1 reinstatement_rates=100
reinstatements_is_not_negative: reinstatements=-1
reinstatement_time_is_known: reinstatement_time=half
aggregate_deductible_is_not_negative: aggregate_deductible=-1
binary_has_a_limit: cover=binary limit=unlimited
retention_is_given: retention=
limit_is_given: limit=
quota_share_is_ceded: cover=QS retention=
quota_share_has_no_retention: cover=QS ceded=0.2
rate_on_line_has_a_limit: limit=unlimited rate_on_line=0.1
premium_is_given_once: premium=1 rate_on_line=0.2
limit_is_given_once: exhaustion=25
cascade_suits_the_cover: cover=aggregate cascade=yes
cascade_is_yes_or_no: cascade=maybe
cascade_stands_alone: cascade=yes franchise=5
protects_suits_the_cover: protects=below
protects_layer_suits_the_cover: protects_layer=1
protects_layer_is_positive: protects_layer=0
protected_is_known: cover=rpp retention= protects=nothing
rpp_has_no_retention: cover=rpp protects=nothing
groups_have_one_limit: shared_limit=5
groups_are_plain: limit_group=alone shared_limit=5
shared_limit_is_positive: limit_group=none_left shared_limit=0
industry_trigger_is_not_negative: industry_trigger=-1
lapses_is_yes_or_no: lapses=maybe
renews_is_known: renews=nothing
optional: inception=2020-06-01 option=other
options_inure_within_themselves: inception=2020-06-01 net_of=optional
terms_are_possible: expiry=2019-01-01
term_is_given_once: expiry=2020-12-31 term_months=6
priority_has_one_below: inception=2020-03-01 priority=2
priority_is_positive: inception=2020-04-01 priority=0
below: inception=2020-05-01
lower_priorities_inure: inception=2020-05-01 priority=2
net_of_is_known: net_of=nothing
loop: net_of=inuring_has_no_loop
inuring_has_no_loop: net_of=loop
regions_are_known: regions=nationl
perils_are_known: perils=huricane
excluded_perils_are_known: excluded_perils=flod
peril_codes_are_clear: perils=WW1
providers_are_known: provider=nobody
insurers_have_shares: insurer=Acmee
shares_are_current: insurer=Acme inception=2021-01-01
dates_have_a_cpi: inception=2031-01-01
dates_have_a_rate: inception=2019-01-01 premium=1
rate_on_line_is_plausible: premium=11
towers_have_no_gap:
towers_have_no_gap: retention=25
towers_have_no_overlap:
towers_have_no_overlap: retention=15
limit_is_in_scale: limit=10000
premium_is_in_scale: premium=0.001
retention_is_in_scale: retention=10000
retention_is_possible: retention=1e16
"""
"""Each contract is named for the check that its last layer fails."""


def layer(line):
    name, _, changes = line.partition(":")
    terms = ORDINARY | dict(change.split("=") for change in changes.split())
    return {"contract_id": name} | {term: str(value) for term, value in terms.items()}


BAD_TREATIES = pl.DataFrame(list(map(layer, FAULTS.strip().splitlines())), infer_schema_length=None).write_csv()
COMPANY = {
    "settings": '[model]\nbase_year = 2020\n[layering]\nmax_loss = 1\nprovider = [{name = "a", b = 1, k = 1}]\n'
    + HURRICANE
    + HURRICANE.replace("hurricane", "landslip"),
    "premiums": "insurer,year,state,line,premium\nAcme,2020,FL,home,1\n",
    "cpi": "date,value\n2019-01-01,100\n2021-01-01,104\n",
    "rates": "date,value\n2020-01-01,2\n",
}


def failures(folder, settings="", options=None, **inputs):
    """The rows that fail each check."""
    try:
        findings = start_check(make(folder, settings, options, **inputs), Progress()).findings
    except catre.Refusal as refused:
        findings = refused.findings
        assert "Refused" in (folder / "reports" / "quality.html").read_text(encoding="utf-8")
    return {
        finding.expectation: [fault.row for fault in finding.faults]
        for finding in findings
        if finding.is_refusal or finding.is_warning
    }


def test_every_expectation_of_treaties_catches_its_row_and_the_quick_check_agrees_with_great_expectations(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("catre.expectations.validate._ROWS_AT_ONCE", 20)
    loaded = load(make(tmp_path, **COMPANY, treaties=BAD_TREATIES))
    tables, labels, suite = read(loaded).tables, Labels(loaded.settings), shipped_suites()["treaties"]
    labelled = label_inputs({name: table.frame for name, table in tables.items()}, labels)
    frame = with_comparisons("treaties", cross_reference(labelled, loaded.settings, labels)[0]["treaties"])
    findings = run_suite(suite, frame, tables["treaties"].cells)
    for finding in findings:
        assert frame.filter(contract_id=finding.expectation)["row"][-1] in [fault.row for fault in finding.faults], (
            finding
        )
    assert check_quickly(suite, frame, tables["treaties"].cells) == findings


def test_a_refusal_lists_every_fault_of_every_input_with_the_nearest_names(tmp_path):
    message = refusal(
        tmp_path, **COMPANY | {"cpi": COMPANY["cpi"] + "2020-01-01,0\n"}, treaties=BAD_TREATIES, events="nothing useful"
    )
    for words in ('treaties.csv row 2, column limit, value "0"', "cpi.csv row 4", "events.csv: No column", "2031-01"):
        assert words in message
    message = refusal(tmp_path, **COMPANY, treaties=BAD_TREATIES)
    assert all(f'The nearest is "{name}"' in message for name in ("Acme", "national", "hurricane"))


def test_the_catalogues_oddities_are_warned_of(tmp_path):
    events = "event_id,date,peril,loss\n" + "".join(
        f"{year},{year}-08-01,wind,{year - 1970}m\n" for year in range(2000, 2012)
    )
    events += "x,2011-08-01,Wind,41m\n2000,2005-01-01,wind,20m\ny,2003-01-01,wind,35bn\n"
    found = failures(
        tmp_path, "[model]\nfirst_year = 1990", events=events, rates="date,value\n2000-01-01,0.05\n2003-01-01,0.04\n"
    )
    assert found == {
        "events_are_not_repeated": [14],
        "ids_are_not_reused": [15],
        "loss_is_in_scale": [16],
        "window_has_data": [],
        "severity_fits_well": [],
        "trend_is_modelled": [],
        "rates_are_in_percent": [],
        "has_no_long_gap": [3],
    }


@pytest.mark.parametrize(
    ("name", "content", "check", "row"),
    [
        ("events", "date,peril,loss\n2020-01-01,wind,(5)", "loss_is_not_negative", 2),
        ("premiums", "insurer,year,state,line,premium\nA,94,FL,x,1", "year_has_four_digits", 2),
        ("rates", "date,value\n2020-01-01,2\n2020-01-01,3", "dates_have_one_value", 3),
        ("event_losses", "event_id,rate,loss\n1,0.1,5\n1,0.2,6", "events_have_one_rate", 3),
        ("event_losses", "event_id,rate,loss,sd\n1,0.1,5,1", "sd_has_an_exposure", 2),
        ("event_losses", "id,rate,mean,sdevi,sdevc,exp\n1,0.1,5,-1,2,10", "sd_independent_is_not_negative", 2),
        ("event_losses", "event_id,rate,loss,sd,exposure\n1,0.1,15,0,10", "loss_is_within_exposure", 2),
        ("period_losses", "Period,EventId,SampleType,MeanLoss\n1,1,1,5\n1,1,2,6", "has_one_sample_type", 3),
        ("period_losses", "Period,EventId,SummaryId,MeanLoss\n1,1,1,5\n1,1,2,6", "has_one_summary", 3),
        ("period_losses", "Period,EventId,PeriodWeight,MeanLoss\n1,1,0.5,5\n2,1,0.25,6", "weights_are_equal", 3),
        ("period_losses", "period,event_id,month,day,loss\n1,1,2,30,5", "days_exist", 2),
    ],
)
def test_an_impossible_row_is_refused(tmp_path, name, content, check, row):
    assert failures(tmp_path, **{name: content})[check] == [row]


@pytest.mark.parametrize(
    ("view", "change", "check"),
    [
        ("priced_layers", {"expected_loss": 1e12}, "is_within_its_limit"),
        ("priced_layers", {"exhaust_probability": 0.99}, "attaches_before_it_exhausts"),
        ("priced_contracts", {"expected_loss": 1.0}, "is_the_sum_of_its_layers"),
        ("priced_contracts", {"expected_loss": 1.0}, "is_the_sum_of_its_cells"),
        ("exceedance_curves", {"loss": 1 / pl.col("return_period")}, "rises_with_the_period"),
        ("capital_allocation", {"assets": pl.col("assets") * 1.01}, "adds_up_to_the_assets"),
    ],
)
def test_an_impossible_output_would_be_caught(published, view, change, check):
    outputs = frames(published, views())
    outputs[view] = outputs[view].with_columns(**change)
    assert check in [
        finding.expectation
        for finding in run_suite(shipped_suites()[view], reconciled(outputs)[view])
        if finding.is_refusal
    ]


def own_suite(folder, name, *expectations):
    (folder / "expectations").mkdir(exist_ok=True)
    (folder / "expectations" / f"{name}.json").write_text(json.dumps({"expectations": expectations}))


def at_most(column, most, **more):
    return {"type": "expect_column_values_to_be_between", "kwargs": {"column": column, "max_value": most}, **more}


def own_findings(folder, *expectations, content="inception,retention,limit\n2020-01-01,1,2\n2025-06-01,1,3\n"):
    own_suite(folder, "treaties", *expectations)
    read = table(content, constants={"contract_id": "A", "insurer": "X"})
    return run_own_suites(own_suites(folder), "treaties", read.frame, read.cells)


def test_a_users_expectation_can_name_dates(tmp_path):
    found = own_findings(
        tmp_path,
        at_most("inception", "2024-12-31"),
        at_most("inception", "2025-06-01"),
        {"type": "expect_column_values_to_be_in_set", "kwargs": {"column": "inception", "value_set": ["2025-06-01"]}},
    )
    assert [[fault.row for fault in finding.faults] for finding in found] == [[3], [], [2]]


def test_severity_and_meta_may_stand_inside_kwargs(tmp_path):
    rule = at_most("limit", 2)
    rule["kwargs"] |= {"severity": "WARNING", "meta": {"name": "small"}}
    assert [(each.expectation, each.is_warning) for each in own_findings(tmp_path, rule)] == [("small", True)]
    with pytest.raises(catre.Refusal, match="critical and warning"):
        own_findings(tmp_path, rule | {"severity": "critical"})


def test_a_rule_on_the_limit_holds_for_a_layer_given_by_its_exhaustion(tmp_path):
    (found,) = own_findings(tmp_path, at_most("limit", 2), content="inception,retention,exhaustion\n2020-01-01,1,9\n")
    assert found.is_refusal


def test_a_suite_that_lists_the_columns_of_the_first_release_still_passes():
    columns = {"column_list": ["row", "date", "peril", "loss", "event_id", "name", "state", "region"]}
    suite = Suite("events", "own", [{"type": "expect_table_columns_to_match_ordered_list", "kwargs": columns}])
    assert run_suite(suite, table("date,peril,loss\n2020-01-01,wind,1", "events").frame)[0].is_success


def test_stray_files_among_the_suites_do_no_harm(tmp_path, monkeypatch):
    shipped = shipped_suites()
    shutil.copytree(files("catre.expectations") / "suites", tmp_path / "suites")
    own_suite(tmp_path, "treaties", at_most("limit", 1))
    for folder in ("suites", "expectations"):
        for name in (".DS_Store", "._treaties.json", "~$treaties.json", "Thumbs.db", "treaties.yml"):
            (tmp_path / folder / name).write_bytes(b"\0\x81")
    monkeypatch.setattr("catre.expectations.suites.files", lambda _: tmp_path)
    assert shipped_suites() == shipped
    assert [suite.origin for suite in own_suites(tmp_path)] == ["expectations/treaties.json"]
    assert [finding.input for finding in stray_suites(tmp_path)] == ["expectations/treaties.yml"]


def test_a_users_own_expectations_warn_and_refuse_on_inputs_and_outputs(published):
    own_suite(
        published,
        "treaties.house-rules",
        at_most("limit", 60e6, severity="warning", meta={"name": "small", "advice": "Ask {first}."}),
    )
    catre.run(published, direct=True)
    assert warnings_of(published)["small"] == 'treaties.csv row 3, column limit, value "100m": Ask {first}.'
    own_suite(
        published,
        "priced_contracts",
        at_most("price_multiple", 0.1, severity="warning"),
        at_most("price_multiple", 0.1),
    )
    with pytest.raises(catre.Refusal, match="price_multiple of A"):
        catre.run(published, direct=True)
    assert rows(published, "select max(run_id) from runs") == [(2,)]


@pytest.mark.parametrize(
    ("name", "expectation", "says"),
    [
        ("treaties", at_most("limt", 1, severity="warning"), "limt"),
        ("treaties", {"type": "expect_luck"}, "expect_luck"),
        ("treatys", at_most("limit", 1), '"treaties"'),
    ],
)
def test_a_users_expectation_that_cannot_run_is_refused(tmp_path, name, expectation, says):
    own_suite(tmp_path, name, expectation)
    assert says in refusal(tmp_path, **SMALL)


def test_an_input_that_shrinks_is_warned_of(published):
    edit(published / "treaties.csv", "B,industry,2024-01-01,occurrence,150m,100m,15m\n", "")
    assert {"rows_are_steady", "totals_are_steady"} <= warnings_of(price_in_memory(load(published))).keys()


def test_the_quality_report_shows_a_cell_as_text(tmp_path):
    refusal(tmp_path, HURRICANE, treaties=SMALL["treaties"].replace("50m", "<img src=x onerror=alert(1)>"))
    page = (tmp_path / "reports" / "quality.html").read_text(encoding="utf-8")
    assert "&lt;img src=x" in page
    assert "<img" not in page
    assert "<script" not in page


def test_a_setting_with_no_effect_is_warned_of(tmp_path):
    result = in_memory(tmp_path, "[model]\nthreshold = 5\n" + SMALL["settings"], treaties=SMALL["treaties"])
    assert "threshold has no effect" in warnings_of(result)["settings_have_an_effect"]


def failing_checks(name, content):
    read = table(content, name)
    frame = read.frame.with_columns(label="peril", place="state", no_cpi=None) if name == "events" else read.frame
    suite = shipped_suites()[name]
    by_row = [each for each in suite.expectations if "column" in each["kwargs"]]
    found = check_quickly(
        replace(suite, expectations=by_row), with_comparisons(name, frame, read.may_repeat), read.cells
    )
    return [each.expectation for each in found if not each.is_success]


@pytest.mark.parametrize(
    ("values", "failing"),
    [
        ([3, 2.8, 2.6, 2.9, 3.3, 3.1], ["cpi_is_an_index"]),
        ([10, 11, 12, 11.5, 13, 14], []),
        ([30, 28, 26, 29, 33, 31], []),
    ],
)
def test_inflation_in_percent_given_as_a_cpi_is_warned_of(values, failing):
    for form in ("{}", "{}-06"):
        content = "date,cpi\n" + "".join(f"{form.format(2000 + at)},{value}\n" for at, value in enumerate(values))
        assert failing_checks("cpi", content) == failing


def test_two_countries_like_losses_in_em_dat_are_not_a_repeat():
    content = "DisNo.,Disaster Type,Start Year,Insured Damage\n1999-1-AAA,Storm,1999,5\n1999-1-BBB,Storm,1999,5"
    assert failing_checks("events", content) == []
    assert len(failing_checks("events", content.replace("BBB", "AAA"))) == 1
