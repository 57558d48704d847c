"""Froot and O'Connell (1997): its hazard, and the contract of its appendix."""

import math
from collections.abc import Iterator
from typing import Any

import polars as pl

from catre.demo.published import HAZARD
from catre.papers.figure import Figure, price
from catre.settings.model import PAPERS_HAZARD, GivenCell
from catre.units import BILLION, MILLION

_YEARS_OBSERVED = 46
_SETTINGS: dict[str, Any] = {"model": {"preset": PAPERS_HAZARD}, "simulation": {"years": 1000}}
"""Every figure taken from these runs is exact, so the simulation can be short."""
_LAYER = {"insurer": "industry", "inception": "1994-01-01", "cover": "first_event", "retention": 500e6, "limit": 100e6}
_POOLS = {
    "earthquake": ("earthquake", None),
    "fire": ("fire", None),
    "southeast hurricane": ("hurricane", ["southeast"]),
    "northeast and Texas hurricane": ("hurricane", ["northeast", "texas"]),
    "winter storm": ("winter_storm", None),
    "windstorm": ("windstorm", None),
}
"""The columns of Tables 3 and A1: a peril, and its regions where it is not taken whole."""
_EVENTS = dict(zip(_POOLS, (10, 19, 26, 22, 35, 352), strict=True))
_PARETO_ALPHAS = {"earthquake": 0.476, "southeast hurricane": 0.337}
_TAILS = {
    "lognormal": {
        ("earthquake", 5): 2.915,
        ("earthquake", 15): 0.684,
        ("southeast hurricane", 5): 3.870,
        ("southeast hurricane", 15): 0.718,
        ("northeast and Texas hurricane", 5): 1.760,
        ("winter storm", 5): 0.025,
    },
    "Pareto": {("earthquake", 15): 3.727, ("southeast hurricane", 15): 9.743},
}
"""Table 3: the percent of a pool's events above so many billion dollars."""


def figures() -> Iterator[Figure]:
    yield from _counts()
    for family in _TAILS:
        yield from _tails(family)
    yield from _knockout()


def _cells(pool: str) -> list[GivenCell]:
    peril, regions = _POOLS[pool]
    return [cell for cell in HAZARD if cell.peril == peril and (not regions or cell.region in regions)]


def _yearly_rate(pool: str) -> float:
    return sum(sum(cell.rates or []) for cell in _cells(pool))


def _layer_on(pool: str) -> dict[str, Any]:
    peril, regions = _POOLS[pool]
    return _LAYER | {"contract_id": pool, "perils": peril, "regions": regions and ";".join(regions)}


def _counts() -> Iterator[Figure]:
    note = (
        f"The paper's count of events, against Table 2's rates × {_YEARS_OBSERVED} years. A fitted Poisson rate gives "
        "its count back, so where these differ the paper's two tables contradict each other. catre uses the rates."
    )
    for pool, events in _EVENTS.items():
        yield Figure(f"Table 3: {pool} events", events, _YEARS_OBSERVED * _yearly_rate(pool), 0.5, note)


def _tails(family: str) -> Iterator[Figure]:
    settings, published = _SETTINGS, _TAILS[family]
    if family == "Pareto":
        pareto = {"family": "pareto", "threshold": 15e6}
        cells = [
            cell.model_dump(include={"peril", "region", "rates"}) | pareto | {"alpha": alpha}
            for pool, alpha in _PARETO_ALPHAS.items()
            for cell in _cells(pool)
        ]
        settings = settings | {"hazard": cells}
    layers = [
        _layer_on(pool) | {"contract_id": f"{pool} {size}", "retention": size * BILLION} for pool, size in published
    ]
    chances = dict(
        price(settings, treaties=pl.DataFrame(layers))["priced_layers"]["contract_id", "attach_probability"].rows()
    )
    for (pool, size), percent in published.items():
        # A layer attaches in a year with the chance 1 − exp(−rate × the tail).
        tail = -math.log1p(-chances[f"{pool} {size}"]) / _yearly_rate(pool)
        note = "From the printed parameters, whose rounding allows 0.5% of the figure, and half its last digit."
        item = f"Table 3: % of {pool}s over ${size}bn, {family}"
        figure = Figure(item, percent, 100 * tail, 0.005 * percent + 5e-4, note)
        reason = "The printed parameters do not give the printed tail, even with their rounding. catre uses them."
        yield figure if figure.agrees else figure._replace(note=reason)


def _knockout() -> Iterator[Figure]:
    whole = [_LAYER | {"contract_id": "January"}, _LAYER | {"contract_id": "July", "inception": "1994-07-01"}]
    priced = price(_SETTINGS, treaties=pl.DataFrame([*map(_layer_on, _POOLS), *whole]))["priced_contracts"]
    loss = {name: amount / MILLION for name, amount in priced["contract_id", "expected_loss"].rows()}
    parts = sum(loss[pool] for pool in _POOLS)
    note = (
        "Expected loss on $100m in excess of $500m. Table A1 does not follow from Tables 2 and 3, from which catre's "
        "figure is exact: it makes windstorm the dearest peril, though few of Table 3's windstorms reach $500m. The "
        "paper simulated 1,250 years, so 10% is allowed. Its pattern does hold: the parts add up to more than the "
        "whole, and the date of inception matters little."
    )
    for item, published, computed in (
        ("all perils from 1 January", 22.3, loss["January"]),
        ("all perils from 1 July", 22.9, loss["July"]),
        ("earthquake alone", 1.9, loss["earthquake"]),
        ("windstorm alone", 9.8, loss["windstorm"]),
        ("the six perils' sum", 30.4, parts),
    ):
        yield Figure(f"Table A1: {item}, $m", published, computed, 0.1 * published, note)
