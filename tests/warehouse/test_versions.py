import shutil
from dataclasses import replace

import duckdb
import polars as pl
import pytest

import catre
from catre.settings.operations import Warehouse
from catre.warehouse import layout
from catre.warehouse.connection import reading
from catre.warehouse.publish import Version, publish, roll_back
from catre.warehouse.schema import Column, View, attempt_views, input_views, views
from catre.warehouse.swap import replacing
from catre.warehouse.versions import difference
from tests.workspaces import differing_views, edit, frames, rows, value, warnings_of


def rerun(folder, **options):
    return catre.run(folder, direct=True, **options)


@pytest.mark.usefixtures("no_report")
def test_the_same_inputs_publish_nothing_new_and_forced_give_the_same_numbers(published):
    assert not rerun(published).is_published
    assert rerun(published, force=True).run_id == 2
    assert differing_views(published, 1, None) == []
    assert value(published, "select count(*) from store.input_treaties") == 2


@pytest.mark.usefixtures("no_report")
def test_history_keeps_every_run_and_a_rollback_is_not_undone_by_the_next_run(published):
    edit(published / "treaties.csv", "100m,50m", "100m,70m")
    rerun(published)
    limit = """select "limit" from {} where contract_id = 'A' order by 1"""
    assert rows(published, limit.format("history.priced_contracts")) == [(50e6,), (70e6,)]
    assert value(published, limit.format("inputs.treaties"), run=1) == 50e6
    roll_back(published, 1)
    assert "Run 1 is still current" in rerun(published).summary[1]
    assert value(published, limit.format("main.priced_contracts")) == 50e6
    with pytest.raises(catre.Refusal, match="no run 7"):
        roll_back(published, 7)


def test_a_diff_names_what_moved_and_what_moved_it_and_a_jump_is_warned_of(published):
    edit(published / "treaties.csv", "B,industry", "C,industry")
    edit(published / "catre.toml", "mu = 4.0", "mu = 5.0")
    rerun(published)
    with reading(published) as connection:
        found = difference(connection, 1, 2)
    assert found.contracts["change", "contract_id"].rows() == [("added", "C"), ("removed", "B"), ("repriced", "A")]
    assert [name for name, _, _ in found.causes] == ["input treaties", "setting hazard[1].mu"]
    assert "of A moved by +" in warnings_of(published)["expected_losses_are_steady"]


def test_keep_runs_prunes_old_runs_with_their_inputs_and_pages(published):
    edit(published / "catre.toml", "[simulation]", "[warehouse]\nkeep_runs = 2\n[simulation]")
    for old, new in (("20m", "21m"), ("21m", "22m")):
        edit(published / "treaties.csv", old, new)
        rerun(published)
    assert rows(published, "select distinct run_id from history.priced_layers order by 1") == [(2,), (3,)]
    assert value(published, "select count(*) from store.input_treaties") == 4
    assert sorted(path.name for path in (published / "reports").glob("run-*")) == ["run-2", "run-3"]


def test_every_view_and_column_has_a_comment_and_storage_is_for_older_clients(published):
    where = "database_name = 'warehouse' and schema_name in ('main', 'history', 'inputs', 'landing')"
    assert value(published, f"select count(comment) from duckdb_views() where {where}") == 2 * len(views()) + 2 * len(
        input_views()
    ) + len(attempt_views())
    assert value(published, f"select count(*) from duckdb_columns() where {where} and coalesce(comment, '') = ''") == 0
    assert value(
        published, "select tags['storage_version'] from duckdb_databases() where database_name = 'warehouse'"
    ).startswith("v1.2")


def test_a_newer_format_is_refused_and_left_alone(published):
    with duckdb.connect(published / "warehouse.duckdb") as connection:
        connection.execute("update store.about set format_version = 99")
    before = (published / "warehouse.duckdb").read_bytes()
    for attempt in (
        lambda: rerun(published, force=True),
        lambda: rows(published, "from runs"),
        lambda: roll_back(published, 1),
    ):
        with pytest.raises(catre.Refusal, match="newer catre"):
            attempt()
    assert (published / "warehouse.duckdb").read_bytes() == before


