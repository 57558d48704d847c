"""Plain second implementations, written straight from the definitions, for the fast code to be held to."""

import math
from datetime import date

import numpy as np

from catre.settings.model import GivenCell
from catre.transforms.covers import Contract, start_of
from catre.transforms.hazard.cells import given_hazard
from catre.transforms.hazard.events import Cell


def hazard_of(*cells, cap=math.inf):
    given = [GivenCell(**{"peril": f"peril {at}"} | cell) for at, cell in enumerate(cells)]
    return given_hazard(given, [Cell(cell.peril, cell.region) for cell in given], cap)


def contract(cover, *layers, weights=(1.0,), inception=date(2024, 1, 1), name="C", insurer="industry", **more):
    return Contract(name, insurer, inception, cover, tuple(layers), np.array(weights, dtype=float), **more)


def year_to_date(cover, layer, costs, lowest_retention):
    """What a layer has paid after these costs."""
    retention, limit = layer.retention, layer.limit
    if cover == "first_event":
        first = next((cost for cost in costs if cost > lowest_retention), 0)
        return min(limit, max(0, first - retention))
    if cover == "occurrence":
        entered = sum(min(limit, max(0, cost - retention)) for cost in costs)
        return min((layer.reinstatements + 1) * limit, max(0, entered - layer.aggregate_deductible))
    if cover == "aggregate":
        return min(limit, max(0, sum(costs) - retention))
    return limit if any(cost > retention for cost in costs) else 0


def event_by_event(contracts, year):
    """Each contract's recoveries, as an array (layers, events). A year is a list of (time, loss by cell)."""
    recovered, relief = {}, {}
    for position in sorted(range(len(contracts)), key=lambda at: contracts[at].priority):
        each = contracts[position]
        programme, start = (each.insurer, each.inception), start_of(each.inception)
        below = [part for (key, priority), part in relief.items() if key == programme and priority < each.priority]
        by_cell = np.array([each.weights * losses for _, losses in year]).reshape(len(year), len(each.weights))
        by_cell = np.maximum(by_cell - sum(below), 0)
        costs = by_cell.sum(axis=1)
        order = sorted(range(len(year)), key=lambda event: year[event][0] < start)
        recovered[position] = np.zeros((len(each.layers), len(year)))
        for row, layer in zip(recovered[position], each.layers, strict=True):
            paid = [
                year_to_date(each.cover, layer, costs[order[:seen]], each.layers[0].retention)
                for seen in range(len(year) + 1)
            ]
            row[order] = layer.placed * np.diff(paid)
        parts = by_cell * (recovered[position].sum(axis=0) / np.where(costs > 0, costs, 1))[:, None]
        relief[programme, each.priority] = relief.get((programme, each.priority), 0) + parts
    return [recovered[position] for position in range(len(contracts))]


def numpy_occurrence(events, layer):
    """An occurrence layer's payout in each year of a block, in NumPy over every event."""
    entered = np.bincount(events.year, np.clip(events.loss - layer.retention, 0, layer.limit), events.years)
    return layer.placed * np.clip(entered - layer.aggregate_deductible, 0, (layer.reinstatements + 1) * layer.limit)


def dense(payouts, years, field="total"):
    """A block's payouts as an array (contracts, years)."""
    table = np.zeros((len(payouts.start), years))
    for row, start, end in zip(table, payouts.start, payouts.end, strict=True):
        row[payouts.year[start:end]] = getattr(payouts, field)[start:end]
    return table


def every_year(simulation, portfolio, field="total"):
    return simulation.each_year("", portfolio, lambda block: dense(block.payouts, block.events.years, field).T).T


def panjer(rate, severity, points):
    """The compound Poisson distribution on whole numbers, by Panjer's recursion."""
    chances = np.zeros(points)
    chances[0] = math.exp(-rate * (1 - severity[0]))
    for total in range(1, points):
        sizes = np.arange(1, min(total, len(severity) - 1) + 1)
        chances[total] = rate / total * (sizes * severity[sizes] * chances[total - sizes]).sum()
    return chances
