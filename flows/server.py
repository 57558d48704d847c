"""Finding or starting the Prefect server that a flow needs. Its start overlaps Prefect's own import."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from catre.errors import Refusal
from catre.warehouse.reading.source import without_credentials

API_URL = "PREFECT_API_URL"
_START_SECONDS = 180
_TEMPORARY = {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT_UI_ENABLED": "0", "PREFECT_API_BLOCKS_REGISTER_ON_START": "0"}


@dataclass(frozen=True)
class Server:
    api_url: str
    wait_until_ready: Callable[[], None]

    @property
    def shown_address(self) -> str:
        return without_credentials(self.api_url).rstrip("/").removesuffix("/api")


def quieten_prefect() -> None:
    """Its logs still reach its server. Call this before Prefect is imported."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED", "false")
    for name in ("no_proxy", "NO_PROXY"):
        hosts = os.environ.get(name, os.environ.get(name.swapcase(), ""))
        os.environ[name] = hosts if "127.0.0.1" in hosts else f"{hosts},127.0.0.1".lstrip(",")


def free_port(preferred: int = 0) -> int:
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", preferred))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def prefect_server(lasting_port: int | None = None) -> Iterator[Server]:
    """The server that PREFECT_API_URL names, or else one of our own: temporary, or with a scheduler and a UI.

    A Prefect profile is not enough to send a run elsewhere. That takes the variable, set by the user.
    """
    if named := os.environ.get(API_URL):
        yield Server(named, lambda: _require_reachable(named))
        return
    port = lasting_port or free_port()
    api_url = f"http://127.0.0.1:{port}/api"
    environment = os.environ | {API_URL: api_url, "PREFECT__SERVER_FINAL": "1"} | ({} if lasting_port else _TEMPORARY)
    with ExitStack() as stack:
        starting = stack.enter_context(ExitStack())
        try:
            home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
            home.mkdir(parents=True, exist_ok=True)
            # Two servers that create the same database at once both fail.
            starting.enter_context(FileLock(home / "catre-start.lock"))
        except OSError as error:
            raise Refusal(
                f"its folder cannot be written to: {error}. Set PREFECT_HOME, or use --direct.", "Prefect"
            ) from None
        log = stack.enter_context(tempfile.TemporaryFile())
        process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("server_process.py")), str(port)],
            env=environment, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True,
        )  # fmt: skip
        stack.enter_context(process)

        def wait_until_ready() -> None:
            deadline = time.monotonic() + _START_SECONDS
            while not _is_listening(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    last = log.read().decode(errors="replace").strip().splitlines()[-3:] or ["it timed out"]
                    raise Refusal(
                        f"its server did not start: {' '.join(last)} Use --direct to run without it.", "Prefect"
                    )
                time.sleep(0.05)
            starting.close()

        yield Server(api_url, wait_until_ready)


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _require_reachable(api_url: str) -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise Refusal(
                f"the server at {without_credentials(api_url)} does not answer ({type(error).__name__}). "
                f"Start it, unset {API_URL}, or use --direct.",
                "Prefect",
            )
