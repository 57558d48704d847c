"""Starts a check, or a run or an ingest through Prefect or directly."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from catre.errors import Refusal
from catre.expectations.engine_client import engine
from catre.flows.record import Progress, RunResult
from catre.flows.server import prefect_server, quieten_prefect
from catre.settings import parse_settings
from catre.settings.operations import Schedule
from catre.warehouse.reading.settings_file import read_settings_file, require_workspace

if TYPE_CHECKING:
    from catre.warehouse.attempts import Flow


def schedule_of(workspace: Path) -> Schedule | None:
    return parse_settings(read_settings_file(workspace)).schedule


def start_check(workspace: Path, progress: Progress) -> RunResult:
    require_workspace(workspace)
    engine()
    from catre.flows.pipeline import check_workspace

    return check_workspace(workspace, progress)


def start_run(
    workspace: Path, direct: bool, force: bool, progress: Progress, accept: Sequence[str] = (), flow: "Flow" = "run"
) -> RunResult:
    require_workspace(workspace)
    quieten_prefect()
    engine()
    progress.step("start")
    if direct and flow == "ingest":
        from catre.flows.ingest import ingest_only

        return ingest_only(workspace, force, progress, accept=accept)
    if direct:
        from catre.flows.pipeline import price_load, run_workspace

        return (run_workspace if flow == "run" else price_load)(workspace, force, progress, accept=accept)
    with _prefect(workspace, flow, progress):
        from catre.flows.prefect_flow import ingest_workspace, price_workspace

        if flow == "ingest":
            return ingest_workspace(str(workspace), force, list(accept))
        return price_workspace(str(workspace), force, list(accept), ingest=flow == "run")


@contextmanager
def _prefect(workspace: Path, flow: "Flow", progress: Progress) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            server = stack.enter_context(prefect_server())
            # The server takes longer to start than everything here takes to import.
            from prefect.events.worker import EventsWorker
            from prefect.logging.handlers import APILogWorker

            from catre.flows.prefect_flow import watcher
            from catre.flows.warming import helping_to_compile, warm_up

            if flow != "ingest":
                stack.enter_context(helping_to_compile(workspace, progress))
                warm_up()
            server.wait_until_ready()
        except Refusal:
            from catre.flows.attempt import attempting

            with attempting(workspace, flow, progress):  # The refusal is still recorded, and a notice sent.
                raise
        stack.enter_context(server.in_use())
        # Task states and logs are sent in the background, and must arrive before the server stops.
        stack.callback(APILogWorker.drain_all, timeout=10)
        stack.callback(EventsWorker.drain_all, timeout=10)
        stack.callback(watcher.reset, watcher.set(progress))
        yield
