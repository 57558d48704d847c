"""The steps that bring a workspace's files in: load, read and validate."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import polars as pl

from catre.errors import Finding, Refusal
from catre.expectations.comparisons import with_comparisons
from catre.expectations.reconcile import input_drift
from catre.expectations.results import fails
from catre.expectations.suites import Suite, own_suites, shipped_suites, stray_suites
from catre.expectations.validate import run_suite
from catre.flows.loss_checks import check_model, run_own_suites
from catre.flows.loss_files import NOT_FOR_READING, LossSection, read_section
from catre.flows.record import DOWNLOAD, Progress, Run
from catre.settings import Settings, parse_settings
from catre.settings.inputs import MODEL_INPUTS, SCHEDULES, Input
from catre.transforms.adjust.labels import Labels, label_inputs
from catre.transforms.adjust.references import cross_reference
from catre.transforms.adjust.setting_checks import restated_twice
from catre.transforms.adjust.treaty_terms import with_amounts
from catre.transforms.data import Frames, Outcome
from catre.transforms.tables.packing import digest
from catre.transforms.tables.pieces import Piece, places_of
from catre.transforms.tables.vendor_model import Kind
from catre.warehouse.cache import Cache, Shelf
from catre.warehouse.connection import Busy
from catre.warehouse.publish import now
from catre.warehouse.reading.many import read_input
from catre.warehouse.reading.raw.source import Sources, fetch, without_secrets
from catre.warehouse.reading.reader import total_dollars
from catre.warehouse.reading.settings_file import read_settings_file
from catre.warehouse.reading.table import Table
from catre.warehouse.reading.typed.currencies import Exchange
from catre.warehouse.schema import views
from catre.warehouse.stored_files import FileRows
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
    """By input, then by section. Each input is removed as it is read, to free its bytes."""
    suites: list[Suite]
    previous: Previous | None
    fingerprint: str
    outcome: Outcome
    cache: Cache = field(default_factory=lambda: Cache(None))
    checksums: dict[str, list[str]] = field(default_factory=dict)
    """By input, then by section."""


@dataclass(frozen=True)
class Read:
    tables: dict[str, Table]
    losses: dict[str, list[LossSection]]
    """Each section of each loss table that could be read."""
    shelf: Shelf
    outcome: Outcome
    stored_pieces: list[Piece] = field(default_factory=list)
    """In place of `losses`, for a load that is read back from the warehouse. They were checked when it was stored."""


@dataclass(frozen=True)
class Validated:
    typed: Frames
    """Without the loss tables, whose rows are in `pieces`."""
    labelled: Frames
    labels: Labels
    pieces: list[Piece]
    files: list[FileRows]
    shelf: Shelf
    outcome: Outcome
    loss_findings: list[Finding]
    """Those of `outcome` that rest on the loss tables' files alone."""


class _RunFile(NamedTuple):
    input: str
    section: int
    model: str | None
    file: str
    sha256: str
    rows: int
    content_id: str


def _shareable(settings: dict[str, Any]) -> str:
    inputs = {
        name: list(map(without_secrets, options)) if isinstance(options, list) else options and without_secrets(options)
        for name, options in settings.get("inputs", {}).items()
    }
    notify = {"notify": settings["notify"] | {"url": "https://(hidden)"}} if settings.get("notify") else {}
    return json.dumps(settings | {"inputs": inputs} | notify, default=str, ensure_ascii=False)


def load_settings(workspace: Path, cache: Cache) -> Loaded:
    """Loads everything but the inputs' sources."""
    written = read_settings_file(workspace)
    settings, suites, findings = parse_settings(written), own_suites(workspace), stray_suites(workspace)
    try:
        previous = previous_run(workspace)
    except Busy:
        previous = None
        message = "The warehouse was open for writing, so this run was not compared with the last."
        findings.append(Finding("warehouse", "drift_is_checked", "warning", message))
    in_effect = _shareable(settings.model_dump(mode="json"))
    return Loaded(settings, _shareable(written), in_effect, {}, suites, previous, "", Outcome({}, findings), cache)


def with_checksums(loaded: Loaded, checksums: dict[str, list[str]]) -> Loaded:
    fingerprint = digest(json.loads(loaded.written_settings), checksums, [vars(suite) for suite in loaded.suites])
    return replace(loaded, checksums=checksums, fingerprint=fingerprint)


def load(workspace: Path, force: bool = False, run: Run | None = None) -> Loaded:
    """A step for the settings, and one for each source. It goes on past one that fails, so that all are listed."""
    run = run or Run(workspace, now(), Progress())
    loaded = run.do("load", load_settings, workspace, Cache(workspace, not force, is_whole=run.flow == "run"))
    sources: dict[str, list[Sources]] = {}
    for name in loaded.settings.inputs.given():
        sections, own = loaded.settings.inputs.sections(name), []
        for at, options in enumerate(sections):
            step = f"{DOWNLOAD if options.url else 'fetch'} {name}{f' {at + 1}' if len(sections) > 1 else ''}"
            try:
                own.append(run.do(step, _fetch, loaded, name, at, workspace, run.progress.is_unattended))
            except Refusal as refusal:
                run.findings += refusal.findings
        if len(own) == len(sections):
            sources[name] = own
    checksums = {name: [source.sha256 for source in each] for name, each in sources.items()}
    return with_checksums(replace(loaded, sources=sources, outcome=Outcome({}, [*run.findings])), checksums)


