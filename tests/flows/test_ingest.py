"""Ingesting and pricing apart."""

import random
import shutil
import time
from pathlib import Path

import pytest

import catre
from catre.flows.record import Progress
from catre.flows.start import start_run
from catre.warehouse.cache import CACHE_FOLDER
from catre.warehouse.connection import reading
from catre.warehouse.schema import input_views, views
from tests.compatibility.frozen import RELEASES
from tests.forked import started
from tests.workspaces import add_settings, client, edit, rows, value

LIMITS = """select list("limit" / 1e6 order by contract_id) from {}"""


def ingest(folder, **options):
    return start_run(folder, True, False, Progress(), flow="ingest", **options)


def price(folder, force=False, **options):
    return start_run(folder, True, force, Progress(), flow="price", **options)


def limits(folder):
    return [
        rows(folder, LIMITS.format(view))[0][0] for view in ("landing.treaties", "inputs.treaties", "priced_layers")
    ]


@pytest.mark.parametrize("name", ["catalogue", "events"])
@pytest.mark.usefixtures("no_report")
def test_the_two_flows_apart_publish_what_they_do_together_with_no_file_left_to_read(tmp_path, name):
    together, apart = (shutil.copytree(RELEASES["0.2.0"] / name, tmp_path / each) for each in ("together", "apart"))
    catre.run(together, direct=True)
    ingest(apart)
    assert rows(apart, "from runs") == rows(apart, "from history.run_inputs") == []
    for path in list(apart.rglob("*.csv")):
        path.unlink()
    shutil.rmtree(apart / CACHE_FOLDER, ignore_errors=True)
    price(apart)
    compared = [
        *(views().keys() - {"runs", "quality_results"}),
        *(f"{schema}.{each}" for schema in ("inputs", "landing") for each in input_views()),
    ]
    queries = [
        *(f"from {view}" for view in compared),
        "select fingerprint from runs",
        "select * exclude (message) from quality_results order by all",
    ]
    with reading(apart) as one, reading(together) as other:
        assert [query for query in queries if one.sql(query).fetchall() != other.sql(query).fetchall()] == []
    assert value(apart, "select count(*) from landing.treaties") == 5


@pytest.mark.usefixtures("no_report")
def test_a_refused_load_lands_and_the_last_accepted_one_is_priced(published):
    add_settings(published, "[warehouse]\nkeep_runs = 1")
    edit(published / "treaties.csv", "100m,50m", "100m,60m")
    ingest(published)
    assert ingest(published).verdict == "Unchanged"
    assert limits(published) == [[60, 100], [50, 100], [50, 100]]
    edit(published / "treaties.csv", "100m,60m", "100m,-70m")
    with pytest.raises(catre.Refusal, match="row 2"):
        ingest(published)
    price(published)
    assert limits(published) == [[-70, 100], [60, 100], [60, 100]]
    assert not price(published).is_published
    edit(published / "treaties.csv", "100m,-70m", "100m,60m")
    assert not catre.run(published, direct=True).is_published
    assert limits(published) == [[60, 100]] * 3
    assert value(published, "select count(*) from store.input_treaties") == 2, "rows of no load or run are dropped"
    assert rows(published, "select flow, outcome from attempts where attempt_id > 1 order by attempt_id") == [
        *[("ingest", outcome) for outcome in ("ingested", "unchanged", "refused")],
        ("price", "published"),
        ("price", "unchanged"),
        ("run", "unchanged"),
    ]


@pytest.mark.usefixtures("no_report")
def test_pricing_refuses_a_load_that_would_now_be_read_otherwise_and_checks_it_against_other_settings(published):
    add_settings(published, 'unit = "thousands"')
    with pytest.raises(catre.Refusal, match=r"inputs\.treaties\.unit changed.*catre ingest"):
        price(published)
    edit(published / "catre.toml", 'unit = "thousands"', "max_age = 5")
    assert price(published).run_id == 2
    (published / "treaties.csv").write_text(
        "contract_id,insurer,inception,retention,limit,perils\nA,industry,2024-01-01,1m,150m,hurricane\n"
    )
    ingest(published)
    edit(published / "catre.toml", '"hurricane"', '"hail"')
    with pytest.raises(catre.Refusal, match="row 2, column perils"):
        price(published)
    (published / "warehouse.duckdb").unlink()
    with pytest.raises(catre.Refusal, match="no load has been accepted"):
        price(published)


@pytest.mark.usefixtures("no_report")
def test_a_move_that_was_let_into_a_load_is_not_stopped_again_when_it_is_priced(published):
    add_settings(
        published, '[quality]\nfail_on_warning = true\naccept = ["expected_losses_are_steady", "prices_are_steady"]'
    )
    edit(published / "treaties.csv", "150m,100m", "150m,900m")
    with pytest.raises(catre.Refusal, match="totals_are_steady"):
        ingest(published)
    ingest(published, accept=["totals_are_steady"])
    assert price(published).run_id == 2


def test_a_load_is_written_in_place_in_a_large_warehouse_unless_a_reader_holds_it(published, monkeypatch):
    monkeypatch.setattr("catre.warehouse.connection._LARGE_BYTES", 0)
    file = (published / "warehouse.duckdb").stat().st_ino
    edit(published / "treaties.csv", "100m,50m", "100m,60m")
    ingest(published)
    assert ((published / "warehouse.duckdb").stat().st_ino, limits(published)[0]) == (file, [60, 100])
    edit(published / "treaties.csv", "100m,60m", "100m,61m")
    with client(published, read_only=True) as reader:
        ingest(published)
        reader.communicate()
    assert limits(published)[0] == [61, 100]


WORKER = """
import pathlib, sys
from catre.flows.record import Progress
from catre.flows.start import start_run
from catre.warehouse import connection
connection._LARGE_BYTES = int(sys.argv[2])
class Telling(Progress):
    def step(self, name):
        print(name, flush=True)
start_run(pathlib.Path.cwd(), True, False, Telling(), flow=sys.argv[1])
"""


@pytest.mark.usefixtures("no_report")
def test_runs_killed_at_random_moments_in_either_flow_leave_the_warehouse_whole(published):
    """Each is killed soon after one of the steps that write, in a warehouse that is swapped or written in place."""
    draw, offered, in_place, swapped = random.Random(1), [50], 0, 10**9
    rounds = [
        ("ingest", "store", in_place),
        ("price", "publish", swapped),
        ("run", "publish", swapped),
        ("run", "report", in_place),
    ]
    for flow, step, large_bytes in rounds:
        edit(published / "treaties.csv", f"100m,{offered[-1]}m", f"100m,{offered[-1] + 1}m")
        offered.append(offered[-1] + 1)
        if flow == "price":
            ingest(published)
        with started(published, WORKER, flow, large_bytes) as run:
            assert f"{step}\n" in run.stdout
            time.sleep(draw.uniform(0, 0.4))
            run.kill()
        landed, read, priced = limits(published)
        assert read == priced and {landed[0], read[0]} <= set(offered) and landed[1:] == read[1:] == [100]
        assert (
            rows(
                published,
                "select count(*) from runs left join history.priced_layers using (run_id) group by run_id having count(expected_loss) <> 2",
            )
            == []
        )
    catre.run(published, direct=True)
    assert limits(published) == [[offered[-1], 100]] * 3
    assert value(published, "select count(*) from attempts") == len(rounds) + 3
    assert rows(published, "select run_id from attempts where outcome = 'published' order by 1") == rows(
        published, "select run_id from runs order by 1"
    )
    assert {path.name for path in Path(published).glob(".*")} <= {".catre.lock", CACHE_FOLDER}
