"""Files in the layouts of the trade's programs and publishers. Every figure here is made up."""

import io
import math
import re
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from catre.warehouse.reading.fields import READ_FIELDS
from catre.warehouse.reading.grids import text_batches
from catre.warehouse.reading.layouts.known import known_layouts
from tests.files import adjusted, refused, table, warned, workbook


def read(content, name, layout, **options):
    """The frame of a file that must be named as this layout, and get no warning."""
    found = table(content, name, **options)
    assert warned(found.findings) == {}
    assert [layout in each.message for each in found.findings if each.expectation == "layout"] == [True]
    return found.frame


def csv(*rows):
    return "\n".join(",".join(f'"{cell}"' for cell in row) for row in (rows[0], *(row.values() for row in rows)))


@pytest.mark.parametrize("known", known_layouts(), ids=lambda known: known.name)
def test_a_layout_names_only_columns_that_its_inputs_have(known):
    ours = {field.name for name in known.inputs for field in READ_FIELDS[name]}
    named = [known.columns, known.defaults, known.in_first_row, known.gives_way, known.percent, known.fractions]
    assert {*known.zero_is_none, *(name for names in named for name in names)} <= ours
    assert known.identified_by or known.metadata_line


TOUCHSTONE = """CatalogTypeCode,EventID,ModelCode,YearID,DayID,ExposureAttribute,GroundUpLoss,GrossLoss,GrossSD
STC,12,27,1,32,Home,12,10,1
STC,12,27,1,32,Motor,7,5,2
STC,12,5,1,60,Home,4,3,1
HIS,901,27,1,190,Home,820,800,1
RDS,902,27,2,210,Home,1820,1800,1
"""


def test_touchstone_keeps_the_simulated_years_and_tells_two_models_events_apart():
    frame = read(TOUCHSTONE, "period_losses", "Touchstone")
    assert frame["event_id", "month", "day", "loss"].rows() == [
        ("27-12", 2, 1, 10),
        ("27-12", 2, 1, 5),
        ("5-12", 3, 1, 3),
    ]
    (left,) = (each for each in table(TOUCHSTONE, "period_losses").findings if each.kind == "left_out")
    assert (left.failing_rows, left.dollars) == (2, 2600)


def test_a_users_settings_win_over_a_layout():
    options = {"where": {"CatalogTypeCode": ["HIS"]}, "columns": {"loss": "GroundUpLoss"}, "ignore": ["ModelCode"]}
    assert read(TOUCHSTONE, "period_losses", "Touchstone", **options)["event_id", "loss"].rows() == [("901", 820)]


def test_a_hint_lists_every_loss_that_it_could_mean():
    message = refused("YearID,EventID,ModelCode,GroundUpLoss,NetOfPreCATLoss\n1,1,27,5,4", "period_losses")
    assert '"GroundUpLoss" or "NetOfPreCATLoss"' in message


def test_a_layout_given_as_the_wrong_input_is_told_the_right_one():
    assert "read as period_losses" in refused(TOUCHSTONE, "event_losses")


