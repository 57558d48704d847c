"""The routes, against a desk that these tests start on this machine."""

import csv
import http.client
import io
import json
import lzma
import shutil
import subprocess
from pathlib import Path

import httpx
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import catre
from catre.desk.guard import OTHER_BYTES, UPLOAD_BYTES
from catre.desk.overview import overview
from catre.desk.rows import as_rows, cell
from catre.flows.quoting import PublishedRun
from catre.settings.inputs import Input
from catre.terms import TERMS
from catre.warehouse.reading.reader import read_terms
from catre.warehouse.reading.typed.currencies import Exchange
from tests.desk.conftest import MARKUP, TREATIES, event_table, serving
from tests.workspaces import CATRE

TOWER = [
    {"contract_id": "T", "insurer": "Acme", "cover": "occurrence", "retention": retention, "limit": limit}
    | {"premium": premium, "reinstatements": 1, "written": 0.25}
    for retention, limit, premium in [("60m", "50m", "4m"), ("15m", "45m", "9.5m")]
]


def plain(frame):
    return json.loads(frame.write_json())


def send(desk, route, name, text, **fields):
    return desk.post(f"/api/{route}", files={"file": (name, text)}, data=fields)


def test_the_book_is_the_row_of_capital_summary(desk):
    (summary,) = plain(catre.sql("from capital_summary", desk.workspace))
    assert desk.get("/api/book").json() == {"run_id": 1, "currency": "USD", **summary}


def test_a_quote_has_the_rows_of_catre_quote_and_changes_no_file(desk, tmp_path):
    before = {path: path.stat().st_mtime_ns for path in desk.workspace.rglob("*")}
    pl.DataFrame(TOWER).with_columns(inception=pl.lit("2026-01-01")).write_csv(tmp_path / "tower.csv")
    (tmp_path / "own.csv").write_text(event_table(7))
    upload = send(desk, "losses", "../own [1].csv", event_table(7), insurer="acme").json()
    assert (upload["rows"], upload["insurer"]) == (30, "Acme")
    found = desk.post("/api/quote", json={"layers": TOWER, "replacing": ["A"], "losses": upload["id"]}).json()
    book, asked = catre.open(desk.workspace), {"file": tmp_path / "tower.csv", "replacing": "A"}
    assert found["contracts"] == plain(book.quote(**asked, losses=tmp_path / "own.csv"))
    assert found["layers"] == plain(book.quote(**asked, losses=tmp_path / "own.csv", by_layer=True))
    assert found["layers"] != plain(book.quote(**asked, by_layer=True))
    assert found["positions"] == [1, 0]
    assert {path: path.stat().st_mtime_ns for path in desk.workspace.rglob("*")} == before


def test_each_contract_opens_as_rows_that_change_nothing_in_its_own_place(desk):
    for contract in desk.get("/api/overview").json()["contracts"]:
        asked = {"layers": contract["rows"], "replacing": contract["contract_id"]}
        (quote,) = desk.post("/api/quote", json=asked).json()["contracts"]
        assert quote["expected_loss"] == pytest.approx(contract["expected_loss"])
        assert (quote["extra_tvar"], quote["extra_expected_loss"]) == pytest.approx((0, 0), abs=1e-3)


@pytest.mark.parametrize(
    ("asked", "words", "place"),
    [
        ({"layers": [TOWER[0], TOWER[1] | {"premium": "lots"}]}, "lots", (1, "premium")),
        ({"layers": [TOWER[0] | {"written": "140%"}]}, "140%", (0, "written")),
        ({"layers": [TOWER[0] | {"contract_id": "A"}]}, "already has", (0, "contract_id")),
        ({"layers": [TOWER[0] | {"limt": 1}]}, "limt is not a term", (None, None)),
        ({"layers": []}, "at least one layer", (None, None)),
        ({"layers": TOWER, "losses": "gone"}, "no upload", (None, None)),
        ({"layers": TOWER, "replace": "A"}, "replace", None),
        ({"layers": "50m xs 25m"}, "layers", None),
        ({"layers": [TOWER[0] | {"insurer": "\ud800"}]}, "Unicode", None),
    ],
)
def test_a_refusal_says_what_is_wrong_and_where(desk, asked, words, place):
    answer = desk.post("/api/quote", content=json.dumps(asked), headers={"Content-Type": "application/json"})
    assert answer.status_code == 422 and words in answer.json()["errors"][0]
    assert [(each["layer"], each["term"]) for each in answer.json()["remarks"]][:1] == ([place] if place else [])


def test_a_bad_table_is_refused_under_its_own_name(desk):
    answer = send(desk, "losses", "harbour.csv", event_table(3).replace(",6000000", ",-6"), insurer="Harbour")
    assert answer.status_code == 422 and answer.json()["errors"][0].startswith("harbour.csv row 3")


def test_a_schedule_is_given_only_the_columns_that_it_lacks(desk):
    found = send(
        desk, "schedule", "slip.csv", "Layer,Inception,ROL\n50m xs 25m,2026-04-01,8%\n", insurer="Harbour"
    ).json()
    named = {"contract_id": "slip", "insurer": "Harbour", "inception": "2026-04-01"}
    assert found["layers"] == [named | {"retention": "25m", "limit": "50m", "rate_on_line": "8%"}]
    assert len(found["warnings"]) == 2


