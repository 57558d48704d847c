"""The compiled loop that takes each contract through its owner's loss table."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Ints, Records
from catre.transforms.draws.arrivals import Arrivals
from catre.transforms.hazard.loss_table import LossTable
from catre.transforms.simulate.block import RECOVERY, Block, ByEvent, ByLayer, ByYear, CededYears, Moments, trimmed
from catre.transforms.simulate.ceded import add_up_recoveries
from catre.transforms.simulate.layers import LayerYears, pay_layer, reinstated_pro_rata, tied_with
from catre.transforms.simulate.portfolio import FlatContracts, Member, Portfolio
from catre.transforms.simulate.subjects import (
    Count,
    Subjects,
    copy_of,
    gather,
    gather_single_rows,
    has_one_row_each,
    keep_above,
    keep_within,
    occurrence_sizes,
    room_for,
    rotate,
    row_subject,
    rows_above,
    still_to_run,
)

_WORTH_SIFTING = 1.2
"""Until a floor has risen this much, passing over the events below it is quicker than removing them."""


class _Recovered(NamedTuple):
    """One contract's recovery on each of its subject losses, or several contracts' together."""

    placed: Floats
    written: Floats


def pay(
    portfolio: Portfolio, owners: Sequence[str], tables: Iterable[LossTable], years: int, first_year: int = 0
) -> Block:
    """`tables` has one for each of `owners`. Other owners' contracts are left with nothing paid."""
    block = _empty_block(portfolio, owners, first_year, years)
    for owner, table in zip(owners, tables, strict=True):
        if groups := portfolio.groups_of.get(owner):
            recoveries = _pay_groups(table, portfolio.flat, groups.start, groups.stop, block)
            block = block._replace(by_event=block.by_event._replace(recoveries=recoveries))
        if buyers := portfolio.buyers_of.get(owner):
            add_up_recoveries(table, portfolio.buyers, np.array(buyers, dtype=np.int64), block)
    return block._replace(
        by_year=trimmed(block.by_year),
        by_layer=trimmed(block.by_layer),
        by_event=trimmed(block.by_event),
        ceded=trimmed(block.ceded),
    )


def _empty_block(portfolio: Portfolio, owners: Sequence[str], first_year: int, years: int) -> Block:
    """With room for the worst case, which costs nothing until it is written to."""

    def entries(series: int, paying: int, amounts: int) -> list[Records]:
        room = paying * years + 2
        return [
            *np.zeros((2, series), dtype=np.int64),
            np.empty(room, np.int32),
            *(np.empty(room) for _ in range(amounts)),
        ]

    flat, paying = portfolio.flat, portfolio.groups_of.keys() & set(owners)
    contracts, layers = len(flat.members), len(flat.terms)
    members = np.concatenate([flat.members[:0], *map(portfolio.members_of, paying)])
    layered = int((members["end_layer"] - members["first_layer"])[members["is_layered"]].sum())
    buyers = sum(len(portfolio.buyers_of.get(owner, ())) for owner in paying)
    return Block(
        first_year,
        years,
        ByYear(*entries(contracts, len(members), 3)),
        ByLayer(*entries(layers, layered, 1)),
        ByEvent(np.zeros(contracts, dtype=np.int64), np.zeros(contracts, dtype=np.int64), np.empty(0, dtype=RECOVERY)),
        CededYears(*entries(len(portfolio.buyers.shares), buyers, 3)),
        Moments.zeros(layers),
        Moments.zeros(contracts),
        np.zeros((contracts, flat.shares.shape[1])),
    )


def load_kernels() -> None:
    """The first compiled call in a process takes half a second. This spends it while other things are starting."""
    Arrivals.of(np.ones((1, 4))).draw(np.random.default_rng(0), 1)


