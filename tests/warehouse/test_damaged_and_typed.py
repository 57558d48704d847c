"""Files that were damaged on the way, and schedules as people type them."""

import gzip
import io
import time
import tracemalloc
from datetime import date

import polars as pl
import pytest
import xlsxwriter

from catre import Refusal
from catre.flows.candidates import read_candidates
from catre.flows.in_memory import frame_source
from catre.flows.intake import load
from catre.flows.record import Progress, Run, Unattended
from catre.settings import limits, parse_settings
from catre.settings.inputs import Input
from catre.warehouse.publish import now
from catre.warehouse.reading.grids import formats
from catre.warehouse.reading.many import read_input
from catre.warehouse.reading.raw import stillness
from catre.warehouse.reading.raw.source import fetch
from catre.warehouse.reading.typed.compact import widened
from tests.files import HEADER, refused, table, warned

WHO = {"contract_id": "A", "insurer": "industry", "inception": "2026-01-01"}
SIZE = WHO | {"retention": 10, "limit": 20}


def layer(header, cell, constants=SIZE):
    read = table(f'"{header}"\n"{cell}"', constants=constants)
    assert warned(read.findings) == {}
    return read.frame.row(0, named=True)


def periods(rows):
    return "period,event_id,loss\n" + "".join(f"{at},{at},{at}\n" for at in range(1, rows + 1))


def with_formulas(**values):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["retention", "limit", "premium"])
        sheet.write_formula(1, 0, "=1-1", value=values.get("retention", 0))
        sheet.write(1, 1, 20)
        sheet.write_formula(1, 2, "=B2/4", value=values.get("premium", 0))
    return file.getvalue()


def test_formulas_that_were_never_calculated_are_refused_and_a_true_zero_is_not():
    message = refused(with_formulas(), constants=WHO)
    assert all(words in message for words in ("column retention", "column premium", "formula", "save"))
    assert table(with_formulas(premium=5), constants=WHO).frame["retention", "premium"].row(0) == (0, 5)


@pytest.mark.parametrize("rows", [2, 900])
@pytest.mark.parametrize("rounded", ["2.70001E+11", "2,70001E+11", "3E+11", "2.70001e+11"])
def test_ids_that_a_spreadsheet_rounded_are_refused(rows, rounded):
    message = refused(periods(rows) + f'1,"{rounded}",5\n2,2,5\n', "period_losses")
    assert f'row {rows + 2}, column event_id, value "{rounded}"' in message


def test_a_rounded_id_is_refused_in_a_layout_that_adds_to_it_and_a_short_form_that_loses_nothing_is_kept():
    assert '"2.7E+11"' in refused("YearID,ModelCode,EventID,GrossLoss\n1,27,2.7E+11,5", "period_losses")
    assert table(periods(1) + "1,1e+05,5\n1,2E5,5", "period_losses").frame.height == 3


def test_a_windows_no_break_space_is_a_space():
    content = f"{HEADER}\nA,Harbour\xa0Fire,2026-01-01,1,2".encode("cp1252")
    assert table(content).frame["insurer"][0] == "Harbour Fire"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("after", ["", "7,7,7\n"])
def test_zero_bytes_anywhere_in_a_large_file_are_refused(encoding, after):
    assert table(periods(3000).encode(encoding), "period_losses").frame.height == 3000
    assert "NUL" in refused((periods(3000) + "\0" * 64 + after).encode(encoding), "period_losses")


def test_the_limit_on_columns_holds_for_a_large_table(monkeypatch):
    monkeypatch.setattr(limits, "COLUMNS", 2)
    assert "more columns" in refused(periods(900), "period_losses")


