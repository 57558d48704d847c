"""The catalogue as a period table, so that contracts can be replayed through it."""

import numpy as np
import polars as pl

from catre.settings.names import INDUSTRY
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.data import record_type
from catre.transforms.hazard.footprints import event_rows
from catre.transforms.hazard.loss_table import Cell, LossTable
from catre.transforms.hazard.period_table import PeriodBlock, PeriodLoss, PeriodTable
from catre.transforms.tables.occurrences import time_of_year


def history_table(catalogue: Catalogue, is_spread: bool = True) -> PeriodTable:
    """One block, with an occurrence for each event. Unless it `is_spread`, each is wholly in its largest region."""
    events, rows, date = catalogue.events, event_rows(catalogue, is_spread), pl.col("date").dt
    struck = [Cell(*cell) for cell in rows["peril", "region"].rows()]
    position = {cell: at for at, cell in enumerate(sorted(set(struck)))}
    losses = np.empty(rows.height, dtype=record_type(PeriodLoss))
    losses["loss"], losses["occurrence"] = rows["loss"].to_numpy(), rows["event"].to_numpy()
    losses["cell"] = [position[cell] for cell in struck]
    dates = events.select(year=date.year() - catalogue.first_year, time=time_of_year(date.month() - 1, date.day() - 1))
    year, time = np.array(dates["year"], dtype=np.int32), np.array(dates["time"], dtype=float)
    block = PeriodBlock(year, time, np.arange(events.height, dtype=np.int32), np.array([0, rows.height]), losses)
    return PeriodTable(tuple(position), (INDUSTRY,), catalogue.years, catalogue.years, {0: block}, events["event_id"])


def all_years(history: PeriodTable) -> LossTable:
    return next(history.loss_tables(0, 0, history.periods, history.owners))
