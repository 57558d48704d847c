"""Where a workspace's HTML pages go."""

import re
from collections.abc import Collection
from pathlib import Path

from catre.warehouse.files import UNFINISHED

REPORTS_FOLDER = "reports"
QUALITY_PAGE = "quality.html"
REPORT_PAGE = "report.html"


def page_path(workspace: Path, page: str, run: int | None = None) -> Path:
    """Where a run's own copy of the page is kept or, with no run, where the latest copy is."""
    return workspace / REPORTS_FOLDER / ("" if run is None else run_folder(run)) / page


def run_folder(run: int) -> str:
    return f"run-{run}"


def clear_pages(workspace: Path, kept_runs: Collection[int]) -> None:
    """Removes the pages of runs that were pruned, and any that a killed run left half written."""
    for folder in (workspace / REPORTS_FOLDER).glob("run-*"):
        if re.fullmatch(r"run-\d+", folder.name) and int(folder.name[4:]) not in kept_runs:
            for page in (QUALITY_PAGE, REPORT_PAGE):
                (folder / page).unlink(missing_ok=True)
            if not any(folder.iterdir()):
                folder.rmdir()
    for partial in (workspace / REPORTS_FOLDER).rglob(UNFINISHED):
        partial.unlink(missing_ok=True)