def test_a_later_release_can_add_a_view_a_column_and_a_migration_and_keep_all_history(published, monkeypatch):
    before = catre.sql("from history.priced_contracts", published)
    contracts = views()["priced_contracts"]
    later = views() | {
        "priced_contracts": replace(contracts, columns=(*contracts.columns, Column("later", "DOUBLE", "New."))),
        "claims": View("claims", "New.", (Column("paid", "DOUBLE", "New."),)),
    }
    monkeypatch.setattr(layout, "views", lambda: later)
    monkeypatch.setattr(layout, "FORMAT_VERSION", 4)
    monkeypatch.setattr("catre.warehouse.connection.FORMAT_VERSION", 4)
    monkeypatch.setitem(layout.MIGRATIONS, 3, lambda connection: connection.execute("update store.runs set years = 7"))
    with replacing(published, 0):
        pass
    after = catre.sql("from history.priced_contracts", published)
    assert after.drop("later").equals(before)
    assert after["later"].is_null().all()
    assert rows(published, "select (select count(*) from claims), years, format_version from runs, store.about") == [
        (0, 7, 4)
    ]


@pytest.mark.usefixtures("no_report")
def test_an_analysts_tables_and_views_survive_a_run(published):
    with duckdb.connect(published / "warehouse.duckdb") as connection:
        connection.execute("create table notes as select 'A' as contract_id, 'renew' as note")
        connection.execute(
            "create view mine as select note, premium from notes join priced_contracts using (contract_id)"
        )
    edit(published / "treaties.csv", "20m", "21m")
    rerun(published)
    assert rows(published, "from mine") == [("renew", 21e6)]


def test_an_analysts_table_under_one_of_our_names_is_not_overwritten(published):
    with duckdb.connect(published / "warehouse.duckdb") as connection:
        connection.execute("drop view event_study; create table event_study as select 1 as mine")
    with pytest.raises(catre.Refusal, match="event_study"):
        rerun(published, force=True)
    assert rows(published, "from event_study") == [(1,)]


def test_a_workspace_still_works_when_moved_to_an_odd_path(published):
    moved = shutil.move(published, published.with_name("l'été [2024] 5% réassurance"))
    assert not rerun(moved).is_published
    assert rerun(moved, force=True).run_id == 2
    assert value(moved, "select count(*) from history.priced_contracts") == 4
    with pytest.raises(catre.Refusal, match="Rename or move"):
        rerun(shutil.move(moved, moved.with_name("why?")))


@pytest.mark.parametrize(
    "query", ["describe runs", "summarize runs", "show tables", "pivot priced_layers on cover using count(*);"]
)
def test_every_kind_of_reading_query_works(published, query):
    assert catre.sql(query, published).height


@pytest.mark.parametrize(
    "query",
    [
        "delete from store.runs",
        "create table t as select 1",
        "copy (select 1) to '{file}'",
        "use memory; detach warehouse; attach '{file}' as w; drop schema w.history cascade",
        "set enable_external_access = true",
        "install httpfs",
        "copy (pivot priced_layers on cover using count(*)) to '{file}' (use_tmp_file false)",
        "copy (select 1) to '{file}' (use_tmp_file false); select 1",
        "explain analyze copy (select 1) to '{file}' (use_tmp_file false)",
        "create table t as select 1; select 1",
    ],
)
def test_a_query_cannot_change_the_warehouse(published, query):
    file = published / "warehouse.duckdb"
    before = file.read_bytes()
    with pytest.raises(catre.Refusal):
        catre.sql(query.format(file=file), published)
    assert file.read_bytes() == before


def test_a_view_gives_its_rows_in_the_order_published_wherever_they_lie_in_the_file(published):
    first = frames(published, views())
    for size in (2005, 1351, 700, 5000):
        curves = views()["severity_curves"].conform(
            pl.DataFrame({"pool": "all", "family": "observed", "loss": range(size), "exceedance_probability": 1})
        )
        publish(published, Version(first | {"severity_curves": curves}, {}), Warehouse(), force=True)
        assert catre.sql("from severity_curves", published).equals(curves)


def test_a_step_that_gives_a_misspelt_column_fails_and_publishes_no_nulls():
    curve = {"pool": "all", "family": "observed", "loss": 1.0, "exceedence_probability": 1.0}
    with pytest.raises(ValueError, match="severity_curves gave no exceedance_probability"):
        views()["severity_curves"].conform(pl.DataFrame(curve))
