"""Restating, market shares, and the periods and occurrences of a YELT."""

import pytest

from catre.settings import parse_settings
from catre.settings.inputs import Input
from catre.transforms.adjust.setting_checks import restated_twice
from catre.transforms.tables.calendar import period_count
from tests.files import adjusted, warned

CPI = "date,value\n" + "".join(f"2000-{month:02}-01,{100 if month > 1 else 40}\n" for month in range(1, 13))
CPI += "2001-01-01,100\n2001-12-01,100\n2002-01-01,190\n2002-12-01,190\n"
GROWING = {"model": {"base_year": 2002, "exposure_growth": 0.25, "threshold": 0}}


@pytest.mark.parametrize(
    ("options", "loss"),
    [
        ({}, 1.9 * 1.25**2),
        ({"as_of": "Nominal"}, 1.9 * 1.25**2),
        ({"as_of": 2002}, 1),
        ({"prices_as_of": 2002}, 1.25**2),
    ],
)
def test_a_loss_is_restated_only_for_what_it_has_not_been(options, loss):
    catalogue = adjusted(GROWING, cpi=CPI, events=("date,peril,loss\n2000-07-01,wind,1", options)).catalogue
    assert catalogue.events["loss"].to_list() == pytest.approx([loss])


def test_an_event_with_no_month_takes_its_years_mean_cpi_and_a_part_of_each_quarter():
    catalogue = adjusted(GROWING, cpi=CPI, events="date,peril,loss\n2000,wind,1\n2001-02-01,wind,1").catalogue
    assert catalogue.events["loss"][0] == pytest.approx(190 / 95 * 1.25**2)
    assert catalogue.quarters.tolist() == [[0.25] * 4, [1, 0, 0, 0]]


@pytest.mark.parametrize(
    ("header", "options", "is_refused"),
    [
        ("CPI-Adjusted Cost", {}, True),
        ("NormalisedLoss", {}, True),
        ("loss_trended", {}, True),
        ("Unadjusted Cost", {}, False),
        ("Cost (not adjusted)", {}, False),
        ("CPI-Adjusted Cost", {"as_of": "nominal"}, False),
        ("CPI-Adjusted Cost", {"prices_as_of": 2024}, False),
    ],
)
def test_a_loss_that_says_it_is_restated_needs_its_year(header, options, is_refused):
    settings = parse_settings(GROWING | {"inputs": {"cpi": {"path": "x"}, "events": {"path": "x"} | options}})
    assert any(finding.is_refusal for finding in restated_twice([header], settings, "")) == is_refused
    assert bool(warned(restated_twice(["Cost (2020 $m)"], settings, ""))) == (not options)


@pytest.mark.parametrize(
    ("options", "losses"), [({"as_of": 2001}, [1.9 * 1.25, 1.9]), ({"prices_as_of": 2001}, [1.9, 1.9])]
)
def test_a_table_with_a_year_is_grown_by_each_regions_rate(options, losses):
    settings = {"model": {"base_year": 2002, "exposure_growth": {"east": 0.25, "west": 0}}}
    elt = "event_id,rate,region,loss\n1,0.1,east,1\n1,0.1,west,1"
    table = adjusted(settings, cpi=CPI, event_losses=(elt, options)).models[0].tables["industry"].rows()
    assert table["loss"].to_list() == pytest.approx(losses)


def test_a_tables_states_map_to_regions():
    elt = "event_id,rate,state,loss\n1,0.1,Florida,1\n1,0.1,TX,1"
    table = adjusted({"regions": {"south": ["FL"]}}, event_losses=elt).models[0].tables["industry"].rows()
    assert table["region"].to_list() == ["south", "other states"]
    assert adjusted(event_losses=elt).models[0].tables["industry"].rows()["region"].to_list() == ["national"] * 2


@pytest.mark.parametrize(
    ("weight", "last", "given", "periods", "is_warned"),
    [
        (0.001, 40, None, 1000, False),
        (0.333333, 2, None, 3, False),
        (1 / 800_000, 17, None, 800_000, False),
        (0.000001, 999_990, None, 1_000_000, False),
        (0.000001, 799_997, None, 800_000, True),
        (0.000033, 29_000, None, 30_000, True),
        (0.000001, 799_997, 850_000, 850_000, False),
        (0.0, 17, 3_000_000, 3_000_000, False),
        (0.001, 40, 500, 500, True),
    ],
)
def test_the_number_of_periods_allows_for_a_rounded_weight(weight, last, given, periods, is_warned):
    findings = []
    assert period_count(weight, 1, last, Input(path="x", periods=given), findings) == periods
    assert bool(warned(findings)) == is_warned


def test_an_id_that_comes_again_over_31_days_on_is_another_occurrence():
    yelt = "period,event_id,month,day,loss\n1,7,1,1,1\n1,7,2,1,2\n1,7,2,2,4\n1,7,3,1,8\n1,7,10,5,16"
    found = adjusted(period_losses=(yelt, {"periods": 1}))
    assert found.models[0].tables["industry"].rows()["occurrence"].to_list() == [0, 0, 1, 1, 2]
    assert "2 times" in warned(found.outcome.findings)["events_occur_once"]


FILINGS = "insurer,year,state,line,premium\nSun,2025,FL,home,50\nindustry,2025,FL,home,1000\n"
SUN = "contract_id,insurer,inception,cover,retention,limit\nA,Sun,2026-01-01,occurrence,1,1"


@pytest.mark.parametrize(
    ("later", "share", "doubts"),
    [
        ("Sun,2026,FL,home,52", 0.05, ["years_have_a_market"]),
        ("Sun,2026,FL,home,60\nMoon,2026,FL,home,540", 0.1, []),
        ("Sun,2026,FL,home,600", 1, ["cedants_have_company"]),
    ],
)
def test_a_year_with_too_little_of_the_market_gives_no_shares(later, share, doubts):
    result = adjusted(premiums=FILINGS + later, treaties=SUN)
    assert (result.shares.of("Sun", 2026, ["national"]), list(warned(result.outcome.findings))) == ([share], doubts)


def test_a_kiln_line_that_matches_no_row_is_warned_of():
    findings = adjusted({"kiln": {"home": 1, "farm": 1}}, premiums=FILINGS).outcome.findings
    assert "farm" in warned(findings)["kiln_lines_have_rows"]


@pytest.mark.parametrize(("header", "is_doubtful"), [("PL 2018", True), ("CL22", True), ("Loss 1980-2024", False)])
def test_a_loss_headed_with_a_year_and_a_method_may_be_restated_already(header, is_doubtful):
    settings = parse_settings({"model": {"base_year": 2020}, "inputs": {"events": {"path": "x"}, "cpi": {"path": "y"}}})
    assert bool(warned(restated_twice([header], settings, ""))) == is_doubtful
