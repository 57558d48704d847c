"""A block of years of events: what every hazard gives the simulator."""

import math
from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import compiled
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
        return _arrive(generator, generator.poisson(self.quarter_ends[-1] * years), years, *self)


@compiled
def _arrive(
    generator: np.random.Generator, count: int, years: int, quarter_ends: Floats, cumulative: Floats, guide: Ints
) -> tuple[Ints, Floats, Ints]:
    """Running sums of exponential gaps, scaled to the block, are sorted uniform times: no sort is needed."""
    year, time, source = np.empty(count, np.int32), np.empty(count), np.zeros(count, np.int32)
    clock = 0.0
    for event in range(count):
        clock += generator.standard_exponential()
        time[event] = clock
    scale = years * (1 - 1e-15) / (clock + generator.standard_exponential())
    starts = quarter_ends / quarter_ends[4]
    spring, summer, autumn = starts[1], starts[2], starts[3]
    # How fast the calendar runs in each quarter, against the count of events. No event falls in an empty one.
    pace = (1 - 1e-14) / 4 / (starts[1:] - starts[:4])
    winter_pace, spring_pace, summer_pace, autumn_pace = pace[0], pace[1], pace[2], pace[3]
    for event in range(count):
        position = time[event] * scale
        year[event] = np.int32(position)
        part = position - np.floor(position)
        # Each quarter's answer is worked out and one is picked, which the vector units do faster than a lookup.
        moment = part * winter_pace
        moment = 0.25 + (part - spring) * spring_pace if part >= spring else moment
        moment = 0.5 + (part - summer) * summer_pace if part >= summer else moment
        time[event] = 0.75 + (part - autumn) * autumn_pace if part >= autumn else moment
    for event in range(count if cumulative.shape[1] > 1 else 0):
        season, pick = int(time[event] * 4), generator.random()
        found = guide[season, int(pick * guide.shape[1])]
        while cumulative[season, found] <= pick:
            found += 1
        source[event] = found
    return year, time, source


@compiled
def standard_normals(generator: np.random.Generator, count: int) -> Floats:
    """The numbers that NumPy would draw, in two thirds of the time."""
    scores = np.empty(count)
    for at in range(count):
        scores[at] = generator.standard_normal()
    return scores


@compiled
def exponentiate(logs: Floats) -> Floats:
    """exp, in place and to two units in the last place. Unlike NumPy's, it uses the vector units of any processor."""
    for at in range(len(logs)):
        power = min(max(logs[at], -700.0), 700.0)
        # Adding 1.5 · 2^52 rounds to a whole number, and leaves that number in the float's last bits.
        shifted = np.float64(power * 1.4426950408889634 + 6755399441055744.0)
        twos = shifted - 6755399441055744.0
        rest = power - twos * 0.6931471803691238 - twos * 1.9082149292705877e-10
        square = rest * rest
        even = (
            (((square * (1 / 479001600) + 1 / 3628800) * square + 1 / 40320) * square + 1 / 720) * square + 1 / 24
        ) * square
        odd = (
            (((square * (1 / 6227020800) + 1 / 39916800) * square + 1 / 362880) * square + 1 / 5040) * square + 1 / 120
        ) * square
        series = 1 + (rest + square * (even + 1 / 2 + rest * (odd + 1 / 6)))
        logs[at] = series * np.int64((shifted.view(np.int64) + 1023) << 52).view(np.float64)
    return logs
