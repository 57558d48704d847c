"""The compiled loop that takes each contract through its cedant's loss table."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import compiled, inner
from catre.transforms.data import Floats, Ints, Records
from catre.transforms.hazard.loss_table import LossTable
from catre.transforms.simulate.block import RECOVERY, Block, ByEvent, ByLayer, ByYear, CededYears, Moments, trimmed
from catre.transforms.simulate.ceded import add_up_recoveries
from catre.transforms.simulate.entries import enter
from catre.transforms.simulate.laid_out import FlatContracts, LaidOut, Member
from catre.transforms.simulate.linked import Ledger
from catre.transforms.simulate.subjects import (
    Count,
    Subjects,
    copy_of,
    gather,
    gather_single_rows,
    has_one_row_each,
    is_within,
    keep_above,
    keep_within,
    occurrence_sizes,
    room_for,
    rotate,
    row_subject,
    rows_above,
    still_to_run,
)
from catre.transforms.simulate.towers import Recovered, pay_single_layer, pay_tower

_WORTH_SIFTING = 1.2
"""Until a floor has risen this much, passing over the events below it is quicker than removing them."""


class _Seen(NamedTuple):
    """A group's subject losses, and what they were taken from."""

    table: LossTable
    shares: Floats
    relief: Floats
    subjects: Subjects
    start: float
    stop: float


class _Ends(NamedTuple):
    """How many of a block's entries are in use."""

    by_year: int
    by_layer: int
    by_event: int


def pay(
    laid_out: LaidOut,
    cedants: Sequence[str],
    tables: Iterable[LossTable],
    years: int,
    first_year: int = 0,
    industry: LossTable | None = None,
) -> Block:
    """`tables` has one for each of `cedants`. Other cedants' contracts are left with nothing paid.

    `industry` has the losses that triggers read, unless those are in the cedants' tables themselves.
    """
    block = _empty_block(laid_out, cedants, first_year, years)
    for cedant, table in zip(cedants, tables, strict=True):
        if groups := laid_out.groups_of.get(cedant):
            linked = laid_out.linked_of.get(cedant, [])
            recoveries = _pay_unlinked(table, laid_out.flat, groups[: len(groups) - len(linked)], block)
            if linked:
                members = laid_out.members_of(cedant)[-len(linked) :]
                recoveries = enter(Ledger(table, industry), linked, members, block, recoveries)
            block = block._replace(by_event=block.by_event._replace(recoveries=recoveries))
        if programmes := laid_out.programmes_of.get(cedant):
            add_up_recoveries(table, laid_out.programmes, np.array(programmes, dtype=np.int64), block)
    return block._replace(
        by_year=trimmed(block.by_year),
        by_layer=trimmed(block.by_layer),
        by_event=trimmed(block.by_event),
        ceded=trimmed(block.ceded),
    )


def _empty_block(laid_out: LaidOut, cedants: Sequence[str], first_year: int, years: int) -> Block:
    """With room for the worst case, which costs nothing until it is written to."""

    def entries(series: int, paying: int, amounts: int) -> list[Records]:
        room = paying * years + 2
        return [
            *np.zeros((2, series), dtype=np.int64),
            np.empty(room, np.int32),
            *(np.empty(room) for _ in range(amounts)),
        ]

    flat, paying = laid_out.flat, laid_out.groups_of.keys() & set(cedants)
    contracts, layers = len(flat.members), len(flat.terms)
    members = np.concatenate([flat.members[:0], *map(laid_out.members_of, paying)])
    layered = int((members["end_layer"] - members["first_layer"])[members["is_layered"]].sum())
    programmes = sum(len(laid_out.programmes_of.get(cedant, ())) for cedant in paying)
    return Block(
        first_year,
        years,
        ByYear(*entries(contracts, len(members), 3)),
        ByLayer(*entries(layers, layered, 1)),
        ByEvent(np.zeros(contracts, dtype=np.int64), np.zeros(contracts, dtype=np.int64), np.empty(0, dtype=RECOVERY)),
        CededYears(*entries(len(laid_out.programmes.shares), programmes, 3)),
        Moments.zeros(layers),
        Moments.zeros(contracts),
        np.zeros((contracts, flat.shares.shape[1])),
        np.zeros(len(laid_out.programmes.shares)),
    )


def _pay_unlinked(table: LossTable, flat: FlatContracts, groups: range, block: Block) -> Records:
    """Adds to `block`. Gives its recoveries by event, which may have had to move to a larger array."""
    ends = _Ends(*(int(entries.end.max()) for entries in (block.by_year, block.by_layer, block.by_event)))
    pooled = len(table.loss) if flat.groups["is_pooled"][groups.start : groups.stop].any() else 0
    rows, pool = np.arange(len(table.loss), dtype=np.int32), Recovered(np.zeros(pooled), np.zeros(pooled))
    return _pay_groups(table, rows, flat, groups.start, groups.stop, block, ends, pool)


