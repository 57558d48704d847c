"""A block of years of events: what every hazard gives the simulator."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from catre.transforms.data import Floats, Ints

_EVENTS_A_BLOCK = 65_536
_LARGEST_LOSS = 1e100
"""Keeps the squares of an infinite-mean Pareto's draws finite."""


class Cell(NamedTuple):
    peril: str
    region: str


class Events(NamedTuple):
    """Events in calendar order. Each has one or more rows: its losses by cell and owner."""

    years: int
    year: Ints
    time: Floats
    """The fraction of the year that has passed."""
    first_row: Ints
    """Event e has the rows from first_row[e] up to first_row[e + 1]."""
    loss: Floats
    cell: Ints
    owner: Ints


def one_row_each(years: int, year: Ints, time: Floats, loss: Floats, cell: Ints, cap: float = math.inf) -> Events:
    np.minimum(loss, min(cap, _LARGEST_LOSS), out=loss)
    return Events(years, year, time, np.arange(len(year) + 1, dtype=np.int32), loss, cell, np.zeros_like(cell))


def block_years(events_a_year: float) -> int:
    """Blocks are sized by the hazard alone, so that nothing else can change which numbers a year draws."""
    return int(np.clip(2 ** math.floor(math.log2(_EVENTS_A_BLOCK / max(events_a_year, 1))), 32, 8192))


def stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


class Arrivals(NamedTuple):
    """Independent Poisson sources, each with a rate for each quarter, laid out for drawing."""

    quarter_ends: Floats
    """Expected events up to the start of the year and the end of each quarter."""
    cumulative: Floats
    """By quarter, the chance that an event is from this source or an earlier one."""
    guide: Ints
    """By quarter, where to start looking in `cumulative` for each of as many equal slices of (0, 1)."""

    @classmethod
    def of(cls, rates: Floats) -> "Arrivals":
        """`rates` has a row per source and a column per quarter."""
        running = np.cumsum(np.ascontiguousarray(rates.T), axis=1)
        cumulative = np.divide(running, running[:, -1:], out=np.ones_like(running), where=running[:, -1:] > 0)
        slices = np.arange(4 * len(rates)) / (4 * len(rates))
        guide = np.array([np.searchsorted(row, slices, side="right") for row in cumulative], dtype=np.int32)
        return cls(np.concatenate([[0], np.cumsum(running[:, -1])]), cumulative, guide)

    def draw(self, generator: np.random.Generator, years: int) -> tuple[Ints, Floats, Ints]:
        """Each event's year, time and source."""
        gaps = generator.standard_exponential(generator.poisson(self.quarter_ends[-1] * years) + 1)
        picks = generator.random(len(gaps) - 1 if self.cumulative.shape[1] > 1 else 0)
        return _place(gaps, picks, years, *self)


@njit(cache=True, nogil=True, error_model="numpy")
def _place(
    gaps: Floats, picks: Floats, years: int, quarter_ends: Floats, cumulative: Floats, guide: Ints
) -> tuple[Ints, Floats, Ints]:
    """Running sums of exponential gaps, scaled to the block, are sorted uniform times: no sort is needed."""
    count = len(gaps) - 1
    year, time, source = np.empty(count, np.int32), np.empty(count), np.zeros(count, np.int32)
    clock = 0.0
    for event in range(count):
        clock += gaps[event]
        time[event] = clock
    scale = years * (1 - 1e-15) / (clock + gaps[count])
    rate = quarter_ends[4]
    first, second, third = quarter_ends[1] / rate, quarter_ends[2] / rate, quarter_ends[3] / rate
    for event in range(count):
        position = time[event] * scale
        year[event] = np.int32(position)
        part = position - year[event]
        start = third if part >= third else second if part >= second else first if part >= first else 0.0
        end = first if part < first else second if part < second else third if part < third else 1.0
        quarter = np.float64(part >= first) + np.float64(part >= second) + np.float64(part >= third)
        time[event] = (quarter + (part - start) / (end - start) * (1 - 1e-15)) / 4
    for event in range(len(picks)):
        season = int(time[event] * 4)
        found = guide[season, int(picks[event] * guide.shape[1])]
        while cumulative[season, found] <= picks[event]:
            found += 1
        source[event] = found
    return year, time, source
