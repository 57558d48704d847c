import json

import polars as pl
import pytest

import catre
from catre.cli import papers
from catre.cli.terminal import Format
from catre.papers.comparison import Comparison
from tests.workspaces import command

DISAGREEING = ("Table A1", "Figure 4: bonds", "Figure 3.6", "Figure 3.7", "cents on the dollar", "fire events")
DISAGREEING += ("hurricane events", "windstorm events", "earthquakes over $5bn, log", "earthquakes over $15bn, log")
DISAGREEING += ("winter storms over",)


def test_the_command_needs_no_workspace_and_shows_what_agrees_and_what_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr("catre.transforms.fit.bootstrap.DRAWS", 4)  # No paper's figure is an interval.
    done = command(tmp_path, "papers", "--format", "json")
    assert done.returncode == 0, done.stderr
    rows = json.loads(done.stdout)
    assert list(tmp_path.iterdir()) == [] and "Warning" not in done.stderr
    assert len(rows) >= 25 and len({row["paper"] for row in rows}) == 5
    assert list(rows[0]) == ["paper", "item", "published", "catre", "agrees", "note"]
    for row in rows:
        assert row["agrees"] != any(words in row["item"] for words in DISAGREEING), row
        assert ("generated" in row["item"]) == ("generated" in row["note"]) and row["note"]
    computed = {row["item"]: row["catre"] for row in rows}
    # By numerical integration of Tables 2 and 3.
    assert computed["Table A1: all perils from 1 January, $m"] == pytest.approx(41.785691)
    assert computed["Table 3: % of earthquakes over $5bn, lognormal"] == pytest.approx(2.946, abs=1e-3)


def test_a_table_has_each_note_once_underneath(monkeypatch, capsys):
    rows = [
        Comparison("P", item, 1.0, 2.0, item == "b", note)
        for item, note in zip("abc", ("One.", "Two.", "One."), strict=True)
    ]
    monkeypatch.setattr(papers, "compare_papers", lambda _: rows)
    papers.show_papers(Format.TABLE)
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[-1] for line in lines[2:5]] == ["[1]", "[2]", "[1]"]
    assert lines[6:] == ["1 of 3 figures agree.", "", " [1] One.", " [2] Two."]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("model", "loading", "warned"),
    [
        ({}, [], []),
        ({"base_year": 2020}, [], ["hazard_is_of_the_base_year"]),
        ({"currency": "EUR"}, [], ["hazard_is_of_the_base_year"]),
        ({"base_year": 2020}, [{"loss": 1}], []),
        ({"severity": "best"}, [], ["settings_have_an_effect"]),
    ],
)
def test_one_setting_gives_the_1997_hazard_in_the_dollars_of_1994(model, loading, warned):
    terms = {"contract_id": "A", "insurer": "industry", "inception": "1994-01-01", "cover": "first_event"}
    priced = catre.price(
        treaties=pl.DataFrame([terms | {"retention": 500e6, "limit": 100e6}]),
        settings={"model": {"preset": "froot-oconnell-hazard"} | model, "loading": loading},
    )
    assert priced["priced_contracts"]["expected_loss"].item() == pytest.approx(41_785_691)
    assert [each.expectation for each in priced.findings if each.is_warning] == warned
