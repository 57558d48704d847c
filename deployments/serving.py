"""`catre serve`: runs a workspace on its schedule until it is told to stop."""

import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from catre.deployments.runner import deployment_name
from catre.errors import Refusal
from catre.flows.children import start_child
from catre.flows.server import API_URL, SERVER_PASSWORD, Server, free_port, prefect_server, quieten_prefect
from catre.flows.start import schedule_of
from catre.settings import SETTINGS_FILE

DEFAULT_PORT = 4200
_OWN_PREFECT_HOME = ".prefect"
_POLL_SECONDS = 0.5
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


def serve(workspace: Path, port: int | None, say: Callable[[str], None], is_open: bool = False) -> None:
    schedule = schedule_of(workspace)
    if schedule is None:
        advice = 'Add one with cron = "0 6 * * *" for 06:00 each day, or interval = 3600 for every hour.'
        raise Refusal(f"`catre serve` needs a [schedule] section. {advice}", SETTINGS_FILE)
    is_joining = bool(os.environ.get(API_URL))
    if is_joining and (port or is_open):
        flag = "--port" if port else "--no-password"
        raise Refusal(f"{flag} is for a server of catre's own, but {API_URL} names another. Remove one.")
    if is_open and SERVER_PASSWORD in os.environ:
        raise Refusal(f"--no-password was given, but {SERVER_PASSWORD} sets one. Remove one.")
    if port and free_port(port) != port:
        raise Refusal(f"port {port} is in use. Choose another with --port.")
    if not is_joining:
        # A database of its own, so that this scheduler fires no other deployment.
        os.environ.setdefault("PREFECT_HOME", str(workspace / _OWN_PREFECT_HOME))
    quieten_prefect()
    for stop in _STOP_SIGNALS:
        signal.signal(stop, signal.default_int_handler)
    try:
        with prefect_server(port or free_port(DEFAULT_PORT), is_open) as server:
            server.wait_until_ready()
            address = server.shown_address
            say(f"Joined the Prefect server at {address}" if is_joining else f"Prefect's UI is at {address}")
            if server.password:
                own = f"the value of {SERVER_PASSWORD}"
                say(f"Log in with {own if os.environ.get(SERVER_PASSWORD) else server.password}")
            with start_child("catre.deployments.runner", workspace, os.environ | server.client_settings) as runner:
                try:
                    # Ctrl-C can interrupt a sleep on any system, but on Windows not a wait for a process.
                    while (code := runner.poll()) is None:
                        time.sleep(_POLL_SECONDS)
                finally:
                    for stop in _STOP_SIGNALS:
                        signal.signal(stop, signal.SIG_IGN)
                    # The runner needs the server until it has stopped.
                    runner.communicate()
                    _pause(server, workspace)
            raise Refusal(f"the schedule's runner stopped by itself, with exit code {code}.", "Prefect")
    except KeyboardInterrupt:
        say("Stopped.")


def _pause(server: Server, workspace: Path) -> None:
    """Pauses the schedule. The runner tries to as well, but on a busy machine it is ended before it gets that far."""
    from prefect.client.orchestration import get_client
    from prefect.exceptions import ObjectNotFound

    name = f"catre/{deployment_name(workspace)}"
    try:
        with server.in_use(), get_client(sync_client=True) as client, suppress(ObjectNotFound):
            client.pause_deployment(client.read_deployment_by_name(name).id)
    except Exception as error:
        raise Refusal(
            f"serving has stopped, but the schedule of {name} could not be paused ({type(error).__name__}). "
            f"Pause it at {server.shown_address}.",
            "Prefect",
        ) from None
