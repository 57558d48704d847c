"""Plain second implementations, written straight from the definitions, for the fast code to be held to."""

import math
from datetime import date
from functools import cache

import numpy as np

from catre.settings.model import GivenCell
from catre.transforms.contract_time import start_of
from catre.transforms.covers import Contract
from catre.transforms.hazard.cells import given_hazard
from catre.transforms.hazard.loss_table import Cell
from catre.transforms.simulate.kernel import pay
from catre.transforms.simulate.laid_out import Detail, lay_out
from catre.transforms.simulate.payouts import Payouts
from catre.transforms.simulate.summary import summarise
from tests.vendors import event_model, hazard_from


def hazard_of(*cells, cap=math.inf):
    given = [GivenCell(**{"peril": f"peril {at}"} | cell) for at, cell in enumerate(cells)]
    return given_hazard(given, [Cell(cell.peril, cell.region) for cell in given], cap)


def table_of(**columns):
    return hazard_from(event_model(**columns))


def first_block(hazard, years, seed=1, cedant="industry"):
    return next(hazard.loss_tables(seed, 0, years, [cedant]))


def paid_on(table, contracts, **options):
    return pay(lay_out(contracts, Detail(**options)), ["industry"], [table], table.years)


def summary_of(simulation, contracts, book=()):
    return summarise(Payouts(simulation, contracts), book)


def contract(cover, *layers, shares=(1.0,), inception=date(2024, 1, 1), name="C", insurer="industry", **more):
    return Contract(name, insurer, inception, cover, tuple(layers), np.array(shares, dtype=float), **more)


def year_limit(cover, layer):
    by_cover = {
        "occurrence": min((layer.reinstatements + 1) * layer.limit, layer.aggregate_limit),
        "quota_share": layer.aggregate_limit,
    }
    return min(by_cover.get(cover, layer.limit), layer.term_limit)


def year_to_date(each, layer, costs):
    """What a layer of a contract has paid after these costs, before `placed`."""
    retention, limit, subjects = layer.retention, layer.limit, [layer.ceded * cost for cost in costs]
    most = year_limit(each.cover, layer)
    if each.cover == "first_event":
        first = next((cost for cost in costs if any(cost * own.ceded > own.retention for own in each.layers)), 0)
        return min(most, max(0, layer.ceded * first - retention))
    if each.cover == "binary":
        return most if sum(subject > retention for subject in subjects) >= layer.nth_event else 0
    deductible, event_limit, year_deductible = {
        "occurrence": (retention, limit, layer.aggregate_deductible),
        "aggregate": (layer.event_deductible, layer.event_limit, retention),
        "quota_share": (0, limit, 0),
        "rpp": (0, math.inf, 0),
    }[each.cover]
    entering = [
        min(event_limit, subject - deductible) for subject in subjects if subject > max(layer.franchise, deductible)
    ]
    return min(most, max(0, sum(entering[layer.nth_event - 1 :]) - year_deductible))


def elapsed(each, time):
    """The part of a year from a contract's start to this time, and the length of its first contract year."""
    start, end = start_of(each.inception), each.end
    is_short = (end.year, end.month, end.day) < (each.inception.year + 1, each.inception.month, each.inception.day)
    return round((time - start) % 1, 11), round((start_of(end) - start) % 1, 11) if is_short else 1


def cascading(each, costs):
    """What each layer pays on each of these events, before `placed`. Both have the axes (layer, event)."""
    left, paid = [year_limit(each.cover, layer) for layer in each.layers], np.zeros(costs.shape)
    for event in range(costs.shape[1]):
        available = [min(layer.limit, own) for layer, own in zip(each.layers, left, strict=True)]
        for at, layer in enumerate(each.layers):
            bands = {(own.retention, own.limit): number for number, own in reversed(list(enumerate(each.layers[:at])))}
            bands.pop((layer.retention, layer.limit), None)
            used = sum(limit - available[number] for (_, limit), number in bands.items() if available[number] < limit)
            paid[at, event] = min(
                available[at], max(0, layer.ceded * costs[at, event] - max(0, layer.retention - used))
            )
            left[at] -= paid[at, event]
    return paid


