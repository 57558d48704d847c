"""When events strike: Poisson arrivals from many sources, with a rate for each quarter."""

from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Ints
from catre.transforms.draws.sampling import exponentials, uniforms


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

    def draw(self, generator: np.random.Generator, years: int, factor: float = 1.0) -> tuple[Ints, Floats, Ints]:
        """Each event's year, time and source, with every rate multiplied by `factor`."""
        a_year = self.quarter_ends[-1]
        count = int(generator.poisson(a_year * years * factor))
        year, time = _times(exponentials(generator, count + 1), years, self.quarter_ends / (a_year or 1))
        if self.cumulative.shape[1] == 1:
            return year, time, np.zeros(count, np.int32)
        return year, time, _sources(time, uniforms(generator, count), self.cumulative, self.guide)


@compiled
def _times(gaps: Floats, years: int, starts: Floats) -> tuple[Ints, Floats]:
    """Running sums of exponential gaps, scaled to the block, are sorted uniform times: no sort is needed.

    `starts` has the share of a year's events that come before each quarter.
    """
    count = len(gaps) - 1
    year, time = np.empty(count, np.int32), gaps[:count]
    clock = 0.0
    for event in range(count):
        clock += time[event]
        time[event] = clock
    scale = years * (1 - 1e-15) / (clock + gaps[count])
    spring, summer, autumn = starts[1], starts[2], starts[3]
    # How fast the calendar runs in each quarter, against the count of events. No event falls in an empty one.
    quarter = (1 - 1e-14) / 4
    winter_pace, spring_pace = quarter / spring, quarter / (summer - spring)
    summer_pace, autumn_pace = quarter / (autumn - summer), quarter / (1 - autumn)
    for event in range(count):
        position = time[event] * scale
        year[event] = np.int32(position)
        part = position - np.floor(position)
        # Each quarter's answer is worked out and one is picked, which the vector units do faster than a lookup.
        moment = part * winter_pace
        moment = 0.25 + (part - spring) * spring_pace if part >= spring else moment
        moment = 0.5 + (part - summer) * summer_pace if part >= summer else moment
        time[event] = 0.75 + (part - autumn) * autumn_pace if part >= autumn else moment
    return year, time


@compiled
def _sources(time: Floats, picks: Floats, cumulative: Floats, guide: Ints) -> Ints:
    source = np.empty(len(time), np.int32)
    for event in range(len(time)):
        season, pick = np.uint64(time[event] * 4), picks[event]
        found = np.uint64(guide[season, np.uint64(pick * guide.shape[1])])
        while cumulative[season, found] <= pick:
            found += np.uint64(1)
        source[event] = found
    return source
