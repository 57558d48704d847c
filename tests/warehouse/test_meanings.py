"""Files that read cleanly and could mean something else."""

import io
import re
import zipfile
from datetime import date

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.files import HEADER, refused, table, warned, workbook

EVENTS = "date,peril,loss\n"


@pytest.mark.parametrize(
    ("header", "views"),
    [("PERSPCODE", ("GU", "GR")), ("type", (1, 2)), ("SampleId", (1, 2)), ("loss_type", ("contents", "structural"))],
)
def test_two_views_of_one_loss_are_never_added_unasked(header, views):
    head, rows = f"event_id,{header},rate,loss\n", [f"1,{view},0.1,5\n" for view in views]
    content = head + "".join(rows)
    for files in (content, [head + row for row in rows]):
        message = refused(files, "event_losses")
        assert f"({views[0]}, {views[1]})" in message
        assert f'where = {{ {header} = ["..."] }}' in message
    for options in ({"where": {header: list(views)}}, {"ignore": [header]}):
        read = table(content, "event_losses", **options)
        assert (read.frame.height, warned(read.findings)) == (2, {})


@pytest.mark.parametrize(
    ("name", "header", "keys"),
    [
        ("event_losses", "event_id,rate,loss", "1,0.1"),
        ("period_losses", "period,event_id,loss", "1,1"),
        ("events", "event_id,date,peril,loss", "1,2020-01-01,wind"),
        ("premiums", "insurer,year,state,line,premium", "1,2020,FL,home"),
    ],
)
def test_added_rows_that_differ_in_an_unread_column_are_warned_of(name, header, keys):
    start = f"{header},Book Basis,Desk\n{keys},5,Gross,x\n"
    (message,) = warned(table(f"{start}{keys},3,Net,x\n", name).findings).values()
    assert 'where = { "Book Basis" = ["..."] }' in message
    assert not warned(table(f"{start}2{keys},3,Net,x\n", name).findings)


def test_ktools_files_need_no_column_settings():
    plt = "type,summary_id,period_no,event_id,mean,standard_deviation,exposure_value,occ_year,occ_month,occ_day\n"
    read = table(plt + "1,1,2,5,400,0,9000,2,3,1", "period_losses")
    assert (read.frame["period", "loss", "month", "day"].row(0), warned(read.findings)) == ((2, 400, 3, 1), {})
    elt = "summary_id,type,event_id,mean,standard_deviation,exposure_value\n1,1,5,400,7,9000"
    assert table(elt, "event_losses", constants={"rate": 0.001}).frame["loss", "sd", "exposure"].row(0) == (
        400,
        7,
        9000,
    )
    for content in (elt, "EventId,SummaryId,EventRate,MeanLoss\n" + "1,1,nan,5\n" * 30):
        assert refused(content, "event_losses").count("[inputs.period_losses]") == 1


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("DayOfYear", (41, 366)),
        ("Day", (41, 365)),
        ("EventDate", ("2020-02-10", "2020-12-31 18:00:00")),
        ("EventDate", ("0001-02-10", "10000-12-31")),
        ("LossDate", ("2/10/2016 12:00 AM", "12/31/2016 12:00 AM")),
    ],
)
def test_a_period_table_may_give_a_date_or_a_day_of_the_year(header, cells):
    content = f"Year,EventID,{header},Loss\n" + "".join(f"1,1,{cell},5\n" for cell in cells)
    assert table(content, "period_losses").frame["month", "day"].rows() == [(2, 10), (12, 31)]
    assert "row 4" in refused(content + "1,1,400,5", "period_losses")


def test_a_period_tables_date_is_never_guessed_or_dropped_in_silence():
    assert "date_order" in refused("period,event_id,EventDate,loss\n1,1,02/10/2020,5", "period_losses")
    assert (
        "date_id"
        in warned(table("period,event_id,date_id,loss\n1,1,7,5", "period_losses").findings)["no_date_is_ignored"]
    )


