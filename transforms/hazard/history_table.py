"""The catalogue as one block of years, so that contracts can be replayed through it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from catre.settings.names import INDUSTRY
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.hazard.footprints import event_rows
from catre.transforms.hazard.loss_table import Cell, LossTable
from catre.transforms.tables.occurrences import time_of_year


@dataclass(frozen=True)
class HistoryTable:
    """A `LossSource`."""

    cells: tuple[Cell, ...]
    losses: LossTable

    cedants = (INDUSTRY,)


def history_table(catalogue: Catalogue, is_spread: bool = True) -> HistoryTable:
    """An occurrence for each past event. Without `is_spread`, each loss is wholly in its event's largest region."""
    events, rows, date = catalogue.events, event_rows(catalogue, is_spread), pl.col("date").dt
    struck = [Cell(*cell) for cell in rows["peril", "region"].rows()]
    position = {cell: at for at, cell in enumerate(sorted(set(struck)))}
    occurrence, cell = np.array(rows["event"], dtype=np.int32), np.array([position[each] for each in struck], np.int32)
    order, loss = np.argsort(occurrence, kind="stable"), np.array(rows["loss"], dtype=float)
    dates = events.select(year=date.year() - catalogue.first_year, time=time_of_year(date.month() - 1, date.day() - 1))
    year, time = np.array(dates["year"], dtype=np.int32), np.array(dates["time"], dtype=float)
    losses = LossTable(catalogue.years, year, time, occurrence[order], cell[order], loss[order])
    return HistoryTable(tuple(position), losses)
