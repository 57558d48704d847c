"""A contract's dates, and the part of a simulated year that it meets."""

import calendar
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from catre.transforms.data import Flags, Floats


def start_of(day: date) -> float:
    """The start of a day as a fraction of its year, with every month a twelfth."""
    return (day.month - 1 + (day.day - 1) / calendar.monthrange(day.year, day.month)[1]) / 12


def months_after(day: date, months: int) -> date:
    """The same day of a later month or, where that month has no such day, the first of the next.

    >>> months_after(date(2024, 2, 29), 12)
    datetime.date(2025, 3, 1)
    """
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    days = calendar.monthrange(year, month + 1)[1]
    return date(year, month + 1, 1) + timedelta(min(day.day - 1, days))


def end_after(inception: date, expiry: date) -> date:
    """The first day not covered. Slips write both 1 June to 31 May and 1 June to 1 June for twelve months."""
    return expiry if expiry.day == inception.day else expiry + timedelta(1)


def contract_years(inception: date, end: date) -> list[tuple[date, date]]:
    """The first day of each contract year, and the first day after it. The last may be short."""
    years: list[tuple[date, date]] = []
    while (first := months_after(inception, 12 * len(years))) < end:
        years.append((first, min(months_after(inception, 12 * len(years) + 12), end)))
    return years


class Season(NamedTuple):
    """A simulated year is a circle. This is the arc from `start` up to `stop`, or all of it where they are equal."""

    start: float
    stop: float

    @classmethod
    def of(cls, inception: date, end: date) -> "Season":
        """The season of a term's first contract year."""
        return cls(start_of(inception), start_of(end if end < months_after(inception, 12) else inception))

    @property
    def length(self) -> float:
        """In years."""
        return (self.stop - self.start) % 1 or 1.0

    def holds(self, times: Floats) -> Flags:
        return np.asarray((times - self.start) % 1 < self.length)

    def segments(self) -> list[tuple[int, float]]:
        """The calendar quarters that it meets, in order and counted from 0, each with the fraction that it meets."""
        first, last = 4 * self.start, 4 * (self.start + self.length)
        parts = [(quarter % 4, min(last, quarter + 1) - max(first, quarter)) for quarter in range(8)]
        return [(quarter, part) for quarter, part in parts if part > 0]

    def quarters(self) -> Floats:
        """The fraction of each calendar quarter that it meets."""
        quarter, part = zip(*self.segments(), strict=True)
        return np.bincount(quarter, part, 4).astype(float)


WHOLE_YEAR = Season(0.0, 0.0)


def years_between(inception: date, end: date) -> float:
    """The length of a term in years. `end` is the first day not covered."""
    years = contract_years(inception, end)
    is_whole = end == months_after(inception, 12 * len(years))
    return len(years) - 1 + (1.0 if is_whole else Season(start_of(inception), start_of(end)).length)