@compiled
def _pay_groups(
    table: LossTable,
    rows: Ints,
    flat: FlatContracts,
    first_group: int,
    end_group: int,
    block: Block,
    ends: _Ends,
    pool: Recovered,
) -> Records:
    """`rows` starts as all of the table's. It is sifted as the groups' floors rise."""
    is_single = has_one_row_each(table)
    sizes, smallest = table.loss if is_single else occurrence_sizes(table), 0.0
    subjects, spare = room_for(len(rows)), room_for(len(rows))
    recovered, by_event = Recovered(np.empty(len(rows)), np.empty(len(rows))), block.by_event
    for number in range(first_group, end_group):
        group = flat.groups[number]
        if group.smallest_event > _WORTH_SIFTING * smallest:
            smallest = group.smallest_event
            rows = rows_above(smallest, sizes, rows)
        members = flat.members[group.first_member : group.end_member]
        relief = _relief(table, by_event, flat.inuring[group.first_inuring : group.end_inuring])
        seen = _Seen(table, flat.shares[number], relief, subjects, group.start, group.stop)
        count = _gather(seen, rows, flat.layer_shares[members[0].first_layer].floor, is_single, spare)
        if group.is_pooled:
            by_event = _with_room(by_event, ends.by_event, count if is_single else len(rows))
            ends = _pay_pooled(seen, count, flat, members, block, by_event, ends, recovered, pool, spare)
        else:
            by_event, ends = _pay_apart(seen, count, flat, members, block, by_event, ends, recovered)
    return by_event.recoveries


@inner
def _gather(seen: _Seen, rows: Ints, floor: float, is_single: bool, spare: Subjects) -> Count:
    """Fills the group's subject losses above `floor`, in the order of its contract year. Gives their number."""
    table, shares, relief, subjects, start, stop = seen
    if is_single and not len(relief):
        count = gather_single_rows(table, rows, shares, floor, subjects)
    else:
        count = gather(table, rows, shares, relief, floor, subjects)
    if stop != start:
        count = keep_within(subjects, count, table, start, stop)
    if start > 0:
        rotate(subjects, count, table, start, spare)
    return count


@inner
def _pay_apart(
    seen: _Seen,
    count: Count,
    flat: FlatContracts,
    members: Records,
    block: Block,
    by_event: ByEvent,
    ends: _Ends,
    recovered: Recovered,
) -> tuple[ByEvent, _Ends]:
    """Pays each member of a group. One that is traced gets its own recoveries by event."""
    floor = flat.layer_shares[members[0].first_layer].floor
    for member in members:
        count, floor = _sifted(seen.subjects, count, floor, flat.layer_shares[member.first_layer].floor)
        ends = _pay_member(seen, count, flat, member, block, ends, recovered)
        if member.is_traced:
            by_event = _with_room(by_event, ends.by_event, len(seen.table.loss))
            ends = _trace(seen, seen.subjects, count, recovered, by_event, member.contract, ends)
    return by_event, ends


@inner
def _pay_pooled(
    seen: _Seen,
    count: Count,
    flat: FlatContracts,
    members: Records,
    block: Block,
    by_event: ByEvent,
    ends: _Ends,
    recovered: Recovered,
    pool: Recovered,
    spare: Subjects,
) -> _Ends:
    """Pays each member of a group. Their recoveries are added up by event, and kept as the last member's."""
    floor, unsifted_count = flat.layer_shares[members[0].first_layer].floor, count
    unsifted = copy_of(seen.subjects, count, spare)
    for member in members:
        count, floor = _sifted(seen.subjects, count, floor, flat.layer_shares[member.first_layer].floor)
        ends = _pay_member(seen, count, flat, member, block, ends, recovered)
        _add_to_pool(seen.subjects, count, recovered, pool)
    _empty_pool(unsifted, unsifted_count, pool, recovered)
    return _trace(seen, unsifted, unsifted_count, recovered, by_event, members[-1].contract, ends)


@inner
def _sifted(subjects: Subjects, count: Count, floor: float, higher: float) -> tuple[Count, float]:
    """How many subject losses are left for a member with this higher floor, and the floor that they are above."""
    return (keep_above(subjects, count, higher), higher) if higher > floor * _WORTH_SIFTING else (count, floor)