@pytest.mark.parametrize(
    ("cell", "number", "rates"),
    [
        *((f"2 @ 100%{mark}50%", 2, [1, 0.5]) for mark in (" & ", " and ", "/", "; ", ", ")),
        ("Three at 100%, 50% and free", 3, [1, 0.5, 0]),
        ("100% & 50%", 2, [1, 0.5]),
        ("1st free, 100%", 2, [0, 1]),
        ("2 @ 100% & 1 @ 50%", 3, [1, 1, 0.5]),
        ("1 @ 100% pro rata", 1, [1]),
    ],
)
def test_a_count_before_a_list_of_rates_counts_them_all(cell, number, rates):
    found = layer("Reinstatements", cell)
    assert (found["reinstatements"], found["reinstatement_rates"], found["reinstatement_time"]) == (number, rates, None)


def test_more_rates_than_the_count_are_refused():
    assert "2 @ 100% & 50% & 25%" in refused("Reinstatements\n2 @ 100% & 50% & 25%", constants=SIZE)


@pytest.mark.parametrize(
    ("cell", "placed"),
    [
        ("25m part of 100m xs 50m", 0.25),
        ("L2 $25m p/o $100m xs $50m", 0.25),
        ("L1 100m xs 50m", None),
        ("Layer 1 100m xs 50m", None),
        ("Layer 1: 100m xs 50m", None),
        ("2nd layer 100m xs 50m", None),
        ("0,1 Mrd. xs 50 Mio.", None),
        ("USD 100 Mio. xs 50 Mio.", None),
    ],
)
def test_a_layer_is_read_with_its_label_and_its_part(cell, placed):
    found = layer("Layer", cell, WHO)
    assert (found["limit"], found["retention"], found["placed"]) == (1e8, 5e7, placed)


@pytest.mark.parametrize("cell", ["25 part of 100m xs 50m", "125m part of 100m xs 50m", "some part of 100m xs 50m"])
def test_a_part_that_cannot_be_is_refused(cell):
    assert cell in refused(f"Layer\n{cell}", constants=WHO)


def test_a_whole_layer_beside_a_part_of_one_gets_no_warning():
    read = table("Layer\n25 part of 100 xs 50\n100 xs 150", constants=WHO)
    assert (read.frame["placed"].to_list(), warned(read.findings)) == ([0.25, None], {})


def test_a_header_may_give_a_german_unit():
    for header in ("Premium (Mio. USD)", "Premium in Mio. USD"):
        assert layer(header, 2)["premium"] == 2e6


def test_a_date_order_that_one_column_settles_holds_for_the_others():
    for expiry, inception in (("31/05/2027", date(2026, 6, 1)), ("12/31/2026", date(2026, 1, 6))):
        assert table(f"{HEADER},expiry\nA,X,01/06/2026,1,2,{expiry}").frame["inception"][0] == inception
    events = table("date,End,peril,loss\n01/06/2020,13/06/2020,wind,5", "events")
    assert events.frame["date"][0] == date(2020, 6, 1)
    assert "date_order" in refused(f"{HEADER},expiry\nA,X,01/06/2026,1,2,01/06/2027")
    assert "dates_have_one_order" in warned(table(f"{HEADER},expiry\nA,X,13/06/2026,1,2,06/13/2027").findings)


@pytest.mark.parametrize("form", ["01/{:02}/2020", "{}/1/2020"])
def test_a_monthly_series_settles_its_own_date_order(form):
    content = "date,cpi\n" + "".join(f"{form.format(month)},100\n" for month in range(1, 13))
    assert table(content, "cpi").frame["date"].to_list() == [date(2020, month, 1) for month in range(1, 13)]


@pytest.mark.parametrize("dash", ["-", "–", "--"])
def test_a_row_of_units_may_have_dashes(dash):
    read = table(f"{HEADER},placed,reinstatements\n{dash},{dash},{dash},$m,$m,%,{dash}\nA,X,2020-01-01,1,2,95,1")
    assert (read.frame["retention", "limit", "placed"].rows(), warned(read.findings)) == ([(1e6, 2e6, 0.95)], {})


