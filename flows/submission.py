"""A cedant's own loss tables, given with a quote: read and validated as the book's are, and never stored."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from catre.errors import Finding, Refusal, guess, refuse_if_critical, some
from catre.expectations.loss_table_comparisons import rate_comparisons
from catre.expectations.parts import check_part
from catre.expectations.suites import Suite, shipped_suites
from catre.flows.candidates import run_own_suites
from catre.flows.in_memory import as_paths, frame_source
from catre.flows.loss_checks import check_model
from catre.flows.loss_files import NOT_FOR_READING, LossSection, every_row, read_section
from catre.settings import Settings
from catre.settings.inputs import Input
from catre.settings.names import hint, name_key
from catre.transforms.adjust.known import Known
from catre.transforms.adjust.labels import label_table
from catre.transforms.adjust.step import Adjusted
from catre.transforms.tables.cedant_tables import labelled_pieces
from catre.transforms.tables.models import Surveyed, naming_the_model
from catre.transforms.tables.pieces import places_of
from catre.transforms.tables.submitted import others_events, submitted_model
from catre.transforms.tables.vendor_model import VendorModel
from catre.warehouse.cache import Cache, Shelf
from catre.warehouse.reading.grids.formats import is_text, is_workbook
from catre.warehouse.reading.layouts.unread import IS_IN_THE_FILE
from catre.warehouse.reading.raw.source import fetch
from catre.warehouse.reading.typed.cells import THE_BOOK, InputCells
from catre.warehouse.reading.typed.currencies import Exchange


def submitted(
    losses: object, insurer: str, settings: Settings, adjusted: Adjusted, suites: Sequence[Suite]
) -> tuple[list[VendorModel], list[Finding]]:
    """`losses` is a path or a frame, or a dict of them by model. Each model has no other cedant's table."""
    models, cedant = [], adjusted.labels.insurer(insurer)
    findings: list[Finding] = []
    for book, given in _by_model(losses, adjusted.surveyed):
        section = _validated(book, given, cedant, settings, suites, findings)
        pieces = [piece for file in section.files for piece in file.pieces]
        places = label_table(places_of(pieces)[section.kind].with_columns(insurer=pl.lit(cedant)), adjusted.labels)
        with naming_the_model(book.model.name, findings) as own_findings:
            own = labelled_pieces(pieces, places, settings, adjusted.prices, own_findings)
            models.append(submitted_model(book, own, settings, adjusted.labels, own_findings))
    return models, findings


def known_with(known: Known, models: Sequence[VendorModel]) -> Known:
    """The insurers, perils and regions that a candidate may name, with those of the submitted models."""
    cells = [cell for model in models for table in model.tables.values() for cell in table.cells]
    return replace(
        known,
        cedants={*known.cedants, *(cedant for model in models for cedant in model.tables)},
        perils={*known.perils, *(peril for peril, _ in cells)},
        regions={*known.regions, *(region for _, region in cells)},
    )


def _by_model(losses: object, book: Sequence[Surveyed]) -> list[tuple[Surveyed, object]]:
    names = [each.model.name for each in book]
    if not book:
        raise Refusal("--losses needs a book whose losses come from loss tables or curves, and this has none.", "quote")
    if not isinstance(losses, Mapping):
        if len(book) > 1:
            message = f"the book has several models ({some(names)}). Name the table's, as in --losses {names[0]}=FILE."
            raise Refusal(message, "quote")
        return [(book[0], losses)]
    by_key = {name_key(str(name)): given for name, given in losses.items()}
    if unknown := [str(name) for name in losses if name_key(str(name)) not in map(name_key, names)]:
        raise Refusal(
            f'--losses names "{unknown[0]}", which is not a model of the book.{hint(unknown[0], names)}', "quote"
        )
    if len(by_key) < len(losses) or not losses:
        raise Refusal(f"--losses needs one table for each model that it names. The book has {some(names)}.", "quote")
    return [(each, by_key[key]) for each in book if (key := name_key(each.model.name)) in by_key]


def _validated(
    book: Surveyed, given: object, cedant: str, settings: Settings, suites: Sequence[Suite], findings: list[Finding]
) -> LossSection:
    kind, shelf = book.model.kind, Shelf(Cache(None))
    section, found = _read(book, given, Exchange.of(settings), shelf)
    findings += [finding for finding in found if finding.expectation != IS_IN_THE_FILE]
    named = {name_key(piece.outline.cedant): piece.outline for file in section.files for piece in file.pieces}
    if len(named) > 1:
        names = some(outline.cedant for outline in named.values())
        raise Refusal(f"a submission is one insurer's own table, and this has several: {names}.", section.source)
    if (written := next(iter(named.values())).places[0][0]) and name_key(written) != name_key(cedant):
        message = f"Its rows are for {written}, and were taken as those of {cedant}."
        findings.append(replace(guess(kind, "insurer", message), source=section.source))
    findings += check_model([section], shelf, is_quick=True)
    refuse_if_critical(findings)
    rows = every_row([section]).with_columns(insurer=pl.lit(cedant))
    cells = InputCells(section.source, {file.name: file.cells for file in section.files})
    if kind == "event_losses":
        findings += _rates_against_the_book(rows, others_events(book, cedant), cells)
    findings += run_own_suites(suites, kind, rows, cells)
    refuse_if_critical(findings)
    return section


def _read(book: Surveyed, given: object, exchange: Exchange, shelf: Shelf) -> tuple[LossSection, list[Finding]]:
    """Reads a submission with the settings of the model's first section, less any constant for `insurer`."""
    first, path = book.pieces[0], as_paths(given)
    kind, written = first.piece.kind, first.options.model_dump(exclude=NOT_FOR_READING, exclude_unset=True)
    written["path"] = path or "losses"
    written["constants"] = {name: value for name, value in first.options.constants.items() if name != "insurer"}
    sources = fetch(kind, Input.model_validate(written), Path.cwd()) if path else frame_source("losses", given)
    # The book's files may be workbooks and the submission text, or the other way round.
    for setting, suits in (("sheet", is_workbook), ("encoding", is_text)):
        if setting in written and not (path and any(suits(source.content) for source in sources.files)):
            del written[setting]
    try:
        return read_section(kind, first.piece.section, sources, Input.model_validate(written), exchange, shelf)
    except Refusal:
        # The book's files need a column to say whose each row is, which a submission does not.
        if not written.get("columns", {}).pop("insurer", None):
            raise
    return read_section(kind, first.piece.section, sources, Input.model_validate(written), exchange, shelf)


def _rates_against_the_book(rows: pl.DataFrame, events: pl.DataFrame, cells: InputCells) -> list[Finding]:
    books = events.select("event_id", "rate", row=pl.lit(0, pl.UInt32), file=pl.lit(THE_BOOK))
    both = pl.concat([books, rows.select("event_id", "rate", "row", pl.col("file").cast(pl.String))])
    return check_part(shipped_suites()["event_losses"], rate_comparisons(both), cells).failures
