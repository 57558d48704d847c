"""Real processes, killed, crowded and starved."""

import hashlib
import subprocess
import sys
import time

import duckdb
import psutil
import pytest

import catre
from catre.flows.pipeline import run_workspace
from catre.flows.record import Progress
from catre.warehouse.swap import one_writer
from tests.forked import MAIN, started
from tests.workspaces import client, edit, on_posix, rows, value, wait_for, wait_until_ended

WHOLE = "select run_id, count(*), count(expected_loss) from runs left join history.priced_layers using (run_id) group by 1 order by 1"


NO_ROOM = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))
"""


def start_run(folder, first="", **options):
    return started(folder, first + MAIN, "run", "--direct", "--force", **options)


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("moment", ["simulate", "staged", "staged and written to", "report"])
def test_a_killed_run_leaves_whole_versions_and_the_next_cleans_up(published, moment):
    with start_run(published, has_own_engine=moment == "simulate") as run:
        for line in run.stderr:
            if line == f"- {'publish' if moment.startswith('staged') else moment}\n":
                break
        else:
            pytest.fail("The run ended before that step.")
        staged = published / ".warehouse.duckdb.staged"
        size = (published / "warehouse.duckdb").stat().st_size
        while moment.startswith("staged") and run.poll() is None:
            try:
                if staged.stat().st_size > (0 if moment == "staged" else size):
                    break
            except FileNotFoundError:
                pass
            time.sleep(0.0005)
        children = psutil.Process(run.pid).children(recursive=True) if run.poll() is None else []
        run.kill()
    assert rows(published, WHOLE) in ([(1, 2, 2)], [(1, 2, 2), (2, 2, 2)])
    wait_until_ended(children)
    latest = catre.run(published, direct=True, force=True).run_id
    assert rows(published, WHOLE) == [(number, 2, 2) for number in range(1, latest + 1)]
    assert {path.name for path in published.rglob(".*")} <= {".catre.lock"}


@on_posix
@pytest.mark.parametrize("room", [0.5, 1.0])
def test_a_full_disk_leaves_the_last_version_whole(published, room):
    with start_run(published, NO_ROOM.format(int(room * (published / "warehouse.duckdb").stat().st_size))) as run:
        said = "".join(run.communicate())
    assert (run.returncode, "could not be written" in said, "Traceback" in said) == (1, True, False), said
    assert rows(published, WHOLE) == [(1, 2, 2)]
    assert not list(published.glob("*staged*"))


def test_two_runs_at_once_each_publish_a_whole_version(published):
    with one_writer(published):  # They are let go together, however long each takes to start.
        runs = [start_run(published), start_run(published)]
        for run in runs:
            assert any("Waiting for another run" in line for line in run.stderr)
    for run in runs:
        with run:
            pass
    assert [run.returncode for run in runs] == [0, 0]
    assert rows(published, WHOLE) == [(1, 2, 2), (2, 2, 2), (3, 2, 2)]


@on_posix
@pytest.mark.usefixtures("no_report")
def test_an_open_reader_never_blocks_a_run_and_keeps_its_version(published):
    with (
        client(published, read_only=True) as reader,
        duckdb.connect(published / "warehouse.duckdb", read_only=True) as here,
    ):
        assert catre.run(published, direct=True, force=True).run_id == 2
        assert catre.run(published, direct=True, force=True).run_id == 3
        assert reader.communicate("\n")[0] == "1\n"
        assert here.sql("select count(*) from runs").fetchall() == [(1,)]
        assert value(published, "select count(*) from runs") == 3


@pytest.mark.usefixtures("no_report")
def test_a_writer_is_named_and_loses_nothing_and_neither_does_the_run(published):
    edit(published / "catre.toml", "[simulation]", "[warehouse]\nlock_wait = 0.3\n[simulation]")
    with client(published, read_only=False, statement="create table notes as select 42 as answer") as writer:
        with pytest.raises(catre.Refusal, match=f"PID {writer.pid}"):
            catre.run(published, direct=True)
        with duckdb.connect(published / "unpublished.duckdb", read_only=True) as kept:
            assert kept.sql("select count(*) from priced_contracts").fetchall() == [(2,)]
        writer.kill()
    assert (published / "warehouse.duckdb.wal").exists()
    assert catre.run(published, direct=True).run_id == 2
    assert value(published, "from notes") == 42
    assert not (published / "unpublished.duckdb").exists()


def test_a_run_waits_for_a_writer_that_closes_in_time(published):
    with (
        client(published, read_only=False, statement="create table notes as select 42") as writer,
        start_run(published) as run,
    ):
        wait_for(lambda: run.stderr.readline() == "- publish\n")
        writer.communicate()
        assert "Published run 2" in run.communicate()[0]
    assert value(published, "from notes") == 42


def test_a_writer_in_the_same_process_is_noticed_too(published):
    edit(published / "catre.toml", "[simulation]", "[warehouse]\nlock_wait = 0\n[simulation]")
    with duckdb.connect(published / "warehouse.duckdb") as writer:
        writer.execute("create table notes as select 42")
        with pytest.raises(catre.Refusal, match="open for writing"):
            catre.run(published, direct=True)
    assert rows(published, "select *, (select count(*) from runs) from notes") == [(42, 1)]


@pytest.mark.usefixtures("no_report")
def test_an_input_overwritten_mid_run_cannot_part_the_checksum_from_the_data(published):
    original = (published / "treaties.csv").read_bytes()

    class Meddler(Progress):
        def step(self, name):
            if name == "read":
                subprocess.run(
                    [sys.executable, "-c", "open('treaties.csv', 'w').write('overwritten')"], cwd=published, check=True
                )

    run_workspace(published, True, Meddler())
    assert rows(published, "select sha256, rows from run_inputs") == [(hashlib.sha256(original).hexdigest(), 2)]


def test_a_damaged_warehouse_is_refused_and_not_replaced(published):
    (published / "warehouse.duckdb").write_text("not a database")
    with pytest.raises(catre.Refusal, match="cannot be opened"):
        catre.run(published, direct=True, force=True)
    assert (published / "warehouse.duckdb").read_text() == "not a database"
