"""Finding expectation suites: those shipped with catre, and a workspace's own."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from catre.errors import Finding, Refusal, warning
from catre.expectations.treaty_suite import term_expectations
from catre.settings.names import hint
from catre.warehouse.reading.raw.encoding import detect_encoding
from catre.warehouse.schema import input_views, views

OWN_SUITES_FOLDER = "expectations"
_NOT_YET_KNOWN = ("runs", "run_inputs", "run_files", "quality_results")


@dataclass(frozen=True)
class Suite:
    subject: str
    """The input or view that it tests."""
    origin: str
    expectations: list[dict[str, Any]]

    @property
    def is_shipped(self) -> bool:
        return self.origin == "catre"


def _is_a_suite(file_name: str) -> bool:
    """Systems and editors leave files of their own in any folder, such as .DS_Store and ~$treaties.json."""
    return file_name.lower().endswith(".json") and not file_name.startswith((".", "~", "#"))


@cache
def shipped_suites() -> dict[str, Suite]:
    folder = files("catre.expectations") / "suites"
    written = [json.loads(file.read_text(encoding="utf-8")) for file in folder.iterdir() if _is_a_suite(file.name)]
    expectations = {suite["name"]: suite["expectations"] for suite in written}
    expectations["treaties"] = [*term_expectations(), *expectations["treaties"]]
    expectations["retro"] = [*expectations["treaties"], *expectations["retro"]]
    expectations["priced_retro"] = expectations["priced_layers"]
    return {name: Suite(name, "catre", each) for name, each in expectations.items()}


def own_suites(workspace: Path) -> list[Suite]:
    """Each is named for its input or view: treaties.json, or treaties.anything.json."""
    subjects = [name for name in (*input_views(), *views()) if name not in _NOT_YET_KNOWN]
    suites = []
    for path in sorted(path for path in (workspace / OWN_SUITES_FOLDER).glob("*") if _is_a_suite(path.name)):
        origin, subject = f"{OWN_SUITES_FOLDER}/{path.name}", path.name.split(".")[0]
        if subject not in subjects:
            raise Refusal(f"its name must start with that of an input or a view.{hint(subject, subjects)}", origin)
        try:
            content = path.read_bytes()
            written = json.loads(content.decode(detect_encoding(content)[0]))
        except (OSError, ValueError) as error:
            raise Refusal(f"it cannot be read as JSON: {error}.", origin) from None
        expectations = written.get("expectations") if isinstance(written, dict) else None
        if not isinstance(expectations, list) or not all(map(_is_an_expectation, expectations)):
            raise Refusal('it needs a list of "expectations", each with a "type" and its "kwargs".', origin)
        suites.append(Suite(subject, origin, [_in_one_form(each, origin) for each in expectations]))
    return suites


def _is_an_expectation(written: Any) -> bool:
    if not isinstance(written, dict) or not isinstance(kwargs := written.get("kwargs", {}), dict):
        return False
    return "type" in written and all(isinstance(part.get("meta") or {}, dict) for part in (written, kwargs))


def _in_one_form(written: dict[str, Any], origin: str) -> dict[str, Any]:
    """Great Expectations takes these beside `kwargs` or inside it."""
    kwargs = dict(written.get("kwargs", {}))
    inside = {name: kwargs.pop(name) for name in ("severity", "meta", "description", "notes") if name in kwargs}
    severities = {str(part["severity"]).lower() for part in (written, inside) if part.get("severity") is not None}
    if len(severities) > 1 or not severities <= {"critical", "warning", "info"}:
        shown = " and ".join(sorted(severities))
        raise Refusal(f"{written['type']} has the severity {shown}. Give one of critical, warning and info.", origin)
    given = {name: value for name, value in written.items() if value is not None}
    return inside | given | {"kwargs": kwargs, "severity": min(severities, default="critical")}


def stray_suites(workspace: Path) -> list[Finding]:
    """Files that look meant as suites, and are not run."""
    paths = sorted((workspace / OWN_SUITES_FOLDER).glob("*"))
    message = "It was not run, since a suite's name must end in .json."
    return [
        warning(f"{OWN_SUITES_FOLDER}/{path.name}", "suite_ran", message)
        for path in paths
        if path.name.split(".")[0] in (*input_views(), *views()) and path.suffix.lower() in (".yml", ".yaml", ".txt")
    ]
