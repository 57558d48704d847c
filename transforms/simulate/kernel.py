"""The compiled loop that applies every contract to a block of events. It is the only place where payouts are made.

Most events are too small for most layers, so contracts come in order of rising trigger and the list of events only
ever shrinks. Year ends fall at random, so the inner loops use arithmetic and small tables where a branch would be
mispredicted. Indices are unsigned, which spares numba a test for negative ones.
"""

from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import compiled, compiled_with_fused_products
from catre.transforms.covers import TIE
from catre.transforms.data import Floats, Ints, Longs
from catre.transforms.hazard.events import Arrivals, Events
from catre.transforms.simulate.portfolio import (
    BY_CELL,
    BY_ROW,
    DEDUCTIBLE,
    EVENT_LIMIT,
    FIRST_EVENT,
    FIRST_PRIORITY,
    GROSS,
    INURES,
    NEXT_PRIORITY,
    OFFSET,
    PLACED,
    TRIGGER,
    WRITTEN,
    YEAR_LIMIT,
    Portfolio,
)

# Columns of Payouts.layer_sums and Payouts.contract_sums.
SUM, SUM_OF_SQUARES, YEARS_PAID, YEARS_EXHAUSTED, REINSTATED = range(5)

_WORTH_SIFTING = 1.2
"""Until a trigger has risen this much, passing over the events below it is quicker than removing them."""

Count = int | np.int64


class Payouts(NamedTuple):
    """Contract c paid in the entries from start[c] up to end[c]: one for each year in which it paid anything."""

    start: Longs
    end: Longs
    year: Ints
    total: Floats
    written: Floats
    """The total, on the reinsurer's line."""
    largest: Floats
    """The most recovered on one event."""
    layer_sums: Floats
    contract_sums: Floats
    by_cell: Floats
    """Recoveries by contract and cell, for the contracts that ask for it."""
    by_row: Floats
    """Recoveries on the reinsurer's line for each row of the events, over the contracts that ask for it."""


class Costs(NamedTuple):
    """A list of events in the order that a contract meets them. How many are in use is kept beside it."""

    event: Ints
    year: Ints
    cost: Floats


def pay(events: Events, portfolio: Portfolio) -> Payouts:
    contracts, cells = len(portfolio.flags), portfolio.weights.shape[1]
    # Room for the worst case costs nothing until it is written to.
    room = contracts * min(events.years, len(events.year)) + 2
    payouts = Payouts(
        np.zeros(contracts, dtype=np.int64),
        np.zeros(contracts, dtype=np.int64),
        np.empty(room, dtype=np.int32),
        np.empty(room),
        np.empty(room),
        np.empty(room),
        np.zeros((len(portfolio.terms), 5)),
        np.zeros((contracts, 5)),
        np.zeros((contracts, cells if (portfolio.flags & BY_CELL).any() else 0)),
        np.zeros(len(events.loss) if (portfolio.flags & BY_ROW).any() else 0),
    )
    _pay_groups(events, portfolio, payouts)
    return payouts


def load_kernels() -> None:
    """The first compiled call in a process takes half a second. This spends it while other things are starting."""
    Arrivals.of(np.ones((1, 4))).draw(np.random.default_rng(0), 1)


@compiled
def _new_costs(size: Count) -> Costs:
    return Costs(np.empty(size + 1, np.int32), np.empty(size + 1, np.int32), np.empty(size + 1))


@compiled
def _keep_above(costs: Costs, count: Count, floor: float) -> Count:
    event, year, cost = costs
    kept = np.uint64(0)
    for at in range(np.uint64(count)):
        value = cost[at]
        event[kept], year[kept], cost[kept] = event[at], year[at], value
        kept += np.uint64(value > floor)
    return np.int64(kept)


@compiled
def _event_sizes(events: Events) -> Floats:
    if len(events.loss) == len(events.year):
        return events.loss
    sizes = np.empty(len(events.year))
    for event in range(len(sizes)):
        sizes[event] = events.loss[events.first_row[event] : events.first_row[event + 1]].sum()
    return sizes


