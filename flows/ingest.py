"""The first flow: a step for each source, then read and validate. A load that passes the gate is accepted."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from catre.errors import Refusal, count, warning
from catre.expectations.quality_report import verdict
from catre.flows.ages import latest_dates, take_ages
from catre.flows.attempt import attempting
from catre.flows.gates import pass_gate, set_gate
from catre.flows.intake import Loaded, Validated, load, read, validate_inputs
from catre.flows.landing import as_accepted, layouts_of, load_of, mark_of
from catre.flows.record import Caller, Progress, Run, RunResult, call_directly
from catre.flows.release import write_quality_page
from catre.flows.unchanged import recall_inputs
from catre.warehouse.loads import latest_load, store_load
from catre.warehouse.pages import QUALITY_PAGE, page_path


def ingest_only(
    workspace: Path, force: bool, progress: Progress, call: Caller = call_directly, accept: Sequence[str] = ()
) -> RunResult:
    with attempting(workspace, "ingest", progress, call, accept) as run:
        loaded = fetch_sources(run, force)
        if not force and latest_load(workspace) == mark_of(loaded):
            recall_inputs(run, loaded.settings)
            pass_gate(run)
            summary = ["Nothing has changed since the last load. Use --force to ingest anyway."]
            return RunResult(None, False, "Unchanged", summary, run.findings)
        take_in(run, loaded)
        store(run, loaded)
        run.outcome = "ingested"
        loaded.cache.prune()
        try:
            write_quality_page(run, "The inputs were ingested, and have not been priced yet.")
        except Refusal as refusal:
            run.findings.append(warning("report", "pages_are_written", str(refusal)))
    summary = [f"Ingested. Data quality: {verdict(run.findings).lower()}.", *input_lines(run)]
    return RunResult(None, False, verdict(run.findings), summary, run.findings)


def fetch_sources(run: Run, force: bool = False) -> Loaded:
    loaded = load(run.workspace, force, run)
    set_gate(run, loaded.settings.quality, loaded.suites)
    return loaded


def take_in(run: Run, loaded: Loaded, while_waiting: AbstractContextManager[None] | None = None) -> Validated:
    """Reads and validates the inputs, and leaves the load in `run.load`, accepted or not."""
    run.currency = loaded.settings.model.currency
    tables = run.do("read", read, loaded)
    layouts = layouts_of(tables)
    with while_waiting or nullcontext():
        validated = run.do("validate", validate_inputs, loaded, tables)
    take_ages(run, loaded.settings, latest_dates(validated.typed))
    if run.past:  # Only an attempt stores its load.
        run.load = load_of(run, loaded, tables, layouts, validated)
    pass_gate(run)
    run.load = run.load and as_accepted(run.load)
    return validated


def store(run: Run, loaded: Loaded) -> None:
    if run.load:
        unstored, run.load = run.load, None
        run.do("store", store_load, run.workspace, unstored, loaded.settings.warehouse.lock_wait)


def input_lines(run: Run) -> list[str]:
    lines = [f"{name}: {count(rows, 'row')}" for name, rows in run.views["run_inputs"]["input", "rows"].rows()]
    return [*lines, f"Data quality: {page_path(run.workspace, QUALITY_PAGE)}"]