def test_a_catalogue_may_split_its_dates_or_give_years_alone():
    head = "Disaster Type,Start Year,Start Month,Start Day,Insured Damage ('000 US$)\n"
    read = table(head + "Storm,2001,8,14,1\nStorm,2004,9,,2\nStorm,2005,,,3\nStorm,2006,1,1,\n", "events")
    assert read.frame["date", "is_year_only", "loss"].rows() == [
        (date(2001, 8, 14), False, 1e3), (date(2004, 9, 1), False, 2e3), (date(2005, 7, 1), True, 3e3),
    ]  # fmt: skip
    assert "1 row with no loss" in warned(read.findings)["losses_are_given"]
    assert table(f"Year,{head}2000,Storm,2001,8,14,1", "events").frame["date"][0].year == 2001
    assert "Start Day" in refused(head + "Storm,2001,2,30,1", "events")
    assert table(EVENTS + "1961,wind,1\n1962-03-01,wind,1", "events").frame["is_year_only"].to_list() == [True, False]


@pytest.mark.parametrize(
    ("title", "options", "loss", "is_warned"),
    [
        ("Cost values are in millions of dollars", {}, 5e6, False),
        ("Losses ($bn)", {}, 5e9, False),
        ("Losses in $000s", {}, 5e3, False),
        ("Billion-Dollar Disasters above $5 million that hit millions of homes", {}, 5, False),
        ("In millions", {"unit": "Thousands"}, 5e3, False),
        ("In millions", {"scale": 0.5}, 5, True),
    ],
)
def test_a_titles_unit_is_used_where_no_setting_gives_one(title, options, loss, is_warned):
    read = table(f"{title}\n{EVENTS}2020-01-01,wind,5", "events", **options)
    assert (read.frame["loss"][0], bool(warned(read.findings))) == (loss, is_warned)


@pytest.mark.parametrize(
    ("content", "check"),
    [
        (EVENTS + "2020-01-01,wind,5\n* Losses in $ millions", "notes_give_no_unit"),
        (f"GBP events\n{EVENTS}2020-01-01,wind,5", "notes_give_no_currency"),
        ("date,peril,loss,unit\n2020-01-01,wind,5,bn", "no_term_is_ignored"),
        ("date,peril,Loss (crore)\n2020-01-01,wind,5", "headers_are_plain"),
        ("year,date,peril,loss\n2005,Aug 29,wind,5", "no_date_is_ignored"),
        ("year,Landfall,peril,loss\n2005,2005-08-29,wind,5", "no_date_is_ignored"),
    ],
)
def test_what_a_catalogue_says_and_catre_does_not_apply_is_warned_of(content, check):
    assert list(warned(table(content, "events").findings)) == [check]


def test_a_row_under_the_header_gives_the_units():
    read = table(f"{HEADER},placed\n,,date,$m,USD 000s,%\nA,X,2020-01-01,1,2,95")
    assert (read.frame["retention", "limit", "placed"].rows(), warned(read.findings)) == ([(1e6, 2e3, 0.95)], {})


@pytest.mark.parametrize("label", ["Total", "All companies", "MARKET"])
def test_a_total_with_its_own_year_place_and_line_is_the_industrys(label):
    content = f"insurer,year,state,line,premium\nSun,2026,FL,home,50\n{label},2026,FL,home,1000\nTotal,,,,1050\n"
    assert table(content, "premiums").frame["insurer", "premium"].rows() == [("Sun", 50), ("industry", 1000)]
    assert table(content + "industry,2026,FL,home,900", "premiums").frame["premium"].to_list() == [50, 900]
    read = table(content + "Total,2026,FL,home,50", "premiums")
    assert (read.frame["premium"].to_list(), list(warned(read.findings))) == ([50, 1000], ["markets_have_one_row"])


def test_a_bare_lists_total_is_the_industrys_only_if_it_is_more_than_their_sum():
    filing = {"year": 2026, "state": "FL", "line": "home"}
    for total, insurers in ((10, ["Sun", "Moon"]), (500, ["Sun", "Moon", "industry"])):
        read = table(f"insurer,premium\nSun,5\nMoon,5\nTotal,{total}", "premiums", constants=filing)
        assert read.frame["insurer"].to_list() == insurers


def test_a_total_among_the_places_is_warned_of():
    content = "date,peril,state,loss\n2020-01-01,wind,FL,5\n2020-01-01,wind,All states,5"
    assert "All states" in warned(table(content, "events").findings)["totals_are_not_added"]


@pytest.mark.parametrize(
    "content",
    [
        "Year  Sep.  Oct.  Avg.  Oct\n2001  7  8  7.5  1.5\n",
        ",Price,Index,Date\nDate,P,CPI,Fraction\n2001.09,1,7,2001.71\n2001.1,1,8,2001.79\n",
        "Year  Sep.  Oct.  Avg.\n2001  7 8 7.5\n",
        "Date,CPI\n2001.9,7\n2001.1,8\n",
        "Year,Month,CPI\n2001,9,7\n2001,10,8\n",
    ],
)
def test_a_price_table_is_read_as_its_makers_meant(content):
    assert table(content, "cpi").frame["date", "value"].rows() == [(date(2001, 9, 1), 7), (date(2001, 10, 1), 8)]