@compiled
def _larger_than(floor: float, sizes: Floats, live: Ints) -> Ints:
    """Sifts `live` in place, and gives the part of it that is left."""
    kept = np.uint64(0)
    for at in range(np.uint64(len(live))):
        live[kept] = event = live[at]
        kept += np.uint64(sizes[np.uint64(event)] > floor)
    return live[: np.int64(kept)]


@compiled
def _row_cost(events: Events, row: int, weights: Floats, owner: int, relief: Floats) -> float:
    """`relief` is what lower priorities have recovered on each row, or empty where there are none."""
    cost: float = weights[events.cell[row]] * events.loss[row] * (owner < 0 or events.owner[row] == owner)
    return max(cost - relief[row], 0.0) if len(relief) else cost


@compiled
def _gather(
    events: Events, live: Ints, weights: Floats, owner: int, relief: Floats, floor: float, into: Costs
) -> Count:
    """The live events that cost a group more than `floor`."""
    event, year, cost = into
    kept = np.uint64(0)
    if len(events.loss) == len(events.year) and not len(relief):
        for at in range(np.uint64(len(live))):
            own = np.uint64(live[at])
            is_counted = (owner < 0) | (events.owner[own] == owner)
            value = weights[np.uint64(events.cell[own])] * events.loss[own] * is_counted
            event[kept], year[kept], cost[kept] = own, events.year[own], value
            kept += np.uint64(value > floor)
        return np.int64(kept)
    for each in live:
        value = 0.0
        for row in range(events.first_row[each], events.first_row[each + 1]):
            value += _row_cost(events, row, weights, owner, relief)
        event[kept], year[kept], cost[kept] = each, events.year[each], value
        kept += np.uint64(value > floor)
    return np.int64(kept)


@compiled
def _rotate(costs: Costs, count: Count, time: Floats, start: float, spare: Costs) -> None:
    """Reads each year as a circle: its events before `start` go to its end."""
    event, year, cost = costs
    placed = waiting = 0
    for at in range(count):
        is_last = at + 1 == count or year[at + 1] != year[at]
        if time[event[at]] < start:
            spare.event[waiting], spare.cost[waiting] = event[at], cost[at]
            waiting += 1
        else:
            event[placed], cost[placed] = event[at], cost[at]
            placed += 1
        if is_last:
            for held in range(waiting):
                event[placed + held], cost[placed + held] = spare.event[held], spare.cost[held]
            placed, waiting = placed + waiting, 0


@compiled_with_fused_products
def _run_layer(
    costs: Costs, count: Count, terms: Floats, recovered: Floats, years: Ints, paid: Floats, largest: Floats
) -> Count:
    """Fills `recovered` by event, and the rest by year, before `placed`. Gives the number of years."""
    trigger, offset, event_limit = terms[TRIGGER], terms[OFFSET], terms[EVENT_LIMIT]
    deductible, year_limit = terms[DEDUCTIBLE], terms[YEAR_LIMIT]
    _, year, cost = costs
    for at in range(np.uint64(count)):
        recovered[at] = min(cost[at] - offset, event_limit) if cost[at] > trigger else 0.0
    slot, last_year = np.uint64(0), year[0]
    entered = before = most = 0.0
    carry = np.array([1.0, 0.0])
    for at in range(np.uint64(count)):
        is_new = year[at] != last_year
        last_year = year[at]
        slot += np.uint64(is_new)
        carried = carry[np.uint64(is_new)]
        entered = entered * carried + recovered[at]
        so_far = min(max(entered - deductible, 0.0), year_limit)
        recovery = so_far - before * carried
        before, most = so_far, max(most * carried, recovery)
        recovered[at] = recovery
        years[slot], paid[slot], largest[slot] = last_year, so_far, most
    return np.int64(slot) + 1 if count else 0


@compiled
def _tied_with(most: float, recovery: float) -> float:
    """A recovery is the difference of two running sums, so one that fills a limit can miss it by a rounding."""
    return most if recovery >= most * (1 - TIE) else recovery


