"""The handover between the two flows: a load as an ingest stores it, and as pricing reads it back."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from catre.checksum import code_sha256
from catre.errors import Refusal, some
from catre.flows.intake import Loaded, Read, Validated
from catre.flows.record import Run
from catre.flows.stored_run import stored_pieces
from catre.settings.inputs import MODEL_INPUTS
from catre.transforms.data import Outcome
from catre.transforms.tables.packing import digest, findings_from, packed, unpacked
from catre.warehouse.cache import Cache, Shelf
from catre.warehouse.connection import Connection, frame_of
from catre.warehouse.later_reading import StoredPieces
from catre.warehouse.loads import Load, LoadMark
from catre.warehouse.reading.table import Table
from catre.warehouse.reading.typed.cells import Cells, InputCells
from catre.warehouse.stored_files import stored_files
from catre.warehouse.stored_inputs import stored_input
from catre.warehouse.versions import flattened

_NOT_FOR_READING = re.compile(r"inputs\.[^.]+\.(timeout|max_age|headers)\b")


def reading_settings(loaded: Loaded) -> dict[str, str]:
    """All that a load rests on besides its sources, by name. That includes the user's suites for loss tables."""
    written = json.loads(loaded.written_settings)
    settings = {
        "inputs": written["inputs"],
        "exchange_rates": loaded.settings.exchange_rates,
        "model": {"currency": loaded.settings.model.currency},
    }
    named = {name: value for name, value in flattened(settings) if not _NOT_FOR_READING.match(name)}
    suites = {suite.origin: digest(suite.expectations) for suite in loaded.suites if suite.subject in MODEL_INPUTS}
    return named | suites | {"catre itself": code_sha256()}


def mark_of(loaded: Loaded, is_accepted: bool = True) -> LoadMark:
    return LoadMark(digest(reading_settings(loaded), loaded.checksums), loaded.fingerprint, is_accepted)


def layouts_of(read: Read) -> dict[str, Any]:
    """Each table's source, headers and `may_repeat`, to validate it again later. Validating empties `read.tables`."""
    return {
        name: (table.cells.source, {file: each.headers for file, each in table.cells.files.items()}, table.may_repeat)
        for name, table in read.tables.items()
    }


def load_of(run: Run, loaded: Loaded, read: Read, layouts: dict[str, Any], validated: Validated) -> Load:
    """The load to store. It is marked as refused until it has passed the gate."""
    warned_of = {each.expectation for each in read.outcome.findings + validated.outcome.findings if each.is_warning}
    always = loaded.settings.quality.accept if loaded.settings.quality else []
    facts = {
        "settings": reading_settings(loaded),
        "checksums": loaded.checksums,
        "layouts": layouts,
        "outlines": [piece.outline for piece in validated.pieces],
        "findings": read.outcome.findings + validated.loss_findings,
        "accepted": sorted(warned_of.intersection(run.accepted).difference(always)),
    }
    return Load(mark_of(loaded, False), read.outcome.views, validated.typed, validated.files, packed({}, facts))


def as_accepted(load: Load) -> Load:
    return replace(load, mark=replace(load.mark, is_accepted=True))


def facts_for(loaded: Loaded, stored: bytes) -> dict[str, Any]:
    """Unpacks a stored load's facts. Refuses a load that today's settings would have read in another way."""
    facts: dict[str, Any] = unpacked(stored)[1]
    then, now = facts["settings"], reading_settings(loaded)
    if changed := [name for name in then | now if then.get(name) != now.get(name)]:
        raise Refusal(
            f"the last accepted load was read with other settings: {some(changed)} changed since. "
            "Run `catre ingest` again, or leave out --no-ingest."
        )
    return facts


def read_load(loaded: Loaded, workspace: Path, connection: Connection, facts: dict[str, Any]) -> Read:
    """The load that the connection shows, in the form that `read` gives.

    The files' text is not stored, so a fault found now quotes the typed value and not the cell as it was written.
    """
    tables = {}
    for name, (source, files, may_repeat) in facts["layouts"].items():
        cells = {file: Cells(name, file, pl.DataFrame(), headers) for file, headers in files.items()}
        frame = stored_input(connection, name).with_columns(pl.col("file").cast(pl.Enum(list(files))))
        tables[name] = Table(frame, InputCells(source, cells), [], may_repeat)
    # Not the run's cache, which would then prune the rows of every cedant that did not need paying again.
    pieces = stored_pieces(
        stored_files(connection), StoredPieces(workspace, connection), Cache(None), facts["outlines"]
    )
    views = {name: frame_of(connection, f"from {name}") for name in ("run_inputs", "run_files")}
    return Read(tables, {}, Shelf(loaded.cache), Outcome(views, findings_from(facts["findings"])), pieces)
