"""Finding or starting the Prefect server that a flow needs. Its start overlaps Prefect's own import."""

import os
import re
import secrets
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock

from catre.errors import Refusal
from catre.flows.children import start_child
from catre.warehouse.reading.raw.proxies import is_behind_socks, unusable_proxy
from catre.warehouse.reading.raw.source import without_credentials

API_URL = "PREFECT_API_URL"
SERVER_PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"
_CLIENT_PASSWORD = "PREFECT_API_AUTH_STRING"
_THIS_MACHINE = "127.0.0.1"
_START_SECONDS = 180
_TEMPORARY = {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT_UI_ENABLED": "0", "PREFECT_API_BLOCKS_REGISTER_ON_START": "0"}


@dataclass(frozen=True)
class Server:
    api_url: str
    wait_until_ready: Callable[[], None]
    password: str | None = field(default=None, repr=False)
    """Set only for a server that catre started. Prefect finds the login for any other in the user's settings."""

    @property
    def client_settings(self) -> dict[str, str]:
        return {API_URL: self.api_url} | ({_CLIENT_PASSWORD: self.password} if self.password else {})

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Points Prefect, in this process, at this server."""
        from prefect import settings

        with settings.temporary_settings({getattr(settings, name): to for name, to in self.client_settings.items()}):
            yield

    @property
    def shown_address(self) -> str:
        return without_credentials(self.api_url).rstrip("/").removesuffix("/api")


def quieten_prefect() -> None:
    """Keeps Prefect's logs off the terminal. They still reach its server. Call this before Prefect is imported."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED", "false")


def free_port(preferred: int = 0) -> int:
    """`preferred` if a server could listen on it, or else any port that is free."""
    # create_server binds as the real server will, so the closing connections of an earlier one do not count.
    with suppress(OSError):
        if preferred and not _is_listening(preferred):
            socket.create_server((_THIS_MACHINE, preferred)).close()
            return preferred
    with socket.create_server((_THIS_MACHINE, 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def _past_any_proxy(api_url: str) -> Iterator[None]:
    """Prefect's client would send even its calls to this machine through a proxy, unless `no_proxy` says otherwise.

    The variable is put back afterwards, because on Windows and macOS it hides the system's proxy from other code.
    """
    local = re.match(r"\w+://(?:[^/]*@)?(127\.0\.0\.1|localhost)(?:[:/]|$)", api_url)
    before = {name: os.environ.get(name) for name in ("no_proxy", "NO_PROXY")}
    hosts = before["no_proxy"] or before["NO_PROXY"] or ""
    if local and hosts != "*":
        os.environ.update(dict.fromkeys(before, f"{hosts},{local[1]}".lstrip(",")))
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def prefect_server(lasting_port: int | None = None, is_open: bool = False) -> Iterator[Server]:
    """The server that PREFECT_API_URL names, or else one of our own: temporary, or with a scheduler and a UI.

    A Prefect profile is not enough to send a run elsewhere. That takes the variable, set by the user.
    Our own asks for a password unless it `is_open`, since any user of this machine can reach its port.
    """
    if fault := unusable_proxy():
        raise Refusal(f"{fault}. Or use --direct.", "Prefect")
    if named := os.environ.get(API_URL):
        with _past_any_proxy(named):
            if is_behind_socks(without_credentials(named).partition("://")[2].partition("/")[0]):
                raise Refusal(
                    "it cannot send a run's events through a SOCKS proxy. Add its server to NO_PROXY, or use --direct.",
                    "Prefect",
                )
            server = Server(named, lambda: _require_reachable(server))
            yield server
        return
    port = lasting_port or free_port()
    api_url = f"http://{_THIS_MACHINE}:{port}/api"
    with _past_any_proxy(api_url), ExitStack() as stack:
        starting = stack.enter_context(ExitStack())
        try:
            home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
            home.mkdir(parents=True, exist_ok=True)
            # Two servers that create the same database at once both fail.
            starting.enter_context(FileLock(home / "catre-start.lock"))
        except (OSError, RuntimeError) as error:  # RuntimeError: this user has no home folder.
            raise Refusal(
                f"its folder cannot be written to: {error}. Set PREFECT_HOME, or use --direct.", "Prefect"
            ) from None
        password = None if is_open else os.environ.get(SERVER_PASSWORD) or f"catre:{secrets.token_urlsafe(18)}"
        environment = os.environ | _own_settings(api_url, home, password) | ({} if lasting_port else _TEMPORARY)
        log = stack.enter_context(tempfile.TemporaryFile())
        process = stack.enter_context(start_child("catre.flows.server_process", port, environment, log))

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

        yield Server(api_url, wait_until_ready, password)


def _own_settings(api_url: str, home: Path, password: str | None) -> dict[str, str]:
    """The server's settings, as environment variables, which override any profile, prefect.toml or .env file."""
    return {
        API_URL: api_url,
        "PREFECT__SERVER_FINAL": "1",
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": api_url.removesuffix("/api"),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home.absolute() / 'prefect.db'}",
    } | (dict.fromkeys([SERVER_PASSWORD, _CLIENT_PASSWORD], password) if password else {})


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(0.5)  # Windows takes two seconds to say no.
        return probe.connect_ex((_THIS_MACHINE, port)) == 0


def _require_reachable(server: Server) -> None:
    from prefect.client.orchestration import get_client

    # Prefect reads its variables once, and may have been imported before this one was set.
    with server.in_use(), get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise Refusal(
                f"the server at {without_credentials(server.api_url)} does not answer ({type(error).__name__}). "
                f"Start it, unset {API_URL}, or use --direct.",
                "Prefect",
            )
