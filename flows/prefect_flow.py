"""The Prefect flow: the pipeline, with a task for each step."""

import sys
from collections.abc import Callable
from contextvars import ContextVar
from datetime import datetime
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE

from catre.errors import Refusal
from catre.expectations.quality_report import verdict
from catre.flows.pipeline import run_workspace
from catre.flows.record import Progress, RunResult

watcher: ContextVar[Progress | None] = ContextVar("watcher", default=None)
"""Whoever started this run and is waiting on it. A scheduled run has nobody."""


def _as_task(name: str, step: Callable[[], Any]) -> Any:
    # The task takes no arguments, so Prefect has no large frames to hash or walk.
    @task(name=name, cache_policy=NO_CACHE, persist_result=False, retries=0)
    def call() -> Any:
        return step()

    return call()


@flow(name="catre", persist_result=False, retries=0)
def price_workspace(workspace: str = ".", force: bool = False) -> RunResult:
    """Reads a workspace's inputs, prices its treaties and publishes a version. A refusal fails the run."""
    try:
        result = run_workspace(Path(workspace).expanduser().absolute(), force, watcher.get() or Progress(), _as_task)
    except Refusal as refusal:
        _record(["Refused. Nothing was published."], verdict(refusal.findings), str(refusal).splitlines())
        raise
    warnings = [line for finding in result.findings if finding.is_warning for line in finding.lines(most=3)]
    _record(result.summary, result.verdict, warnings)
    return result


def _record(summary: list[str], quality: str, details: list[str]) -> None:
    # An indented block, so that nothing from a user's file is read as Markdown.
    for key, title, lines in (("catre-summary", "Summary", summary), ("catre-quality", quality, details)):
        block = "".join(f"    {line}\n" for line in "\n".join(lines).splitlines())
        create_markdown_artifact(f"# {title}\n\n{block}", key=key, description=title)
    get_run_logger().info("%s", " ".join(summary))
    if watcher.get() is None:
        print(f"{datetime.now():%Y-%m-%d %H:%M:%S} {summary[0]}", flush=True)
        sys.stderr.writelines(f"  {line}\n" for line in details)
