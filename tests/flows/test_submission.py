import random

import polars as pl
import pytest

from catre import Refusal
from catre.flows.submission import submitted
from catre.settings import parse_settings
from tests.files import adjusted, lines, warned

YELT = "period,event_id,month,day,peril,loss\n"
ELT = "event_id,rate,peril,loss\n"


def submit(tmp_path, kind, book, losses, insurer="New", **options):
    """Each of the book's files is a cedant, named 0, 1 and so on."""
    options |= {"constants": {"insurer": "{file}"}}
    if isinstance(losses, str):
        (tmp_path / "new.csv").write_text(losses)
        losses = tmp_path / "new.csv"
    settings = parse_settings({"inputs": {kind: {"path": "x"} | options}})
    return submitted(losses, insurer, settings, adjusted(**{kind: (book, options)}), [])


def generated(kind, draw):
    events = [(event, ("wind", "quake")[draw.random() < 0.2]) for event in draw.choices(range(12), k=15)]
    if kind == "event_losses":
        return lines(ELT, [(event, (event + 1) / 100, peril, draw.randint(1, 999)) for event, peril in events])
    rows = [(draw.randint(1, 3), event, draw.choice([2, 9]), 1, peril, draw.randint(1, 999)) for event, peril in events]
    return lines(YELT, rows)


@pytest.mark.parametrize("kind", ["event_losses", "period_losses"])
@pytest.mark.parametrize("seed", range(5))
def test_a_new_cedant_gets_the_table_and_events_that_adding_its_file_would_give(tmp_path, kind, seed):
    draw, options = random.Random(seed), {"scale": 3} | ({"periods": 3} if kind == "period_losses" else {})
    files = [generated(kind, draw) for _ in range(3)]
    (model,), _ = submit(tmp_path, kind, files[:2], files[2], "2", **options)
    (whole,) = adjusted(**{kind: (files, options | {"constants": {"insurer": "{file}"}})}).models
    assert list(model.tables) == ["2"]
    assert model.events.rows() == whole.events.rows()
    assert model.tables["2"].rows().rows() == whole.tables["2"].rows().rows()
    assert (model.years, model.is_dated, model.tables["2"].cells) == (
        whole.years,
        whole.is_dated,
        whole.tables["2"].cells,
    )


def test_a_frame_is_the_insurers_own_whoever_it_names(tmp_path):
    frame = pl.DataFrame({"event_id": [1], "rate": [0.1], "cedant": ["Other"], "loss": [7.0]})
    for losses in (frame, frame.to_pandas(), {"Event Losses": frame}):
        (model,), _ = submit(tmp_path, "event_losses", [ELT + "1,0.1,wind,5"], losses)
        assert model.tables["New"].rows()["loss"].to_list() == [7]


@pytest.mark.parametrize(
    ("kind", "losses", "says"),
    [
        ("event_losses", "event_id,rate,insurer,loss\n1,0.1,A,5\n1,0.1,B,5", "several: A, B"),
        ("event_losses", ELT + "1,0.1,wind,-5", 'new.csv row 2, column loss, value "-5"'),
        ("event_losses", ELT + "7,0.5,wind,5\n1,0.20,wind,5", 'row 3, column rate, value "0.20".*in the book.* model'),
        ("event_losses", {"rms": "x.csv"}, '"rms", which is not a model'),
        ("period_losses", YELT + "11,1,1,1,wind,5", "from 11 to 11, and the book's from 1 to 10"),
        ("period_losses", "period,event_id,sample,loss\n1,1,1,5", "sample ids"),
    ],
)
def test_a_submission_that_the_book_could_not_take_is_refused(tmp_path, kind, losses, says):
    book, options = (ELT + "1,0.1,wind,5", {}) if kind == "event_losses" else (YELT + "1,1,1,1,wind,5", {"periods": 10})
    with pytest.raises(Refusal, match=says):
        submit(tmp_path, kind, [book], losses, **options)


def test_a_cedant_may_change_the_rate_of_an_event_that_it_alone_has(tmp_path):
    book = [ELT + "1,0.1,wind,5\n2,0.3,wind,5", ELT + "1,0.1,wind,6"]
    (model,), _ = submit(tmp_path, "event_losses", book, ELT + "2,0.2,wind,9", "0")
    assert model.events["event_id", "rate"].rows() == [("1", 0.1), ("2", 0.2)]


def test_a_submission_that_does_not_fit_is_warned_of(tmp_path):
    def warnings(rows, insurer="New"):
        book = [lines(YELT, [(at * 10, start + at, 1, 1, "wind", 5) for at in range(1, 41)]) for start in (0, 0, 500)]
        return set(warned(submit(tmp_path, "period_losses", book, lines(YELT, rows), insurer, periods=400)[1]))

    assert not warnings([(at * 10, at, 1, 1, "wind", 5) for at in range(1, 41)])
    assert warnings([(at, at, 1, 1, "wind", 5) for at in range(1, 41)]) == {"tables_span_their_periods"}
    assert warnings([(10, 1, 1, 1, "quake", 5)]) == {"ids_are_of_one_event"}
    assert warnings([(10, 1, "", "", "wind", 5)]) == {"events_are_all_dated"}
    other_numbers = [(at * 10, 500 + at, 1, 1, "wind", 5) for at in range(1, 41)]
    assert (warnings(other_numbers), warnings(other_numbers, "2")) == (set(), {"cedants_share_events"})


def test_a_submission_need_not_have_the_column_that_names_the_books_cedants_nor_be_text(tmp_path):
    options = {"columns": {"insurer": "Client"}, "encoding": "cp1252", "unit": "thousands"}
    book = adjusted(event_losses=("event_id,rate,Client,loss\n1,0.1,A,5", options))
    settings = parse_settings({"inputs": {"event_losses": {"path": "x"} | options}})
    (model,), _ = submitted(pl.DataFrame({"event_id": [1], "rate": [0.1], "loss": [7]}), "a", settings, book, [])
    assert model.tables["A"].rows()["loss"].to_list() == [7000]


def test_a_curve_is_submitted_as_a_table_is(tmp_path):
    (model,), _ = submit(tmp_path, "loss_curves", ["RP,OEP\n10,1\n100,2"], "RP,OEP\n100,9\n10,4")
    assert model.tables["New"].rows()["return_period", "loss"].rows() == [(10, 4), (100, 9)]
    with pytest.raises(Refusal, match="must rise"):
        submit(tmp_path, "loss_curves", ["RP,OEP\n10,1\n100,2"], "RP,OEP\n100,3\n10,4")