@compiled
def _pay_groups(table: LossTable, flat: FlatContracts, first_group: int, end_group: int, block: Block) -> Records:
    """Adds to `block`. Gives its recoveries by event, which may have had to move to a larger array."""
    is_single, rows = has_one_row_each(table), np.arange(len(table.loss), dtype=np.int32)
    sizes, smallest = table.loss if is_single else occurrence_sizes(table), 0.0
    subjects, spare = room_for(len(rows)), room_for(len(rows))
    recovered = _Recovered(np.empty(len(rows)), np.empty(len(rows)))
    owners_members = flat.members[flat.groups[first_group].first_member : flat.groups[end_group - 1].end_member]
    pooled = len(rows) if owners_members["is_pooled"].any() else 0
    pool = _Recovered(np.zeros(pooled), np.zeros(pooled))
    by_year, by_event = block.by_year, block.by_event
    end, layered_end, traced_end = by_year.end.max(), block.by_layer.end.max(), by_event.end.max()
    for number in range(first_group, end_group):
        group, shares = flat.groups[number], flat.shares[number]
        if group.smallest_event > _WORTH_SIFTING * smallest:
            smallest = group.smallest_event
            rows = rows_above(smallest, sizes, rows)
        members = flat.members[group.first_member : group.end_member]
        floor = flat.placements[members[0].first_layer].floor
        relief = _relief(by_event, flat.inuring[group.first_inuring : group.end_inuring], len(table.loss))
        if is_single and not len(relief):
            count = gather_single_rows(table, rows, shares, floor, subjects)
        else:
            count = gather(table, rows, shares, relief, floor, subjects)
        if group.stop != group.start:
            count = keep_within(subjects, count, table, group.start, group.stop)
        if group.start > 0:
            rotate(subjects, count, table, group.start, spare)
        is_pooled = members[0].is_pooled
        unsifted, unsifted_count = copy_of(subjects, count * is_pooled, spare), count
        for member in members:
            if flat.placements[member.first_layer].floor > floor * _WORTH_SIFTING:
                floor = flat.placements[member.first_layer].floor
                count = keep_above(subjects, count, floor)
            by_year.start[member.contract] = end
            block.by_layer.start[member.first_layer] = layered_end * member.is_layered
            if member.end_layer > member.first_layer + 1 or member.is_pro_rata:
                to_run = still_to_run(subjects, count * member.is_pro_rata, table, group.start, group.stop)
                end = _pay_tower(subjects, count, flat, member, block, recovered, to_run)
            else:
                end = _pay_single_layer(subjects, count, flat, member, block, recovered)
            by_year.end[member.contract] = end
            layered_end = max(layered_end, block.by_layer.end[member.end_layer - 1])
            if member.is_split:
                by_event = _with_room(by_event, traced_end, count if is_single else len(rows))
                room = by_event.recoveries[traced_end:]
                found = _trace(table, subjects, count, shares, relief, recovered, room)
                for recovery in room[:found]:
                    block.by_cell[member.contract, recovery.cell] += recovery.placed
                by_event.start[member.contract] = traced_end
                traced_end += found * member.is_traced
                by_event.end[member.contract] = traced_end
            if is_pooled:
                _add_to_pool(subjects, count, recovered, pool)
        if is_pooled:
            _empty_pool(unsifted, unsifted_count, pool, recovered)
            by_event = _with_room(by_event, traced_end, unsifted_count if is_single else len(rows))
            room, last = by_event.recoveries[traced_end:], members[-1].contract
            by_event.start[last] = traced_end
            traced_end += _trace(table, unsifted, unsifted_count, shares, relief, recovered, room)
            by_event.end[last] = traced_end
    return by_event.recoveries


@compiled
def _add_to_pool(subjects: Subjects, count: Count, recovered: _Recovered, pool: _Recovered) -> None:
    """`pool` is by row of the loss table, since `subjects` shrinks from one contract to the next."""
    for at in range(np.uint64(count)):
        row = np.uint64(subjects.row[at])
        pool.placed[row] += recovered.placed[at]
        pool.written[row] += recovered.written[at]


@compiled
def _empty_pool(subjects: Subjects, count: Count, pool: _Recovered, into: _Recovered) -> None:
    for at in range(np.uint64(count)):
        row = np.uint64(subjects.row[at])
        into.placed[at], into.written[at] = pool.placed[row], pool.written[row]
        pool.placed[row] = pool.written[row] = 0.0


@compiled
def _relief(by_event: ByEvent, inuring: Ints, rows: int) -> Floats:
    """What these contracts have recovered on each row. Empty where there are none."""
    relief = np.zeros(rows if len(inuring) else 0)
    for contract in inuring:
        for recovery in by_event.recoveries[by_event.start[contract] : by_event.end[contract]]:
            relief[recovery.row] += recovery.placed
    return relief


@compiled
def _pay_single_layer(
    subjects: Subjects, count: Count, flat: FlatContracts, member: Member, block: Block, recovered: _Recovered
) -> Count:
    """Writes straight to the block, and gives the end of its entries there."""
    out, contract, layer = block.by_year, member.contract, member.first_layer
    start, placed, line = out.start[contract], flat.placements[layer].share, flat.placements[layer].written
    years, written = LayerYears(out.year[start:], out.total[start:], out.largest[start:]), out.written[start:]
    year_count = pay_layer(subjects, count, flat, layer, recovered.placed, years, block.layers)
    _keep_years(years, year_count, member, layer, block.by_layer)
    for at in range(np.uint64(year_count)):
        written[at] = years.paid[at] * line
    own, sums = block.layers, block.contracts
    sums.total[contract], sums.squares[contract] = own.total[layer], own.squares[layer]
    sums.years_paid[contract], sums.years_exhausted[contract] = own.years_paid[layer], own.years_exhausted[layer]
    for at in range(np.uint64(count if member.is_split or member.is_pooled else 0)):
        recovered.placed[at] *= placed
        recovered.written[at] = recovered.placed[at] * line
    return np.int64(start + year_count)


