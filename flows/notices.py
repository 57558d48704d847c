"""Telling people what came of an attempt. A notice has counts and the names of checks, and nothing from a file."""

import html
from collections import Counter
from pathlib import Path

from catre.errors import Finding, Refusal, count, some, warning
from catre.settings.operations import Notify
from catre.warehouse.attempts import Attempt
from catre.warehouse.reading.settings_file import read_settings_file

_TIMEOUT_SECONDS = 10


def notify_settings(workspace: Path) -> Notify | None:
    """Read apart from the other settings, so that a notice can be sent even when they are refused."""
    try:
        written = read_settings_file(workspace).get("notify")
        return None if written is None else Notify.model_validate(written)
    except (Refusal, ValueError):
        return None


def send_notice(notify: Notify | None, workspace: Path, attempt: Attempt) -> list[Finding]:
    """Posts a notice if one is due. Gives a warning if that fails, or if the url's secret is missing."""
    if notify is None:
        return []
    from catre.warehouse.reading.raw.download import DownloadFailed, filled, post

    try:
        filled(notify.url)  # A missing secret should show before the night on which it is needed.
        if attempt.outcome in notify.on or (attempt.warnings and "warning" in notify.on):
            post(notify.url, _notice(notify, workspace.resolve().name, attempt), _TIMEOUT_SECONDS)
    except DownloadFailed as reason:
        return [warning("notify", "notice_is_sent", f"A notice cannot be sent: {reason}. Check [notify] url.")]
    return []


def _notice(notify: Notify, workspace: str, attempt: Attempt) -> dict[str, object]:
    run = f" (run {attempt.run_id})" if attempt.run_id else ""
    text = f"catre, {workspace}, {attempt.started_at:%Y-%m-%d %H:%M} UTC: {attempt.outcome}{run}."
    for severity, noun in (("critical", "failed check"), ("warning", "warning")):
        if names := Counter(row["expectation"] for row in attempt.findings if row["severity"] == severity):
            text += f" {count(names.total(), noun)}: {some(names, most=10)}."
    facts = {"outcome": attempt.outcome, "run_id": attempt.run_id, "workspace": workspace}
    if notify.format == "slack":
        return {"text": html.escape(text, quote=False), **facts}  # Slack reads <, > and & as markup.
    card = {
        "type": "AdaptiveCard",
        "version": "1.4",
        "body": [
            # A TextRun is shown as it is, where a TextBlock would be read as Markdown.
            {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text}]},
        ],
    }
    return {
        "type": "message",
        "attachments": [{"contentType": "application/vnd.microsoft.card.adaptive", "content": card}],
    }
