import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from catre import Refusal
from catre.settings import parse_settings
from tests.files import adjusted, lines, taken_in, warned

YELT = "period,event_id,month,day,insurer,peril,loss\n"
ELT = "event_id,rate,insurer,peril,loss\n"


period_rows = st.lists(
    st.tuples(
        st.integers(1, 3),
        st.integers(8, 12),
        st.just(6),
        st.integers(1, 3),
        st.sampled_from("BA"),
        st.sampled_from("wq"),
    ),
    min_size=1,
    max_size=25,
)


@given(st.lists(period_rows, min_size=1, max_size=3))
def test_the_timeline_is_that_of_a_plain_walk_through_the_files(files):
    files = [[(*row, 100 * number + at + 1) for at, row in enumerate(rows)] for number, rows in enumerate(files)]
    (model,) = adjusted(period_losses=([lines(YELT, rows) for rows in files], {"periods": 3})).models
    occurrences = {}
    for row in (row for rows in files for row in rows):
        occurrences.setdefault(row[:2], []).append(row)
    expected = sorted(occurrences.values(), key=lambda rows: (rows[0][0], min(row[3] for row in rows)))
    assert model.events["year", "event_id", "perils"].rows() == [
        (rows[0][0] - 1, str(rows[0][1]), "\t".join(sorted({row[5] for row in rows}))) for rows in expected
    ]
    assert model.events["time"].to_list() == pytest.approx(
        [(5 + (min(row[3] for row in rows) - 1) / 30) / 12 for rows in expected]
    )
    for cedant, table in model.tables.items():
        own = sorted((row[6], at, row[5]) for at, rows in enumerate(expected) for row in rows if row[4] == cedant)
        assert table.rows()["loss", "occurrence", "peril"].rows() == own
        assert (table.height, table.cells) == (len(own), tuple(sorted({(row[2], "national") for row in own})))


@given(
    st.lists(
        st.lists(st.sampled_from(["7", "07", "+7", "-7", "0", "16777216", "E7"]), min_size=1), min_size=1, max_size=3
    )
)
def test_ids_are_one_event_only_where_they_are_written_alike(files):
    contents = [lines(ELT, [(each, 0.1, f"C{at}", "wind", 5) for each in ids]) for at, ids in enumerate(files)]
    (model,) = adjusted(event_losses=contents).models
    assert model.events["event_id"].to_list() == sorted({each for ids in files for each in ids})
    assert [model.events["event_id"].gather(own.rows()["event"]).to_list() for own in model.tables.values()] == files


def test_a_cedants_key_follows_its_own_rows_alone():
    def keys(*rows, **options):
        (model,) = adjusted(event_losses=(lines(ELT, rows), options)).models
        return {name: table.key for name, table in model.tables.items()}

    a, b = (1, 0.1, "A", "wind", 5), (2, 0.1, "B", "quake", 7)
    assert keys(a)["A"] == keys(b, a)["A"] == keys(a, (*b[:4], 8))["A"]
    others = [keys((3, *a[1:])), keys((*a[:4], 6)), keys((*a[:3], "hail", 5)), keys(a, scale=2), keys(a, a), keys(a)]
    assert len({each["A"] for each in others}) == len(others)


def test_sections_make_models_whose_ids_mean_nothing_to_each_other(tmp_path):
    settings = """
    [[inputs.event_losses]]
    model = "RMS"
    path = "a.csv"
    [[inputs.event_losses]]
    path = "c.csv"
    [[inputs.event_losses]]
    model = "rms"
    path = "b.csv"
    scale = 10
    [inputs.loss_curves]
    path = "curve.csv"
    """
    files = {"a": ELT + "1,0.1,A,wind,5", "b": ELT + "1,0.10000001,a,wind,7", "c": ELT + "1,0.5,A,quake,9"}
    models, _ = taken_in(tmp_path, settings, **files, curve="RP,Loss (AEP),OEP\n100,9,8\n2,1,0\n10,4,3\n")
    assert list(models) == ["event_losses", "loss_curves", "rms"]
    assert models["rms"].events.rows() == [("1", 0.10000001, "wind")]
    assert models["rms"].tables["A"].rows()["event", "loss"].rows() == [(0, 5), (0, 70)]
    assert models["loss_curves"].tables["industry"].rows()["return_period", "loss"].rows() == [
        (2, 0),
        (10, 3),
        (100, 8),
    ]
    with pytest.raises(Refusal, match=r"b\.csv row 2, column rate.*a\.csv row 2.* model") as refused:
        taken_in(tmp_path, settings, b=ELT + "1,0.2,B,wind,7")
    assert "agree" not in str(refused.value)