@given(
    kinds=st.lists(st.sampled_from(["STC", "STC", "HIS", "RDS"]), min_size=7, max_size=7).filter(
        lambda own: "STC" in own
    ),
    is_parquet=st.booleans(),
)
def test_a_large_table_follows_its_layout_as_a_small_one_does(kinds, is_parquet):
    rows = [(kinds[at % 7], at // 2, 27 if at % 2 else 5, at % 90 + 1, at + 0.5) for at in range(1200)]
    frame = pl.DataFrame(rows, ["CatalogTypeCode", "EventID", "ModelCode", "YearID", "GrossLoss"], orient="row")
    frame.write_parquet(file := io.BytesIO())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_batches, "_BATCH_BYTES", 9000)
        found = table(file.getvalue() if is_parquet else frame.write_csv(), "period_losses")
    assert found.cells.files["file.csv"].read_again
    kept = [(f"{model}-{event}", loss) for kind, event, model, _, loss in rows if kind == "STC"]
    assert found.frame["event_id", "loss"].rows() == kept
    left = [each for each in found.findings if each.kind == "left_out"]
    assert sum(each.failing_rows for each in left) == len(rows) - len(kept)
    assert sum(each.dollars for each in left) == sum(row[-1] for row in rows if row[0] != "STC")


def test_an_rms_period_table_is_dated_by_its_event_and_not_by_its_loss():
    content = "PeriodId,EventId,LossDate,EventDate,Loss\n1,7,2020-10-02,2020-09-30,5\n1,7,2020-11-20,2020-09-30,3"
    assert read(content, "period_losses", "RMS")["month", "day"].rows() == [(9, 30)] * 2


def test_ords_two_standard_deviations_win_over_their_sum_unless_they_are_empty():
    head = "EventId,SummaryId,SampleType,EventRate,MeanLoss,SDLoss,SDLossInd,SDLossCor,MaxLoss,PerilCode\n"
    for parts, sds in (("30,40", (None, 30, 40)), (",", (70, None, None))):
        frame = read(f"{head}1,1,2,0.1,100,70,{parts},900,WTC", "event_losses", "ORD")
        assert frame["sd", "sd_independent", "sd_correlated", "peril"].row(0) == (*sds, "WTC")


@pytest.mark.parametrize(("name", "first"), [("event_losses", "EventRate"), ("period_losses", "Period")])
def test_only_ords_mean_is_a_loss_among_its_negative_samples(name, first):
    content = f"{first},EventId,SummaryId,SampleId,Loss\n1,1,1,-4,0.5\n1,1,1,-5,900\n1,1,1,-1,40\n"
    assert read(content, name, "ORD")["loss"].to_list() == [40]
    assert "not losses" in refused(content, name, where={"SampleId": ["-4"]})
    assert "not losses" in refused(content.replace("-1", "-3"), name)


def test_the_hint_for_a_sampled_event_table_is_its_mean():
    content = "EventRate,EventId,SummaryId,SampleId,Loss\n1,1,1,-4,0.5\n1,1,1,1,70\n1,1,1,-1,40\n"
    assert 'where = { SampleId = ["-1"] }' in refused(content, "event_losses")


def test_only_the_occurrence_curve_of_an_ord_exceedance_table_is_read():
    content = "SummaryId,EPCalc,EPType,ReturnPeriod,Loss\n" + "".join(
        f"1,2,{kind},100,{kind}0\n" for kind in range(1, 5)
    )
    assert read(content, "loss_curves", "ORD")["loss"].to_list() == [10]
    assert "EPType is not 1" in refused(content, "loss_curves", where={"EPType": ["3"]})


CLIMADA = """haz_type,unit,tot_value,aai_agg,event_id,event_name,event_date,event_frequency,frequency_unit,at_event,eai_exp,exp_lat,exp_lon
TC,USD,900,5,1,a,730000,0.25,1/year,20,4,26.1,-80.1
,,,,2,b,730400,0.5,,0,1,26.2,-80.2
,,,,,,,,,,0,26.4,-80.4
"""


def test_climadas_exposure_points_are_not_events():
    frame = read(CLIMADA, "event_losses", "CLIMADA")
    assert frame["rate", "loss", "peril"].rows() == [(0.25, 20, "TC"), (0.5, 0, "TC")]
    assert "EUR" in refused(CLIMADA.replace("USD", "EUR"), "event_losses")
    assert "people" in refused(CLIMADA.replace("USD", "people"), "event_losses")
    assert "1/month" in refused(CLIMADA.replace("1/year", "1/month"), "event_losses")


RISK_MODELER = {
    "treatyNumber": "C1", "treatyName": "Cat one", "treatyType": "CATA", "riskLimit": 0, "occurLimit": 100,
    "attachPt": 50, "cedant": "Sun", "effectDate": "2026-01-01T00:00:00.000Z", "expireDate": "2026-12-31T00:00:00.000Z",
    "pcntCovered": 100, "pcntPlaced": 95, "pcntRiShare": 1, "pcntRetent": 100.0, "premium": 8, "numOfReinst": 1,
    "reinstCharge": 50, "aggregateLimit": 0, "aggregateDeductible": 0, "priority": 1, "attachBasis": "L", "userId1": "x",
}  # fmt: skip


@pytest.mark.parametrize(
    ("changes", "terms"),
    [
        ({}, {"cover": "occurrence", "placed": 0.95, "written": 0.01, "premium": 8, "reinstatement_rates": [0.5]}),
        ({"numOfReinst": 0}, {"reinstatements": 0, "reinstatement_rates": None, "aggregate_limit": None}),
        ({"occurLimit": 0}, {"limit": math.inf, "reinstatement_rates": None}),
        ({"treatyType": "QUOT", "attachPt": 0}, {"cover": "quota_share", "ceded": 1, "reinstatements": None}),
        ({"treatyType": "STOP"}, {"cover": "aggregate", "retention": 50, "limit": 100, "reinstatements": None}),
    ],
)
def test_risk_modelers_treaties_need_no_settings(changes, terms):
    layer = read(csv(RISK_MODELER | changes), "treaties", "Risk Modeler").row(0, named=True)
    assert {name: layer[name] for name in terms} == terms


@pytest.mark.parametrize(
    "change", [{"treatyType": "WORK"}, {"pcntCovered": 90}, {"pcntRetent": 50}, {"riskLimit": 5}, {"attachBasis": "R"}]
)
def test_a_risk_modeler_term_that_cannot_be_priced_is_refused_by_name(change):
    ((header, value),) = change.items()
    message = refused(csv(RISK_MODELER | change))
    assert header in message
    assert f'value "{value}"' in message


def test_analyze_res_layer_types_each_have_their_own_terms():
    content = """Layer ID,Layer Type,Attachment,Limit,Agg Attachment,Agg Limit,Event Limit,Participation,Reinstatements,Business Unit,Program ID
A,CatXL,30,20,,,,0.5,0.5;0.1|0.2;0.1,North,1
B,Generic,,20,,,,0.5,,North,1
C,AggXL,3,4,50,60,,0.5,,North,2
D,QuotaShare,,,,,70,0.5,,North,3
"""
    frame = read(content, "treaties", "Analyze Re", constants={"insurer": "Sun", "inception": "2026-01-01"})
    terms = (
        "contract_id",
        "cover",
        "retention",
        "limit",
        "event_deductible",
        "event_limit",
        "reinstatements",
        "reinstatement_rates",
    )
    assert frame[terms].rows() == [
        ("A", "occurrence", 30, 20, None, None, 2, [0.5, 0.2]),
        ("B", "occurrence", 0, 20, None, None, math.inf, [0]),
        ("C", "aggregate", 50, 60, 3, 4, None, None),
        ("D", "quota_share", 0, 70, None, None, None, None),
    ]
    assert frame["reinstatement_brokerage"][0] == 0.1
    assert 'constants = { insurer = "...", inception = "..." }' in refused(content)


def test_a_schedule_with_contracts_of_its_own_is_not_a_layer_list():
    content = "Contract,Layer ID,Layer Type,Cedant,Inception,Retention,Limit\nA,1,Cat XL,Sun,2026-01-01,1,2"
    assert table(content).frame["contract_id"].to_list() == ["A"]


OED = {
    "ReinsNumber": 1, "ReinsInceptionDate": "2026-01-01", "ReinsType": "QS", "CededPercent": 0.3, "PlacedPercent": 0.5,
    "Reinstatement": 99, "ReinstatementCharge": 1, "DeemedPercentPlaced": 0, "RiskLevel": "",
}  # fmt: skip


def test_oed_passes_over_what_changes_nothing_and_warns_of_a_scope():
    assert read(csv(OED), "treaties", "OED")["reinstatements", "reinstatement_rates"].row(0) == (None, None)
    (deemed,) = warned(table(csv(OED | {"DeemedPercentPlaced": "0.50"})).findings).values()
    assert "deemed" in deemed
    assert "DeemedPercentPlaced" in refused(csv(OED | {"DeemedPercentPlaced": 1}))
    (scope,) = warned(table(csv(OED | {"RiskLevel": "ACC"})).findings).values()
    assert "ReinsScope" in scope


@pytest.mark.parametrize(
    ("group", "covered"),
    [
        ("BB1", ["bbf", "bsk"]),
        ("XX1", ["xhl"]),
        ("XZ1", ["xhl", "zfz"]),
        ("GG1", ["xch"]),
        ("CC1", ["cpd"]),
        ("BFR", ["bfr"]),
    ],
)
def test_oeds_peril_groups_cover_what_its_table_of_perils_says(group, covered):
    losses = "event_id,rate,peril,loss\n" + "".join(
        f"1,0.1,{code},5\n" for code in ["BBF", "BSK", "BFR", "XHL", "XCH", "ZFZ", "CPD"]
    )
    layer = adjusted(event_losses=losses, treaties=csv(OED | {"ReinsPeril": group})).layers.row(0, named=True)
    assert (layer["perils"], layer["peril_doubt"]) == (covered, None)


def test_em_dats_rows_for_each_country_are_one_event():
    content = """DisNo.,Disaster Type,ISO,Year,Start Year,Start Month,Start Day,Total Deaths,Insured Damage ('000 US$),"Insured Damage, Adjusted ('000 US$)"
1999-0571-AAA,Storm,AAA,2000,1999,12,26,3,400000,700000
1999-0571-BBB,Storm,BBB,2000,1999,12,26,1,400000,700000
2001-0002-AAA,Flood,AAA,2001,2001,1,2,0,50000,80000
"""
    read(content, "events", "EM-DAT")
    assert not table(content, "events").may_repeat
    assert table(content.replace("BBB", "AAA"), "events").may_repeat
    events = adjusted(events=content).catalogue.events
    assert events["event_id", "date", "loss"].rows() == [
        ("1999-0571", date(1999, 12, 26), 8e8),
        ("2001-0002", date(2001, 1, 2), 5e7),
    ]


@pytest.mark.parametrize(
    ("layout", "content"),
    [
        ("Australia", "CAT Name,Event Start,Event Finish,Type,Year,ORIGINAL LOSS VALUE,NORMALISED LOSS VALUE (2022)\nC1,28-Apr-11,03-May-11,Hail,2011,\"$2,500\",\"$9,000\""),
        ("Storm Events", "BEGIN_YEARMONTH,BEGIN_DAY,EPISODE_ID,EVENT_ID,YEAR,EVENT_TYPE,BEGIN_DATE_TIME,DAMAGE_PROPERTY,DAMAGE_CROPS\n201104,28,1,2,2011,Hail,28-APR-11 14:45:00,2.50K,0"),
        ("billion-dollar", "Name,Disaster,Begin Date,End Date,CPI-Adjusted Cost,Unadjusted Cost\nA,Hail,20110428,20110429,9000,2500"),
    ],
)  # fmt: skip
def test_a_public_catalogue_gives_its_full_date_and_its_loss_as_it_was(layout, content):
    assert read(content, "events", layout)["date", "peril", "loss"].rows() == [(date(2011, 4, 28), "Hail", 2500)]


TWO_MONTHS = [(date(2001, 9, 1), 7), (date(2001, 10, 1), 8)]
METADATA = [["Unit", "Index", "Percent"], ["Series Start", date(2001, 9, 1), date(2001, 9, 1)], ["Series End", date(2001, 10, 1), date(2001, 10, 1)], ["No. Obs", 2, 2]]  # fmt: skip


def behind_contents(ids):
    contents = [
        ["Description", "Series ID", "Series Start", "No. Obs."],
        *(["CPI", each, date(2001, 9, 1), 2] for each in ids),
    ]
    data = [
        ["", "All groups", "Change"],
        *METADATA,
        ["Series ID", *ids],
        *([day, value, 1.5] for day, value in TWO_MONTHS),
    ]
    return workbook(Index=contents, Data1=data)


@pytest.mark.parametrize(
    ("layout", "content"),
    [
        ("ONS", '"Title","An index"\n"CDID","ZZZZ"\n"Release date","01-02-2011"\n"Next release","1 March 2011"\n"Important notes",\n"2001","1"\n"2001 Q3","2"\n"2001 Q4","2"\n"2001 SEP","7"\n"2001 OCT","8"'),
        ("SDMX", "DATAFLOW,LAST UPDATE,freq,unit,TIME_PERIOD,OBS_VALUE\nX,31/01/11 11:00:00,A,I,2001,1\nX,31/01/11 11:00:00,M,I,2001-09,7\nX,31/01/11 11:00:00,M,I,2001-10,8"),
        ("SDMX", "FREQ,TIME_PERIOD,Time period,OBS_VALUE,Observation value\nM,2001-M09,,7,\nM,2001-M10,,8,"),
        ("RBA", "G1 PRICES\nTitle,Index,Inflation\nUnits,Index,Per cent\n\nPublication date,30-Jul-2026,30-Jul-2026\nSeries ID,GCPIAG,GCPIAGYP\nSep-2001,7\nOct-2001,8,3.1"),
        ("ABS", behind_contents(["A2325846C", "A1"])),
        ("Shiller", "Date,P,D,CPI,Rate\n2001.09,50,2,7,4\n2001.1,50,2,8,4\n,Oct price is Oct 1st close,,Oct 2001 CPI estimated,Rate is of the first day"),
    ],
    ids=lambda value: value[:8] if isinstance(value, str) else "xlsx",
)  # fmt: skip
def test_a_published_series_needs_no_settings(layout, content):
    assert read(content, "cpi", layout)["date", "value"].rows() == TWO_MONTHS


def test_one_of_several_series_is_named_by_its_id_or_its_title_and_never_guessed():
    content = behind_contents(["A1", "A2"])
    assert '"A1" (All groups), "A2" (Change)' in refused(content, "cpi")
    for name in ("A1", "All groups"):
        assert table(content, "cpi", columns={"value": name}).frame["date", "value"].rows() == TWO_MONTHS
    assert "Choose one" in refused(behind_contents(["A2325846C", "A2"]), "rates")


def test_years_before_a_series_has_months_keep_their_own_values():
    frame = table('"Title","An index"\n"CDID","Z"\n"2000","5"\n"2001","6"\n"2001 SEP","7"', "cpi").frame
    assert frame["value"].to_list() == [5] * 12 + [7]


def test_a_series_may_run_across_the_page():
    months = "\t".join(f"2001-{month:02} " for month in range(1, 8))
    content = f"geo\t{months}\nAA\t: \t2\t3\t4\t5\t6\t7 p\nBB\t1\t1\t1\t1\t1\t1\t1\n:\tnot available"
    frame = table(content, "cpi", where={"geo": ["AA"]}).frame.drop_nulls()
    assert frame["date", "value"].rows() == [(date(2001, month, 1), month) for month in range(2, 8)]


def test_the_manuals_samples_are_read_with_no_warning():
    page = (Path(__file__).parents[2] / "docs" / "inputs.md").read_text(encoding="utf-8")
    samples = dict(re.findall(r"^`(\w+)`[^\n]*:\n\n```csv\n(.*?)```", page, re.DOTALL | re.MULTILINE))
    assert {*samples, "rates"} == set(READ_FIELDS)
    for name, content in samples.items():
        found = table(content, name)
        assert (found.frame.height, warned(found.findings)) == (1, {})
