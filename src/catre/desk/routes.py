"""The desk's routes. Each hands its work to the published run, and has no formula."""

import shutil
from typing import Annotated

import polars as pl
from fastapi import APIRouter, FastAPI, Form, Request, UploadFile
from fastapi.exceptions import RequestValidationError
from fastapi.params import Depends
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from starlette.exceptions import HTTPException

from catre import __version__
from catre.desk import messages
from catre.desk.guard import OTHER_BYTES, UPLOAD_BYTES
from catre.desk.messages import Record, listed, notes_among, warnings_among
from catre.desk.page import add_page
from catre.desk.rows import exported, schedule_rows
from catre.desk.shown_run import STEPS, Desk, Upload
from catre.errors import Refusal, refuse_if_critical
from catre.reports.slip_words import slip_terms

_ABOUT = (
    "Prices layers against a published run, and never changes the workspace. A loss table may be up to "
    f"{UPLOAD_BYTES / 1e6:g} MB, and any other request up to {OTHER_BYTES / 1e6:g} MB."
)
_REFUSALS = {401: "No token.", 403: "Another host or origin.", 413: "Too large.", 422: "Refused."}


def desk_app(desk: Desk, token: str) -> FastAPI:
    # FastAPI's own pages of documentation load their scripts from outside.
    app = FastAPI(title="catre desk", version=__version__, description=_ABOUT, docs_url=None, redoc_url=None)
    api = APIRouter(
        prefix="/api",
        dependencies=[Depends(HTTPBearer(auto_error=False))],  # For the description: the guard has checked it.
        responses={status: {"model": messages.Refused, "description": why} for status, why in _REFUSALS.items()},
    )
    for add in (_add_the_run, _add_pricing, _add_files):
        add(api, desk)
    app.include_router(api)
    add_page(app, token)

    def refused(_: Request, error: Exception) -> JSONResponse:
        status, body = 422, messages.Refused(errors=[f"catre failed: {type(error).__name__}: {error}"])
        if isinstance(error, Refusal):
            findings = [finding for finding in error.findings if finding.is_refusal]
            body.errors = messages.lines_of(findings, desk.without_folders)
            body.remarks = messages.remarks_on(findings, desk.without_folders)
        elif isinstance(error, RequestValidationError):
            body.errors = [f"{'.'.join(map(str, each['loc']))}: {each['msg']}." for each in error.errors()]
        elif isinstance(error, UnicodeEncodeError):
            body.errors = ["The request holds text that is not valid Unicode."]
        elif isinstance(error, HTTPException):
            status, body.errors = (422 if error.status_code == 400 else error.status_code), [error.detail]
        else:
            status = 500
        return JSONResponse(body.model_dump(), status)

    for kind in (Refusal, RequestValidationError, UnicodeEncodeError, HTTPException, Exception):
        app.add_exception_handler(kind, refused)
    return app


def _add_the_run(api: APIRouter, desk: Desk) -> None:
    @api.get("/book")
    def book() -> Record:
        """`run_id`, `currency`, and the row of `capital_summary`."""
        with desk.turn():
            return dict(desk.overview["book"])

    @api.get("/overview")
    def overview() -> Record:
        """What the page shows of the book: its curves, and its contracts with their rows."""
        with desk.turn():
            return desk.overview

    @api.get("/status")
    def status() -> messages.DeskStatus:
        """Whether a run is being loaded, and whether the workspace has another. It answers at once."""
        step = desk.step
        return messages.DeskStatus(
            step=None if step is None else STEPS[step],
            progress=1 if step is None else (step + 0.5) / len(STEPS),
            errors=desk.errors,
            run_id=desk.overview.get("book", {}).get("run_id"),
            current_run_id=desk.current_run(),
        )

    @api.post("/load")
    def load() -> messages.DeskStatus:
        """Starts to load the workspace's current run in place of the one shown."""
        desk.load()
        return status()


def _add_pricing(api: APIRouter, desk: Desk) -> None:
    @api.post("/quote")
    def quote(asked: messages.Candidates) -> messages.QuoteGiven:
        """Prices each contract among the layers against the book, as `catre quote` does."""
        with desk.turn() as run:
            quoted = run.quote_rows(asked.layers, listed(asked.replacing), desk.submission(listed(asked.losses)))
            slips = quoted.slips.with_columns(last_day="expiry").rows_by_key(
                "contract_id", named=True, include_key=True
            )
            return messages.QuoteGiven(
                run_id=run.run_id,
                contracts=quoted.contracts.to_dicts(),
                layers=quoted.layers.to_dicts(),
                positions=quoted.slips.select(pl.col("row") - messages.FIRST_ROW).to_series().to_list(),
                terms={name: slip_terms(layers) for name, layers in slips.items()},
                **warnings_among(quoted.findings, desk.without_folders),
            )

    @api.post("/programme")
    def programme(asked: messages.ProgrammeAsked) -> messages.ProgrammeGiven:
        """The buyer's side: its gross and net losses, and its cost, with one candidate among its contracts."""
        with desk.turn() as run:
            submission = desk.submission(listed(asked.losses))
            kept = run.programme(asked.insurer, asked.layers, listed(asked.replacing), submission)
            return messages.ProgrammeGiven(
                run_id=run.run_id,
                contracts=kept.contracts,
                summary=kept.summary.row(0, named=True),
                curves=kept.curves.to_dicts(),
            )

    @api.post("/rows")
    def rows(asked: messages.RowsAsked) -> messages.RowsWritten:
        """The layers as a CSV file for `treaties`."""
        with desk.turn() as run:
            table = run.read_rows(asked.layers)
            refuse_if_critical(table.findings)
            text, findings = exported(run, table.frame)
            return messages.RowsWritten(csv=text, **warnings_among(findings, str))


def _add_files(api: APIRouter, desk: Desk) -> None:
    @api.post("/losses")
    def losses(
        file: UploadFile, insurer: Annotated[str, Form(pattern=r"\S")], model: Annotated[str | None, Form()] = None
    ) -> messages.LossesTaken:
        """Reads and checks an insurer's own loss table, as `catre quote --losses` does. It is kept until the desk
        closes."""
        name, submission = desk.take(Upload(desk.saved(file.filename, file.file), insurer, model or None))
        table = submission.models[0].tables[submission.insurer]
        perils, regions = (sorted(set(names)) for names in zip(*table.cells, strict=True)) if table.cells else ([], [])
        return messages.LossesTaken(
            id=name,
            rows=table.height,
            insurer=submission.insurer,
            model=submission.models[0].name,
            perils=perils,
            regions=regions,
            notes=notes_among(submission.findings, desk.without_folders),
            **warnings_among(submission.findings, desk.without_folders),
        )

    @api.post("/schedule")
    def schedule(file: UploadFile, insurer: Annotated[str | None, Form()] = None) -> messages.ScheduleRead:
        """Reads a schedule of layers, as `catre quote FILE` does. `insurer` serves if it names none."""
        path = desk.saved(file.filename, file.file)
        try:
            with desk.turn() as run:
                layers, findings = schedule_rows(run, path, insurer)
        finally:
            shutil.rmtree(path.parent)
        tidy = desk.without_folders
        return messages.ScheduleRead(layers=layers, notes=notes_among(findings, tidy), **warnings_among(findings, tidy))
