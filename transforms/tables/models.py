"""The book's models, each made from the pieces of its sections."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from catre.errors import Finding, Refusal
from catre.settings import Settings
from catre.transforms.adjust.labels import Labels
from catre.transforms.data import Frames
from catre.transforms.tables.calendar import Calendar, calendar_of
from catre.transforms.tables.cedant_tables import LabelledPiece, Placing, cedant_tables, require_one_curve_a_cell
from catre.transforms.tables.event_ids import KnownIds
from catre.transforms.tables.misfits import ids_of_two_events, other_numberings, short_tables, sole_cedants
from catre.transforms.tables.occurrences import Numbering, occurrence_keys
from catre.transforms.tables.packing import Memory, digest, findings_from, remembered
from catre.transforms.tables.survey import Struck, survey_events, survey_periods
from catre.transforms.tables.vendor_model import VendorModel

SURVEYS = "survey"
"""The kind of entry under which a `Memory` keeps surveys."""


@dataclass(frozen=True)
class Surveyed:
    """A model, with what a submission to it is set against."""

    model: VendorModel
    pieces: Sequence[LabelledPiece]
    survey: Frames
    """`ids` has each event's `event_id`, `perils`, `sole_cedant` and any `rate`, by id. See also `survey_periods`."""
    calendar: Calendar | None = None


def vendor_models(
    pieces: Sequence[LabelledPiece], settings: Settings, labels: Labels, memory: Memory | None, findings: list[Finding]
) -> list[Surveyed]:
    """Sorted by name."""
    by_model: dict[str, list[LabelledPiece]] = {}
    for each in pieces:
        by_model.setdefault(each.options.model or each.piece.kind, []).append(each)
    models = []
    for name, own in sorted(by_model.items()):
        with naming_the_model(name, findings) as own_findings:
            models.append(_model(name, own, settings, labels, memory, own_findings))
    return models


@contextmanager
def naming_the_model(name: str, findings: list[Finding]) -> Iterator[list[Finding]]:
    """What is found in the block says which model it is about, where the input's name does not."""

    def named(finding: Finding) -> Finding:
        return finding if name == finding.input else replace(finding, message=f"Model {name}: {finding.message}")

    own: list[Finding] = []
    try:
        yield own
    except Refusal as refusal:
        raise Refusal(map(named, refusal.findings)) from None
    findings += map(named, own)


def _model(
    name: str,
    labelled: Sequence[LabelledPiece],
    settings: Settings,
    labels: Labels,
    memory: Memory | None,
    findings: list[Finding],
) -> Surveyed:
    pieces, calendar = [each.piece for each in labelled], None
    if (kind := pieces[0].kind) == "loss_curves":
        return Surveyed(curve_model(name, labelled, settings, labels), labelled, {})
    if kind == "period_losses":
        calendar = calendar_of(pieces, [each.options for each in labelled], findings)
    # A file's content id stands for the numbers of its rows, which an outline's key leaves out.
    parts = [
        (
            each.piece.section,
            each.piece.file,
            each.piece.content_id,
            each.cedant,
            each.cells,
            each.options.correlated_share,
        )
        for each in labelled
    ]
    key = digest(parts, [piece.outline.key for piece in pieces], settings.perils, calendar and vars(calendar))
    survey, found = remembered(memory, SURVEYS, key, partial(_survey, labelled, settings, labels, calendar))
    findings += findings_from(found)
    is_dated = any(piece.outline.is_dated for piece in pieces)
    return Surveyed(model_of(name, labelled, survey, calendar, is_dated, settings, labels), labelled, survey, calendar)


def curve_model(name: str, pieces: Sequence[LabelledPiece], settings: Settings, labels: Labels) -> VendorModel:
    require_one_curve_a_cell(pieces, labels)
    events = pl.DataFrame(schema={"event_id": pl.String, "perils": pl.Enum([])})
    return VendorModel(name, "loss_curves", cedant_tables(pieces, settings, labels, lambda rows: rows), events)


def _survey(
    labelled: Sequence[LabelledPiece], settings: Settings, labels: Labels, calendar: Calendar | None
) -> tuple[Frames, list[Finding]]:
    pieces, cedants = [each.piece for each in labelled], [each.cedant for each in labelled]
    struck, kind = Struck(labels), pieces[0].kind
    findings: list[Finding] = []
    if calendar:
        survey = survey_periods(pieces, calendar, struck, findings)
        ids = pl.DataFrame([struck.ids.names(), struck.perils()])
        findings += short_tables(pieces, cedants, calendar)
    else:
        survey, ids = {}, survey_events(pieces, settings.inputs.sections(kind), struck, findings)
    cells: dict[str, set[tuple[str, str]]] = {}
    for each in labelled:
        cells.setdefault(each.cedant, set()).update(each.cells)
    sole = sole_cedants(cedants, struck)
    findings += ids_of_two_events(pieces, cedants, struck) + other_numberings(kind, cedants, struck, sole, cells)
    return survey | {"ids": ids.with_columns(sole).sort("event_id")}, findings


def model_of(
    name: str,
    pieces: Sequence[LabelledPiece],
    survey: Frames,
    calendar: Calendar | None,
    is_dated: bool,
    settings: Settings,
    labels: Labels,
) -> VendorModel:
    """With the events of the survey, and the tables of these pieces."""
    ids, known = survey["ids"]["event_id"], KnownIds(survey["ids"]["event_id"])
    if calendar is None:
        tables = cedant_tables(
            pieces, settings, labels, lambda rows: rows.with_columns(event=known.positions(rows["event_id"]))
        )
        return VendorModel(name, "event_losses", tables, survey["ids"]["event_id", "rate", "perils"])
    tables = cedant_tables(
        pieces, settings, labels, _placing(survey["keys"], known, calendar), bool(calendar.sample_ids)
    )
    events = survey["events"]
    events = events.select(ids.cast(pl.Enum(ids)).gather(events["event"]), "perils", "year", "time")
    return VendorModel(name, "period_losses", tables, events, calendar.years, calendar.samples, is_dated)


def _placing(keys: pl.DataFrame, known: KnownIds, calendar: Calendar) -> Placing:
    """The keys are numbered when a table is first read, which a run with nothing to simulate never does."""
    made: list[Numbering] = []
    turn, occurrence = threading.Lock(), keys["occurrence"].to_numpy()

    def placed(rows: pl.DataFrame) -> pl.DataFrame:
        with turn:
            made[:] = made or [Numbering.of(keys["key"].to_numpy(writable=True))]
        rows = calendar.in_samples(rows)
        numbers = made[0].numbers(occurrence_keys(rows, calendar.year, known.positions(rows["event_id"])))
        return rows.with_columns(occurrence=occurrence.take(numbers))

    return placed
