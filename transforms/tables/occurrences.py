"""Which rows of a period table are one occurrence of an event, and when in its year each occurrence falls."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catre.transforms.compiling import compiled
from catre.transforms.data import Ints

_DAYS_IN_MONTH = pl.Series([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_KEYS_AT_ONCE = 10_000
_LONGEST_EVENT_DAYS = 31
_DATES = 12 * 32
MOST_EVENTS = 2**28
"""A row's year, event and date are packed into one whole number."""
Keys = NDArray[np.uint64]


def time_of_year(month: pl.Expr, day: pl.Expr) -> pl.Expr:
    """The fraction of the year before this month and day, which both count from 0.

    A contract's start follows the same rule, so an event on the day of inception is covered.
    """
    return (month + (day / pl.lit(_DAYS_IN_MONTH).gather(month)).clip(upper_bound=0.999)) / 12


def occurrence_keys(rows: pl.DataFrame, year: pl.Expr, event: Ints) -> Keys:
    """Each row's year, event and date as one number. `event` numbers the rows' ids."""
    month, day = (pl.col(name).fill_null(1).cast(pl.Int16) - 1 for name in ("month", "day"))
    parts = rows.select(year=year, date=month * 32 + day)
    # In place, since a new array for each step takes longer than the sums.
    keys = np.multiply(parts["year"].to_numpy(), MOST_EVENTS, dtype=np.int64)
    keys += event
    keys *= _DATES
    keys += parts["date"].to_numpy()
    return np.asarray(keys.view(np.uint64))


def parts_of(keys: Keys) -> pl.DataFrame:
    """The `year`, `event`, `month` and `day` that made each key."""
    key = pl.col("key")
    parts = {"year": key // _DATES // MOST_EVENTS, "event": key // _DATES % MOST_EVENTS}
    parts |= {"month": key % _DATES // 32 + 1, "day": key % 32 + 1}
    return pl.DataFrame({"key": keys}).select(**parts).cast(pl.Int32)


def occurrences_of(keys: Keys, is_ord: bool) -> tuple[pl.DataFrame, Ints, int]:
    """From distinct keys in the order met: the `year`, `time` and `event` of each occurrence, in calendar order.

    It also gives each key's position among them, and the number of recurrences: occurrences that only their dates
    tell from an earlier one of the same id in the same year.
    """
    dated = pl.DataFrame({"event": keys // _DATES, "date": (keys % _DATES).astype(np.int32)}).with_row_index("first")
    recurrences = 0
    # Oasis gives an event a row for each time that it occurs, and it may occur twice in a period.
    if not is_ord and dated["event"].n_unique() < dated.height:
        dated = _with_spells(dated).with_columns(pl.col("date", "first").min().over("event", "spell"))
        recurrences = dated.filter(pl.col("spell") > 0)["first"].n_unique()
    year, event = (pl.col("event") // MOST_EVENTS).cast(pl.Int32), (pl.col("event") % MOST_EVENTS).cast(pl.Int32)
    dated = dated.with_columns(year=year, event=event, time=time_of_year(pl.col("date") // 32, pl.col("date") % 32))
    occurrences = dated.filter(pl.col("first") == pl.int_range(pl.len())).sort("year", "date", "first")
    position = np.empty(len(keys), dtype=np.int32)
    position[occurrences["first"].to_numpy()] = np.arange(occurrences.height)
    return occurrences["year", "time", "event"], position[dated["first"].to_numpy()], recurrences


def _with_spells(dated: pl.DataFrame) -> pl.DataFrame:
    """Adds `spell`, from 0. An id starts a new one when it comes over 31 days after the start of its last."""
    day = pl.lit(_DAYS_IN_MONTH.cum_sum() - _DAYS_IN_MONTH).gather(pl.col("date") // 32) + pl.col("date") % 32
    dated, spell = dated.with_columns(day=day, spell=0), pl.col("spell")
    is_late = pl.col("day") - pl.col("day").min().over("event", "spell") > _LONGEST_EVENT_DAYS
    while (late := dated.select(is_late).to_series()).any():
        dated = dated.with_columns(spell + late)
    return dated


class Numbering:
    """Numbers keys in the order that they are met. Keys that were all met before may be given from any thread."""

    def __init__(self) -> None:
        self._keys, self._slots, self._count = np.empty(0, dtype=np.uint64), np.empty(0, dtype=np.int32), 0

    @property
    def keys(self) -> Keys:
        return self._keys[: self._count]

    def numbers(self, keys: Keys) -> Ints:
        numbers = np.empty(len(keys), dtype=np.int32)
        for start in range(0, len(keys), _KEYS_AT_ONCE):
            own = keys[start : start + _KEYS_AT_ONCE]
            if len(self._keys) < self._count + len(own):
                self._grow(self._count + len(own))
            self._count = _number(own, self._slots, self._keys, self._count, numbers[start:])
        return numbers

    @classmethod
    def of(cls, distinct: Keys) -> "Numbering":
        numbering = cls()
        numbering._grow(len(distinct) + _KEYS_AT_ONCE)
        numbering.numbers(distinct)
        return numbering

    def _grow(self, room: int) -> None:
        met, self._keys = self.keys, np.empty(2 ** room.bit_length(), dtype=np.uint64)
        self._slots = np.full(2 * len(self._keys), -1, dtype=np.int32)
        _number(met, self._slots, self._keys, 0, np.empty(len(met), dtype=np.int32))


@compiled
def _number(own: Keys, slots: Ints, keys: Keys, count: int, numbers: Ints) -> int:
    """`slots` is a hash table of positions in `keys`, of which `count` are filled. Gives the new count.

    `make bench ONLY=tricks` shows the gain over a join.
    """
    last = np.uint64(len(slots) - 1)
    for row in range(len(own)):
        slot = (own[row] * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & last
        while slots[slot] >= 0 and keys[slots[slot]] != own[row]:
            slot = (slot + np.uint64(1)) & last
        if slots[slot] < 0:
            slots[slot], keys[count] = count, own[row]
            count += 1
        numbers[row] = slots[slot]
    return count
