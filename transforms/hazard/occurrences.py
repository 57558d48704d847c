"""Which rows of a period table are one occurrence of an event, and when in its year each occurrence falls."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catre.transforms.compiling import compiled
from catre.transforms.data import Ints

_DAYS_IN_MONTH = pl.Series([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_ROWS_AT_ONCE = 1_000_000
_LONGEST_EVENT_DAYS = 31
_DATES = 12 * 32
_EVENTS = 2**28
"""A row's year, event and date are packed into one whole number. There are fewer events than catre's limit on rows."""
Keys = NDArray[np.uint64]


def time_of_year(month: pl.Expr, day: pl.Expr) -> pl.Expr:
    """Both count from 0. It is the rule for a contract's start, so an event on the day of inception is its first."""
    return (month + (day / pl.lit(_DAYS_IN_MONTH).gather(month)).clip(upper_bound=0.999)) / 12


def occurrences_of(table: pl.DataFrame) -> tuple[pl.DataFrame, Ints, int]:
    """The `year` and `time` of each occurrence in calendar order, and each row's position among them.

    Also how many occurrences are told from an earlier one of the same id by their dates alone.
    """
    event = pl.col("event_id")
    if table["event_id"].dtype == pl.String:
        table = table.with_columns(event.rank("dense"))
    month, day = (pl.col(name).fill_null(1).cast(pl.UInt64) - 1 for name in ("month", "day"))
    key = (pl.col("year").cast(pl.UInt64) * _EVENTS + event.to_physical().cast(pl.UInt64)) * _DATES + month * 32 + day
    keys, of_rows = numbered_keys(table, key)
    dated = pl.DataFrame({"event": keys // _DATES, "date": (keys % _DATES).astype(np.int64)}).with_row_index("first")
    # Oasis gives an event a row for each time that it occurs, and it may occur twice in a period.
    is_ord = "period_weight" in table.columns and not table["period_weight"].null_count()
    recurrences = 0
    if not is_ord and dated["event"].is_duplicated().any():
        dated = _with_spells(dated).with_columns(pl.col("date", "first").min().over("event", "spell"))
        recurrences = dated.filter(pl.col("spell") > 0)["first"].n_unique()
    time = time_of_year(pl.col("date") // 32, pl.col("date") % 32)
    dated = dated.with_columns(year=pl.col("event") // _EVENTS, time=time)
    occurrences = dated.filter(pl.col("first") == pl.int_range(pl.len())).sort("year", "date", "first")
    position = np.empty(len(keys), dtype=np.int32)
    position[occurrences["first"].to_numpy()] = np.arange(occurrences.height)
    position = position[dated["first"].to_numpy()]
    for start in range(0, len(of_rows), _ROWS_AT_ONCE):
        of_rows[start : start + _ROWS_AT_ONCE] = position[of_rows[start : start + _ROWS_AT_ONCE]]
    return occurrences["year", "time"], of_rows, recurrences


def _with_spells(dated: pl.DataFrame) -> pl.DataFrame:
    """Adds `spell`, from 0. An id starts a new one when it comes over 31 days after the start of its last."""
    day = pl.lit(_DAYS_IN_MONTH.cum_sum() - _DAYS_IN_MONTH).gather(pl.col("date") // 32) + pl.col("date") % 32
    dated, spell = dated.with_columns(day=day, spell=0), pl.col("spell")
    is_late = pl.col("day") - pl.col("day").min().over("event", "spell") > _LONGEST_EVENT_DAYS
    while (late := dated.select(is_late).to_series()).any():
        dated = dated.with_columns(spell + late)
    return dated


def numbered_keys(table: pl.DataFrame, key: pl.Expr) -> tuple[Keys, Ints]:
    """The distinct keys in the order that they are met, and each row's position among them."""
    keys, of_rows = np.empty(table.height, dtype=np.uint64), np.empty(table.height, dtype=np.int32)
    slots, count = np.empty(0, dtype=np.int32), 0
    for start in range(0, table.height, _ROWS_AT_ONCE):
        own = np.array(table.slice(start, _ROWS_AT_ONCE).select(key).to_series().to_numpy())
        if len(slots) < 2 * (count + len(own)):
            slots = np.full(2 ** (2 * (count + len(own))).bit_length(), -1, dtype=np.int32)
            _number(keys[:count], slots, keys, 0, np.empty(count, dtype=np.int32))
        count = _number(own, slots, keys, count, of_rows[start:])
    return keys[:count].copy(), of_rows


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