@pytest.mark.parametrize(
    ("inputs", "says"),
    [
        ({"event_losses": {"path": "a", "model": "m"}, "loss_curves": {"path": "b", "model": "M"}}, "one kind"),
        ({"period_losses": [{"path": "a", "periods": 10}, {"path": "b", "periods": 20}]}, r"periods \(10 and 20\)"),
        ({"treaties": {"path": "a", "model": "m"}}, "model does not apply"),
        ({"event_losses": [{"path": "a"}, {"path": "b", "periods": 3}]}, "periods does not apply"),
        ({"event_losses": [{"path": "a"}, {"pth": "b"}]}, r'\(number 2\)\] pth is not a setting.*"path"'),
        ({"event_losses": {"pth": "b"}}, r"\[inputs.event_losses\] pth is not a setting"),
    ],
)
def test_sections_that_contradict_are_refused(inputs, says):
    with pytest.raises(Refusal, match=says):
        parse_settings({"inputs": inputs})


@pytest.mark.parametrize(
    ("curve", "says"),
    [
        ("RP,AEP\n10,5\n100,9", "Add the OEP"),
        ("RP,PML\n10,5\n100,5", "row 3.*must rise.*row 2"),
        ("RP,PML\n10,5\n50,0\n100,9", "row 3.*must rise"),
        ("RP,PML\n1,5\n100,9", "row 2.*above 1"),
        ("RP,PML\n10,5\n10,9", "row 3.*row 2 too"),
        ("RP,PML\n10,0\n100,9", "at least two points"),
        ("RP,PML,cedant\n10,5,A\n100,9,a\n100,9,B", "row 4.*at least two points"),
        ("RP,PML,peril\n10,5,HU\n100,9,HU\n200,15,TS\n500,20,TS", "one curve"),
    ],
)
def test_a_curve_that_is_not_one_is_refused(tmp_path, curve, says):
    with pytest.raises(Refusal, match=says):
        taken_in(tmp_path, '[perils]\nwind = ["HU", "TS"]\n[inputs.loss_curves]\npath = "curve.csv"', curve=curve)


def misfits(**inputs):
    return warned(adjusted(**inputs).outcome.findings)


@pytest.mark.parametrize(("periods", "last", "is_short"), [(30, 630, True), (30, 631, False), (29, 100, False)])
def test_a_table_stops_short_where_chance_would_not_explain_it(periods, last, is_short):
    assert (0.630**30 < 1e-6) and (0.631**30 > 1e-6)
    short = [(period, 1, 6, 1, "Lakeside", "wind", 5) for period in [*range(1, periods), last, last]]
    rows = lines(YELT, [*short, (1000, 1, 6, 1, "Harbour", "wind", 5)])
    said = misfits(period_losses=(rows, {"periods": 1000})).get("tables_span_their_periods", "")
    assert (f"Lakeside at period {last}" in said and "Harbour" not in said and "model" in said) == is_short


def test_a_file_stops_short_though_its_cedant_does_not():
    files = [
        lines(YELT, [(period, peril, 6, 1, "A", peril, 5) for period in range(1, last + 1)])
        for peril, last in (("wind", 200), ("quake", 40))
    ]
    assert "short: 1.csv at period 40." in misfits(period_losses=(files, {"periods": 200}))["tables_span_their_periods"]


@pytest.mark.parametrize(
    ("files", "is_warned"),
    [
        ([[("A", "wind")], [("A", "quake")]], True),
        ([[("A", "wind"), ("B", "quake")]], True),
        ([[("A", "wind"), ("B", "quake"), ("C", "wind"), ("C", "quake")]], True),
        ([[("A", "wind"), ("A", "quake")]], False),
        ([[("A", "wind"), ("A", "quake")], [("B", "wind")]], False),
        ([[("A", "wind"), ("A", "quake")], [("B", "all")]], False),
    ],
)
def test_an_id_is_of_two_events_where_its_perils_have_nothing_in_common(files, is_warned):
    contents = [lines(ELT, [(1, 0.1, *row, 5) for row in rows]) for rows in files]
    assert ("quake and wind" in misfits(event_losses=contents).get("ids_are_of_one_event", "")) == is_warned


@pytest.mark.parametrize(
    ("ids", "peril", "is_warned"),
    [
        (range(100, 120), "wind", True),
        (range(100, 119), "wind", False),
        (range(29, 60), "wind", False),
        (range(100, 120), "quake", False),
    ],
)
def test_a_cedant_with_other_numbers_is_named_alone(ids, peril, is_warned):
    rows = [(at, 0.1, name, "wind", 5) for at in range(30) for name in ("Harbour", "Summit")]
    rows += [(at, 0.1, "Lakeside", peril, 5) for at in ids]
    random.Random(1).shuffle(rows)
    said = misfits(event_losses=lines(ELT, rows)).get("cedants_share_events", "")
    assert ("Lakeside" in said and "shares no event" in said) == is_warned
    assert "Harbour" not in said
