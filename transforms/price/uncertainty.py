"""How sure an expected loss is: a parametric bootstrap of the fitted hazard."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from catre.transforms.covers import Contract
from catre.transforms.data import Floats
from catre.transforms.hazard.cells import CellHazard
from catre.transforms.pools import pool_of
from catre.transforms.price.exact import Exact, pricer_for
from catre.transforms.price.figures import LayerFigures, Pricer
from catre.transforms.price.first_event import FIRST_EVENT
from catre.transforms.simulate.kernel import pay
from catre.transforms.simulate.laid_out import lay_out

INTERVAL = (0.05, 0.95)
_YEARS_A_DRAW = 8192
_MOST_THREADS = 2
"""The arrays are small, so further threads would only wait for the interpreter."""


def bootstrap_means(
    draws: CellHazard, contracts: Sequence[Contract], exact: Exact, expected: Floats, seed: int, threads: int = 1
) -> Floats:
    """Each layer's expected loss in dollars, with the axes (layer, refit). `draws` starts with the fit itself."""
    pricers = {each: _pricers(each, figures) for each, figures in zip(contracts, exact, strict=True)}
    simulated = _simulated_means(draws, [each for each in contracts if None in pricers[each]], seed)
    published, fit = _by_contract(expected, contracts), draws.in_draw(0)

    def of_contract(contract: Contract, figures: list[LayerFigures | None]) -> list[Floats]:
        subject, rows = draws.by_source(contract.shares, is_rough=True), []
        for at, (layer, terms, figure) in enumerate(zip(contract.layers, contract.terms, figures, strict=True)):
            if (pricer := pricers[contract][at]) is None:
                rows.append(simulated[contract][at])
                continue
            if figure and draws.footprints and pricer is not FIRST_EVENT:
                # The refits use merged footprints. So their coarse grid is held to the exact figure on merged ones.
                with np.errstate(invalid="ignore", over="ignore"):
                    figure = pricer.figures(contract, layer, terms, fit.by_source(contract.shares, True)) or figure
            with np.errstate(invalid="ignore"):
                means = pricer.means(contract, terms, subject, figure.mean if figure else np.nan)
                # Scaling to the published figure takes out the errors of the grid and of merging, and applies `share`.
                scale = (published[contract][at] / means[0] if means[0] else 0) if figure else layer.share
                rows.append(means[1:] * scale)
        return rows

    with pool_of(min(threads, _MOST_THREADS)) as pool:
        return np.concatenate(list(pool.map(of_contract, contracts, exact)))


def _pricers(contract: Contract, figures: list[LayerFigures | None]) -> list[Pricer | None]:
    """The pricer for each layer under the refits, or None where the layer must be simulated.

    Under clustering a first-event layer's price is simulated, but its pricer is accurate enough for an interval.
    """
    found = [
        pricer_for(contract, *layer, is_clustered=False) for layer in zip(contract.layers, contract.terms, strict=True)
    ]
    return [pricer if figure or pricer is FIRST_EVENT else None for pricer, figure in zip(found, figures, strict=True)]


def _by_contract(by_layer: Floats, contracts: Sequence[Contract]) -> dict[Contract, Floats]:
    ends = accumulate(len(contract.layers) for contract in contracts)
    return {each: by_layer[end - len(each.layers) : end] for each, end in zip(contracts, ends, strict=True)}


def _simulated_means(draws: CellHazard, contracts: Sequence[Contract], seed: int) -> dict[Contract, Floats]:
    """Each contract's expected losses, with the axes (layer, refit), from a short simulation under each refit."""
    if not contracts:
        return {}
    laid_out, cedants, years = lay_out(contracts), draws.cedants, _YEARS_A_DRAW
    totals = [
        pay(laid_out, cedants, refit.loss_tables(seed, draw, years, cedants), years).layers.total
        for draw, refit in enumerate(map(draws.in_draw, range(1, len(draws.rates))))
    ]
    return _by_contract(np.array(totals).T / years, contracts)


def interval(means: Floats) -> Floats:
    """The interval's low and high ends for each row of `means`. NaN where too many refits have an infinite mean."""
    with np.errstate(invalid="ignore"):
        bounds: Floats = np.quantile(np.maximum(means, 0), INTERVAL, axis=1)
    return np.where(np.isfinite(bounds), bounds, np.nan)
