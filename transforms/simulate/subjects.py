"""Subject losses: what a group of contracts sees of each occurrence, in the order that it meets them.

Most occurrences are too small for most layers, so groups and layers come in order of rising floor, and the lists
here only ever shrink. Each loop writes every entry and then steps on or not, since a branch would be mispredicted.
Indices are unsigned, which spares numba a test for negative ones.
"""

from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import inner
from catre.transforms.data import Floats, Ints
from catre.transforms.hazard.loss_table import LossTable

Count = int | np.int64


class Subjects(NamedTuple):
    """Arrays with an entry for each occurrence. They have spare room, so a `Count` of those in use goes with them."""

    row: Ints
    """The occurrence's first row in the loss table."""
    year: Ints
    loss: Floats


@inner
def room_for(size: Count) -> Subjects:
    return Subjects(np.empty(size + 1, np.int32), np.empty(size + 1, np.int32), np.empty(size + 1))


@inner
def copy_of(subjects: Subjects, count: Count, into: Subjects) -> Subjects:
    for at in range(np.uint64(count)):
        into.row[at], into.year[at], into.loss[at] = subjects.row[at], subjects.year[at], subjects.loss[at]
    return into


@inner
def has_one_row_each(table: LossTable) -> bool:
    occurrence, repeats = table.occurrence, 0
    for row in range(np.uint64(1), np.uint64(len(occurrence))):
        repeats += occurrence[row] == occurrence[row - np.uint64(1)]
    return repeats == 0


@inner
def occurrence_sizes(table: LossTable) -> Floats:
    """For each row, the whole loss of its occurrence."""
    totals, sizes = np.zeros(len(table.year)), np.empty(len(table.loss))
    for row in range(len(table.loss)):
        totals[table.occurrence[row]] += table.loss[row]
    for row in range(len(table.loss)):
        sizes[row] = totals[table.occurrence[row]]
    return sizes


@inner
def rows_above(floor: float, sizes: Floats, rows: Ints) -> Ints:
    """Sifts `rows` in place, and gives the part of it that is left."""
    kept = np.uint64(0)
    for at in range(np.uint64(len(rows))):
        rows[kept] = row = rows[at]
        kept += np.uint64(sizes[np.uint64(row)] > floor)
    return rows[: np.int64(kept)]


@inner
def row_subject(table: LossTable, row: int, shares: Floats, relief: Floats) -> float:
    """`relief` is what inuring contracts have recovered on each row, or empty where there are none."""
    gross: float = shares[np.uint64(table.cell[row])] * table.loss[row]
    return max(gross - relief[row], 0.0) if len(relief) else gross


@inner
def gather(table: LossTable, rows: Ints, shares: Floats, relief: Floats, floor: float, into: Subjects) -> Count:
    """The occurrences among `rows` whose subject loss is above `floor`."""
    kept, first, last, subject = np.uint64(0), 0, -1, 0.0
    for row in rows:
        occurrence = table.occurrence[row]
        is_new = occurrence != last
        kept += np.uint64(is_new & (subject > floor))
        first, last = row if is_new else first, occurrence
        subject = (0.0 if is_new else subject) + row_subject(table, row, shares, relief)
        into.row[kept], into.year[kept], into.loss[kept] = first, table.year[occurrence], subject
    return np.int64(kept) + (subject > floor)


@inner
def gather_single_rows(table: LossTable, rows: Ints, shares: Floats, floor: float, into: Subjects) -> Count:
    """A quicker `gather`, for where nothing inures and no occurrence has two rows."""
    kept = np.uint64(0)
    for at in range(np.uint64(len(rows))):
        row = np.uint64(rows[at])
        subject = shares[np.uint64(table.cell[row])] * table.loss[row]
        into.row[kept], into.year[kept], into.loss[kept] = row, table.year[np.uint64(table.occurrence[row])], subject
        kept += np.uint64(subject > floor)
    return np.int64(kept)


@inner
def keep_above(subjects: Subjects, count: Count, floor: float) -> Count:
    row, year, loss = subjects
    kept = np.uint64(0)
    for at in range(np.uint64(count)):
        subject = loss[at]
        row[kept], year[kept], loss[kept] = row[at], year[at], subject
        kept += np.uint64(subject > floor)
    return np.int64(kept)


@inner
def rotate(subjects: Subjects, count: Count, table: LossTable, start: float, spare: Subjects) -> None:
    """Reads each year as a circle: its occurrences before `start` go to its end."""
    row, year, loss = subjects
    placed = waiting = 0
    for at in range(count):
        is_last = at + 1 == count or year[at + 1] != year[at]
        if table.time[table.occurrence[row[at]]] < start:
            spare.row[waiting], spare.loss[waiting] = row[at], loss[at]
            waiting += 1
        else:
            row[placed], loss[placed] = row[at], loss[at]
            placed += 1
        if is_last:
            for held in range(waiting):
                row[placed + held], loss[placed + held] = spare.row[held], spare.loss[held]
            placed, waiting = placed + waiting, 0


@inner
def keep_within(subjects: Subjects, count: Count, table: LossTable, start: float, stop: float) -> Count:
    """Keeps the subject losses in the season from `start` up to `stop`, which may run over the new year."""
    row, year, loss = subjects
    kept = np.uint64(0)
    for at in range(np.uint64(count)):
        time = table.time[table.occurrence[row[at]]]
        row[kept], year[kept], loss[kept] = row[at], year[at], loss[at]
        kept += np.uint64(is_within(time, start, stop))
    return np.int64(kept)


@inner
def is_within(time: float, start: float, stop: float) -> bool:
    return start <= time < stop if start < stop else time >= start or time < stop


@inner
def still_to_run(subjects: Subjects, count: Count, table: LossTable, start: float, stop: float) -> Floats:
    """For each subject loss, the fraction of the season that is left when it strikes."""
    length, to_run = stop - start + (stop <= start), np.empty(count)
    for at in range(count):
        to_run[at] = 1 - (table.time[table.occurrence[subjects.row[at]]] - start) % 1 / length
    return to_run
