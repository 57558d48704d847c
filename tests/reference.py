"""Plain second implementations, written straight from the definitions, for the fast code to be held to."""

import math
from datetime import date
from functools import cache

import numpy as np
import polars as pl

from catre.settings.model import GivenCell
from catre.transforms.covers import Contract, start_of
from catre.transforms.hazard.cells import given_hazard
from catre.transforms.hazard.event_table import event_table
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell
from catre.transforms.simulate.kernel import pay
from catre.transforms.simulate.payouts import Payouts
from catre.transforms.simulate.portfolio import lay_out
from catre.transforms.simulate.summary import summarise


def hazard_of(*cells, cap=math.inf):
    given = [GivenCell(**{"peril": f"peril {at}"} | cell) for at, cell in enumerate(cells)]
    return given_hazard(given, [Cell(cell.peril, cell.region) for cell in given], cap)


def table_of(**columns):
    """An event loss table. By default each row is an event of its own, with a certain loss."""
    labels = {"event_id": range(len(columns["loss"])), "peril": "all", "region": "national", "insurer": "industry"}
    return event_table(
        pl.DataFrame(labels | {"sd": None, "exposure": None, "correlated_share": 0.0} | columns), Loadings()
    )


def first_block(hazard, years, seed=1, owner="industry"):
    return next(hazard.loss_tables(seed, 0, years, [owner]))


def paid_on(table, contracts, **options):
    return pay(lay_out(contracts, **options), ["industry"], [table], table.years)


def summary_of(simulation, contracts, book=()):
    return summarise(Payouts(simulation, contracts), book)


def contract(cover, *layers, shares=(1.0,), inception=date(2024, 1, 1), name="C", insurer="industry", **more):
    return Contract(name, insurer, inception, cover, tuple(layers), np.array(shares, dtype=float), **more)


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
    """Each contract's recoveries, by (layer, event) and (event, cell). A year is a list of (time, loss by cell)."""

    @cache
    def recoveries(each):
        by_cell = np.array([each.shares * losses for _, losses in year]).reshape(len(year), len(each.shares))
        by_cell = np.maximum(by_cell - sum(recoveries(below)[1] for below in each.net_of), 0)
        costs, start = by_cell.sum(axis=1), start_of(each.inception)
        order = sorted(range(len(year)), key=lambda event: year[event][0] < start)
        recovered = np.zeros((len(each.layers), len(year)))
        for row, layer in zip(recovered, each.layers, strict=True):
            paid = [
                year_to_date(each.cover, layer, costs[order[:seen]], each.layers[0].retention)
                for seen in range(len(year) + 1)
            ]
            row[order] = layer.placed * np.diff(paid)
        return recovered, by_cell * (recovered.sum(axis=0) / np.where(costs > 0, costs, 1))[:, None]

    return [recoveries(each) for each in contracts]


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
