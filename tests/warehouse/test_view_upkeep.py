"""A write makes again only the views that have changed."""

import duckdb

from catre.warehouse.swap import replacing
from tests.workspaces import rows

COMMENTS = "select schema_name, table_name, column_name, comment from duckdb_columns() where not internal order by all"


def started(folder):
    folder.mkdir()
    with replacing(folder, 0):
        pass
    return folder


def test_each_new_warehouse_is_whole_and_has_nothing_of_the_one_before(tmp_path):
    first = started(tmp_path / "first")
    with replacing(first, 0) as connection:
        connection.execute("insert into store.runs (run_id) values (7)")
    second = started(tmp_path / "second")
    assert (rows(first, "select run_id from runs"), rows(second, "from runs")) == ([(7,)], [])
    assert rows(second, COMMENTS) == rows(first, COMMENTS)


def test_a_view_that_was_dropped_comes_back_with_its_comments(tmp_path):
    folder = started(tmp_path / "workspace")
    before = rows(folder, COMMENTS)
    with duckdb.connect(folder / "warehouse.duckdb") as connection:
        connection.execute("drop view priced_layers; drop view landing.treaties")
    with replacing(folder, 0):
        pass
    assert rows(folder, COMMENTS) == before
