"""`catre serve`: runs a workspace on its schedule until it is told to stop."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from catre.errors import Refusal
from catre.flows.server import API_URL, free_port, prefect_server, quieten_prefect
from catre.flows.start import schedule_of
from catre.settings import SETTINGS_FILE

DEFAULT_PORT = 4200
_OWN_PREFECT_HOME = ".prefect"


def serve(workspace: Path, port: int | None, say: Callable[[str], None]) -> None:
    schedule = schedule_of(workspace)
    if schedule is None:
        raise Refusal('add a [schedule], with cron = "0 6 * * *" or interval = 3600.', SETTINGS_FILE)
    is_joining = bool(os.environ.get(API_URL))
    if port and is_joining:
        raise Refusal(f"--port is for a server of catre's own, but {API_URL} names another. Remove one.")
    if port and free_port(port) != port:
        raise Refusal(f"port {port} is in use. Choose another with --port.")
    if not is_joining:
        # A database of its own, so that this scheduler fires no other deployment.
        os.environ.setdefault("PREFECT_HOME", str(workspace / _OWN_PREFECT_HOME))
    quieten_prefect()
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        with prefect_server(lasting_port=port or free_port(DEFAULT_PORT)) as server:
            server.wait_until_ready()
            address = server.shown_address
            say(f"Joined the Prefect server at {address}" if is_joining else f"Prefect's UI is at {address}")
            command = [sys.executable, "-P", "-m", "catre.deployments.runner", str(workspace)]
            # Leaving the block closes the runner's input, which is its signal to stop, and waits for it.
            environment = os.environ | {API_URL: server.api_url}
            with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, start_new_session=True) as runner:
                try:
                    code = runner.wait()
                finally:
                    for stop in (signal.SIGINT, signal.SIGTERM):
                        signal.signal(stop, signal.SIG_IGN)
                    if runner.stdin:
                        runner.stdin.close()
                    runner.wait()
            raise Refusal(f"the schedule's runner stopped by itself, with exit code {code}.", "Prefect")
    except KeyboardInterrupt:
        say("Stopped.")
