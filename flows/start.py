"""Starts a check, or a run through Prefect or directly."""

from pathlib import Path

from catre.expectations.engine_client import engine
from catre.flows.record import Progress, RunResult
from catre.flows.server import prefect_server, quieten_prefect
from catre.settings import parse_settings
from catre.settings.operations import Schedule
from catre.warehouse.reading.settings_file import read_settings_file, require_workspace


def schedule_of(workspace: Path) -> Schedule | None:
    return parse_settings(read_settings_file(workspace)).schedule


def start_check(workspace: Path, progress: Progress) -> RunResult:
    require_workspace(workspace)
    engine()
    from catre.flows.pipeline import check_workspace

    return check_workspace(workspace, progress)


def start_run(workspace: Path, direct: bool, force: bool, progress: Progress) -> RunResult:
    require_workspace(workspace)
    quieten_prefect()
    engine()
    progress.step("start")
    if direct:
        from catre.flows.pipeline import run_workspace

        return run_workspace(workspace, force, progress)
    with prefect_server() as server:
        # The server takes longer to start than everything here takes to import.
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        from catre.flows.prefect_flow import price_workspace, watcher
        from catre.flows.warming import warm_up

        warm_up()
        server.wait_until_ready()
        watching = watcher.set(progress)
        with server.in_use():
            try:
                return price_workspace(str(workspace), force)
            finally:
                watcher.reset(watching)
                # Task states and logs are sent in the background, and must arrive before the server stops.
                EventsWorker.drain_all(timeout=10)
                APILogWorker.drain_all(timeout=10)
