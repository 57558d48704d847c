"""What a run leaves on Prefect's page. The server may be shared, so no path of this machine is sent to it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from prefect.artifacts import create_markdown_artifact, create_table_artifact

from catre.errors import Finding, Refusal
from catre.warehouse.connection import reading

_MOST_ROWS = 100
_RESULTS = f"""
    select contract_id, insurer, inception::varchar as inception, round(expected_loss) as expected_loss,
        round(premium) as premium, round(price_multiple, 2) as price_multiple
    from priced_contracts order by inception desc, expected_loss desc nulls last, contract_id limit {_MOST_ROWS}
"""
_FOLDERS = re.compile(r"""(?<![^\s"'(=])(?:[A-Za-z]:|~)?[\\/](?:[^\\/\s]+[\\/])+""")


def without_paths(text: str, workspace: Path) -> str:
    """A path in the workspace becomes a relative one, and any other keeps only its last part."""
    for folder in {str(workspace), str(workspace.resolve())}:
        text = re.sub(rf"{re.escape(folder)}(?:([\\/])|(?![\w-]))", lambda found: "" if found[1] else ".", text)
    return _FOLDERS.sub("", text)


def leave_text(key: str, title: str, lines: Sequence[str], workspace: Path) -> None:
    # An indented block, so that nothing from a user's file is read as Markdown.
    block = "".join(f"    {line}\n" for line in without_paths("\n".join(lines), workspace).splitlines())
    create_markdown_artifact(f"# {title}\n\n{block}", key=key, description=title)


def leave_failed_checks(findings: Sequence[Finding], workspace: Path) -> None:
    failed = sorted((each for each in findings if each.is_refusal or each.is_warning), key=lambda each: each.severity)
    rows = [
        {
            "input": each.input,
            "check": each.expectation,
            "severity": each.severity,
            "failing_rows": each.failing_rows,
            "message": " ".join(each.lines(most=3)),
        }
        for each in failed[:_MOST_ROWS]
    ]
    _leave_table("catre-failed-checks", f"Failed checks, up to {_MOST_ROWS}", rows, workspace)


def leave_results(workspace: Path, run_id: int) -> None:
    rows = []
    # The run is published, so a writer that has opened the warehouse since must not fail it.
    with suppress(Refusal), reading(workspace, run_id) as connection:
        found = connection.sql(_RESULTS)
        rows = [dict(zip(found.columns, row, strict=True)) for row in found.fetchall()]
    _leave_table(
        "catre-results", f"Run {run_id}: the latest and largest contracts, up to {_MOST_ROWS}", rows, workspace
    )


def _leave_table(key: str, title: str, rows: list[dict[str, Any]], workspace: Path) -> None:
    def cell(value: object) -> object:
        return _as_text(without_paths(value, workspace)) if isinstance(value, str) else value

    if rows:
        table = [{name: cell(value) for name, value in row.items()} for row in rows]
        create_table_artifact(table, key=key, description=title)


def _as_text(text: str) -> str:
    """Escapes Markdown, which Prefect's older page would render. Its newer page shows the escapes, so few are made."""
    marks = r"[\\`*\[\]<>|~]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|^[#+-](?= )"
    return re.sub(marks, lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()), flags=re.IGNORECASE)
