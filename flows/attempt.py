"""What surrounds every run and ingest, whatever comes of it: the lock, the record, and the notice."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from catre.errors import Refusal
from catre.expectations.quality_report import quality_results, verdict
from catre.flows.notices import notify_settings, send_notice
from catre.flows.record import Caller, Progress, Run, call_directly
from catre.flows.release import write_quality_page
from catre.warehouse.attempts import Attempt, Flow, note_end, note_start, past_attempts
from catre.warehouse.loads import store_load
from catre.warehouse.pages import QUALITY_PAGE, page_path
from catre.warehouse.publish import now
from catre.warehouse.reading.settings_file import require_workspace
from catre.warehouse.swap import one_writer

_MESSAGE_CHARACTERS = 10_000


@contextmanager
def attempting(
    workspace: Path, flow: Flow, progress: Progress, call: Caller = call_directly, accept: Sequence[str] = ()
) -> Iterator[Run]:
    """Gives the run, whose `outcome` and `run_id` the block must set as it goes."""
    require_workspace(workspace)
    with one_writer(workspace, lambda: progress.note("Waiting for another run of this workspace to finish.")):
        past, notify = past_attempts(workspace), notify_settings(workspace)
        run = Run(workspace, now(), progress, call, flow=flow, accepted=list(accept), past=past)
        note_start(workspace, started := Attempt(run.started_at, flow))
        if past.recent and past.recent[-1].finished_at is None:
            send_notice(notify, workspace, past.recent[-1])  # The last attempt was killed before it could.
        error: BaseException | None = None
        try:
            with reporting_refusals(run):
                yield run
        except BaseException as raised:
            error = raised
            raise
        finally:
            if run.load and isinstance(error, Exception):
                with suppress(Refusal):
                    store_load(workspace, run.load, 0)
            unsent = send_notice(notify, workspace, _ended(started, run, error))
            run.findings += unsent
            note_end(workspace, _ended(started, run, error))
            if isinstance(error, Refusal):
                error.warnings = [each for each in run.findings if each.is_warning and each not in error.findings]
            if error and unsent:
                error.add_note(f"Warning: {unsent[0].named_lines()[0]}")


def _ended(started: Attempt, run: Run, error: BaseException | None) -> Attempt:
    run.accept_known_warnings()
    outcome, message = run.outcome, f"{verdict(run.findings)}."
    if isinstance(error, Refusal):
        outcome, message = "refused", str(error)
    elif error:
        outcome = "published" if outcome == "published" else "failed"
        message = f"{type(error).__name__}: {error}" if isinstance(error, Exception) else started.message
    return replace(
        started,
        finished_at=now(),
        outcome=outcome,
        run_id=run.run_id if outcome in ("published", "unchanged") else None,
        warnings=sum(finding.is_warning for finding in run.findings),
        message=message[:_MESSAGE_CHARACTERS],
        findings=quality_results([finding for finding in run.findings if not finding.is_success]).to_dicts(),
        inputs=run.input_states(),
    )


@contextmanager
def reporting_refusals(run: Run) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        run.findings += [finding for finding in refusal.findings if finding not in run.findings]
        run.accept_known_warnings()
        run.outcome = "refused"
        with suppress(Refusal):
            write_quality_page(run, "Nothing was published. Any earlier run is still current.")
            refusal.add_note(f"Data quality: {page_path(run.workspace, QUALITY_PAGE)}")
        raise
