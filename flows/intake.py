"""The steps that bring a workspace's files in: load, read and validate."""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from catre.checksum import code_sha256
from catre.errors import Finding, Refusal
from catre.expectations.comparisons import with_comparisons
from catre.expectations.reconcile import input_drift
from catre.expectations.suites import Suite, own_suites, shipped_suites, stray_suites
from catre.expectations.validate import run_suite
from catre.settings import Settings, parse_settings
from catre.transforms.adjust.labels import Labels, label_inputs
from catre.transforms.adjust.references import cross_reference
from catre.transforms.adjust.setting_checks import restated_twice
from catre.transforms.adjust.treaty_terms import with_amounts
from catre.transforms.data import Frames, Outcome
from catre.warehouse.connection import Busy
from catre.warehouse.reading.many import read_input
from catre.warehouse.reading.raw.source import Sources, fetch, without_secrets
from catre.warehouse.reading.reader import total_dollars
from catre.warehouse.reading.settings_file import read_settings_file
from catre.warehouse.reading.table import Table
from catre.warehouse.reading.typed.currencies import Exchange
from catre.warehouse.schema import views
from catre.warehouse.versions import Previous, previous_run

_ACROSS_INPUTS = (
    "insurers_have_shares",
    "regions_are_known",
    "perils_are_known",
    "names_are_known",
    "settings_have_an_effect",
)


@dataclass(frozen=True)
class Loaded:
    settings: Settings
    written_settings: str
    """`written_settings` and `settings_in_effect` are JSON, with no credentials."""
    settings_in_effect: str
    sources: dict[str, Sources]
    """Emptied as they are read, to free their bytes."""
    suites: list[Suite]
    previous: Previous | None
    fingerprint: str
    outcome: Outcome


@dataclass(frozen=True)
class Read:
    tables: dict[str, Table]
    outcome: Outcome


@dataclass(frozen=True)
class Validated:
    typed: Frames
    labelled: Frames
    labels: Labels
    outcome: Outcome


def _digest(*parts: object) -> str:
    # Other code can price the same inputs differently, and can read the same bytes as other rows.
    return hashlib.sha256(json.dumps([code_sha256(), *parts], sort_keys=True).encode()).hexdigest()


def _shareable(settings: dict[str, Any]) -> str:
    inputs = {name: options and without_secrets(options) for name, options in settings.get("inputs", {}).items()}
    return json.dumps(settings | {"inputs": inputs}, default=str, ensure_ascii=False)


def load(workspace: Path) -> Loaded:
    written = read_settings_file(workspace)
    settings, suites = parse_settings(written), own_suites(workspace)
    sources: dict[str, Sources] = {}
    findings = stray_suites(workspace)
    for name, options in settings.inputs.given().items():
        try:
            sources[name] = fetch(name, options, workspace)
        except Refusal as refusal:
            findings += refusal.findings
    try:
        previous = previous_run(workspace)
    except Busy:
        previous = None
        message = "The warehouse was open for writing, so this run was not compared with the last."
        findings.append(Finding("warehouse", "drift_is_checked", "warning", message))
    shareable = _shareable(written)
    checksums = {name: source.sha256 for name, source in sources.items()}
    fingerprint = _digest(json.loads(shareable), checksums, [vars(suite) for suite in suites])
    in_effect = _shareable(settings.model_dump(mode="json"))
    return Loaded(settings, shareable, in_effect, sources, suites, previous, fingerprint, Outcome(findings=findings))


def read(loaded: Loaded) -> Read:
    """Goes on past an input that cannot be read, so that every fault is listed at once."""
    tables, rows, exchange = {}, [], Exchange.of(loaded.settings)
    findings: list[Finding] = []
    for name in list(loaded.sources):
        source, options = loaded.sources.pop(name), loaded.settings.inputs.given()[name]
        try:
            tables[name] = table = read_input(name, source, options, exchange)
        except Refusal as refusal:
            findings += refusal.findings
            continue
        findings += table.findings
        # The rows are stored with their file's name, so a renamed file is other content.
        how_read = options.model_dump(exclude={"url", "headers"}, exclude_unset=True)
        content_id = _digest(name, source.name, source.sha256, how_read, vars(exchange))
        rows.append(
            (name, source.name, source.sha256, table.frame.height, total_dollars(name, table.frame), content_id)
        )
    view = views()["run_inputs"]
    run_inputs = pl.DataFrame(rows, schema=view.conform(None).schema, orient="row")
    return Read(tables, Outcome({"run_inputs": run_inputs}, findings))


def validate_inputs(loaded: Loaded, read: Read) -> Validated:
    labels, shipped = Labels(loaded.settings), shipped_suites()
    typed = {name: table.frame for name, table in read.tables.items()}
    labelled = label_inputs(typed, labels)
    referenced, findings = cross_reference(labelled, loaded.settings, labels)
    for name in list(read.tables):
        table = read.tables.pop(name)
        findings += run_suite(shipped[name], with_comparisons(name, referenced[name], table.may_repeat), table.cells)
        for suite in (suite for suite in loaded.suites if suite.subject == name):
            findings += run_suite(suite, with_amounts(typed[name]) if name == "treaties" else typed[name], table.cells)
        if name == "events":
            headers = [cells.headers.get("loss", "") for cells in table.cells.files.values()]
            findings += restated_twice(headers, loaded.settings, table.cells.source)
    if len(typed) < len(loaded.settings.inputs.given()):
        # These would only repeat that an input is missing.
        findings = [finding for finding in findings if finding.expectation not in _ACROSS_INPUTS]
    if loaded.previous:
        findings += drift_findings(
            shipped["input_drift"], input_drift(read.outcome.views["run_inputs"], loaded.previous)
        )
    return Validated(typed, labelled, labels, Outcome(findings=findings))


def drift_findings(suite: Suite, changes: pl.DataFrame) -> list[Finding]:
    return [replace(finding, input="drift") for finding in run_suite(suite, changes)] if changes.height else []
