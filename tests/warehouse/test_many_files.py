import json

import polars as pl
import pytest

import catre
from catre.errors import refuse_if_critical
from catre.flows.intake import load
from catre.flows.pipeline import price_in_memory
from catre.settings import parse_settings
from catre.settings.inputs import Input
from catre.warehouse.reading.many import read_input
from catre.warehouse.reading.raw.source import fetch
from catre.warehouse.reading.settings_file import read_settings_file
from tests.workspaces import HURRICANE, QUICK, TERMS, edit, rows, warnings_of

ELT = "event_id,rate,loss\n1,0.1,5\n2,0.2,6\n"
BOOK = '[inputs.event_losses]\npath = "tables/*"\nconstants = { insurer = "{file}" }\n'


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pl.DataFrame):
            content.write_parquet(folder / name)
        else:
            (folder / name).write_text(content, encoding="utf-8")
    return folder


def read(folder, path, name="event_losses", **settings):
    options = Input(path=path, **settings)
    table = read_input(name, fetch(name, options, folder), options)
    refuse_if_critical(table.findings)
    return table


def refused(folder, path, **settings):
    with pytest.raises(catre.Refusal) as refusal:
        read(folder, path, **settings)
    return str(refusal.value)


def test_files_of_different_layouts_are_one_table_and_each_row_knows_its_file(tmp_path):
    files = {
        "St. Paul.csv": ELT,
        "b.txt": "Cedant B\n\nPERSPVALUE;EventId;Rate\n7,5;2;0,2\n",
        "c.parquet": pl.DataFrame({"id": [3], "rate": [0.3], "mean": [8.0]}),
    }
    frame = read(write(tmp_path, files), "*", constants={"insurer": "{file} Re"}).frame
    assert frame["file", "row", "insurer", "event_id", "rate", "loss"].rows() == [
        ("St. Paul.csv", 2, "St. Paul Re", "1", 0.1, 5),
        ("St. Paul.csv", 3, "St. Paul Re", "2", 0.2, 6),
        ("b.txt", 4, "b Re", "2", 0.2, 7.5),
        ("c.parquet", 2, "c Re", "3", 0.3, 8),
    ]


def test_a_list_keeps_its_order_and_a_file_of_exactly_that_name_wins_over_the_pattern(tmp_path):
    write(tmp_path, dict.fromkeys(["a1.csv", "a[1].csv", "z.csv"], ELT))
    assert read(tmp_path, ["z*", "a[1].csv"]).frame["file"].unique(maintain_order=True).to_list() == [
        "z.csv",
        "a[1].csv",
    ]


@pytest.mark.parametrize(
    ("path", "says"),
    [
        ("*.xlsx", "*.xlsx matches no file"),
        (["a.csv", "none/*"], "none/* matches no file"),
        ("*.CSV", "But for capital letters it would match a.csv"),
        (["*.csv", "a.csv"], "gives a.csv twice"),
        (["a.csv", "tables/../a.csv"], "gives a.csv twice"),
        ("tables", 'write "tables/*.csv"'),
        ("tables/*", "tables/b.csv: No column was found for rate"),
    ],
)
def test_a_path_that_does_not_give_each_table_once_is_refused(tmp_path, path, says):
    write(tmp_path, {"a.csv": ELT, "tables/a.csv": ELT, "tables/b.csv": "event_id,loss\n1,5\n"})
    assert says in refused(tmp_path, path)


def test_a_fault_names_its_file_and_its_row_there(tmp_path):
    write(tmp_path, {"a.csv": ELT + "3,0.1,x\n", "b.csv": ELT, "c.csv": "event_id,rate,gross loss\n1,0.1,y\n"})
    assert [line.partition(":")[0] for line in refused(tmp_path, "*.csv").splitlines()] == [
        'a.csv row 4, column loss, value "x"',
        'c.csv row 2, column loss ("gross loss"), value "y"',
    ]


def test_what_is_true_of_every_file_is_said_once(tmp_path):
    files = {f"{n}.csv": "Title\n" * (n % 2 + 1) + f"EventId;Rate;PERSPVALUE;x\n1;0,1;{n},5;\n" for n in range(30)}
    findings = read(write(tmp_path, files), "*.csv").findings
    assert len(findings) == len(read(tmp_path, "0.csv").findings)
    assert next(finding.failing_rows for finding in findings if finding.expectation == "title_rows") == 45


def test_stray_files_copies_and_uneven_columns_are_reported(tmp_path):
    files = {"a.csv": ELT, "a copy.csv": ELT, "~$a.csv": "lock", "b.csv": "event_id,rate,loss,cedant\n1,0.1,5,B\n"}
    table = read(write(tmp_path, files | {"C.CSV": ELT}), "*.csv")
    said = {finding.expectation: finding.message for finding in table.findings}
    assert table.frame.height == 5
    assert "~$a.csv" in said["stray_files"]
    assert "a.csv is a copy of a copy.csv" in said["files_differ"]
    assert "not a copy.csv, a.csv" in said["every_file_has_insurer"]
    assert "C.CSV" in said["no_file_is_missed"]


def test_where_may_leave_nothing_of_some_files_but_not_of_all(tmp_path):
    write(tmp_path, {"a.csv": ELT, "b.csv": "event_id,rate,loss\n3,0.1,5\n"})
    table = read(tmp_path, "*.csv", where={"event_id": ["3"]})
    assert table.frame["file"].to_list() == ["b.csv"]
    assert "No row passes where in a.csv." in [finding.message for finding in table.findings if finding.is_warning]
    assert "no row has event_id = 4" in refused(tmp_path, "*.csv", where={"event_id": ["4"]})


