"""What a run keeps from the last never changes what it finds."""

import random
import shutil

import duckdb
import pytest

import catre
from catre.flows import loss_files
from catre.flows.stored_run import stored_run
from catre.settings import parse_settings
from catre.warehouse.cache import CACHE_FOLDER
from catre.warehouse.connection import reading
from catre.warehouse.reading.settings_file import read_settings_file
from catre.warehouse.schema import input_views, views
from catre.warehouse.stored_files import stored_piece
from tests.files import lines, taken_in, warned
from tests.workspaces import client, command, edit, frames, on_posix, published_frames, rows, value

_IDS = [None, "1", "01", "0", "2", "E-20000000"]
EVENTS = '[inputs.event_losses]\npath = "t*.csv"\n'
PERIODS = '[inputs.period_losses]\npath = "t*.csv"\nperiods = 8\n'
ELT, YELT = "event_id,rate,insurer,peril,loss,sd,exposure\n", "period,event_id,month,insurer,peril,loss\n"
BOOK = '[simulation]\nyears = 2000\n[inputs.treaties]\npath = "book.csv"\n'
TREATIES = "contract_id,insurer,inception,cover,retention,limit\nX,A,2026-01-01,occurrence,20,50\n"


def generated(section, draw, is_faulty=False):
    """A few rows from few values, so that files often repeat and contradict one another."""
    own = []
    for _ in range(draw.randint(1, 6)):
        event, loss = draw.randint(1, 5), -1 if is_faulty and draw.random() < 0.03 else draw.choice([30, 60])
        named = draw.choice(["A", "a", "B"]), draw.choice(["wind", "hail"]), loss
        if section == EVENTS:
            rate = 0.9 if is_faulty and draw.random() < 0.03 else event / 10
            own.append((_IDS[event], rate, *named, draw.choice([0, 5, 500]), 100))
        else:
            own.append((draw.randint(1, 8), _IDS[event], draw.choice([3, 3, 9, ""]), *named))
    return lines(ELT if section == EVENTS else YELT, own)


