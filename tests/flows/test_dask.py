from contextlib import contextmanager

import dask
import polars as pl
import psutil
import pytest
from distributed import Client, LocalCluster

import catre
from catre.demo.book import generate_book, period_losses, retro_tower
from catre.flows.cluster import DaskRunner, block_runner
from catre.flows.intake import load
from catre.flows.pipeline import price_in_memory, run_workspace
from catre.flows.record import Progress
from catre.settings import parse_settings
from tests.forked import MAIN, METHOD, load_once, started
from tests.reference import hazard_of
from tests.workspaces import differing_views, edit, in_memory

PARTS = [hazard_of({"rate": rate, "mu": 1, "sigma": 1}) for rate in (1, 2)]


def cluster_in_this_process(workers):
    return LocalCluster(
        processes=False, n_workers=workers, protocol="tcp://", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )


@contextmanager
def cluster_of_processes(workers):
    """A worker that is killed is started again."""
    load_once()
    with (
        dask.config.set({"distributed.worker.multiprocessing-method": METHOD}),
        LocalCluster(
            n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
    ):
        yield cluster


@pytest.fixture(scope="module")
def cluster():
    with cluster_of_processes(2) as cluster:
        yield cluster


def test_a_local_cluster_gives_the_numbers_that_threads_give(published):
    edit(published / "catre.toml", "[simulation]", "[simulation]\nworkers = 2")
    with started(published, MAIN, "run", "--direct") as run:
        said = "".join(run.communicate())
    assert (run.returncode, "Traceback" in said) == (0, False), said
    assert differing_views(published, 1, 2) == []


@pytest.mark.parametrize("error", [ZeroDivisionError("ours"), TimeoutError("ours"), catre.Refusal("ours")])
def test_an_error_in_catres_own_work_is_not_blamed_on_the_cluster(error):
    class Failing:
        def pay_part(self, part, years):
            raise error

    with (
        cluster_in_this_process(workers=1) as cluster,
        Client(cluster) as client,
        pytest.raises(type(error), match="ours") as raised,
    ):
        list(DaskRunner(client, 1)(Failing(), PARTS, [range(10)]))
    assert "cluster" not in str(raised.value)


def test_a_cluster_with_no_worker_is_blamed(monkeypatch):
    monkeypatch.setattr("catre.flows.cluster._PATIENCE_SECONDS", 0.1)
    with (
        cluster_in_this_process(workers=0) as cluster,
        Client(cluster) as client,
        pytest.raises(catre.Refusal, match="at least one worker"),
    ):
        list(DaskRunner(client, 1)("a job", PARTS, [range(10)]))


def test_only_the_named_cluster_is_used_and_only_if_its_workers_have_this_catre():
    with (
        cluster_in_this_process(workers=0) as notebooks,
        Client(notebooks) as open_already,
        cluster_of_processes(1) as named,
    ):
        settings = parse_settings(
            {"simulation": {"scheduler": named.scheduler_address}, "inputs": {"events": {"path": "e.csv"}}}
        )
        with block_runner(settings, "a hazard") as runner:
            assert runner.client.scheduler.address == named.scheduler_address
            runner.client.run(lambda: setattr(__import__("catre"), "__version__", "0.2.0"))
            late = DaskRunner(runner.client, 1)
            with pytest.raises(catre.Refusal, match=r"worker at \S+ has catre 0\.2\.0"):
                late._result(runner.client.submit(abs, -1))
        with pytest.raises(catre.Refusal, match=r"has catre 0\.2\.0"), block_runner(settings, "a hazard"):
            pass
        assert Client.current() is open_already and open_already.status == "running"


def test_a_scheduler_address_that_cannot_work_is_refused(published):
    edit(published / "catre.toml", "[simulation]", '[simulation]\nscheduler = "nonsense://127.0.0.1:1"')
    with pytest.raises(catre.Refusal, match="Dask cluster"):
        catre.run(published, direct=True)


@pytest.mark.parametrize(("kind", "is_whole"), [("event_losses", True), ("period_losses", False)])
def test_loss_tables_give_the_same_numbers_on_a_cluster_whose_workers_each_hold_a_part(
    tmp_path, monkeypatch, cluster, kind, is_whole
):
    if is_whole:
        monkeypatch.setattr("catre.transforms.simulate.by_cedant._MOST_LAYER_YEARS", 0)
    book = generate_book(4)
    tables = book.event_losses.values() if kind == "event_losses" else period_losses(book, 9000)
    inputs = {kind: pl.concat(tables).write_csv(), "treaties": book.treaties.write_csv()}
    inputs["retro"] = retro_tower(book).write_csv()
    years = "years = 9000" if kind == "event_losses" else ""
    on_threads = in_memory(
        tmp_path, f"[simulation]\nthreads = 1\n{years}", {"period_losses": "periods = 9000"}, **inputs
    )
    sent, submit = [], Client.submit

    def noting_hazards(client, function, *arguments, **options):
        flat = [each for argument in arguments for each in (argument if isinstance(argument, list) else [argument])]
        sent.extend(each for each in flat if hasattr(each, "cedants"))
        return submit(client, function, *arguments, **options)

    monkeypatch.setattr(Client, "submit", noting_hazards)
    edit(tmp_path / "catre.toml", "threads = 1", f'scheduler = "{cluster.scheduler_address}"')
    on_workers = price_in_memory(load(tmp_path, force=True))
    assert [
        name for name in on_threads.keys() - {"quality_results"} if not on_workers[name].equals(on_threads[name])
    ] == []
    assert len(sent) > 2
    assert max(len(part.cedants) for part in sent) < 4


@pytest.mark.usefixtures("no_report_or_record")
def test_a_worker_killed_mid_run_changes_no_number(published, cluster):
    edit(published / "catre.toml", "years = 20_000", "years = 1_000_000\nthreads = 1")
    catre.run(published, direct=True)
    victims = [next(iter(cluster.workers.values())).pid]

    class Killer(Progress):
        def years(self, label, done, total):
            if victims and done > total / 4:
                psutil.Process(victims.pop()).kill()

    edit(published / "catre.toml", "threads = 1", f'scheduler = "{cluster.scheduler_address}"')
    run_workspace(published, False, Killer())
    assert not victims
    assert differing_views(published, 2, 3) == []