@compiled
def _close_layer(
    count: Count, terms: Floats, steps: Floats, years: Ints, paid: Floats, largest: Floats, sums: Floats
) -> Count:
    """Applies `placed`, drops the years that paid nothing, and adds up the rest. Gives the number left."""
    placed, year_limit = terms[PLACED], terms[YEAR_LIMIT]
    nothing, everything = terms[DEDUCTIBLE] * TIE, year_limit * (1 - TIE) - terms[DEDUCTIBLE] * TIE
    most = min(terms[EVENT_LIMIT], year_limit)
    for step in range(len(steps)):
        bound, used = steps[step, 0], 0.0
        for at in range(np.uint64(count)):
            used += min(paid[at], bound)
        sums[REINSTATED] += steps[step, 1] * used
    exhausted = 0
    for at in range(np.uint64(count)):
        is_paid, is_full = paid[at] > nothing, paid[at] >= everything
        # Years that exhaust a layer must tie exactly, whatever order their losses were added in.
        amount = placed * (year_limit if is_full else paid[at]) if is_paid else 0.0
        paid[at], largest[at] = amount, min(placed * _tied_with(most, largest[at]), amount)
        exhausted += is_full
    # These sums must run in order, which would keep the loop above off the vector units.
    kept, total, squares = np.uint64(0), 0.0, 0.0
    for at in range(np.uint64(count)):
        amount = paid[at]
        years[kept], paid[kept], largest[kept] = years[at], amount, largest[at]
        kept += np.uint64(amount > 0)
        total, squares = total + amount, squares + amount * amount
    sums[SUM], sums[SUM_OF_SQUARES], sums[YEARS_PAID], sums[YEARS_EXHAUSTED] = total, squares, kept, exhausted
    return np.int64(kept)


@compiled
def _pay_tower(
    costs: Costs, count: Count, portfolio: Portfolio, contract: int, n_years: int, out: Payouts, recovered: Floats
) -> Count:
    """A contract of several layers, or of one event. Fills both rows of `recovered`: placed, and written."""
    own = _new_costs(count)
    own_count: Count = 0
    is_every_event = not portfolio.flags[contract] & FIRST_EVENT
    last_year = -1
    for at in range(np.uint64(count)):
        own.event[own_count], own.year[own_count], own.cost[own_count] = at, costs.year[at], costs.cost[at]
        own_count += is_every_event | (costs.year[at] != last_year)
        last_year = costs.year[at]
        recovered[0, at] = recovered[1, at] = 0.0
    years, paid, largest = np.empty(own_count, np.int32), np.empty(own_count), np.empty(own_count)
    by_event, by_year = np.empty(own_count), np.zeros((n_years, 4))
    layers = range(portfolio.first_layer[contract], portfolio.first_layer[contract + 1])
    most = 0.0
    for layer in layers:
        terms = portfolio.terms[layer]
        placed, written, full = terms[PLACED], terms[WRITTEN], terms[PLACED] * terms[YEAR_LIMIT]
        most += placed * min(terms[EVENT_LIMIT], terms[YEAR_LIMIT])
        own_count = _keep_above(own, own_count, terms[TRIGGER])
        year_count = _run_layer(own, own_count, terms, by_event, years, paid, largest)
        steps = portfolio.steps[portfolio.first_step[layer] : portfolio.first_step[layer + 1]]
        for at in range(np.uint64(_close_layer(year_count, terms, steps, years, paid, largest, out.layer_sums[layer]))):
            year = np.uint64(years[at])
            by_year[year, 0] += paid[at]
            by_year[year, 1] += paid[at] * written
            by_year[year, 2] += paid[at] == full
        for at in range(np.uint64(own_count)):
            recovered[0, np.uint64(own.event[at])] += by_event[at] * placed
        if portfolio.flags[contract] & BY_ROW:
            for at in range(np.uint64(own_count)):
                recovered[1, own.event[at]] += by_event[at] * placed * written
    for at in range(np.uint64(count)):
        year = np.uint64(costs.year[at])
        by_year[year, 3] = max(by_year[year, 3], recovered[0, at])
    end, sums = out.start[contract], out.contract_sums[contract]
    for each in range(n_years):
        total = by_year[each, 0]
        if total > 0:
            out.year[end], out.total[end], out.written[end] = each, total, by_year[each, 1]
            out.largest[end] = min(_tied_with(most, by_year[each, 3]), total)
            end += 1
            sums[SUM] += total
            sums[SUM_OF_SQUARES] += total * total
            sums[YEARS_PAID] += 1
            sums[YEARS_EXHAUSTED] += by_year[each, 2] == len(layers)
    return np.int64(end)


