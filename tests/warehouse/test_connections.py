"""A database that is used again carries nothing over from its last use."""

from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

import catre
from catre.warehouse.connection import RUN_VARIABLE, offline_connection, reading
from tests.workspaces import client, value


def test_a_read_leaves_no_lock_no_run_chosen_and_no_file_attached(published):
    with reading(published, 1) as connection:
        unfinished = connection.execute("from exceedance_curves")
        assert unfinished.fetchone()
    with client(published, read_only=False) as writer:
        assert writer.communicate("\n")[0] == "1\n"
    with offline_connection() as connection:
        query = f"select getvariable('{RUN_VARIABLE}'), count(path) from duckdb_databases()"
        assert connection.sql(query).fetchall() == [(None, 0)]
    with pytest.raises(duckdb.ConnectionException):
        unfinished.execute("select 1")


def test_a_users_query_or_a_failure_does_not_spoil_the_next_read(published):
    assert catre.sql("select count(*) from runs", published).item() == 1
    with pytest.raises(duckdb.CatalogException), reading(published) as connection:
        connection.sql("from nowhere")
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(lambda _: value(published, "select count(*) from runs"), range(9))) == {1}
