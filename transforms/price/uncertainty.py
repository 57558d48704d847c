"""How sure an expected loss is: a parametric bootstrap of the fitted hazard."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate

import numpy as np

from catre.transforms.covers import Contract
from catre.transforms.data import Floats
from catre.transforms.hazard.cells import CellHazard
from catre.transforms.price.exact import Exact, pricer_for
from catre.transforms.price.figures import LayerFigures
from catre.transforms.simulate.kernel import pay
from catre.transforms.simulate.portfolio import lay_out

INTERVAL = (0.05, 0.95)
_YEARS_A_DRAW = 8192
_THREADS = 2
"""The arrays are small, so further threads would only wait for the interpreter."""


def bootstrap_means(
    draws: CellHazard, contracts: Sequence[Contract], exact: Exact, expected: Floats, seed: int
) -> Floats:
    """Each layer's expected loss, with the axes (layer, refit). `draws` starts with the fit itself."""
    inexact = [contract for contract, figures in zip(contracts, exact, strict=True) if None in figures]
    simulated = _simulated_means(draws, inexact, seed)
    published = _by_contract(expected, contracts)

    def of_contract(contract: Contract, figures: list[LayerFigures | None]) -> list[Floats]:
        is_exposed, rows = contract.shares > 0, []
        subject = draws.only(is_exposed).subject_distribution(contract.owner, contract.shares[is_exposed])
        for at, (layer, terms, figure) in enumerate(zip(contract.layers, contract.terms, figures, strict=True)):
            if figure and (pricer := pricer_for(contract, layer, terms)):
                with np.errstate(invalid="ignore"):
                    means = pricer.means(contract, terms, subject, figure.mean)
                    # Scaling to the published figure takes out the coarse grid's error, and applies `placed`.
                    rows.append(means[1:] * (published[contract][at] / means[0] if means[0] else 0))
            else:
                rows.append(simulated[contract][at])
        return rows

    with ThreadPoolExecutor(_THREADS) as pool:
        return np.concatenate(list(pool.map(of_contract, contracts, exact)))


def _by_contract(by_layer: Floats, contracts: Sequence[Contract]) -> dict[Contract, Floats]:
    ends = accumulate(len(contract.layers) for contract in contracts)
    return {each: by_layer[end - len(each.layers) : end] for each, end in zip(contracts, ends, strict=True)}


def _simulated_means(draws: CellHazard, contracts: Sequence[Contract], seed: int) -> dict[Contract, Floats]:
    """From a short simulation under each refit."""
    if not contracts:
        return {}
    portfolio, owners, years = lay_out(contracts), draws.owners, _YEARS_A_DRAW
    totals = [
        pay(portfolio, owners, refit.loss_tables(seed, draw, years, owners), years).layers.total
        for draw, refit in enumerate(list(draws.each_draw())[1:])
    ]
    return _by_contract(np.array(totals).T / years, contracts)


def interval(means: Floats) -> Floats:
    """Low and high, for each row. NaN where too many refits have an infinite mean."""
    with np.errstate(invalid="ignore"):
        bounds: Floats = np.quantile(np.maximum(means, 0), INTERVAL, axis=1)
    return np.where(np.isfinite(bounds), bounds, np.nan)