@compiled
def _pay_single(
    costs: Costs, count: Count, portfolio: Portfolio, contract: int, out: Payouts, recovered: Floats
) -> Count:
    """The same for a contract of one layer, which can write straight to the output."""
    layer, start = portfolio.first_layer[contract], out.start[contract]
    terms = portfolio.terms[layer]
    steps = portfolio.steps[portfolio.first_step[layer] : portfolio.first_step[layer + 1]]
    years, paid, largest, written = out.year[start:], out.total[start:], out.largest[start:], out.written[start:]
    year_count = _run_layer(costs, count, terms, recovered[0], years, paid, largest)
    year_count = _close_layer(year_count, terms, steps, years, paid, largest, out.layer_sums[layer])
    placed, line = terms[PLACED], terms[WRITTEN]
    for at in range(np.uint64(year_count)):
        written[at] = paid[at] * line
    for column in range(REINSTATED):
        out.contract_sums[contract, column] = out.layer_sums[layer, column]
    if portfolio.flags[contract]:
        for at in range(np.uint64(count)):
            recovered[0, at] *= placed
            recovered[1, at] = recovered[0, at] * line
    return np.int64(start + year_count)


@compiled
def _pay_groups(events: Events, portfolio: Portfolio, out: Payouts) -> None:
    sizes = _event_sizes(events)
    live = np.arange(len(sizes), dtype=np.int32)
    costs, spare, recovered = _new_costs(len(live)), _new_costs(len(live)), np.empty((2, len(live)))
    relief = pending = np.zeros(0)
    smallest = 0.0
    end: Count = 0
    for group in range(len(portfolio.owner)):
        if portfolio.smallest_event[group] > _WORTH_SIFTING * smallest:
            smallest = portfolio.smallest_event[group]
            live = _larger_than(smallest, sizes, live)
        if portfolio.stage[group] in (GROSS, FIRST_PRIORITY):
            relief = np.zeros(0)
            pending = np.zeros(len(events.loss) if portfolio.stage[group] == FIRST_PRIORITY else 0)
        elif portfolio.stage[group] == NEXT_PRIORITY:
            relief = pending.copy()
        weights, owner = portfolio.weights[group], portfolio.owner[group]
        members = portfolio.members[portfolio.first_member[group] : portfolio.first_member[group + 1]]
        floor = portfolio.terms[portfolio.first_layer[members[0]], TRIGGER]
        count = _gather(events, live, weights, owner, relief, floor, costs)
        if portfolio.start[group] > 0:
            _rotate(costs, count, events.time, portfolio.start[group], spare)
        for contract in members:
            flags, first_layer = portfolio.flags[contract], portfolio.first_layer[contract]
            is_tower = (flags & FIRST_EVENT) > 0 or portfolio.first_layer[contract + 1] > first_layer + 1
            if portfolio.terms[first_layer, TRIGGER] > floor * (1 if is_tower else _WORTH_SIFTING):
                floor = portfolio.terms[first_layer, TRIGGER]
                count = _keep_above(costs, count, floor)
            out.start[contract] = end
            if is_tower:
                end = _pay_tower(costs, count, portfolio, contract, events.years, out, recovered)
            else:
                end = _pay_single(costs, count, portfolio, contract, out, recovered)
            out.end[contract] = end
            # A recovery on an event that strikes several cells falls on each in proportion to its cost.
            for at in range(count if flags & (INURES | BY_CELL | BY_ROW) else 0):
                for row in range(events.first_row[costs.event[at]], events.first_row[costs.event[at] + 1]):
                    part = _row_cost(events, row, weights, owner, relief) / costs.cost[at]
                    if flags & INURES:
                        pending[row] += recovered[0, at] * part
                    if flags & BY_CELL:
                        out.by_cell[contract, events.cell[row]] += recovered[0, at] * part
                    if flags & BY_ROW:
                        out.by_row[row] += recovered[1, at] * part