def test_a_series_of_bare_years_gives_each_value_to_all_its_months():
    rows = table("Year,Annual average\n2000,7\n2001,8", "cpi").frame["date", "value"].rows()
    assert rows == [(date(year, month, 1), year - 1993) for year in (2000, 2001) for month in range(1, 13)]


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#SPILL!", "#WERT!", "Err:502"])
def test_a_spreadsheet_error_is_refused_in_any_cell_that_is_read(error):
    for header, options in (("placed", {}), ("regions", {}), ("Desk", {"where": {"Desk": [1]}})):
        message = refused(f"{HEADER},{header}\nA,X,2020-01-01,1,2,1\nB,X,2020-01-01,1,2,{error}", **options)
        assert all(words in message for words in ("row 3", error, "spreadsheet error"))


def test_fred_marks_a_gap_as_excel_marks_an_error():
    assert table("date,value\n2020-01-01,2\n2020-02-01,#N/A", "rates").frame["value"].to_list() == [2, None]


def test_a_gap_in_a_filled_column_takes_its_default_with_a_warning():
    read = table(f"{HEADER},placed,written\nA,X,2020-01-01,1,2,0.5,\nB,X,2020-01-01,1,2,,")
    assert list(warned(read.findings)) == ["placed_is_filled"]
    read = table("event_id,rate,insurer,loss\n1,0.1,Sun,5\n1,0.1,,9", "event_losses")
    assert "row 3" in warned(read.findings)["insurer_is_filled"]


SHEET = [["date", "peril", "loss"], [40000, "wind", 1], [40001, "wind", 2]]


def test_what_a_workbook_hides_is_not_used_in_silence():
    def hide_sheet(book):
        book["Old"].sheet_state = "hidden"

    def hide_row(book):
        book["New"].row_dimensions[3].hidden = True

    assert table(workbook(hide_sheet, New=SHEET[:2], Old=SHEET), "events").frame.height == 1
    only_hidden = workbook(hide_sheet, Notes=[["Read me"]], Old=SHEET)
    assert 'sheet = "Old"' in refused(only_hidden, "events")
    assert table(only_hidden, "events", sheet="Old").frame.height == 2
    assert "1 hidden row" in warned(table(workbook(hide_row, New=SHEET), "events").findings)["no_row_is_hidden"]


def test_a_1904_workbooks_day_numbers_are_its_own():
    content = workbook(lambda book: setattr(book, "epoch", CALENDAR_MAC_1904), S=SHEET)
    assert table(content, "events").frame["date"][0] == date(2013, 7, 7)


def test_strict_open_xml_opens():
    usual, strict = zipfile.ZipFile(io.BytesIO(workbook(S=SHEET))), io.BytesIO()
    with zipfile.ZipFile(strict, "w") as archive:
        for name in usual.namelist():
            namespace = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006/"
            archive.writestr(name, re.sub(namespace, rb"purl.oclc.org/ooxml/\1/", usual.read(name)))
    assert table(strict.getvalue(), "events").frame["loss"].to_list() == [1, 2]


def test_a_hint_names_only_a_column_that_would_work_and_every_header_is_shown():
    long = "Total CPI-Adjusted Cost (Millions of Dollars)"
    head = ",".join(["Latitude", "Disaster", long, *"abcdefghijklm"])
    message = refused(f"{head},Struck\n27.1,Gale,5{',' * 14}2020-01-01", "events")
    assert f'columns = {{ date = "Struck", loss = "{long}" }}' in message
    message = refused(f"{head}\n27.1,Gale,5", "events")
    assert 'date = "Latitude"' not in message
    assert 'period = "ReturnPeriod"' not in refused("EventId,ReturnPeriod,Loss\n1,100,5", "period_losses")
    assert f"'{long}'" in message
    assert "'m'" in message


def test_one_fault_on_many_rows_is_one_message_with_a_count():
    (line,) = refused(f"{HEADER}\n" + "A,X,2020-01-01,tbc,2\n" * 1200).splitlines()
    assert "row 2" in line
    assert "1,200 rows" in line