def event_by_event(contracts, year):
    """Each contract's recoveries, by (layer, event) and (event, cell). A year is a list of (time, loss by cell)."""
    losses = np.array([losses for _, losses in year]).reshape(len(year), len(contracts[0].shares))

    def in_order(each):
        times = [elapsed(each, time) for time, _ in year]
        return sorted((at for at, (time, length) in enumerate(times) if time < length), key=times.__getitem__)

    def seen_by(each, other):
        return recoveries(other, each not in other.rests_on)

    @cache
    def subject(each):
        if each.protects:
            return subject(each.protects) * (each.shares > 0)
        return np.maximum(each.shares * losses - sum(seen_by(each, below)[1] for below in each.net_of), 0)

    def premium_due(each, number):
        """On each event, for the part of it that the RPP covers."""
        protected, paid, due = each.protects, seen_by(each, each.protects)[0], np.zeros(len(year))
        for at, layer in enumerate(protected.layers):
            so_far, charged = np.zeros(len(year)), 0
            for event in in_order(protected) if number in (None, at + 1) else []:
                so_far[event], before = paid[at, event], charged
                charged = reinstatement_factor(protected, layer, year, so_far)
                due[event] += each.protected_premiums[at] * (charged - before)
        return due * subject(each).sum(axis=1) / np.maximum(subject(protected).sum(axis=1), 1e-300)

    @cache
    def unshared(each):
        order, paid = in_order(each), np.zeros((len(each.layers), len(year)))
        costs = np.array(
            [
                premium_due(each, own.protects_layer) if each.protects else subject(each).sum(axis=1)
                for own in each.layers
            ]
        )
        for own, layer in zip(costs, each.layers, strict=True):
            if layer.industry_trigger:
                own[losses @ each.industry_shares <= layer.industry_trigger] = 0
        for row, own, layer in zip(paid, costs, each.layers, strict=True):
            row[order] = np.diff([year_to_date(each, layer, own[order[:seen]]) for seen in range(len(order) + 1)])
        if each.cascade:
            paid[:, order] = cascading(each, costs[:, order])
        return paid

    def shared(each):
        paid, left = unshared(each).copy(), {}
        layers = [(own, at, layer) for own in (each, *each.sharers) for at, layer in enumerate(own.layers)]
        for event in sorted(range(len(year)), key=lambda at: elapsed(each, year[at][0])[0]):
            for own, at, layer in sorted(layers, key=lambda found: (found[2].retention, found[0].contract_id)):
                if group := layer.limit_group:
                    payment = min(unshared(own)[at, event], left.setdefault(group, layer.shared_limit))
                    left[group] -= payment
                    if own is each:
                        paid[at, event] = payment
        return paid

    @cache
    def recoveries(each, is_shared=True):
        recovered = (shared if is_shared else unshared)(each) * [[layer.placed] for layer in each.layers]
        costs = subject(each).sum(axis=1)
        return recovered, subject(each) * (recovered.sum(axis=0) / np.where(costs > 0, costs, 1))[:, None]

    return [recoveries(each) for each in contracts]


def reinstatement_factor(each, layer, year, recovered):
    """A year's reinstatement premium ÷ the premium, from the layer's recovery on each event."""
    if each.cover != "occurrence" or math.isinf(layer.limit):
        return 0
    used, charged, reusable = 0, 0, max(0, year_limit(each.cover, layer) - layer.limit)
    for at in sorted(range(len(year)), key=lambda at: elapsed(each, year[at][0])):
        (time, length), before = elapsed(each, year[at][0]), used
        used = min(used + recovered[at] / layer.placed, reusable)
        for number in range(math.ceil(used / layer.limit)):
            part = max(0, min(used / layer.limit, number + 1) - max(before / layer.limit, number))
            rate = layer.reinstatement_rates[min(number, len(layer.reinstatement_rates) - 1)]
            charged += part * rate * (1 - time / length if layer.reinstatement_time == "pro_rata" else 1)
    return charged


def numpy_occurrence(events, layer):
    """An occurrence layer's payout in each year of a block, in NumPy over every event."""
    entered = np.bincount(events.year, np.clip(events.loss - layer.retention, 0, layer.limit), events.years)
    return layer.placed * np.clip(entered - layer.aggregate_deductible, 0, (layer.reinstatements + 1) * layer.limit)


def dense(block, field="total"):
    """A block's payouts as an array (contracts, years)."""
    paid, table = block.by_year, np.zeros((len(block.by_year.start), block.years))
    for row, start, end in zip(table, paid.start, paid.end, strict=True):
        row[paid.year[start:end]] = getattr(paid, field)[start:end]
    return table


def every_year(payouts, field="total"):
    return np.hstack(payouts.total("", lambda block: [dense(block, field)]))


def panjer(rate, severity, points):
    """The compound Poisson distribution on whole numbers, by Panjer's recursion."""
    chances = np.zeros(points)
    chances[0] = math.exp(-rate * (1 - severity[0]))
    for total in range(1, points):
        sizes = np.arange(1, min(total, len(severity) - 1) + 1)
        chances[total] = rate / total * (sizes * severity[sizes] * chances[total - sizes]).sum()
    return chances
