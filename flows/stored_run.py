"""A published run's inputs, read back from the warehouse and adjusted as the run adjusted them."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast

import polars as pl

from catre.settings import Settings
from catre.settings.inputs import MODEL_INPUTS
from catre.transforms.adjust.known import Known
from catre.transforms.adjust.labels import Labels, label_inputs
from catre.transforms.adjust.step import Adjusted, adjust
from catre.transforms.tables.models import SURVEYS
from catre.transforms.tables.packing import digest, packed, remembered, unpacked
from catre.transforms.tables.pieces import Outline, Piece, outline_of, pieces_of, places_of, rows_entry
from catre.transforms.tables.vendor_model import Kind
from catre.units import in_currency
from catre.warehouse.cache import Cache, Shelf
from catre.warehouse.connection import Connection
from catre.warehouse.later_reading import StoredPieces
from catre.warehouse.reading.typed.compact import with_every_column
from catre.warehouse.stored_files import stored_files
from catre.warehouse.stored_inputs import stored_input

_OUTLINES = "outlines"


def for_quotes(pieces: Sequence[Piece], shelf: Shelf) -> dict[tuple[str, str], Callable[[], bytes | None]]:
    """What a run publishes so that `stored_run` reads no loss table's rows, by kind and key."""
    if not pieces:
        return {}
    outlines = partial(packed, {}, [piece.outline for piece in pieces])
    surveys = {(SURVEYS, key): partial(shelf.get, SURVEYS, key) for key in shelf.keys(SURVEYS)}
    return {(_OUTLINES, digest([piece.content_id for piece in pieces])): outlines, **surveys}


def stored_run(workspace: Path, connection: Connection, settings: Settings) -> tuple[Known, Adjusted]:
    """The inputs of the run that the connection shows. Its loss tables can be read after the connection closes."""
    names, memory = settings.inputs.given(), None
    inputs = {name: stored_input(connection, name) for name in names if name not in MODEL_INPUTS}
    if files := stored_files(connection):
        pieces = stored_pieces(files, memory := StoredPieces(workspace, connection), Cache(workspace))
    else:
        whole = (cast(Kind, name) for name in names if name in MODEL_INPUTS)
        pieces = [piece for kind in whole for piece in pieces_of(kind, stored_input(connection, kind))]
    labels = Labels(settings)
    labelled = label_inputs(inputs | places_of(pieces), labels)
    known = Known.of(labelled, settings, labels)
    with in_currency(settings.model.currency):
        return known, adjust(labelled, settings, labels, list(known.years_filed or []), pieces, memory)


def stored_pieces(
    files: Sequence[tuple[str, int, str, str, int]],
    stored: StoredPieces,
    cache: Cache,
    outlines: Sequence[dict[str, Any]] = (),
) -> list[Piece]:
    """Their rows come from the cache while it has them, which is ten times quicker than opening the warehouse."""

    def rows(kind: str, file: str, content_id: str, number: int, *columns: str) -> pl.DataFrame:
        cached = cache.get(*rows_entry(content_id, number))
        found = unpacked(cached)[0]["rows"] if cached else stored.rows(content_id, number)
        return with_every_column(kind, found, file)

    listed = [
        (cast(Kind, kind), section - 1, file, content_id, partial(rows, kind, file, content_id, number))
        for kind, section, file, content_id, count in files
        for number in range(count)
    ]
    key = digest([content_id for *_, content_id, _ in listed])
    if not outlines:
        _, outlines = remembered(
            stored, _OUTLINES, key, lambda: ({}, [outline_of(kind, read()) for kind, *_, read in listed])
        )
    return [
        Piece(kind, section, file, content_id, Outline(**outline), read)
        for (kind, section, file, content_id, read), outline in zip(listed, outlines, strict=True)
    ]
