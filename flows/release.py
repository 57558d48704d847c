"""The steps that let a run out: validate its outputs, publish them, and write its pages."""

import polars as pl

from catre import __version__
from catre.errors import Finding, Refusal, count, warning
from catre.expectations.quality_report import quality_page, quality_results
from catre.expectations.reconcile import price_drift, reconciled
from catre.expectations.suites import shipped_suites
from catre.expectations.validate import run_suite
from catre.flows.intake import Loaded, Validated, drift_findings
from catre.flows.record import Run
from catre.reports.page import write_report
from catre.transforms.data import Frames, Outcome
from catre.units import money
from catre.warehouse.pages import QUALITY_PAGE, clear_pages, page_path, write_page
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
        "started_at": run.started_at,
        "catre_version": __version__,
        "settings": loaded.settings_in_effect,
        "written_settings": loaded.written_settings,
        "fingerprint": loaded.fingerprint,
        "years": years,
    }
    added = {"runs": views()["runs"].conform(pl.DataFrame([record])), "quality_results": quality_results(run.findings)}
    return publish(run.workspace, Version(run.views | added, validated.typed), loaded.settings.warehouse, force)


def write_quality_page(run: Run, status: str, run_id: int | None = None) -> None:
    run_inputs = views()["run_inputs"].conform(run.views.get("run_inputs"))
    page = quality_page(run.findings, run_inputs, f"{status} Started {run.started_at:%Y-%m-%d %H:%M} UTC.")
    for each in {None, run_id}:
        write_page(page_path(run.workspace, QUALITY_PAGE, each), page)


def write_pages(run: Run, run_id: int) -> Outcome:
    """The run is already published, so a page that cannot be written is only a warning."""
    try:
        clear_pages(run.workspace, kept_runs(run.workspace))
        write_quality_page(run, f"Published as run {run_id}.", run_id)
        write_report(run.workspace, run_id)
    except (Refusal, OSError) as error:
        return Outcome(findings=[warning("report", "pages_are_written", f"{error} `catre report` will try again.")])
    return Outcome()


def headlines(published: Frames) -> list[str]:
    lines = []
    if (contracts := published["priced_contracts"]).height:
        priced = contracts.drop_nulls("price_multiple")
        line = f"{count(contracts.height, 'contract')} priced"
        if not contracts["expected_loss"].null_count():
            line += f", with an expected loss of {money(float(contracts['expected_loss'].sum()))} in all"
        if priced.height:
            multiple = float((priced["price_multiple"] * priced["expected_loss"]).sum()) / float(
                priced["expected_loss"].sum()
            )
            line += f"; premiums are {multiple:.2f} times expected loss"
        lines.append(f"{line}.")
    for book in published["capital_summary"].to_dicts():
        lines.append(
            f"The book at {book['as_at']}, {count(book['contracts'], 'contract')}, "
            f"needs {money(book['assets'])} of assets."
        )
    if (fits := published["estimate_fits"]).height:
        estimated = fits.filter("is_converged")["model"].n_unique()
        lines.append(f"{estimated} of {fits['model'].n_unique()} market models estimated.")
    if (layers := published["layering_summary"].filter(scenario="base")).height:
        cost = money(float(layers["service_cost"].sum()))
        lines.append(f"The cheapest layering of {count(layers.height, 'programme')} costs {cost} over expected loss.")
    for mix in published["collateral_summary"].filter("is_converged").to_dicts():
        lines.append(f"Bonds are {mix['bond_share']:.0%} of the best mix of collateral.")
    return lines