def test_a_list_of_paths_may_have_backslashes_and_may_not_be_empty(tmp_path):
    write(tmp_path, {"catre.toml": '[inputs.cpi]\npath = [\n  "data\\t.csv", # [old]\n  "data\\n.csv",\n]\n'})
    assert read_settings_file(tmp_path)["inputs"]["cpi"]["path"] == ["data/t.csv", "data/n.csv"]
    with pytest.raises(catre.Refusal, match=r"^catre.toml: \[inputs.cpi\] path = \[\]: .*at least 1 item[^\n]*$"):
        parse_settings({"inputs": {"cpi": {"path": []}}})


@pytest.mark.usefixtures("no_report_or_record")
def test_a_book_is_stored_with_its_files_and_any_change_to_them_is_a_new_run(tmp_path):
    files = {
        "catre.toml": f'{QUICK}{BOOK}[inputs.treaties]\npath = ["z.csv", "y.csv"]\n',
        "tables/O'Hara.csv": ELT,
        "tables/b.csv": ELT.replace("6", "9"),
        "z.csv": TERMS + "Z,O'Hara,2024-01-01,aggregate,0,1000,\n",
        "y.csv": TERMS + "Y,b,2024-01-01,aggregate,0,1000,\n",
    }
    catre.run(write(tmp_path, files), direct=True)
    assert rows(tmp_path, "select contract_id, round(expected_loss, 2) from priced_contracts") == [
        ("Z", pytest.approx(1.7, rel=0.03)),
        ("Y", pytest.approx(2.3, rel=0.03)),
    ]
    assert rows(tmp_path, "select file, row, loss from inputs.event_losses where event_id = '2' order by 1") == [
        ("tables/O'Hara.csv", 3, 6),
        ("tables/b.csv", 3, 9),
    ]
    assert catre.quote(tmp_path, insurer="b", retention=0, limit=1000, cover="aggregate")[
        "expected_loss"
    ].item() == pytest.approx(2.3, rel=0.03)
    assert not catre.run(tmp_path, direct=True).is_published
    write(tmp_path, {"tables/c.csv": ELT.replace("6", "7")})
    assert catre.run(tmp_path, direct=True).is_published
    (tmp_path / "tables/c.csv").rename(tmp_path / "tables/d.csv")
    assert catre.run(tmp_path, direct=True).is_published
    assert rows(tmp_path, "select max(insurer) from inputs.event_losses") == [("d",)]


def test_checks_across_files_name_both_rows(tmp_path):
    files = {"catre.toml": BOOK, "tables/a.csv": ELT, "tables/b.csv": "event_id,rate,loss\n2,0.25,1\n1,0.1,-1\n"}
    with pytest.raises(catre.Refusal) as refusal:
        catre.run(write(tmp_path, files), direct=True)
    assert 'tables/b.csv row 3, column loss, value "-1"' in str(refusal.value)
    assert 'b.csv row 2, column rate, value "0.25": This event has another rate in tables/a.csv row 3.' in str(
        refusal.value
    )
    assert "<td>tables/b.csv</td>" in (tmp_path / "reports" / "quality.html").read_text(encoding="utf-8")


def test_cedants_may_differ_in_their_summary_but_one_cedant_may_not_have_two(tmp_path):
    header = "event_id,rate,loss,insurer,SummaryId\n"
    files = {"a.csv": header + "1,0.1,5,A,1\n", "b.csv": header + "1,0.1,5,B,2\n2,0.1,5,B,2\n"}
    write(tmp_path, files | {"catre.toml": f'{QUICK}[inputs.event_losses]\npath = "*.csv"\n'})
    price_in_memory(load(tmp_path))
    edit(tmp_path / "b.csv", "2,0.1,5,B", "2,0.1,5,A")
    with pytest.raises(catre.Refusal, match=r"b\.csv row 3, column summary_id"):
        price_in_memory(load(tmp_path))


def test_events_without_ids_in_the_same_row_of_two_files_stay_two_events(tmp_path):
    files = {f"{year}.csv": f"date,peril,loss\n{year}-08-01,wind,{year - 1970}m\n" for year in (2001, 2002)}
    settings = f'{QUICK}{HURRICANE}[inputs.events]\npath = "20*.csv"\n'
    result = price_in_memory(load(write(tmp_path, files | {"catre.toml": settings})))
    assert rows(result, "select event_id, loss from adjusted_events") == [
        ("2001.csv row 2", 31e6),
        ("2002.csv row 2", 32e6),
    ]


def test_a_users_suite_sees_the_file_only_if_it_names_it(tmp_path):
    columns = ["row", "event_id", "rate", "loss", "sd", "exposure", "region", "peril", "insurer"]
    listed = {"column_set": [*columns, "summary_id", "sample_type"]}
    named = {"column": "file", "value_set": ["tables/a.csv"]}
    suites = {
        f"expectations/event_losses.{name}.json": json.dumps(
            {"expectations": [{"type": kind, "kwargs": kwargs, "severity": "warning", "meta": {"name": name}}]}
        )
        for name, kind, kwargs in [
            ("listed", "expect_table_columns_to_match_set", listed),
            ("named", "expect_column_values_to_be_in_set", named),
        ]
    }
    files = {"catre.toml": QUICK + BOOK, "tables/a.csv": ELT, "tables/b.csv": ELT.replace("6", "9")}
    warned = warnings_of(price_in_memory(load(write(tmp_path, files | suites))))
    assert "listed" not in warned
    assert warned["named"].startswith("tables/b.csv row 2, column file")
