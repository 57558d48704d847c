"""Zanjani (2002): what capital adds to a price, and the closed forms of its normal model."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.special import ndtri

from catre.papers.figure import Figure, price
from catre.transforms.capital.normal import default_put, relative_markups
from catre.transforms.capital.premium import price_impact
from catre.units import MILLION

_CAPITAL_COST = 0.05
_YEARS = 50_000
_MEAN, _COVARIANCE = 100, np.array([[100.0, 60.0], [60.0, 225.0]])
"""Of two cedants' yearly losses, in millions."""
_DEFAULT_PROBABILITY = 0.1


def figures() -> Iterator[Figure]:
    yield Figure(
        "Figure 1: % added to price by capital of 5 times premium",
        30,
        100 * (price_impact(_CAPITAL_COST, 5.0) - 1),
        5,
        "At a cost of capital of 5%. The paper gives a round figure, so 5 points are allowed.",
    )
    yield Figure(
        "Table 2: % of reinsurers' premium that pays for capital",
        13,
        100 * (1 - 1 / price_impact(_CAPITAL_COST, 2.6)),
        0.5,
        "From the table's capital of 2.6 times premium, at the 5% cost that the paper takes from this row.",
    )
    yield from _normal_book()


def _normal_book() -> Iterator[Figure]:
    """The simulated allocation, which assumes nothing about the losses, against the paper's formulas."""
    losses = np.random.default_rng(1).multivariate_normal([_MEAN] * 2, _COVARIANCE, _YEARS, method="cholesky") * MILLION
    years = pl.DataFrame({"period": range(1, _YEARS + 1), "event_id": range(_YEARS)})
    table = pl.concat(
        years.with_columns(insurer=pl.lit(name), loss=own) for name, own in zip("AB", losses.T, strict=True)
    )
    terms = {"inception": "2002-01-01", "cover": "aggregate", "retention": 0, "limit": 10 * _MEAN * MILLION}
    variance = float(_COVARIANCE.sum())
    surplus = -float(ndtri(_DEFAULT_PROBABILITY)) * variance**0.5
    priced = price(
        {"inputs": {"period_losses": {"periods": _YEARS}}, "capital": {"assets": (2 * _MEAN + surplus) * MILLION}},
        period_losses=table,
        treaties=pl.DataFrame({"contract_id": name, "insurer": name} | terms for name in "AB"),
    )
    note = (
        "The paper gives a formula, and `published` is its value for two cedants with normal losses. catre's figure is "
        f"from {_YEARS:,} generated years of them, so 5% is allowed."
    )
    unpaid = default_put(surplus, variance)
    simulated = priced["capital_summary"]["default_value"].item() / MILLION
    yield Figure("Equation A.1: expected unpaid claims, $m (generated years)", unpaid, simulated, 0.05 * unpaid, note)
    allocation = priced["capital_allocation"].filter(rule="beta", segment="contract").sort("name")
    surpluses = (allocation["assets"] - allocation["expected_loss"]).to_numpy()
    beta = relative_markups(np.ones(2), _COVARIANCE)[1]
    item = "Equation 19: the riskier cedant's beta (generated years)"
    yield Figure(item, beta, surpluses[1] / surpluses.mean(), 0.05 * beta, note)
