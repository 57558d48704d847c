"""`catre serve`: runs a workspace on its schedule until it is told to stop."""

import os
import signal
import time
from collections.abc import Callable
from pathlib import Path

from catre.errors import Refusal
from catre.flows.children import start_child
from catre.flows.server import API_URL, free_port, prefect_server, quieten_prefect
from catre.flows.start import schedule_of
from catre.settings import SETTINGS_FILE

DEFAULT_PORT = 4200
_OWN_PREFECT_HOME = ".prefect"
_POLL_SECONDS = 0.5
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


def serve(workspace: Path, port: int | None, say: Callable[[str], None]) -> None:
    schedule = schedule_of(workspace)
    if schedule is None:
        advice = 'Add one with cron = "0 6 * * *" for 06:00 each day, or interval = 3600 for every hour.'
        raise Refusal(f"`catre serve` needs a [schedule] section. {advice}", SETTINGS_FILE)
    is_joining = bool(os.environ.get(API_URL))
    if port and is_joining:
        raise Refusal(f"--port is for a server of catre's own, but {API_URL} names another. Remove one.")
    if port and free_port(port) != port:
        raise Refusal(f"port {port} is in use. Choose another with --port.")
    if not is_joining:
        # A database of its own, so that this scheduler fires no other deployment.
        os.environ.setdefault("PREFECT_HOME", str(workspace / _OWN_PREFECT_HOME))
    quieten_prefect()
    for stop in _STOP_SIGNALS:
        signal.signal(stop, signal.default_int_handler)
    try:
        with prefect_server(lasting_port=port or free_port(DEFAULT_PORT)) as server:
            server.wait_until_ready()
            address = server.shown_address
            say(f"Joined the Prefect server at {address}" if is_joining else f"Prefect's UI is at {address}")
            with start_child("catre.deployments.runner", workspace, os.environ | {API_URL: server.api_url}) as runner:
                try:
                    # Ctrl-C can interrupt a sleep on any system, but on Windows not a wait for a process.
                    while (code := runner.poll()) is None:
                        time.sleep(_POLL_SECONDS)
                finally:
                    for stop in _STOP_SIGNALS:
                        signal.signal(stop, signal.SIG_IGN)
                    # The runner needs the server until it has stopped.
                    runner.communicate()
            raise Refusal(f"the schedule's runner stopped by itself, with exit code {code}.", "Prefect")
    except KeyboardInterrupt:
        say("Stopped.")
