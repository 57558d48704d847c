"""Starts the desk, and keeps it up until Ctrl-C."""

import secrets
import signal
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn

from catre.desk.guard import ADDRESS, Guard
from catre.desk.routes import desk_app
from catre.desk.shown_run import Desk
from catre.errors import Refusal

USUAL_PORT = 4280
"""A browser keeps a page's work by port, so the same one is used whenever it is free."""


def serve_desk(workspace: Path, port: int | None, opens_browser: bool, say: Callable[[str], None]) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the uploads are removed then too.
    with suppress(KeyboardInterrupt), tempfile.TemporaryDirectory(prefix="catre-desk-") as uploads:
        desk = Desk(workspace, Path(uploads))
        with _listening(port) as listener:
            port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
            address = f"http://{ADDRESS}:{port}/?token={token}"
            desk.load()
            say(f"The desk is at {address}")
            say("Ctrl-C closes it.")
            if opens_browser:
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
            guarded = Guard(desk_app(desk, token), port, token)
            config = uvicorn.Config(
                guarded, log_level="critical", lifespan="off", ws="none", proxy_headers=False, server_header=False
            )
            uvicorn.Server(config).run([listener])


def _listening(port: int | None) -> socket.socket:
    try:
        listener = socket.create_server((ADDRESS, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is not None:
            raise Refusal(f"port {port} cannot be used: {error.strerror}. Give another --port.", "desk") from None
        listener = socket.create_server((ADDRESS, 0))
    # Otherwise the body of each small answer waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