def edit_at_random(folder, section, draw, is_faulty=False):
    """Gives the settings of the loss table. t0.csv stays."""
    path, others = folder / f"t{draw.randint(1, 4)}.csv", sorted(folder.glob("t[1-9].csv"))
    entries = sorted((folder / CACHE_FOLDER).glob("*-*"))
    match draw.choice(["write", "write", "write", "remove", "rename", "spoil", "none"]):
        case "write":
            path.write_text(generated(section, draw, is_faulty))
        case "remove" if others:
            draw.choice(others).unlink()
        case "rename" if others:
            draw.choice(others).replace(path)
        case "spoil":
            for entry in draw.sample(entries, len(entries) // 2):
                entry.write_bytes(entry.read_bytes()[:-1])
    return section + draw.choice(["", "", "scale = 2\n", 'model = "m"\n', '[perils]\nstorm = ["wind", "hail"]\n'])


def contents(models):
    return [
        (
            model.name,
            model.events.rows(),
            [(name, own.key, own.cells, own.rows().rows()) for name, own in model.tables.items()],
        )
        for model in models
    ]


def outcome(folder, settings, force):
    try:
        models, findings = taken_in(folder, settings, force)
    except catre.Refusal as refusal:
        return refusal.findings
    return contents(models.values()), findings


@pytest.mark.parametrize("section", [EVENTS, PERIODS], ids=["events", "periods"])
def test_any_edits_give_the_models_and_findings_that_a_fresh_start_does(tmp_path, section):
    draw, folder = random.Random(1), tmp_path / "kept"
    folder.mkdir()
    (folder / "t0.csv").write_text(generated(section, draw))
    for step in range(25):
        settings = edit_at_random(folder, section, draw, is_faulty=True)
        fresh = shutil.copytree(folder, tmp_path / str(step), ignore=shutil.ignore_patterns(CACHE_FOLDER))
        assert outcome(folder, settings, False) == outcome(fresh, settings, True), step


@pytest.mark.parametrize("section", [EVENTS, PERIODS], ids=["events", "periods"])
@pytest.mark.usefixtures("no_report_or_record")
def test_any_edits_publish_the_views_that_a_forced_run_does(tmp_path, section):
    draw, folder = random.Random(2), tmp_path / "kept"
    folder.mkdir()
    (folder / "book.csv").write_text(TREATIES)
    (folder / "t0.csv").write_text(generated(section, draw).replace(",B,", ",A,"))
    for step in range(4):
        (folder / "t5.csv").write_text(generated(section, draw))
        (folder / "catre.toml").write_text(BOOK + edit_at_random(folder, section, draw))
        forced = shutil.copytree(folder, tmp_path / str(step))
        catre.run(folder, direct=True), catre.run(forced, direct=True, force=True)
        ours, theirs = (
            published_frames(each, views().keys() - {"runs"}) | frames(each, [f"inputs.{n}" for n in input_views()])
            for each in (folder, forced)
        )
        assert [name for name in ours if not ours[name].equals(theirs[name])] == [], step
        written = read_settings_file(folder)
        with reading(folder) as connection:
            _, stored = stored_run(folder, connection, parse_settings(written))
        assert contents(stored.models) == contents(taken_in(forced, None, True)[0].values())


@pytest.fixture
def parsed(monkeypatch):
    """The files that have been parsed."""
    names, read_table = [], loss_files.read_table

    def watched(name, source, *arguments):
        names.append(source.name)
        return read_table(name, source, *arguments)

    monkeypatch.setattr(loss_files, "read_table", watched)
    return names


def test_a_file_is_parsed_again_only_if_it_or_what_it_is_read_with_has_changed(tmp_path, parsed):
    def parses(settings, **files):
        parsed.clear()
        return taken_in(tmp_path, settings, **files)[1], sorted(parsed)  # Two threads read them.

    repeating, pounds = ELT + "1,0.1,A,wind,5,0,9\n" * 2, ELT + "1,0.1,B,wind,£5,0,£9\n"
    findings, names = parses(EVENTS, t0=repeating)
    assert (names, warned(findings)["rows_are_not_repeated"].count("This repeats row 2.")) == (["t0.csv"], 1)
    findings, names = parses(EVENTS + "[exchange_rates]\nGBP = 2", t1=pounds, t2=repeating)
    assert names == ["t1.csv", "t2.csv"]
    assert [(fault.file, fault.row, fault.advice[:25]) for each in findings for fault in each.faults] == [
        ("t0.csv", 3, "This repeats t0.csv row 2"),
        ("t2.csv", 3, "This repeats t2.csv row 2"),
        ("t2.csv", 2, "This repeats t0.csv row 2"),
    ]
    other = '[perils]\nstorm = "wind"\n[exchange_rates]\nGBP = 3'
    assert parses(f'{EVENTS}model = "m"\ncorrelated_share = 0.5\n{other}')[1] == ["t1.csv"]
    assert parses(f'{EVENTS}unit = "millions"\n{other}')[1] == ["t0.csv", "t1.csv", "t2.csv"]


def test_views_of_one_loss_in_two_files_are_refused_though_one_was_read_before(tmp_path):
    header = "event_id,rate,loss,PERSPCODE\n"
    taken_in(tmp_path, EVENTS, t0=header + "1,0.1,5,GU")
    with pytest.raises(catre.Refusal, match=r't0.csv row 2 and t1.csv row 2, differ in "PERSPCODE"'):
        taken_in(tmp_path, EVENTS, t1=header + "1,0.1,4,GR")


def test_undated_rows_are_counted_in_every_file(tmp_path):
    undated = lines(YELT, [(1, event, "", "A", "wind", 5) for event in range(25)])
    assert not warned(taken_in(tmp_path, PERIODS, t0=undated)[1])
    _, findings = taken_in(tmp_path, PERIODS, t1=YELT + "1,1,6,B,wind,5\n1,2,,B,wind,5\n")
    assert [each.failing_rows for each in findings if each.expectation == "events_are_all_dated"] == [26]


def test_rows_outlive_a_cache_that_is_deleted_or_cannot_be_written(tmp_path):
    models, _ = taken_in(tmp_path, PERIODS, t0=YELT + "1,1,6,A,wind,5\n2,1,6,B,wind,7\n")
    before = contents(models.values())
    shutil.rmtree(tmp_path / CACHE_FOLDER)
    assert contents(models.values()) == before
    shutil.rmtree(tmp_path / CACHE_FOLDER)
    (tmp_path / CACHE_FOLDER).touch()
    spilt, _ = taken_in(tmp_path, PERIODS)
    edit(tmp_path / "t0.csv", ",7", ",8")
    assert contents(spilt.values()) == before
    with pytest.raises(catre.Refusal, match=r"t0\.csv changed during the run"):
        contents(models.values())


@on_posix
@pytest.mark.usefixtures("no_report_or_record")
def test_an_unchanged_file_is_stored_once_and_an_open_run_outlives_its_pruning(tmp_path, monkeypatch):
    files = {"book.csv": TREATIES, "t0.csv": YELT + "1,1,6,A,wind,50\n", "t1.csv": YELT + "2,1,6,B,wind,7\n"}
    for name, content in (files | {"catre.toml": f"{BOOK}{PERIODS}[warehouse]\nkeep_runs = 2"}).items():
        (tmp_path / name).write_text(content)
    catre.run(tmp_path, direct=True)
    read, layer = [], {"insurer": "A", "cover": "occurrence", "retention": 10, "limit": 30}
    monkeypatch.setattr(
        "catre.warehouse.later_reading.stored_piece", lambda *each: read.append(each) or stored_piece(*each)
    )
    from_the_cache = catre.quote(tmp_path, **layer)
    assert (from_the_cache["expected_loss"].item(), read) == (30 / 8, [])
    shutil.rmtree(tmp_path / CACHE_FOLDER)
    assert catre.quote(tmp_path, **layer).equals(from_the_cache)
    with reading(tmp_path) as connection:
        (model,) = stored_run(tmp_path, connection, parse_settings(read_settings_file(tmp_path)))[1].models
    assert (model.tables["A"].rows()["loss"].to_list(), len({each[1:] for each in read})) == ([50], 1)
    with client(tmp_path, read_only=False) as writer:
        writer.stdin.close()
    edit(tmp_path / "t0.csv", "50", "60")
    catre.run(tmp_path, direct=True)
    assert value(tmp_path, "select count(*) from store.pieces") == 3
    said = command(tmp_path, "diff").stdout
    assert "file t0.csv" in said and "t1.csv" not in said
    catre.run(tmp_path, direct=True, force=True)
    assert rows(tmp_path, "select count(*) from store.pieces") == [(2,)]
    assert model.tables["A"].rows()["loss"].to_list() == [50]
    moved = (tmp_path / "warehouse.duckdb").rename(tmp_path / "moved.duckdb")
    with duckdb.connect(moved, read_only=True) as connection:
        assert connection.sql("select file, insurer, event_id, loss, model from inputs.period_losses").fetchall() == [
            ("t0.csv", "A", "1", 60, "period_losses"),
            ("t1.csv", "B", "1", 7, "period_losses"),
        ]


@pytest.mark.parametrize(
    ("section", "content"),
    [
        (EVENTS, ELT + ",0.1,A,wind,5,0,9\n,x,B,wind,,0,9\n"),
        (EVENTS, ELT + "1,,A,wind,x,0,9\n1,0.1,A,wind,5,0,9\n"),
        (PERIODS, YELT + "x,,3,A,wind,x\n"),
        (PERIODS, YELT + "1,,3,A,wind,5\n1,1,13,B,wind,5\n"),
    ],
)
def test_a_file_with_unreadable_cells_is_refused_in_the_same_words_each_time(tmp_path, section, content):
    said = []
    for _ in range(2):
        with pytest.raises(catre.Refusal, match=r"t0\.csv row") as refused:
            taken_in(tmp_path, section, t0=content, t1=content + "\n")
        said.append(str(refused.value))
    assert said[0] == said[1]
