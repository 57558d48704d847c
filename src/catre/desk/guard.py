"""What a request must be before any route sees it: from this page or a program with the token, and not too large."""

import secrets
from dataclasses import dataclass

from fastapi import HTTPException, Request
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

ADDRESS = "127.0.0.1"
UPLOAD_BYTES = 500_000_000
OTHER_BYTES = 5_000_000
"""The limit on every request but the upload of a loss table."""


@dataclass(frozen=True)
class Guard:
    app: ASGIApp
    port: int
    token: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, received = Request(scope), 0
        most = UPLOAD_BYTES if scope["path"] == "/api/losses" else OTHER_BYTES
        too_large = f"The desk takes at most {most / 1e6:g} MB here. `catre quote` reads larger files."

        async def counted() -> Message:
            """A body that is sent in chunks does not say how long it is."""
            nonlocal received
            message = await receive()
            if (received := received + len(message.get("body", b""))) > most:
                raise HTTPException(413, too_large)
            return message

        if not self._is_from_here(request):
            status, reason = 403, f"The desk answers only its own page, at http://{ADDRESS}:{self.port}."
        elif not self._has_token(request):
            status, reason = 401, "Open the address that `catre desk` printed, with its token."
        elif int(request.headers.get("content-length", 0)) > most:
            status, reason = 413, too_large
        else:
            return await self.app(scope, counted, send)
        challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
        return await JSONResponse({"errors": [reason]}, status, challenge)(scope, receive, send)

    def _is_from_here(self, request: Request) -> bool:
        host = request.headers.get("host", "").lower()
        hosts = [f"{name}:{self.port}".removesuffix(":80") for name in (ADDRESS, "localhost")]
        return host in hosts and request.headers.get("origin") in (None, f"http://{host}")

    def _has_token(self, request: Request) -> bool:
        """The token is not kept in a cookie, since a browser would send that to every port of this machine."""
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        given = bearer.strip() if scheme.lower() == "bearer" else request.query_params.get("token", "")
        return secrets.compare_digest(given.encode(), self.token.encode())
