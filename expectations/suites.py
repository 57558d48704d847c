"""Finding expectation suites: those shipped with catre, and a workspace's own."""

import json
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from catre.errors import Refusal
from catre.expectations.treaty_suite import term_expectations
from catre.settings.names import hint
from catre.warehouse.reading.encoding import detect_encoding
from catre.warehouse.schema import input_views, views

OWN_SUITES_FOLDER = "expectations"
_NOT_YET_KNOWN = ("runs", "run_inputs", "quality_results")


@dataclass(frozen=True)
class Suite:
    subject: str
    """The input or view that it tests."""
    origin: str
    expectations: list[dict[str, Any]]

    @property
    def is_shipped(self) -> bool:
        return self.origin == "catre"


def shipped_suites() -> dict[str, Suite]:
    written = [
        json.loads(file.read_text(encoding="utf-8")) for file in (files("catre.expectations") / "suites").iterdir()
    ]
    expectations = {suite["name"]: suite["expectations"] for suite in written}
    expectations["treaties"] = [*term_expectations(), *expectations["treaties"]]
    return {name: Suite(name, "catre", each) for name, each in expectations.items()}


def own_suites(workspace: Path) -> list[Suite]:
    """Each is named for its input or view: treaties.json, or treaties.anything.json."""
    subjects = [name for name in (*input_views(), *views()) if name not in _NOT_YET_KNOWN]
    suites = []
    for path in sorted((workspace / OWN_SUITES_FOLDER).glob("[!.]*.json")):
        origin, subject = f"{OWN_SUITES_FOLDER}/{path.name}", path.name.split(".")[0]
        if subject not in subjects:
            raise Refusal(f"its name must start with that of an input or a view.{hint(subject, subjects)}", origin)
        try:
            content = path.read_bytes()
            written = json.loads(content.decode(detect_encoding(content)[0]))
        except (OSError, ValueError) as error:
            raise Refusal(f"it cannot be read as JSON: {error}.", origin) from None
        expectations = written.get("expectations") if isinstance(written, dict) else None
        if not isinstance(expectations, list) or not all(
            isinstance(each, dict) and "type" in each for each in expectations
        ):
            raise Refusal('it needs a list of "expectations", each with a "type" and its "kwargs".', origin)
        suites.append(Suite(subject, origin, expectations))
    return suites
