"""A large loss table is read, validated and stored by quicker routes than a small one, and must come out the same."""

import io
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import catre
from catre.expectations import validate
from catre.expectations.loss_table_comparisons import row_comparisons
from catre.expectations.parts import check_part, suite_findings
from catre.expectations.suites import shipped_suites
from catre.settings.inputs import Input
from catre.warehouse.reading import reader
from catre.warehouse.reading.grids import frames, text_batches
from catre.warehouse.reading.raw.source import Source
from catre.warehouse.reading.typed import compact
from catre.warehouse.reading.typed.compact import rows_sharing, widened
from catre.warehouse.reading.typed.currencies import Exchange
from tests import files
from tests.workspaces import TERMS, edit, priced, rows, value

ODD_CELLS = [
    "",
    "N/A",
    "1,234",
    "1.234",
    "2,5",
    "$3m",
    "(4)",
    "#REF!",
    " 7 ",
    "Total",
    "1e3",
    "-1",
    "3.0",
    "June",
    "€5",
    "#N/A",
]


def periods(size, seed=1):
    random = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "period": random.integers(1, 50, size),
            "event_id": random.integers(1, 10**6, size),
            "month": random.integers(1, 13, size),
            "insurer": random.choice(["Acme", "Société Ré", "007"], size),
            "view": random.choice(["GR", "GU"], size),
            "loss": random.lognormal(10, 3, size).round(3),
        }
    )


def read(content, **options):
    try:
        table = reader.read_table(
            "period_losses",
            Source("losses", content, ""),
            Input(path="losses", **options),
            Exchange("USD", {"EUR": 1.1}),
        )
    except catre.Refusal as refusal:
        return pl.DataFrame(), str(refusal)
    said = [(list(each.lines()), each.failing_rows, each.dollars and f"{each.dollars:.9g}") for each in table.findings]
    return widened(table.frame), said


@given(
    spoilt=st.lists(st.tuples(st.integers(0, 599), st.integers(0, 5), st.sampled_from(ODD_CELLS)), max_size=4),
    form=st.sampled_from([",", ";", "parquet"]),
    options=st.sampled_from(
        [{}, {"unit": "millions"}, {"where": {"view": ["gr"]}}, {"decimal": "."}, {"currency": "EUR"}]
    ),
)
def test_reading_in_batches_gives_the_rows_and_findings_of_reading_cell_by_cell(spoilt, form, options):
    frame, file = periods(600), io.BytesIO()
    for row, column, cell in spoilt:
        frame = frame.with_columns(frame.to_series(column).cast(pl.String).scatter(row, cell))
    frame.write_parquet(file) if form == "parquet" else frame.write_csv(file, separator=form)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_batches, "_BATCH_BYTES", 9000)
        patch.setattr(frames, "_BATCH_CELLS", 1500)
        quick = read(file.getvalue(), **options)
        patch.setattr(reader, "in_bulk", lambda *_: None)
        plain = read(file.getvalue(), **options)
    assert_frame_equal(quick[0], plain[0], check_exact=True)
    assert quick[1] == plain[1]


def test_dates_and_currencies_are_read_in_batches_too():
    days = pl.date_range(date(2020, 1, 1), date(2021, 8, 22), eager=True)
    frame, file = periods(600).drop("month"), io.BytesIO()
    frame = frame.with_columns(EventDate=days, Ccy=pl.Series(["USD"] * 590 + ["eur"] * 10))
    frame.write_parquet(file)
    for content in (file.getvalue(), frame.write_csv()):
        read = files.table(content, "period_losses", Exchange("USD", {"EUR": 2}))
        assert read.cells.files["file.csv"].text.height < 300
        assert read.frame["month", "day"].rows() == [(day.month, day.day) for day in days]
        assert read.frame["loss"].to_list() == [*frame["loss"][:590], *frame["loss"][590:] * 2]
    assert "exchange_rates" in files.refused(content, "period_losses")


def test_one_pair_of_views_is_found_among_many_batches(monkeypatch):
    monkeypatch.setattr(text_batches, "_BATCH_BYTES", 9000)
    frame = periods(600).with_columns(view=pl.lit("GR"))
    assert not files.warned(files.table(frame.write_csv(), "period_losses").findings)
    content = pl.concat([frame, frame[333].with_columns(view=pl.lit("GU"))]).rename({"view": "PERSPCODE"}).write_csv()
    assert "row 335 and row 602" in files.refused(content, "period_losses")


