"""The process that registers a workspace's deployment and starts its scheduled runs.

When its parent stops or dies, it ends itself and every process that it has started.
"""

import hashlib
import os
import re
import signal
import sys
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import psutil

from catre.flows.children import when_parent_leaves
from catre.flows.start import schedule_of

_GRACE_SECONDS = 5
_running_when_stopped: list[psutil.Process] = []


def deployment_name(workspace: Path) -> str:
    """Two workspaces with one folder name must not share a deployment."""
    return (
        f"{re.sub(r'[^A-Za-z0-9]+', '-', workspace.name).strip('-')}-{hashlib.sha256(bytes(workspace)).hexdigest()[:6]}"
    )


def _descendants() -> list[psutil.Process]:
    return list(psutil.Process().children(recursive=True))


def end_with_descendants() -> None:
    for process in {*_running_when_stopped, *_descendants()}:
        with suppress(psutil.Error):
            process.kill()
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)  # This also reaches a process whose own parent had already ended.
    os._exit(0)


def _stop() -> None:
    """Gives Prefect a few seconds to pause the schedule and to record a run that is cut short."""
    _running_when_stopped.extend(_descendants())
    signal.raise_signal(signal.SIGINT)
    time.sleep(_GRACE_SECONDS)
    end_with_descendants()


def _serve(workspace: Path) -> None:
    from prefect import serve
    from prefect.schedules import Cron, Interval
    from prefect.types.entrypoint import EntrypointType

    from catre.flows.prefect_flow import price_workspace

    if (schedule := schedule_of(workspace)) is None:
        return
    deployment = price_workspace.to_deployment(
        deployment_name(workspace),
        schedule=Cron(schedule.cron, timezone=schedule.timezone)
        if schedule.cron
        else Interval(timedelta(seconds=schedule.interval or 0)),
        parameters={"workspace": str(workspace)},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    when = f'at "{schedule.cron}" ({schedule.timezone})' if schedule.cron else f"every {schedule.interval:g} seconds"
    print(f"Serving {workspace} {when}. Press Ctrl-C to stop.", flush=True)
    serve(deployment, limit=1, print_starting_message=False, query_seconds=min(schedule.interval or 10, 10))  # type: ignore[arg-type]


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    when_parent_leaves(_stop)
    try:
        _serve(Path(sys.argv[1]))
    except Exception as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr, flush=True)
    finally:
        end_with_descendants()
