"""Hazards that come as tables: a vendor's events with rates, or years that are used as they stand."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from catre.settings.names import INDUSTRY
from catre.transforms.data import Floats, Ints
from catre.transforms.hazard.events import Arrivals, Cell, Events, block_years
from catre.transforms.hazard.sampling import stream

_DAYS_IN_MONTH = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@dataclass(frozen=True)
class TableRows:
    """Losses by event, cell and owner. Owner 0 is the industry, whether or not it has rows."""

    cells: tuple[Cell, ...]
    owners: tuple[str, ...]
    first_row: Ints
    loss: Floats
    cell: Ints
    owner: Ints

    def tail_index(self, weights: Floats) -> float:
        return math.inf


@dataclass(frozen=True)
class EventTable(TableRows):
    rate: Floats
    """Of each event, a year."""
    exposure: Floats
    alpha: Floats
    beta: Floats
    """A row's loss is `exposure` × a beta variable, drawn apart from the event's other rows. NaN where it is fixed."""

    @property
    def block_years(self) -> int:
        return block_years(float((self.rate * np.diff(self.first_row)).sum()))

    @cached_property
    def _arrivals(self) -> Arrivals:
        return Arrivals.of(np.repeat(self.rate[:, None] / 4, 4, axis=1))

    def block(self, seed: int, number: int, years: int) -> Events:
        generator = stream(seed, number)
        year, time, event = self._arrivals.draw(generator, years)
        sizes = self.first_row[event + 1] - self.first_row[event]
        first_row = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)
        rows = np.repeat(self.first_row[event] - first_row[:-1], sizes) + np.arange(first_row[-1])
        loss, is_uncertain = self.loss[rows], ~np.isnan(self.alpha[rows])
        drawn = rows[is_uncertain]
        loss[is_uncertain] = self.exposure[drawn] * generator.beta(self.alpha[drawn], self.beta[drawn])
        return Events(years, year, time, first_row, loss, self.cell[rows], self.owner[rows])


@dataclass(frozen=True)
class PeriodTable(TableRows):
    years: int
    year: Ints
    time: Floats

    @property
    def block_years(self) -> int:
        return block_years(len(self.loss) / self.years)

    def block(self, seed: int, number: int, years: int) -> Events:
        first_year = number * self.block_years
        start, end = np.searchsorted(self.year, np.array([first_year, first_year + years], dtype=np.int32))
        rows = slice(self.first_row[start], self.first_row[end])
        return Events(
            years,
            self.year[start:end] - np.int32(first_year),
            self.time[start:end],
            self.first_row[start : end + 1] - self.first_row[start],
            self.loss[rows],
            self.cell[rows],
            self.owner[rows],
        )


def _floats(column: pl.Series) -> Floats:
    return np.array(column.cast(pl.Float64).fill_null(np.nan).to_numpy())


def _rows_of(table: pl.DataFrame) -> tuple[TableRows, pl.DataFrame]:
    """Takes rows sorted so that each `event`'s are together. Also gives each event's first row."""
    cells = table.select("peril", "region").unique().sort("peril", "region")
    owners = (INDUSTRY, *sorted(set(table["insurer"].unique()) - {INDUSTRY}))
    cell = table.join(cells.with_row_index("cell"), on=["peril", "region"], maintain_order="left")["cell"]
    owner = table["insurer"].replace_strict(owners, range(len(owners)), return_dtype=pl.Int32)
    starts = np.flatnonzero(table["event"].is_first_distinct().to_numpy())
    first_row = np.append(starts, table.height).astype(np.int32)
    codes = (np.array(codes.to_numpy(), dtype=np.int32) for codes in (cell, owner))
    rows = TableRows(tuple(map(Cell._make, cells.rows())), owners, first_row, _floats(table["loss"]), *codes)
    return rows, table[starts]


def event_table(table: pl.DataFrame) -> EventTable:
    table = table.with_columns(pl.col("peril", "region", "insurer").cast(pl.String), row=pl.int_range(pl.len()))
    table = table.with_columns(event=pl.col("row").min().over("event_id")).sort("event", "row")
    rows, events = _rows_of(table)
    exposure, sd = _floats(table["exposure"]), _floats(table["sd"])
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = rows.loss / exposure
        size = np.where(sd > 0, mean * (1 - mean) * (exposure / sd) ** 2 - 1, np.nan)
    return EventTable(
        **vars(rows), rate=_floats(events["rate"]), exposure=exposure, alpha=mean * size, beta=(1 - mean) * size
    )


def period_table(table: pl.DataFrame, years: int) -> PeriodTable:
    """Takes `row`, `year` from 0, `event_id`, `month`, `day`, `peril`, `region`, `insurer` and `loss`."""
    table = table.with_columns(pl.col("peril", "region", "insurer").cast(pl.String), row=pl.int_range(pl.len()))
    month, day = (table[name].cast(pl.Int64).fill_null(1).to_numpy() - 1 for name in ("month", "day"))
    # The same rule as a contract's start, so that an event on the day of inception is the contract's first.
    time = (month + np.minimum(day / _DAYS_IN_MONTH[month], 0.999)) / 12
    table = table.with_columns(time=time)
    # Oasis gives an event a row for each time that it occurs, and it may occur twice in a period.
    is_ord = "period_weight" in table.columns and table["period_weight"].is_not_null().all()
    occurrence = ["year", "event_id", *(["time"] if is_ord else [])]
    table = table.with_columns(pl.col("time").min().over(occurrence), event=pl.col("row").min().over(occurrence))
    rows, events = _rows_of(table.sort("year", "time", "event", "row"))
    return PeriodTable(
        **vars(rows), years=years, year=np.array(events["year"], dtype=np.int32), time=_floats(events["time"])
    )


def history_table(events: pl.DataFrame, year: pl.Expr, years: int) -> PeriodTable:
    """The adjusted catalogue as a period table, so that contracts can be replayed through it."""
    date = pl.col("date").dt
    dated = events.with_row_index("row").with_columns(year=year, month=date.month(), day=date.day())
    return period_table(dated.with_columns(event_id="row", insurer=pl.lit(INDUSTRY)), years)
