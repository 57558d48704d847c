"""What is left to do when nothing has changed: inputs still grow old, and pages can still be missing."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from catre.errors import Finding, Refusal, warning
from catre.flows.ages import stored_latest_dates, take_ages
from catre.flows.record import Run
from catre.flows.release import write_quality_page
from catre.reports.page import write_report
from catre.settings import Settings
from catre.transforms.data import Outcome
from catre.warehouse.connection import frame_of, reading
from catre.warehouse.loads import reading_accepted_load
from catre.warehouse.pages import QUALITY_PAGE, REPORT_PAGE, page_path
from catre.warehouse.published import published_views


def recall_inputs(run: Run, settings: Settings, is_fetched: bool = True) -> None:
    """Takes the inputs' ages from the last accepted load, which has the same content, without reading them again."""
    with reading_accepted_load(run.workspace) as (connection, _):
        run.views["run_inputs"] = frame_of(connection, "from run_inputs")
        take_ages(run, settings, stored_latest_dates(connection), is_fetched)


def refresh_pages(run: Run) -> Outcome:
    """Writes any page that is missing or older than the current run.

    The latest quality page is also rewritten if this attempt has warnings, or if the last attempt went wrong.
    """
    workspace = run.workspace
    with reading(workspace) as connection:
        views = published_views(connection, ("runs", "quality_results", "run_inputs"), {"runs": "is_current"})
    record, rows = views["runs"].row(0, named=True), views["quality_results"].to_dicts()
    current, published_at = record["run_id"], record["finished_at"]
    then = replace(run, views=views, findings=[Finding(**row) for row in rows], currency=record["currency"] or "USD")
    is_own_due, is_latest_due, *reports = (
        _is_due(page_path(workspace, page, each), published_at)
        for page in (QUALITY_PAGE, REPORT_PAGE)
        for each in (current, None)
    )
    last = run.past.recent[-1:] if run.past else []
    was_trouble = any(each.outcome not in ("published", "unchanged") for each in last)
    news = [finding for finding in run.findings if finding.is_warning]
    try:
        if is_own_due:
            write_quality_page(then, f"Published as run {current}. This page was written later.", current)
        if is_own_due or is_latest_due or was_trouble or news:
            again = {(finding.input, finding.expectation) for finding in news}
            findings = news + [each for each in then.findings if (each.input, each.expectation) not in again]
            write_quality_page(replace(then, findings=findings), f"Nothing had changed. Run {current} is current.")
        if any(reports):
            write_report(workspace)
    except (Refusal, OSError) as error:
        return Outcome(findings=[warning("report", "pages_are_written", f"{error} The next run will try again.")])
    return Outcome()


def _is_due(page: Path, published_at: datetime) -> bool:
    return not page.is_file() or page.stat().st_mtime < published_at.replace(tzinfo=UTC).timestamp()