def _fetch(loaded: Loaded, name: str, section: int, workspace: Path, waits: bool) -> Sources:
    return fetch(name, loaded.settings.inputs.sections(name)[section], workspace, waits)


def read(loaded: Loaded) -> Read:
    """Goes on past an input that cannot be read, so that every fault is listed at once."""
    found, exchange = Read({}, {}, Shelf(loaded.cache), Outcome()), Exchange.of(loaded.settings)
    inputs, files = [], []
    for name in list(loaded.sources):
        sources, sections = loaded.sources.pop(name), loaded.settings.inputs.sections(name)
        read_one = _read_losses if name in MODEL_INPUTS else _read_table
        if own := read_one(name, sources, sections, exchange, found):
            whole, (own_files, dollars, content_id) = Sources.joined(sources), own
            rows = sum(file.rows for file in own_files)
            inputs.append((name, whole.name, whole.sha256, rows, dollars, content_id))
            files += own_files
    for name, own_rows in (("run_inputs", inputs), ("run_files", files)):
        found.outcome.views[name] = pl.DataFrame(own_rows, schema=views()[name].conform(None).schema, orient="row")
    return found


def _read_table(
    name: str, sources: list[Sources], sections: list[Input], exchange: Exchange, found: Read
) -> tuple[list[_RunFile], float | None, str] | None:
    """Adds the input to `found`. Gives its files, its total and its content id, or None if it cannot be read."""
    (source,), (options,) = sources, sections
    try:
        found.tables[name] = table = read_input(name, source, options, exchange)
    except Refusal as refusal:
        found.outcome.findings.extend(refusal.findings)
        return None
    found.outcome.findings.extend(table.findings)
    # The rows are stored with their file's name, so a renamed file is other content.
    how_read = options.model_dump(exclude=NOT_FOR_READING, exclude_unset=True)
    content_id = digest(name, source.name, source.sha256, how_read, vars(exchange))
    rows = dict(table.frame["file"].value_counts().rows())
    files = [
        _RunFile(name, 1, None, each.name, each.sha256, rows[each.name], content_id)
        for each in source.files
        if each.name in rows
    ]
    return files, total_dollars(name, table.frame), content_id


def _read_losses(
    name: str, sources: list[Sources], sections: list[Input], exchange: Exchange, found: Read
) -> tuple[list[_RunFile], float | None, str] | None:
    own = []
    for at, (source, options) in enumerate(zip(sources, sections, strict=True)):
        try:
            section, findings = read_section(cast(Kind, name), at, source, options, exchange, found.shelf)
            own.append(section)
        except Refusal as refusal:
            findings = list(refusal.findings)
        found.outcome.findings.extend(findings)
    if len(own) < len(sections):
        return None
    found.losses[name] = own
    files = [
        _RunFile(name, number, section.model, file.name, file.sha256, file.height, file.content_id)
        for number, section in enumerate(own, start=1)
        for file in section.files
    ]
    return files, sum(file.dollars for section in own for file in section.files), digest(files)


def validate_inputs(loaded: Loaded, read: Read) -> Validated:
    labels, shipped = Labels(loaded.settings), shipped_suites()
    typed = {name: table.frame for name, table in read.tables.items()}
    files = [(name, file) for name, own in read.losses.items() for section in own for file in section.files]
    pieces = [piece for _, file in files for piece in file.pieces] + read.stored_pieces
    labelled = label_inputs(typed | places_of(pieces), labels)
    referenced, findings = cross_reference(labelled, loaded.settings, labels)
    for name in list(read.tables):
        table = read.tables.pop(name)
        findings += run_suite(shipped[name], with_comparisons(name, referenced[name], table.may_repeat), table.cells)
        for suite in (suite for suite in loaded.suites if suite.subject == name):
            findings += run_suite(suite, with_amounts(typed[name]) if name in SCHEDULES else typed[name], table.cells)
        if name == "events":
            headers = [cells.headers.get("loss", "") for cells in table.cells.files.values()]
            findings += restated_twice(headers, loaded.settings, table.cells.source)
    first_of_losses = len(findings)
    for name, sections in read.losses.items():
        for model in dict.fromkeys(section.model for section in sections):
            findings += check_model([section for section in sections if section.model == model], read.shelf)
        findings += run_own_suites([suite for suite in loaded.suites if suite.subject == name], sections, read.shelf)
    of_losses = findings[first_of_losses:]
    if len(labelled) < len(loaded.settings.inputs.given()):
        # These would only repeat that an input is missing.
        findings = [finding for finding in findings if finding.expectation not in _ACROSS_INPUTS]
    if loaded.previous:
        findings += _input_drift(shipped["input_drift"], input_drift(read.outcome.views["run_inputs"], loaded.previous))
    rows = [FileRows(name, file.content_id, [piece.rows for piece in file.pieces]) for name, file in files]
    return Validated(typed, labelled, labels, pieces, rows, read.shelf, Outcome(findings=findings), of_losses)


def _input_drift(suite: Suite, changes: pl.DataFrame) -> list[Finding]:
    return [
        replace(finding, moved=tuple(changes["input"].filter(fails(written, changes[written["kwargs"]["column"]]))))
        for written, finding in zip(suite.expectations, drift_findings(suite, changes), strict=False)
    ]


def drift_findings(suite: Suite, changes: pl.DataFrame) -> list[Finding]:
    return [replace(finding, input="drift") for finding in run_suite(suite, changes)] if changes.height else []