def test_a_clean_table_is_read_in_batches():
    table = reader.read_table("period_losses", Source("a", periods(600).write_csv().encode(), ""), Input(path="a"))
    assert table.cells.files["a"].text.height < table.frame.height / 2


@given(st.lists(st.tuples(st.integers(0, 3), st.sampled_from([None, 1.0, 2.0])), min_size=1, max_size=12))
def test_rows_that_share_their_keys_are_those_that_a_count_finds(pairs):
    frame = pl.DataFrame(pairs, schema={"a": pl.Int8, "b": pl.Float64}, orient="row")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compact, "_ROWS_AT_ONCE", 5)
        found = rows_sharing(frame, ["a", "b"])["position"].to_list()
    assert found == [at for at, pair in enumerate(pairs) if pairs.count(pair) > 1]


def test_validating_the_extremes_first_finds_every_row_that_validating_them_all_does(monkeypatch):
    frame = periods(900)
    frame = pl.concat([frame, frame[5]]).with_columns(frame["loss"].extend(frame["loss"][5:6]).scatter([0, 450], -1.0))
    frame = frame.with_columns(frame["month"].scatter([299, 300], 13))
    table = reader.read_table("period_losses", Source("a", frame.write_csv().encode(), ""), Input(path="a"))
    compared, suite = row_comparisons("period_losses", table.frame, True), shipped_suites()["period_losses"]
    suite = replace(suite, expectations=[each for each in suite.expectations if each["kwargs"]["column"] in compared])
    arguments = suite, compared, table.cells
    whole = validate.run_suite(*arguments)
    monkeypatch.setattr(validate, "_ROWS_AT_ONCE", 300)
    assert validate.run_suite(*arguments) == whole
    assert list(map(table.cells.as_its_own, suite_findings(suite, [check_part(*arguments)], is_quick=False))) == whole
    assert {each.expectation: [fault.row for fault in each.faults] for each in whole if not each.is_success} == {
        "loss_is_not_negative": [2, 452],
        "months_exist": [301, 302],
        "rows_are_not_repeated": [902],
    }


@pytest.mark.usefixtures("no_report_or_record")
def test_each_run_shows_the_loss_table_that_it_read_and_pruning_drops_it(tmp_path):
    frame, treaties = periods(300).drop("view"), TERMS + "A,Acme,2024-01-01,occurrence,1m,1m,1\n"
    settings, options = "[warehouse]\nkeep_runs = 2", {"period_losses": "periods = 50"}
    priced(tmp_path, settings, options, treaties=treaties, period_losses=frame.write_csv())
    edit(tmp_path / "period_losses.csv", ",007,", ",It's,")
    catre.run(tmp_path, direct=True)
    query = "select period, event_id::bigint, month, insurer, loss from inputs.period_losses order by row"
    assert rows(tmp_path, query, run=1) == frame.rows()
    assert rows(tmp_path, query) == frame.with_columns(pl.col("insurer").replace("007", "It's")).rows()
    edit(tmp_path / "period_losses.csv", "It's", "Other")
    catre.run(tmp_path, direct=True)
    assert value(tmp_path, "select count(distinct content_id) from store.pieces") == 2
    assert value(tmp_path, "select count(*) from store.pieces where insurer = '007'") == 0
    tables = [name for (name,) in rows(tmp_path, 'select distinct "table" from store.pieces')]
    assert sum(value(tmp_path, f"select count(*) from store.{name}") for name in tables) == 2 * frame.height
    assert rows(tmp_path, "select count(*) - 1 from store.texts") == rows(
        tmp_path, "select sum(end_text - first_text) from store.pieces"
    )


@pytest.mark.parametrize("odd_id", [None, -5, 2**24, 2**40])
def test_ids_that_came_as_numbers_read_as_their_text_does_whatever_one_batch_holds(odd_id, monkeypatch):
    frame, file = periods(600), io.BytesIO()
    frame = frame.with_columns(frame["event_id"].scatter(400, odd_id))
    frame.write_parquet(file)
    monkeypatch.setattr(frames, "_BATCH_CELLS", 1500)
    from_numbers, from_text = read(file.getvalue()), read(frame.write_csv().encode())
    assert from_numbers[0]["event_id"].to_list() == frame["event_id"].cast(pl.String).to_list()
    assert_frame_equal(from_numbers[0], from_text[0], check_exact=True)
    assert from_numbers[1] == from_text[1]
