"""The last steps of a run: validate its outputs, publish them, and write its pages."""

import polars as pl

from catre import __version__
from catre.checksum import code_sha256
from catre.errors import Finding, Refusal, warning
from catre.expectations.quality_report import quality_page, quality_results
from catre.expectations.reconcile import price_drift, reconciled
from catre.expectations.suites import shipped_suites
from catre.expectations.validate import run_suite
from catre.flows.intake import Loaded, Validated, drift_findings
from catre.flows.record import Run
from catre.flows.stored_run import for_quotes
from catre.reports.page import write_report
from catre.transforms.data import Frames, Outcome
from catre.units import in_currency
from catre.warehouse.files import write_text
from catre.warehouse.pages import QUALITY_PAGE, clear_pages, page_path
from catre.warehouse.publish import Version, publish
from catre.warehouse.schema import views
from catre.warehouse.versions import kept_runs


def validate_outputs(produced: Frames, loaded: Loaded) -> Outcome:
    """Gives every view as it will be stored, empty where its step did not run."""
    conformed = {name: view.conform(produced.get(name)) for name, view in views().items()}
    shipped, checked = shipped_suites(), reconciled(conformed)
    findings: list[Finding] = []
    for name, frame in conformed.items():
        findings += run_suite(shipped[name], checked[name]) if name in shipped and frame.height else []
    for suite in loaded.suites:
        if suite.subject in conformed:
            findings += run_suite(suite, conformed[suite.subject])
        elif suite.subject not in loaded.settings.inputs.given():
            findings.append(
                warning(suite.origin, "suite_ran", f"It was not run, since there is no {suite.subject} input.")
            )
    if loaded.previous:
        findings += drift_findings(shipped["price_drift"], price_drift(conformed["priced_contracts"], loaded.previous))
    return Outcome(conformed, findings)


def publish_run(run: Run, loaded: Loaded, validated: Validated, years: int | None, force: bool) -> int:
    record = {
        # These three are set as the run is published.
        **dict.fromkeys(["run_id", "finished_at", "is_current"]),
        "started_at": run.started_at,
        "catre_version": __version__,
        "code_sha256": code_sha256(),
        "settings": loaded.settings_in_effect,
        "written_settings": loaded.written_settings,
        "fingerprint": loaded.fingerprint,
        "years": years,
        "currency": run.currency,
    }
    added = {"runs": views()["runs"].conform(pl.DataFrame([record])), "quality_results": quality_results(run.findings)}
    version = Version(
        run.views | added,
        validated.typed,
        run.book_years,
        validated.files,
        for_quotes(validated.pieces, validated.shelf),
        run.load,
    )
    run_id = publish(run.workspace, version, loaded.settings.warehouse, force)
    loaded.cache.prune()
    return run_id


def write_quality_page(run: Run, status: str, run_id: int | None = None) -> None:
    run_inputs = views()["run_inputs"].conform(run.views.get("run_inputs"))
    with in_currency(run.currency):
        page = quality_page(
            run.findings, run_inputs, f"{status} Started {run.started_at:%Y-%m-%d %H:%M} UTC.", run.with_recent()
        )
    for each in {None, run_id}:
        write_text(page_path(run.workspace, QUALITY_PAGE, each), page)


def write_pages(run: Run, run_id: int) -> Outcome:
    """The run is already published, so a page that cannot be written is only a warning."""
    try:
        clear_pages(run.workspace, kept_runs(run.workspace))
        write_quality_page(run, f"Published as run {run_id}.", run_id)
        write_report(run.workspace, run_id)
    except (Refusal, OSError) as error:
        return Outcome(findings=[warning("report", "pages_are_written", f"{error} `catre report` will try again.")])
    return Outcome()
