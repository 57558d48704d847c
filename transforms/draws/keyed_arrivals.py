"""When each of a model's events occurs, drawn from the seed, the model's name and the event's id alone.

Years are cut into stripes. In each, an event has points along a line of rates, a Poisson process with one point for
each unit of rate × years. The points below the event's rate are its occurrences, and each has a time of its own. So a
higher rate adds occurrences, and moves none.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import compiled, inner
from catre.transforms.data import Floats, Ints
from catre.transforms.draws.keys import Keys, fraction, key_of, mixed, normals
from catre.transforms.draws.sampling import stream

STRIPE = 256
"""Years, and a power of 2. Every block starts at a multiple of it."""


class Occurrences(NamedTuple):
    year: Ints
    """Counted from 0 at the start of the block."""
    time: Floats
    """The fraction of the year that has passed."""
    key: Keys
    event: Ints
    level: Floats
    """The lowest yearly rate at which the event would have this occurrence."""
    score: Floats
    """A standard normal, which all its losses share."""


class KeyedEvents(NamedTuple):
    """Each array but the last has an entry for each event."""

    key: Keys
    rate: Floats
    factor: Ints
    """Which yearly factor multiplies its rate: 0 for none, and then each clustered peril's."""
    season: Ints
    quarter_ends: Floats
    """For each season, the share of events by the start of the year and by the end of each quarter."""


@dataclass(frozen=True)
class KeyedArrivals:
    model: str
    sources: KeyedEvents
    clustered: Sequence[tuple[str, float]] = ()
    """Each clustered peril, and the variance of its yearly factor."""

    def draw(self, seed: int, years: range) -> Occurrences:
        """In calendar order."""
        stripes = range(years.start // STRIPE, math.ceil(years.stop / STRIPE))
        factors = np.ones((len(stripes), 1 + len(self.clustered), STRIPE))
        for column, (peril, variance) in enumerate(self.clustered, start=1):
            key = int(key_of(self.model, peril))
            factors[:, column] = [stream(seed, key, each).gamma(1 / variance, variance, STRIPE) for each in stripes]
        running = np.concatenate([np.zeros((*factors.shape[:2], 1)), factors.cumsum(axis=2)], axis=2)
        expected = float(running[..., -1].sum(axis=0)[self.sources.factor] @ self.sources.rate)
        room = int(expected + 12 * math.sqrt(expected) + 50)
        year, event = np.empty((2, room), np.int32)
        out = Occurrences(year, np.empty(room), np.empty(room, np.uint64), event, np.empty(room), np.empty(0))
        count = _draw(self.sources, key_of(seed, self.model), stripes.start, running, len(years), out)
        order, year, time = _in_calendar_order(out.year[:count], out.time[:count], len(years))
        keys = out.key.take(order)
        return Occurrences(year, time, keys, out.event.take(order), out.level.take(order), normals(keys))


@compiled
def _draw(
    sources: KeyedEvents, key: np.uint64, first_stripe: int, running: Floats, years: int, out: Occurrences
) -> int:
    """Fills `out` but for its scores, in no order, and gives the number of occurrences.

    `running` is the sum of the yearly factors so far, with the axes (stripe, factor, year).
    """
    count, room = 0, len(out.year)
    for stripe in range(len(running)):
        stripe_key, totals = mixed(key + np.uint64(first_stripe + stripe)), running[stripe, :, STRIPE]
        for event in range(len(sources.rate)):
            factor = np.uint64(sources.factor[event])
            state, mean = mixed(stripe_key ^ sources.key[event]), sources.rate[event] * totals[factor]
            # The first point is at −ln(1 − u), which is above u. Most events are passed over with no logarithm.
            if fraction(state) >= mean:
                continue
            point = -math.log1p(-fraction(state))
            while point < mean and count < room:
                state = mixed(state)
                place = fraction(state) * totals[factor]
                year, part = _year_at(running[stripe, factor], place) if factor else (int(place), place % 1)
                out.year[count], out.event[count] = stripe * STRIPE + year, event
                out.time[count] = time_in_season(sources.quarter_ends, sources.season[event], part)
                out.key[count], out.level[count] = mixed(~state), point / totals[factor]
                count += out.year[count] < years
                state = mixed(state)
                point -= math.log(fraction(state))
    return count


@inner
def _year_at(running: Floats, place: float) -> tuple[int, float]:
    """Occurrences are dealt to years in proportion to their factors. Gives the year, and how far through it."""
    year, step = 0, STRIPE // 2
    while step:
        year += step * int(running[year + step] <= place)
        step //= 2
    width = running[year + 1] - running[year]
    return year, min((place - running[year]) / width, 1 - 1e-15) if width > 0 else 0.0


@inner
def time_in_season(quarter_ends: Floats, season: int, part: float) -> float:
    """The fraction of the year by which this part of a season's events have struck."""
    quarter = 0
    for end in range(1, 4):
        quarter += part >= quarter_ends[season, end]
    start, width = quarter_ends[season, quarter], quarter_ends[season, quarter + 1] - quarter_ends[season, quarter]
    within: float = min((part - start) / width, 1 - 1e-14)
    return (quarter + within) / 4


@compiled
def _in_calendar_order(drawn_year: Ints, drawn_time: Floats, years: int) -> tuple[Ints, Ints, Floats]:
    """Gives the order, and the years and times in it.

    Occurrences are dealt into as many slices of time as there are occurrences. An insertion sort then moves few.
    """
    count = len(drawn_year)
    slice_of, slot = np.empty(count, np.int32), np.zeros(count + 2, np.int32)
    for at in range(count):
        slice_of[at] = int((drawn_year[at] + drawn_time[at]) * (count / years))
        slot[slice_of[at] + 1] += 1
    for at in range(count + 1):
        slot[at + 1] += slot[at]
    order, year, time = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)
    for at in range(count):
        to = slot[slice_of[at]]
        order[to], year[to], time[to] = at, drawn_year[at], drawn_time[at]
        slot[slice_of[at]] += 1
    for at in range(1, count):
        own_year, own_time, own, to = year[at], time[at], order[at], at
        while to and (year[to - 1] > own_year or (year[to - 1] == own_year and time[to - 1] > own_time)):
            year[to], time[to], order[to] = year[to - 1], time[to - 1], order[to - 1]
            to -= 1
        year[to], time[to], order[to] = own_year, own_time, own
    return order, year, time
