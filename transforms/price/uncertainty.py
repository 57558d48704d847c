"""How sure an expected loss is: a parametric bootstrap of the fitted hazard."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from catre.transforms.covers import Contract
from catre.transforms.data import Floats
from catre.transforms.hazard.cells import CellHazard
from catre.transforms.hazard.costs import CellCosts
from catre.transforms.price.compound import compound_means
from catre.transforms.price.figures import LayerFigures
from catre.transforms.price.first_event import single_payment_means
from catre.transforms.simulate.kernel import SUM, pay
from catre.transforms.simulate.portfolio import lay_out
from catre.transforms.simulate.traits import pays_once

INTERVAL = (0.05, 0.95)
_YEARS_A_DRAW = 8192
_THREADS = 2
"""The arrays are small, so further threads would only wait for the interpreter."""


def bootstrap_means(
    draws: CellHazard,
    contracts: Sequence[Contract],
    exact: Sequence[Sequence[LayerFigures | None]],
    expected: Floats,
    seed: int,
) -> Floats:
    """Each layer's expected loss under each refit: shape (layers, refits). `draws` starts with the fit itself."""
    simulated = _simulated_means(draws, contracts, [None in figures for figures in exact], seed)
    published = np.split(expected, np.cumsum([len(contract.layers) for contract in contracts[:-1]], dtype=int))

    def of_contract(position: int) -> list[Floats]:
        contract, figures = contracts[position], exact[position]
        is_exposed = contract.weights > 0
        costs, rows = CellCosts(draws.only(is_exposed), contract.weights[is_exposed]), []
        with np.errstate(invalid="ignore"):
            once = single_payment_means(contract, costs) if figures[0] and pays_once(contract) else None
            for layer, (terms, figure) in enumerate(zip(contract.terms, figures, strict=True)):
                if figure is None:
                    rows.append(simulated[position][layer])
                    continue
                means = compound_means(terms, costs, figure.mean) if once is None else once[layer]
                # Scaling to the published figure takes out the coarse grid's error, and applies `placed`.
                rows.append(means[1:] * (published[position][layer] / means[0] if means[0] else 0))
        return rows

    with ThreadPoolExecutor(_THREADS) as pool:
        return np.concatenate(list(pool.map(of_contract, range(len(contracts)))))


def _simulated_means(
    draws: CellHazard, contracts: Sequence[Contract], is_wanted: list[bool], seed: int
) -> dict[int, Floats]:
    """A short simulation under each refit, for contracts with no exact figure and those that inure to them."""
    programmes = {(each.insurer, each.inception) for each, wanted in zip(contracts, is_wanted, strict=True) if wanted}
    positions = [at for at, contract in enumerate(contracts) if (contract.insurer, contract.inception) in programmes]
    if not positions:
        return {}
    portfolio = lay_out([contracts[position] for position in positions])
    refits = list(draws.each_draw())[1:]
    sums = [
        pay(refit.block(seed, draw, _YEARS_A_DRAW), portfolio).layer_sums[:, SUM] for draw, refit in enumerate(refits)
    ]
    return dict(zip(positions, np.split(np.array(sums).T / _YEARS_A_DRAW, portfolio.first_layer[1:-1]), strict=True))


def interval(means: Floats) -> Floats:
    """Low and high, for each row. NaN where too many refits have an infinite mean."""
    with np.errstate(invalid="ignore"):
        bounds: Floats = np.quantile(np.maximum(means, 0), INTERVAL, axis=1)
    return np.where(np.isfinite(bounds), bounds, np.nan)
