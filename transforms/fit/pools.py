"""Which cells (a peril in a region) share a rate, and which share a severity distribution."""

from itertools import product

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, some, warning
from catre.settings import SETTINGS_FILE, Settings
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.adjust.labels import Labels
from catre.transforms.data import Longs
from catre.transforms.hazard.loss_table import Cell


def frequency_pools(
    catalogue: Catalogue, settings: Settings, labels: Labels, findings: list[Finding]
) -> tuple[list[Cell], Longs]:
    """The cells that have a rate above 0, and the number of each one's pool, with the axes (cell, quarter)."""
    pools: dict[tuple[Cell, int], object] = {}
    for number, pool in enumerate(settings.frequency_pool):
        for region, quarter in product(map(labels.region, pool.regions), pool.quarters):
            cell = Cell(labels.peril(pool.peril), region)
            if (cell, quarter) in pools:
                message = f"[[frequency_pool]] has {cell.peril} in {region}, quarter {quarter}, twice."
                raise Refusal(message, SETTINGS_FILE)
            kept_apart = "region" in pool.separate and region, "quarter" in pool.separate and quarter
            pools[cell, quarter] = number, *kept_apart
    event, quarters = np.nonzero(catalogue.quarters)
    dated = catalogue.events[event].select("peril", "region", quarter=pl.Series(quarters + 1))
    seen = {(Cell(peril, region), quarter) for peril, region, quarter in dated.unique().rows()}
    struck = {pools[key] for key in seen if key in pools}
    cells = sorted({cell for cell, _ in seen} | {cell for (cell, _), pool in pools.items() if pool in struck})
    if empty := sorted({f"{cell.peril} in {cell.region}" for cell, _ in pools if cell not in cells}):
        findings.append(warning("events", "pools_have_events", f"With no events, the rate is 0 for {some(empty)}."))
    numbers: dict[object, int] = {}
    keys = [pools.get((cell, quarter), (cell, quarter)) for cell in cells for quarter in (1, 2, 3, 4)]
    return cells, np.array([numbers.setdefault(key, len(numbers)) for key in keys]).reshape(-1, 4)


def severity_pools(cells: list[Cell], settings: Settings, labels: Labels) -> tuple[Longs, list[str]]:
    """The number of each cell's pool, and the pools' names. By default a peril's regions are one pool."""
    pools: dict[Cell, str] = {}
    for pool in settings.severity_pool:
        for region in pool.regions:
            cell = Cell(labels.peril(pool.peril), labels.region(region))
            if cell in pools:
                raise Refusal(f"[[severity_pool]] has {cell.peril} in {region} twice.", SETTINGS_FILE)
            pools[cell] = f"{cell.peril} in {' and '.join(pool.regions)}"
    of_cell = [pools.get(cell, cell.peril) for cell in cells]
    names = list(dict.fromkeys(of_cell))
    return np.array([names.index(name) for name in of_cell]), names