@compiled
def _pay_tower(
    subjects: Subjects,
    count: Count,
    flat: FlatContracts,
    member: Member,
    block: Block,
    recovered: _Recovered,
    to_run: Floats,
) -> Count:
    """The same for several layers, which are added up by year and by event, and for reinstatements pro rata to time."""
    # The tower sifts a copy of its own, whose rows point into `subjects`.
    own, own_count = room_for(count), count
    for at in range(np.uint64(count)):
        own.row[at], own.year[at], own.loss[at] = at, subjects.year[at], subjects.loss[at]
        recovered.placed[at] = recovered.written[at] = 0.0
    of_layer, years = np.empty(count), LayerYears(np.empty(count, np.int32), np.empty(count), np.empty(count))
    total, written, largest = np.zeros(block.years), np.zeros(block.years), np.zeros(block.years)
    layers_exhausted, most = np.zeros(block.years, np.int32), 0.0
    for layer in range(member.first_layer, member.end_layer):
        terms, placement = flat.terms[layer], flat.placements[layer]
        placed, line, full = placement.share, placement.written, placement.share * terms.year_limit
        most += placed * min(terms.event_limit, terms.year_limit)
        own_count = keep_above(own, own_count, placement.floor)
        year_count = pay_layer(own, own_count, flat, layer, of_layer, years, block.layers)
        _keep_years(years, year_count, member, layer, block.by_layer)
        for at in range(np.uint64(year_count)):
            year = np.uint64(years.year[at])
            total[year] += years.paid[at]
            written[year] += years.paid[at] * line
            layers_exhausted[year] += years.paid[at] == full
        if placement.is_pro_rata:
            steps = flat.steps[placement.first_step : placement.end_step]
            block.layers.reinstated[layer] = reinstated_pro_rata(own, own_count, of_layer, to_run, steps)
        for at in range(np.uint64(own_count)):
            recovered.placed[np.uint64(own.row[at])] += of_layer[at] * placed
        for at in range(np.uint64(own_count if member.is_split or member.is_pooled else 0)):
            recovered.written[np.uint64(own.row[at])] += of_layer[at] * placed * line
    for at in range(np.uint64(count)):
        year = np.uint64(subjects.year[at])
        largest[year] = max(largest[year], recovered.placed[at])
    out, sums, contract = block.by_year, block.contracts, member.contract
    end = out.start[contract]
    for each in range(block.years):
        if total[each] > 0:
            out.year[end], out.total[end], out.written[end] = each, total[each], written[each]
            out.largest[end] = min(tied_with(most, largest[each]), total[each])
            end += 1
            sums.total[contract] += total[each]
            sums.squares[contract] += total[each] * total[each]
            sums.years_paid[contract] += 1
            sums.years_exhausted[contract] += layers_exhausted[each] == member.end_layer - member.first_layer
    return np.int64(end)


@compiled
def _keep_years(years: LayerYears, count: Count, member: Member, layer: int, out: ByLayer) -> None:
    """A layered contract's layers go end to end, from the start that its first was given."""
    if member.is_layered:
        start = out.start[layer] = out.end[layer - 1] if layer > member.first_layer else out.start[layer]
        out.end[layer], year, paid = start + count, out.year[start:], out.paid[start:]
        for at in range(np.uint64(count)):
            year[at], paid[at] = years.year[at], years.paid[at]


@compiled
def _with_room(by_event: ByEvent, used: Count, more: Count) -> ByEvent:
    if used + more <= len(by_event.recoveries):
        return by_event
    larger = np.empty(2 * (used + more), by_event.recoveries.dtype)
    larger[:used] = by_event.recoveries[:used]
    return ByEvent(by_event.start, by_event.end, larger)


@compiled
def _trace(
    table: LossTable,
    subjects: Subjects,
    count: Count,
    shares: Floats,
    relief: Floats,
    recovered: _Recovered,
    recoveries: Records,
) -> Count:
    """A recovery falls on each row of its occurrence in proportion to the subject loss. Gives the number written."""
    written = 0
    for at in range(count):
        row = subjects.row[at]
        occurrence = table.occurrence[row]
        while recovered.placed[at] > 0 and row < len(table.loss) and table.occurrence[row] == occurrence:
            part, recovery = row_subject(table, row, shares, relief) / subjects.loss[at], recoveries[written]
            recovery.placed, recovery.written = recovered.placed[at] * part, recovered.written[at] * part
            recovery.row, recovery.occurrence = row, occurrence
            recovery.year, recovery.cell = subjects.year[at], table.cell[row]
            row, written = row + 1, written + (part > 0)
    return written