def test_an_unlabelled_last_row_is_a_total_only_if_it_is_the_sum():
    schedule = f"{HEADER},premium\nA,X,2020-01-01,5m,10m,1m\nB,X,2020-01-01,5m,20m,500k\n"
    assert table(schedule + ",,,,30m,1.5m").frame.height == 2
    assert "contract_id" in refused(schedule + ",,,,30m,2m")
    for rows in (3, 900):
        assert table(periods(rows) + f",,{rows * (rows + 1) // 2}", "period_losses").frame.height == rows
        assert "event_id" in refused(periods(rows) + ",,2", "period_losses")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("treaties", f"{HEADER}\nA,Sun,2020-01-01,1,2\nB,SUM,2020-01-01,1,2"),
        ("premiums", "insurer,year,state,line,premium\nSun,2020,FL,home,5\nSUM,2020,FL,home,7"),
        ("event_losses", "event_id,rate,insurer,loss\n1,0.1,Sun,5\n1,0.1,SUM,7"),
    ],
)
def test_a_cedant_called_sum_is_not_a_total(name, content):
    read = table(content, name)
    assert (read.frame["insurer"].to_list(), warned(read.findings)) == (["Sun", "SUM"], {})


def test_a_rate_in_basis_points_is_in_hundredths_of_a_percent():
    for header, cell in (("ROL", "750bp"), ("ROL", "750 bps"), ("ROL (bp)", 750), ("ROL bps", 750)):
        assert layer(header, cell)["rate_on_line"] == 0.075
    for content in ("date,rate\n2020-01-01,525bp", "date,Rate (bp)\n2020-01-01,525"):
        assert table(content, "rates").frame["value"][0] == 5.25


def test_a_second_amount_or_date_does_not_make_rows_differ_but_a_second_valuation_does():
    content = "event_id,rate,loss,Net Loss,Paid On\n1,0.1,5,4,2020-01-01\n1,0.1,7,6,2020-02-01"
    assert warned(table(content, "event_losses").findings) == {}
    assert (
        "As at" in warned(table(content.replace("Paid On", "As at"), "event_losses").findings)["added_rows_are_parts"]
    )


def test_a_business_unit_only_describes():
    assert layer("Business Unit", "North")["limit"] == 20


def test_numbers_that_came_typed_have_no_style_to_guess():
    terms = pl.DataFrame({"retention": [1.234], "limit": [float("inf")], "premium": ["1.500,5"]})
    terms.write_parquet(file := io.BytesIO())
    for options in ({}, {"decimal": ","}):
        read = table(file.getvalue(), constants=WHO, unit="millions", **options)
        assert read.frame["retention", "limit", "premium"].row(0) == (1_234_000, float("inf"), 1_500_500_000)


def test_a_quotes_arguments_are_read_as_the_same_row_of_a_file_is():
    settings = parse_settings({"inputs": {"treaties": {"path": "x"}}})
    terms = WHO | {"retention": 1.234, "limit": "1,500", "placed": "95%", "reinstatements": 2, "perils": ["a", "b"]}
    quoted = read_candidates(terms, {"unit": "millions"}, date(2026, 1, 1), settings)
    content = f'{",".join(terms)}\nA,industry,2026-01-01,1.234,"1,500",95%,2,a;b'
    assert quoted.frame.drop("file").equals(table(content, unit="millions").frame.drop("file"))
    total = read_candidates(SIZE | {"contract_id": "Total"}, {}, date(2026, 1, 1), settings)
    assert total.frame["contract_id"].to_list() == ["Total"]


def test_a_row_of_nothing_but_dashes_and_full_width_brackets_hide_nothing():
    read = table("event_id,rate,loss（$m）\n-,-,-\n1,0.1,5", "event_losses")
    assert (read.frame["loss"].to_list(), warned(read.findings)) == ([5e6], {})


