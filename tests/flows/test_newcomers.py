"""What a newcomer is told after the mistakes that are easy to make with a first submission."""

import shutil

import polars as pl
import pytest

import catre
from tests.workspaces import QUICK, TERMS, add_settings, command, edit, priced, warnings_of

LOSSES = "event_id,rate,insurer,loss\n1,0.1,A,30m\n2,0.01,A,150m\n1,0.1,B,30000\n2,0.01,B,150000\n1,0.1,C,30m\n"
TREATIES = TERMS + (
    "Working,A,2026-01-01,occurrence,20m,30m,6m\n"
    "In thousands,B,2026-01-01,occurrence,20m,30m,6m\n"
    "Remote,C,2026-01-01,occurrence,60m,30m,1m\n"
)
LAYER = {"insurer": "New", "cover": "occurrence"}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return priced(tmp_path_factory.mktemp("book"), QUICK, event_losses=LOSSES, treaties=TREATIES)


def table(scale):
    return pl.DataFrame({"event_id": [1, 2], "rate": [0.1, 0.01], "loss": [30 * scale, 150 * scale]})


def test_a_run_warns_of_a_table_in_thousands_and_not_of_a_layer_that_is_only_remote(book):
    message = warnings_of(book)["layers_are_within_reach"]
    assert "In thousands ($20m against $4" in message and "Remote" not in message and "Working" not in message


@pytest.mark.parametrize(
    ("scale", "retention", "limit", "expected"),
    [
        (1e3, "20m", "30m", ["layers_are_within_reach"]),
        (1e6, 20, 30, ["layers_are_in_the_units_of_losses"]),
        (1e3, "20k", "30k", []),
        (1e6, "20m", "30m", []),
    ],
)
def test_a_quote_warns_where_its_layer_and_its_losses_are_in_different_units(
    book, recwarn, scale, retention, limit, expected
):
    catre.quote(book, losses=table(scale), retention=retention, limit=limit, **LAYER)
    names = [str(each.message).rpartition("[")[2].rstrip("]") for each in recwarn]
    assert [name for name in names if name.startswith("layers_are")] == expected


def test_a_schedule_with_no_cedant_is_refused_with_the_flags_that_mend_it(book, tmp_path):
    (file := tmp_path / "slip.csv").write_text("Limit,Deductible,ROL\n30m,20m,10%\n")
    with pytest.raises(catre.Refusal) as refused:
        catre.quote(book, file=file)
    assert "--contract-id, --insurer or --inception" in refused.value.__notes__[0]
    assert catre.quote(book, file=file, contract_id="X", insurer="A", inception="2026-01-01", cover="occurrence").height


def test_an_accepted_warning_shows_what_was_wrong_and_diff_lists_only_the_settings_that_were_written(book, tmp_path):
    folder = shutil.copytree(book, tmp_path / "book")
    edit(folder / "treaties.csv", "Remote,C,2026-01-01,occurrence,60m,30m,1m\n", "")
    (folder / "rates.csv").write_text("date,value\n2026-01-01,4\n")
    add_settings(folder, '[inputs.rates]\npath = "rates.csv"')
    catre.run(folder, direct=True, accept="rows_are_steady")
    page = (folder / "reports" / "quality.html").read_text(encoding="utf-8")
    assert "treaties went from 3 rows to 2" in page and "rows changed by over 25%" not in page
    settings = [line.strip() for line in command(folder, "diff").stdout.splitlines() if "setting " in line]
    assert settings == ['setting inputs.rates.path: (none) -> "rates.csv"']
