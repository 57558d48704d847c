"""The process that registers a workspace's deployment and starts its scheduled runs.

It leads a process group of its own. When its parent closes its input, or dies, it ends that whole group.
"""

import hashlib
import os
import re
import signal
import sys
import threading
import time
from datetime import timedelta
from pathlib import Path

from catre.flows.start import schedule_of

_GRACE_SECONDS = 5


def deployment_name(workspace: Path) -> str:
    """Two workspaces with one folder name must not share a deployment."""
    return (
        f"{re.sub(r'[^A-Za-z0-9]+', '-', workspace.name).strip('-')}-{hashlib.sha256(bytes(workspace)).hexdigest()[:6]}"
    )


def _end_group() -> None:
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


def _stop_with_parent(parent: int) -> None:
    while os.read(parent, 1):
        pass
    signal.raise_signal(signal.SIGINT)
    time.sleep(_GRACE_SECONDS)
    _end_group()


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
    threading.Thread(target=_stop_with_parent, args=[sys.stdin.fileno()], daemon=True).start()
    try:
        _serve(Path(sys.argv[1]))
    except Exception as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr, flush=True)
    finally:
        _end_group()
