"""The steps that bring a workspace's files in: load, read and validate."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import polars as pl

from catre.errors import Finding, Refusal, some
from catre.expectations.comparisons import with_comparisons
from catre.expectations.reconcile import input_drift
from catre.expectations.suites import Suite, own_suites, shipped_suites, stray_suites
from catre.expectations.validate import run_suite
from catre.settings import Settings, parse_settings
from catre.settings.inputs import MODEL_INPUTS
from catre.transforms.adjust.labels import Labels, label_inputs, label_table
from catre.transforms.adjust.references import cross_reference
from catre.transforms.adjust.setting_checks import restated_twice
from catre.transforms.adjust.treaty_terms import with_amounts
from catre.transforms.data import Frames, Outcome
from catre.transforms.tables.packing import digest
from catre.transforms.tables.pieces import Piece, pieces_of, places_of
from catre.transforms.tables.uncertainty import with_exposure_checked
from catre.transforms.tables.vendor_model import Kind
from catre.warehouse.cache import Cache
from catre.warehouse.connection import Busy
from catre.warehouse.reading.many import read_input
from catre.warehouse.reading.raw.source import Sources, fetch, without_secrets
from catre.warehouse.reading.reader import total_dollars
from catre.warehouse.reading.settings_file import read_settings_file
from catre.warehouse.reading.table import Table
from catre.warehouse.reading.typed.cells import InputCells
from catre.warehouse.reading.typed.compact import stacked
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
    sources: dict[str, list[Sources]]
    """Those of each section. Emptied as they are read, to free their bytes."""
    suites: list[Suite]
    previous: Previous | None
    fingerprint: str
    outcome: Outcome
    cache: Cache = field(default_factory=lambda: Cache(None))


@dataclass(frozen=True)
class Read:
    tables: dict[str, Table]
    sections: dict[tuple[str, int], Table]
    """The loss tables, by input and section."""
    outcome: Outcome


@dataclass(frozen=True)
class Validated:
    typed: Frames
    labelled: Frames
    labels: Labels
    pieces: list[Piece]
    outcome: Outcome


def _shareable(settings: dict[str, Any]) -> str:
    inputs = {
        name: list(map(without_secrets, options)) if isinstance(options, list) else options and without_secrets(options)
        for name, options in settings.get("inputs", {}).items()
    }
    notify = {"notify": settings["notify"] | {"url": "https://(hidden)"}} if settings.get("notify") else {}
    return json.dumps(settings | {"inputs": inputs} | notify, default=str, ensure_ascii=False)


def load(workspace: Path, force: bool = False) -> Loaded:
    written = read_settings_file(workspace)
    settings, suites = parse_settings(written), own_suites(workspace)
    sources: dict[str, list[Sources]] = {}
    findings = stray_suites(workspace)
    for name in settings.inputs.given():
        try:
            sources[name] = [fetch(name, options, workspace) for options in settings.inputs.sections(name)]
        except Refusal as refusal:
            findings += refusal.findings
    try:
        previous = previous_run(workspace)
    except Busy:
        previous = None
        message = "The warehouse was open for writing, so this run was not compared with the last."
        findings.append(Finding("warehouse", "drift_is_checked", "warning", message))
    shareable = _shareable(written)
    checksums = {name: [source.sha256 for source in each] for name, each in sources.items()}
    fingerprint = digest(json.loads(shareable), checksums, [vars(suite) for suite in suites])
    in_effect = _shareable(settings.model_dump(mode="json"))
    return Loaded(
        settings,
        shareable,
        in_effect,
        sources,
        suites,
        previous,
        fingerprint,
        Outcome(findings=findings),
        Cache(workspace, not force),
    )


def read(loaded: Loaded) -> Read:
    """Goes on past an input that cannot be read, so that every fault is listed at once."""
    sections: dict[tuple[str, int], Table] = {}
    tables, rows, exchange = {}, [], Exchange.of(loaded.settings)
    findings: list[Finding] = []
    for name in list(loaded.sources):
        sources, options = loaded.sources.pop(name), loaded.settings.inputs.sections(name)
        own = []
        for source, section in zip(sources, options, strict=True):
            try:
                own.append(read_input(name, source, section, exchange))
                findings += own[-1].findings
            except Refusal as refusal:
                findings += refusal.findings
        if len(own) < len(sources):
            continue
        if name in MODEL_INPUTS:
            sections |= {(name, at): table for at, table in enumerate(own)}
        else:
            tables[name] = own[0]
        # The rows are stored with their file's name, so a renamed file is other content.
        how_read = [each.model_dump(exclude={"url", "headers", "max_age"}, exclude_unset=True) for each in options]
        whole = Sources.joined(sources)
        content_id = digest(name, whole.name, whole.sha256, how_read, vars(exchange))
        totals = [total for table in own if (total := total_dollars(name, table.frame)) is not None]
        height = sum(table.frame.height for table in own)
        rows.append((name, whole.name, whole.sha256, height, sum(totals) if totals else None, content_id))
    view = views()["run_inputs"]
    run_inputs = pl.DataFrame(rows, schema=view.conform(None).schema, orient="row")
    return Read(tables, sections, Outcome({"run_inputs": run_inputs}, findings))


def validate_inputs(loaded: Loaded, read: Read) -> Validated:
    labels, shipped = Labels(loaded.settings), shipped_suites()
    typed = {name: table.frame for name, table in read.tables.items()}
    pieces = [
        piece
        for (name, at), table in read.sections.items()
        for piece in pieces_of(cast(Kind, name), at, table.frame, loaded.settings.inputs.sections(name)[at])
    ]
    labelled = label_inputs(typed | places_of(pieces), labels)
    referenced, findings = cross_reference(labelled, loaded.settings, labels)
    for name in list(read.tables):
        table = read.tables.pop(name)
        findings += run_suite(shipped[name], with_comparisons(name, referenced[name], table.may_repeat), table.cells)
        for suite in (suite for suite in loaded.suites if suite.subject == name):
            findings += run_suite(suite, with_amounts(typed[name]) if name == "treaties" else typed[name], table.cells)
        if name == "events":
            headers = [cells.headers.get("loss", "") for cells in table.cells.files.values()]
            findings += restated_twice(headers, loaded.settings, table.cells.source)
    of_inputs: dict[str, list[pl.DataFrame]] = {}
    for model, sections in loaded.settings.inputs.models().items():
        if own := {at: read.sections[name, at] for name, at in sections if (name, at) in read.sections}:
            name = sections[0][0]
            frame = stacked(
                [
                    table.frame.with_columns(model=pl.lit(model, pl.Enum([model])), section=pl.lit(at, pl.UInt16))
                    for at, table in own.items()
                ]
            )
            files = {file: cells for table in own.values() for file, cells in table.cells.files.items()}
            cells = InputCells(some(table.cells.source for table in own.values()), files)
            checked = label_table(frame, labels)
            checked = with_exposure_checked(checked) if name == "event_losses" else checked
            findings += run_suite(shipped[name], with_comparisons(name, checked), cells)
            of_inputs.setdefault(name, []).append(frame)
    for name, frames in of_inputs.items():
        typed[name] = stacked(frames)
        files = {
            file: cells
            for (of, _), table in read.sections.items()
            if of == name
            for file, cells in table.cells.files.items()
        }
        cells = InputCells(some(table.cells.source for (of, _), table in read.sections.items() if of == name), files)
        for suite in (suite for suite in loaded.suites if suite.subject == name):
            findings += run_suite(suite, typed[name].drop("section"), cells)
    read.sections.clear()
    if len(typed) < len(loaded.settings.inputs.given()):
        # These would only repeat that an input is missing.
        findings = [finding for finding in findings if finding.expectation not in _ACROSS_INPUTS]
    if loaded.previous:
        findings += drift_findings(
            shipped["input_drift"], input_drift(read.outcome.views["run_inputs"], loaded.previous)
        )
    return Validated(typed, labelled, labels, pieces, Outcome(findings=findings))


def drift_findings(suite: Suite, changes: pl.DataFrame) -> list[Finding]:
    return [replace(finding, input="drift") for finding in run_suite(suite, changes)] if changes.height else []
