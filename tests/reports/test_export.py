import resource
import signal

import openpyxl
import polars as pl
import pytest

import catre
from catre.reports.export import export_views
from tests.workspaces import SMALL, TERMS, command, frames, priced

NAMES = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "{=A1}", "http://example.org", "007"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    treaties = TERMS + "".join(f"{name},industry,2024-01-01,binary,100m,50m,1m\n" for name in NAMES)
    return priced(tmp_path_factory.mktemp("export"), SMALL["settings"], treaties=treaties)


def test_parquet_holds_each_view_exactly(folder):
    paths = {path.stem: path for path in export_views(folder, [], None, None, None)}
    assert "priced_contracts" in paths
    for name, view in frames(folder, paths).items():
        assert pl.read_parquet(paths[name]).equals(view)


def test_csv_guards_text_that_would_run_and_leaves_negative_numbers_alone(folder):
    (path,) = export_views(folder, ["priced_contracts"], "csv", None, None)
    written = pl.read_csv(path, schema_overrides={"contract_id": pl.String})
    assert written["contract_id"].to_list() == [f"'{name}" for name in NAMES[:4]] + NAMES[4:]
    assert written["price_load"].max() < 0


def test_a_list_is_exported_as_its_items_between_semicolons(tmp_path):
    treaties = (
        TERMS.strip()
        + ",net_of\n"
        + "".join(
            f"{name},industry,2024-01-01,binary,100m,50m,1m,{below}\n"
            for name, below in [("=A", ""), ("B", ""), ("C", "=A;B")]
        )
    )
    priced(tmp_path, SMALL["settings"] + '\n[[loading]]\nperils = ["hurricane"]\nloss = 1.1\n', treaties=treaties)
    export_views(tmp_path, [], "csv", None, None)
    assert pl.read_csv(tmp_path / "exports" / "priced_contracts.csv")["net_of"][-1] == "'=A;B"
    (path,) = export_views(tmp_path, [], "xlsx", None, None)
    book = openpyxl.load_workbook(path)
    for sheet, name, text in [("priced_contracts", "net_of", "=A;B"), ("loadings", "perils", "hurricane")]:
        cell = next(column for column in book[sheet].columns if column[0].value == name)[-1]
        assert (cell.value, cell.data_type) == (text, "s")


def test_a_workbook_keeps_text_as_text_and_formats_money_and_dates(folder):
    (path,) = export_views(folder, [], None, folder / "out" / "book.xlsx", None)
    columns = {column[0].value: column[1:] for column in openpyxl.load_workbook(path)["priced_contracts"].columns}
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in columns["contract_id"]] == [
        (name, "s", None) for name in NAMES
    ]
    assert (columns["limit"][0].value, columns["limit"][0].number_format, columns["inception"][0].is_date) == (
        50e6,
        "#,##0",
        True,
    )


def test_an_unknown_view_is_refused_with_the_nearest(folder):
    with pytest.raises(catre.Refusal, match='"priced_layers"'):
        export_views(folder, ["price_layers"], None, None, None)


@pytest.mark.parametrize(("kind", "room"), [("parquet", 500), ("csv", 500), ("xlsx", 500), ("xlsx", 9000)])
def test_an_export_to_a_full_disk_is_refused_and_leaves_nothing(folder, tmp_path, kind, room):
    def no_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    done = command(folder, "export", "priced_contracts", "--format", kind, "--output", tmp_path, preexec_fn=no_room)
    assert done.returncode == 1
    assert "could not be written" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_workbook_opens_on_a_summary_with_a_chart_and_the_views_stay_behind_it(folder):
    (path,) = export_views(folder, [], "xlsx", None, None)
    book = openpyxl.load_workbook(path)
    assert book.sheetnames[:3] == ["Summary", "Book", "runs"]
    figures = {name.value: value for name, value, *_ in book.active.rows}
    assert figures["Deposit premium"].value == 1e6 * len(NAMES)
    assert figures["Deposit premium"].number_format.startswith('"$"#,##0')
    assert len(book.active._charts) == 1
    columns = {column[0].value: column[1:] for column in book["Book"].columns}
    assert {(cell.value, cell.data_type) for cell in columns["Contract"]} == {(name, "s") for name in NAMES}
    assert (columns["Rate on line"][0].value, columns["Rate on line"][0].number_format) == (0.02, "0.0%")
    assert book["Book"].freeze_panes == "B2"
