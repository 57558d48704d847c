"""Tests the model against history: how often would it give a burning cost as high, or as low, as the real one?"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from catre.errors import Finding, some, warning
from catre.transforms.compiling import compiled
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Ints, Longs
from catre.transforms.draws.sampling import stream
from catre.transforms.price.losses import first_layers
from catre.transforms.simulate.payouts import Simulation
from catre.transforms.simulate.yearly import layer_years
from catre.units import money

HISTORIES = 10_000
UNLIKELY = 0.001
_MOST_YEARS = 100_000
"""Histories are drawn from no more simulated years than this, which bounds the time and the memory."""
_LAYER_YEARS_AT_ONCE = 50_000_000
_STREAM = 4
_ROUNDING = 1e-9
_TAILS = {
    "burning_cost_p_value": ("above", "much", "the model probably understates this risk"),
    "burning_cost_low_p_value": ("below", "little", "the model overstates this risk, or the catalogue lacks events"),
}


def burning_cost_p_values(
    simulation: Simulation, contracts: Sequence[Contract], burning: Floats, years: int
) -> tuple[Floats, Floats]:
    """For layers and for contracts, the shares of modelled histories that cost at least and at most `burning`.

    Each array has a row for each layer or contract, with those two shares. A history is `years` simulated years,
    picked at random. A contract with a burning cost of 0 is not simulated, and its second share is left as NaN for
    `with_history` to fill. Both shares are NaN where `burning` is.
    """
    if not simulation.hazard.fixed_years:
        simulation = replace(simulation, years=min(simulation.years, _MOST_YEARS))
    first = first_layers(contracts)
    of_contracts = np.add.reduceat(burning, first)
    by_layer, by_contract = (np.where(np.isnan(cost)[:, None], np.nan, [1, np.nan]) for cost in (burning, of_contracts))
    picks = stream(simulation.seed, 0, _STREAM).integers(simulation.years, size=HISTORIES * years)
    # Simulated year y is in the histories from history[start[y]] up to history[start[y + 1]].
    start = np.append(0, np.cumsum(np.bincount(picks, minlength=simulation.years)))
    history = (np.argsort(picks, kind="stable") // years).astype(np.int32)
    for group in _groups(contracts, np.flatnonzero(of_contracts > 0), _LAYER_YEARS_AT_ONCE // simulation.years):
        paid = _each_row(layer_years(simulation, [contracts[at] for at in group]))
        for at in group:
            whole = np.zeros(HISTORIES)
            for layer in range(first[at], first[at] + len(contracts[at].layers)):
                totals = _history_totals(*next(paid), start, history)
                by_layer[layer] = _tails(totals, burning[layer] * years)
                whole += totals
            by_contract[at] = _tails(whole, of_contracts[at] * years)
    return by_layer, by_contract


def _tails(totals: Floats, real: float) -> tuple[float, float]:
    return (totals >= real * (1 - _ROUNDING)).mean(), (totals <= real * (1 + _ROUNDING)).mean()


def with_history(losses: pl.DataFrame, burning: Floats, tails: Floats, years: int) -> pl.DataFrame:
    """Adds the burning cost and its p-values. Where it is 0, the low one is the chance of `years` with no payment."""
    of_none = (1 - losses["attach_probability"].to_numpy()) ** years
    lower = np.where(burning == 0, of_none, tails[:, 1])
    return losses.with_columns(burning_cost=burning, burning_cost_p_value=tails[:, 0], burning_cost_low_p_value=lower)


def _groups(contracts: Sequence[Contract], positions: Longs, layers: int) -> list[Longs]:
    """Splits the contracts at these positions into groups with about this many layers each."""
    group = np.cumsum([len(contracts[at].layers) for at in positions]) // max(layers, 1)
    return [positions[group == number] for number in np.unique(group)]


def _each_row(paid: csr_array) -> Iterator[tuple[Ints, Floats]]:
    for row in range(paid.shape[0]):
        own = slice(*paid.indptr[row : row + 2])
        yield paid.indices[own].astype(np.int32, copy=False), paid.data[own]


@compiled
def _history_totals(year: Ints, paid: Floats, start: Longs, history: Ints) -> Floats:
    totals = np.zeros(HISTORIES)
    for at in range(len(year)):
        for pick in range(np.uint64(start[year[at]]), np.uint64(start[year[at] + 1])):
            totals[np.uint64(history[pick])] += paid[at]
    return totals


def backtest_findings(by_layer: pl.DataFrame, by_contract: pl.DataFrame) -> list[Finding]:
    """Names each contract that history contradicts, and each such layer of a contract that passes as a whole."""
    findings, figures = [], ["burning_cost", "expected_loss"]
    for column, (side, cost, verdict) in _TAILS.items():
        is_unlikely = pl.col(column) < UNLIKELY
        whole = by_contract.filter(is_unlikely).select("contract_id", *figures)
        layers = by_layer.filter(is_unlikely).join(whole, on="contract_id", how="anti", maintain_order="left")
        failing = pl.concat([whole, layers.select(pl.format("{} layer {}", "contract_id", "layer"), *figures)])
        failing = failing.sort(-(pl.col("expected_loss") - pl.col("burning_cost")).abs(), maintain_order=True)
        listed = some(f"{name} ({money(real)} against {money(expected)})" for name, real, expected in failing.rows())
        message = (
            f"The burning cost is far {side} the expected loss for {listed}. Under 1 in {1 / UNLIKELY:,.0f} histories "
            f"drawn from the model would have cost as {cost}, so {verdict}."
        )
        findings += [warning("priced_contracts", "model_agrees_with_history", message)] if failing.height else []
    return findings