@given(st.integers(1, 10**13), st.integers(1, 10**6))
def test_a_row_is_read_back_as_it_was_written_whatever_the_unit(cents, millionths):
    terms = {"retention": cents / 100, "limit": float(cents), "placed": millionths / 1e6}
    row = {"contract_id": "X", "insurer": "A", "inception": "2026-01-01"} | {
        name: cell(TERMS[name], each) for name, each in terms.items()
    }
    frame = read_terms([row], Input(path="treaties.csv", unit="millions"), Exchange()).frame
    assert frame.select(*terms).row(0, named=True) == pytest.approx(terms, rel=1e-14)
    assert as_rows(frame) == [row]


def test_exported_rows_run_to_the_same_figures_and_the_newer_run_can_be_loaded(desk, tmp_path):
    folder = shutil.copytree(desk.workspace, tmp_path / "workspace")
    asked = {"layers": TOWER, "replacing": ["A"]}
    with serving(folder) as own:
        quote = own.post("/api/quote", json=asked).json()
        kept = own.post("/api/programme", json=asked | {"insurer": "Acme"}).json()
        upload = send(own, "losses", "new.csv", event_table(3), insurer="New").json()["id"]
        rows = own.post("/api/rows", json={"layers": TOWER}).json()["csv"]
        others = [row for row in csv.DictReader(io.StringIO(TREATIES)) if row["contract_id"] != "A"]
        pl.DataFrame([*csv.DictReader(io.StringIO(rows)), *others]).write_csv(folder / "treaties.csv")
        catre.run(folder, direct=True)
        status = own.get("/api/status").json()
        assert (status["run_id"], status["current_run_id"]) == (1, 2)
        own.post("/api/load")
        assert own.get("/api/book").json()["run_id"] == 2
        new = [layer | {"insurer": "New", "contract_id": "N"} for layer in TOWER]
        assert own.post("/api/quote", json={"layers": new, "losses": upload}).json()["run_id"] == 2

    ran = plain(
        catre.sql(
            "select expected_loss, target_deposit, return_on_capital from target_prices where contract_id = 'T' order by layer",
            folder,
        )
    )
    assert [{name: layer[name] for name in ran[0]} for layer in quote["layers"]] == [
        pytest.approx(each) for each in ran
    ]
    (summary,) = plain(catre.sql("from programme_summary where insurer = 'Acme'", folder))
    assert {name: kept["summary"][name] for name in summary} == pytest.approx(summary)
    points = {(each["basis"], each["return_period"]): each for each in kept["curves"]}
    curves = catre.sql(
        "select perspective, basis, return_period, loss from programme_curves where insurer = 'Acme' and perspective != 'ceded'",
        folder,
    )
    assert [points[basis, period][side] for side, basis, period, _ in curves.rows()] == pytest.approx(
        list(curves["loss"])
    )
    assert curves.height == 44


@pytest.mark.parametrize("path", ["/", "/static/main.js", "/openapi.json", "/api/book", "/nothing"])
def test_every_request_needs_the_token_and_the_desks_own_host_and_origin(desk, path):
    def status(**headers):
        return desk.get(path, headers=headers).status_code

    here = str(desk.base_url).rstrip("/")
    assert httpx.get(here + path, trust_env=False).status_code == status(Authorization="Bearer wrong") == 401
    assert {
        status(Host="example.org"),
        status(Origin="https://example.org"),
        status(Origin="null"),
        status(Origin="http://127.0.0.1"),
    } == {403}
    assert status(Origin=here) == (404 if path == "/nothing" else 200)


def test_an_upload_over_the_limit_is_refused_whether_or_not_it_gives_its_length(desk):
    connection = http.client.HTTPConnection(desk.base_url.host, desk.base_url.port)
    headers = {"Authorization": desk.headers["Authorization"], "Content-Length": str(UPLOAD_BYTES + 1)}
    connection.request("POST", "/api/losses", headers=headers)
    answer = connection.getresponse()
    assert answer.status == 413 and "500 MB" in json.load(answer)["errors"][0]
    connection.close()
    chunked = desk.post(
        "/api/quote", content=iter([b" " * OTHER_BYTES, b"{}"]), headers={"Content-Type": "application/json"}
    )
    assert chunked.status_code == 413


def test_every_route_is_described(desk):
    paths = desk.get("/openapi.json").json()["paths"]
    assert {"/api/book", "/api/quote", "/api/losses"} < set(paths)
    assert all(each["description"] for methods in paths.values() for each in methods.values())


def test_with_no_published_run_it_says_what_to_do(tmp_path):
    done = subprocess.run([*CATRE, "desk", "--no-browser"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1 and "Run `catre run` first" in done.stderr


def test_a_quote_does_not_depend_on_those_before_it(desk):
    def price(book, insurer, retention, **more):
        return book.quote(insurer=insurer, cover="occurrence", retention=retention, limit="30m", **more).rows()

    asked = [("Acme", "5m"), ("industry", "900m"), ("Acme", "70m"), (MARKUP, "5m"), ("Acme", "6m")]
    used = catre.open(desk.workspace)
    for number, each in enumerate(asked):
        more = {"ceded": "50%"} if number % 2 else {}
        assert price(used, *each, **more) == price(catre.open(desk.workspace), *each, **more)


@pytest.mark.parametrize("release", ["release_0_1_0", "release_0_2_0"])
def test_a_run_by_an_earlier_release_is_shown(release, tmp_path):
    packed = Path(__file__).parents[1] / "compatibility" / release / "events" / "warehouse.duckdb.xz"
    (tmp_path / "warehouse.duckdb").write_bytes(lzma.decompress(packed.read_bytes()))
    shown = overview(tmp_path, PublishedRun.open(tmp_path))
    assert len(shown["contracts"]) == catre.sql("select count(*) from priced_contracts", tmp_path).item()
    assert shown["book"]["contracts"] == sum(each["is_in_book"] for each in shown["contracts"])
