"""A cedant's table that is not in the book, set beside a model that is."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from catre.errors import Finding, Refusal, count, warning
from catre.settings import Settings
from catre.settings.names import INDUSTRY
from catre.transforms.adjust.labels import Labels
from catre.transforms.tables.calendar import Calendar, period_count
from catre.transforms.tables.cedant_tables import LabelledPiece
from catre.transforms.tables.misfits import OWN_MODEL, ids_of_two_events, other_numberings, short_tables, sole_cedants
from catre.transforms.tables.models import Surveyed, curve_model, model_of
from catre.transforms.tables.occurrences import parts_of
from catre.transforms.tables.pieces import Outline, Piece, held
from catre.transforms.tables.survey import Struck, survey_events, survey_periods
from catre.transforms.tables.vendor_model import VendorModel

_THE_BOOK = ""
"""The name under which the book's other cedants stand as one."""


def others_events(book: Surveyed, cedant: str) -> pl.DataFrame:
    """The model's `ids`, less those that only the cedant's table in the book has. A submission takes its place."""
    return book.survey["ids"].filter(pl.col("sole_cedant").ne_missing(cedant))


def submitted_model(
    book: Surveyed, own: Sequence[LabelledPiece], settings: Settings, labels: Labels, findings: list[Finding]
) -> VendorModel:
    """With the submission's table, the industry's for any trigger, and the events of the book and the submission."""
    name, kind, cedant, calendar = book.model.name, book.model.kind, own[0].cedant, book.calendar
    if kind == "loss_curves":
        return curve_model(name, own, settings, labels)
    submission, struck = [each.piece for each in own], Struck(labels)
    pieces = [_standing_for(book, others_events(book, cedant)), *submission]
    cedants = [_THE_BOOK, *(cedant for _ in own)]
    is_dated = any(piece.outline.is_dated for piece in submission)
    if calendar:
        _require_the_books_years(book, own, calendar, findings)
        findings += short_tables(submission, cedants[1:], calendar)
        for piece in pieces:
            struck.add(piece.rows())
        timeline, recurring = Struck(labels), list[Finding]()
        survey = survey_periods([_timeline(book, calendar), *submission], calendar, timeline, recurring)
        survey["ids"] = timeline.ids.names().sort().to_frame()
        # Only the submission's own recurrences are warned of. The book's are in its run's findings.
        survey_periods(submission, calendar, Struck(labels), findings)
        if is_dated != book.model.is_dated:
            dated, undated = ("submission", "book") if is_dated else ("book", "submission")
            message = f"The {dated}'s events have dates, so the {undated}'s, which have none, were placed on 1 January."
            findings.append(warning(kind, "events_are_all_dated", message))
    else:
        survey = {"ids": survey_events(pieces, settings.inputs.sections(kind), struck, findings).sort("event_id")}
    cells = {other: table.cells for other, table in book.model.tables.items()}
    cells[cedant] = tuple(cell for each in own for cell in each.cells)
    findings += ids_of_two_events(pieces, cedants, struck)
    findings += other_numberings(kind, cedants, struck, sole_cedants(cedants, struck), cells)
    industry = [each for each in book.pieces if each.cedant == INDUSTRY != cedant]
    return model_of(name, [*own, *industry], survey, calendar, is_dated or book.model.is_dated, settings, labels)


def _standing_for(book: Surveyed, events: pl.DataFrame, is_ord: bool = False) -> Piece:
    """A piece with a row for each peril of each of these events."""
    rows = (
        events.with_columns(peril=pl.col("perils").cast(pl.String).str.split("\t"))
        .explode("peril")
        .drop_nulls("event_id")
    )
    first = book.pieces[0].piece
    outline = Outline("", rows.height, [], is_ord=is_ord)
    return replace(first, file=_THE_BOOK, outline=outline, rows=held(rows.with_row_index("row")))


def _timeline(book: Surveyed, calendar: Calendar) -> Piece:
    """The book's occurrences, in the order that its files first have them."""
    keys, year = book.survey["keys"], pl.col("year")
    parts, ids = parts_of(keys["key"].to_numpy()), book.survey["ids"]["event_id"]
    rows = parts.with_columns(
        ids.cast(pl.Enum(ids)).gather(parts["event"]),
        book.survey["events"]["perils"].gather(keys["occurrence"]),
        period=year // calendar.samples + calendar.first_period,
        sample_id=pl.lit(pl.Series(calendar.sample_ids or [1])).gather(year % calendar.samples),
    )
    return _standing_for(book, rows, all(each.piece.outline.is_ord for each in book.pieces))


def _require_the_books_years(
    book: Surveyed, own: Sequence[LabelledPiece], calendar: Calendar, findings: list[Finding]
) -> None:
    outlines = [each.piece.outline for each in own]
    first, last = min(each.first_period for each in outlines), max(each.last_period for each in outlines)
    ids = {sample for each in outlines for sample in each.sample_ids}
    books_ids = {sample for each in book.pieces for sample in each.piece.outline.sample_ids}
    weight, books_weight = (
        next((each.piece.outline.weight for each in pieces if each.piece.outline.weight is not None), None)
        for pieces in (own, book.pieces)
    )
    end = calendar.first_period + calendar.periods
    if first < calendar.first_period or last >= end:
        fault = (
            f"its periods run from {first:,} to {last:,}, and the book's from {calendar.first_period:,} to {end - 1:,}"
        )
    elif None not in (weight, books_weight) and weight != books_weight:
        fault = f"its periods weigh {weight:g}, and the book's {books_weight:g}"
    elif bool(ids) != bool(books_ids):
        fault = "it has sample ids, and the book has none" if ids else "the book has sample ids, and it has none"
    elif unknown := {sample for sample in ids - books_ids if sample > 0 or not calendar.sample_ids}:
        fault = f"it has {count(len(unknown), 'sample id')} that the book lacks, such as {min(unknown)}"
    else:
        if books_weight is None:
            period_count(weight, first, last, own[0].options, findings)
        return
    raise Refusal(f"the submission is not of the book's years: {fault}. {OWN_MODEL}.", "period_losses")
