"""The page and its files. Every address in it has the token, those of its modules' imports too."""

import secrets
from pathlib import Path

from fastapi import FastAPI, HTTPException
from fastapi.responses import HTMLResponse, Response
from jinja2 import Environment, StrictUndefined

from catre.desk.guard import OTHER_BYTES, UPLOAD_BYTES
from catre.reports.chart_library import chart_script
from catre.reports.slip_words import COVER_NAMES
from catre.terms import TERMS

_FOLDER = Path(__file__).parent / "static"
_TYPES = {".js": "text/javascript", ".css": "text/css"}
_HEADERS = {"Cache-Control": "no-store", "Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff"}
_POLICY = (
    "default-src 'none'; script-src 'self' 'nonce-{}'; style-src 'self' 'unsafe-inline'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def add_page(app: FastAPI, token: str) -> None:
    files = {path.name: path for path in _FOLDER.iterdir() if path.suffix in _TYPES}
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    terms = [
        {"name": name, "meaning": term.meaning.replace("`", ""), "kind": term.kind, "covers": term.covers}
        | {"isOfTheContract": term.is_of_the_contract}
        for name, term in TERMS.items()
    ]

    @app.get("/", response_class=HTMLResponse)
    def page() -> HTMLResponse:
        """The desk itself. A browser gives the token in the address, as `?token=`."""
        nonce = secrets.token_urlsafe()
        text = environment.from_string((_FOLDER / "desk.html").read_text(encoding="utf-8")).render(
            token=token,
            nonce=nonce,
            imports={f"/static/{name}": f"/static/{name}?token={token}" for name in files if name.endswith(".js")},
            given={
                "terms": terms,
                "covers": COVER_NAMES,
                "mostBytes": {"losses": UPLOAD_BYTES, "schedule": OTHER_BYTES},
            },
        )
        return HTMLResponse(text, headers=_HEADERS | {"Content-Security-Policy": _POLICY.format(nonce)})

    @app.get("/static/{name}", response_class=Response)
    def static(name: str) -> Response:
        """The page's scripts and styles, and the chart library."""
        if name == "vega.js":
            return Response(chart_script(), headers=_HEADERS, media_type=_TYPES[".js"])
        if name not in files:
            raise HTTPException(404, "The page has no such file.")
        return Response(files[name].read_bytes(), headers=_HEADERS, media_type=_TYPES[files[name].suffix])
