"""A published run's inputs, read back from the warehouse and adjusted as the run adjusted them."""

from pathlib import Path
from typing import cast

import polars as pl

from catre.settings import Settings
from catre.settings.inputs import MODEL_INPUTS
from catre.transforms.adjust.known import Known
from catre.transforms.adjust.labels import Labels, label_inputs
from catre.transforms.adjust.step import Adjusted, adjust
from catre.transforms.tables.pieces import Piece, pieces_of, places_of
from catre.transforms.tables.vendor_model import Kind
from catre.units import in_currency
from catre.warehouse.connection import Connection
from catre.warehouse.stored_inputs import stored_input


def stored_run(workspace: Path, connection: Connection, settings: Settings) -> tuple[Known, Adjusted]:
    """Of the run that the connection shows. The models' tables can be read after it is closed."""
    inputs = {name: stored_input(connection, name) for name in settings.inputs.given()}
    pieces: list[Piece] = []
    for name in MODEL_INPUTS:
        for at, options in enumerate(settings.inputs.sections(name)):
            rows = inputs[name].filter(pl.col("section") == at) if "section" in inputs[name].columns else inputs[name]
            pieces += pieces_of(cast(Kind, name), at, rows, options)
    labels = Labels(settings)
    labelled = label_inputs(inputs | places_of(pieces), labels)
    known = Known.of(labelled, settings, labels)
    with in_currency(settings.model.currency):
        return known, adjust(labelled, settings, labels, list(known.years_filed or []), pieces)
