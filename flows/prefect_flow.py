"""The Prefect flows: the pipeline, with a task for each step. A refusal fails the run."""

import logging
import sys
from collections.abc import Callable
from contextvars import ContextVar
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import cast

from prefect import flow, get_run_logger
from prefect.states import Failed

from catre.errors import Refusal
from catre.expectations.quality_report import verdict
from catre.flows.artifacts import leave_failed_checks, leave_results, leave_text, without_paths
from catre.flows.ingest import ingest_only
from catre.flows.pipeline import price_load, run_workspace
from catre.flows.prefect_tasks import Tasks
from catre.flows.record import Progress, RunResult, Unattended

watcher: ContextVar[Progress | None] = ContextVar("watcher", default=None)
"""Where to show progress to whoever started this run. None for a scheduled run."""


def _is_no_refusal(line: logging.LogRecord) -> bool:
    """Prefect would log a refusal, or a failed state that has no error, a second time and as if it were a crash."""
    return not (line.exc_info and isinstance(line.exc_info[1], Refusal | None))


for _logger in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_logger).addFilter(_is_no_refusal)


@flow(name="catre", persist_result=False, retries=0)
def price_workspace(
    workspace: str = ".", force: bool = False, accept: list[str] | None = None, ingest: bool = True
) -> RunResult:
    """Ingests a workspace's inputs, or else takes its last accepted load. Then prices it and publishes a version."""
    return _recorded(partial(run_workspace if ingest else price_load, force=force, accept=accept or []), workspace)


@flow(name="catre-ingest", persist_result=False, retries=0)
def ingest_workspace(workspace: str = ".", force: bool = False, accept: list[str] | None = None) -> RunResult:
    """Fetches and validates a workspace's inputs, and stores them in its warehouse. Publishes nothing."""
    return _recorded(partial(ingest_only, force=force, accept=accept or []), workspace)


def _recorded(pipeline: Callable[..., RunResult], workspace: str) -> RunResult:
    folder = Path(workspace).expanduser().absolute()
    try:
        result = pipeline(folder, progress=watcher.get() or Unattended(), call=Tasks(folder))
    except Refusal as refusal:
        findings = [*refusal.findings, *refusal.warnings]
        _record(folder, RunResult(None, False, verdict(findings), ["Refused. Nothing was published."], findings))
        # A state that is returned is logged with no traceback. Prefect still raises the refusal to a caller.
        return cast(RunResult, Failed(message=without_paths(str(refusal), folder), data=refusal))
    _record(folder, result)
    if result.is_published and result.run_id:
        leave_results(folder, result.run_id)
    return result


def _record(workspace: Path, result: RunResult) -> None:
    warnings = [line for finding in result.findings if finding.is_warning for line in finding.named_lines()]
    details = list(dict.fromkeys(str(Refusal(result.findings)).splitlines() + warnings))
    leave_text("catre-summary", "Summary", result.summary, workspace)
    leave_text("catre-quality", result.verdict, details, workspace)
    leave_failed_checks(result.findings, workspace)
    for line in warnings:
        get_run_logger().warning("%s", without_paths(line, workspace))
    get_run_logger().info("%s", without_paths(" ".join(result.summary), workspace))
    if watcher.get() is None:
        print(f"{datetime.now():%Y-%m-%d %H:%M:%S} {result.summary[0]}", flush=True)
        sys.stderr.writelines(f"  {line}\n" for line in details)