@pytest.mark.parametrize("rows", [3, 900])
def test_a_data_frame_is_read_as_it_stands(rows):
    frame = pl.DataFrame({"Year": range(rows), "Event": range(rows), "Loss": [1.234] * rows})
    sources = frame_source("period_losses", frame)
    read = read_input("period_losses", sources, Input(path="x", decimal=","))
    assert widened(read.frame)["period", "event_id", "loss"].rows() == [(at, str(at), 1.234) for at in range(rows)]
    assert sources.sha256 != frame_source("period_losses", frame.with_columns(Loss=1.235)).sha256


def test_a_scope_file_beside_an_oed_file_is_warned_of(tmp_path):
    (tmp_path / "ri_scope.csv").touch()
    (tmp_path / "ri_info.csv").write_text("ReinsNumber,ReinsType,ReinsInceptionDate\n1,CXL,2026-01-01")
    (tmp_path / "plain.csv").write_text(f"{HEADER}\nA,X,2026-01-01,1,2")
    said = [
        warned(read_input("treaties", fetch("treaties", options, tmp_path), options).findings)
        for options in (Input(path="ri_info.csv"), Input(path="plain.csv"))
    ]
    assert "ReinsScope was not read, though ri_scope.csv" in said[0]["scope_is_whole"]
    assert said[1] == {}


def test_a_waiting_run_reads_a_file_once_it_is_whole_and_gives_up_on_one_that_never_is(tmp_path, monkeypatch):
    path, sleep = tmp_path / "events.csv", time.sleep
    path.write_text("")
    left = [3]

    def write_some_more(seconds):
        sleep(seconds)
        if left[0]:
            left[0] -= 1
            path.write_text(path.read_text() + "row\n")

    monkeypatch.setattr(stillness, "STILL_SECONDS", 0.8)
    monkeypatch.setattr(stillness.time, "sleep", write_some_more)
    path.touch()
    assert fetch("events", Input(path="events.csv"), tmp_path, waits=True).files[0].content == b"row\n" * 3
    left[0] = 10**6
    monkeypatch.setattr(stillness, "LONGEST_WAIT_SECONDS", 0.2)
    path.touch()
    with pytest.raises(Refusal, match=r"events\.csv is still being written"):
        fetch("events", Input(path="events.csv"), tmp_path, waits=True)


def most_memory(refusing):
    tracemalloc.start()
    try:
        refusing()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_files_that_pass_the_limit_together_are_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 5_000_000)
    for name in "ab":
        (tmp_path / f"{name}.csv").write_bytes(b"x" * 3_000_000)

    def refusing():
        with pytest.raises(Refusal, match="limit of 5,000,000"):
            fetch("events", Input(path="*.csv"), tmp_path)

    assert most_memory(refusing) < 1_000_000


def test_a_gzip_is_measured_before_it_is_held(monkeypatch):
    monkeypatch.setattr(formats, "_HELD_UNMEASURED", 1000)
    assert table(gzip.compress(periods(900).encode()), "period_losses").frame.height == 900
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 5_000_000)
    packed, said = gzip.compress(b"x" * 6_000_000), []
    assert most_memory(lambda: said.append(refused(packed))) < 1_000_000
    assert "unpacks to more" in said[0]


def test_only_a_run_that_nobody_started_waits(tmp_path, monkeypatch):
    (tmp_path / "catre.toml").write_text('[inputs.events]\npath = "events.csv"')
    (tmp_path / "events.csv").write_text("first")
    monkeypatch.setattr(stillness, "STILL_SECONDS", 3600)
    monkeypatch.setattr(stillness, "LONGEST_WAIT_SECONDS", 0)
    monkeypatch.setattr(stillness.time, "sleep", lambda _: (tmp_path / "events.csv").write_text("first and more"))
    loaded = [load(tmp_path, run=Run(tmp_path, now(), progress)) for progress in (Progress(), Unattended())]
    assert [list(each.sources) for each in loaded] == [["events"], []]
    assert "still being written" in loaded[1].outcome.findings[-1].message