@inner
def _pay_member(
    seen: _Seen, count: Count, flat: FlatContracts, member: Member, block: Block, ends: _Ends, recovered: Recovered
) -> _Ends:
    """Writes one contract's years to the block and, if it `is_by_event`, fills `recovered`."""
    _count_full_years(seen.subjects, count, flat.layer_shares, member, block.layers.years_full)
    block.by_year.start[member.contract] = ends.by_year
    block.by_layer.start[member.first_layer] = ends.by_layer * member.is_layered
    if member.end_layer > member.first_layer + 1 or member.is_pro_rata:
        to_run = still_to_run(seen.subjects, count * member.is_pro_rata, seen.table, seen.start, seen.stop)
        end = pay_tower(seen.subjects, count, flat, member, block, recovered, to_run)
    else:
        end = pay_single_layer(seen.subjects, count, flat, member, block, recovered)
    block.by_year.end[member.contract] = end
    if member.is_split:
        _split(seen, count, recovered, block.by_cell[member.contract])
    return _Ends(end, max(ends.by_layer, block.by_layer.end[member.end_layer - 1]), ends.by_event)  # type: ignore[arg-type]


@inner
def _count_full_years(subjects: Subjects, count: Count, layers: Records, member: Member, years_full: Floats) -> None:
    """For each of a contract's layers, counts the years in which some subject loss is above its top."""
    year, loss, above, one = subjects.year, subjects.loss, np.empty(count + 1, np.int32), np.uint64(1)
    for layer in range(member.first_layer, member.end_layer):
        top, kept, repeats = layers[layer].top, np.uint64(0), 0
        # Listing those losses' years first needs no branch, which would be mispredicted.
        for at in range(np.uint64(count if top < np.inf else 0)):
            above[kept] = year[at]
            kept += np.uint64(loss[at] > top)
        for at in range(one, kept):
            repeats += above[at] == above[at - one]
        years_full[layer] = np.int64(kept) - repeats


@inner
def _add_to_pool(subjects: Subjects, count: Count, recovered: Recovered, pool: Recovered) -> None:
    """`pool` is by row of the loss table, since `subjects` shrinks from one contract to the next."""
    for at in range(np.uint64(count)):
        row = np.uint64(subjects.row[at])
        pool.placed[row] += recovered.placed[at]
        pool.written[row] += recovered.written[at]


@inner
def _empty_pool(subjects: Subjects, count: Count, pool: Recovered, into: Recovered) -> None:
    for at in range(np.uint64(count)):
        row = np.uint64(subjects.row[at])
        into.placed[at], into.written[at] = pool.placed[row], pool.written[row]
        pool.placed[row] = pool.written[row] = 0.0


@inner
def _relief(table: LossTable, by_event: ByEvent, inuring: Records) -> Floats:
    """What these contracts have recovered on each row, in the seasons when they inure. Empty where there are none."""
    relief = np.zeros(len(table.loss) if len(inuring) else 0)
    for each in inuring:
        for recovery in by_event.recoveries[by_event.start[each.contract] : by_event.end[each.contract]]:
            relief[recovery.row] += recovery.placed * is_within(table.time[recovery.occurrence], each.start, each.stop)
    return relief


@inner
def _with_room(by_event: ByEvent, used: Count, more: Count) -> ByEvent:
    if used + more <= len(by_event.recoveries):
        return by_event
    larger = np.empty(2 * (used + more), by_event.recoveries.dtype)
    for at in range(used):
        larger[at] = by_event.recoveries[at]
    return ByEvent(by_event.start, by_event.end, larger)


@inner
def _split(seen: _Seen, count: Count, recovered: Recovered, by_cell: Floats) -> None:
    """A recovery falls on each row of its occurrence in proportion to the subject loss."""
    table, shares, relief, subjects, _, _ = seen
    for at in range(count):
        row = subjects.row[at]
        occurrence = table.occurrence[row]
        while recovered.placed[at] > 0 and row < len(table.loss) and table.occurrence[row] == occurrence:
            by_cell[table.cell[row]] += recovered.placed[at] * (
                row_subject(table, row, shares, relief) / subjects.loss[at]
            )
            row += 1


@inner
def _trace(
    seen: _Seen, subjects: Subjects, count: Count, recovered: Recovered, by_event: ByEvent, contract: int, ends: _Ends
) -> _Ends:
    """Keeps a record of the contract's recovery on each row, which falls on rows as it does in `_split`."""
    table, shares, relief, end = seen.table, seen.shares, seen.relief, ends.by_event
    for at in range(count):
        row = subjects.row[at]
        occurrence = table.occurrence[row]
        while recovered.placed[at] > 0 and row < len(table.loss) and table.occurrence[row] == occurrence:
            part, recovery = row_subject(table, row, shares, relief) / subjects.loss[at], by_event.recoveries[end]
            recovery.placed, recovery.written = recovered.placed[at] * part, recovered.written[at] * part
            recovery.row, recovery.occurrence = row, occurrence
            recovery.year, recovery.cell = subjects.year[at], table.cell[row]
            row, end = row + 1, end + (part > 0)
    by_event.start[contract], by_event.end[contract] = ends.by_event, end
    return _Ends(ends.by_year, ends.by_layer, end)
