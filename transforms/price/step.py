"""The price step: exact figures where they exist, simulated ones beside them, and what the premium makes of both."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from catre.errors import Finding, some, warning
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Outcome, ratio
from catre.transforms.fit.bootstrap import bootstrap
from catre.transforms.fit.fitting import FittedHazard
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.price.backtest import backtest_findings, burning_cost_p_values
from catre.transforms.price.compound import TOLERANCE
from catre.transforms.price.exact import Exact, exact_figures, pricer_for
from catre.transforms.price.knockout import knockout_values
from catre.transforms.price.losses import contract_losses, first_layers, layer_losses, with_prices
from catre.transforms.price.replay import burning_costs
from catre.transforms.price.sampled_periods import with_errors_by_period
from catre.transforms.price.uncertainty import bootstrap_means, interval
from catre.transforms.price.whole_term import with_whole_terms
from catre.transforms.simulate.step import Simulated
from catre.transforms.simulate.summary import Summary

_STANDARD_ERRORS_APART = 5


def price(simulated: Simulated, layers: pl.DataFrame, fit: FittedHazard | None, catalogue: Catalogue | None) -> Outcome:
    simulation, contracts, summary = simulated.simulation, simulated.contracts, simulated.summary
    hazard, seed = simulation.hazard, simulation.seed
    exact = exact_figures(contracts, hazard, simulation.runner.threads)
    by_layer = layer_losses(layers, contracts, exact, summary, hazard)
    if catalogue:
        by_layer = by_layer.with_columns(burning_cost=burning_costs(catalogue, simulated.cedants, layers))
    by_contract = contract_losses(by_layer, contracts, summary, hazard)
    if catalogue:
        p_values = burning_cost_p_values(simulation, contracts, by_layer["burning_cost"].to_numpy(), catalogue.years)
        by_layer = by_layer.with_columns(burning_cost_p_value=p_values[0])
        by_contract = by_contract.with_columns(burning_cost_p_value=p_values[1])
    by_layer, by_contract = with_whole_terms(by_layer, by_contract, contracts, simulation)
    if hazard.samples > 1:
        by_layer, by_contract = with_errors_by_period(by_layer, by_contract, contracts, simulation)
    expected = by_contract["expected_loss"].to_numpy()
    by_contract = by_contract.with_columns(knockout_value=knockout_values(simulation, contracts, exact, expected))
    if fit:
        means = bootstrap_means(bootstrap(fit, seed), contracts, exact, by_layer["expected_loss"].to_numpy(), seed)
        by_layer = _with_interval(by_layer, means)
        by_contract = _with_interval(by_contract, np.add.reduceat(means, first_layers(contracts)))
    else:
        by_layer, by_contract = (
            _with_interval(each, np.full((each.height, 1), np.nan)) for each in (by_layer, by_contract)
        )
    views = {
        "priced_layers": with_prices(by_layer),
        "priced_contracts": with_prices(by_contract),
        "contract_exposure": _exposure(contracts, exact, expected, summary, hazard),
    }
    findings = _findings(by_layer, contracts, hazard, summary.years) + backtest_findings(by_layer, by_contract)
    return Outcome(views, findings + premium_findings(by_layer))


def _with_interval(losses: pl.DataFrame, means: Floats) -> pl.DataFrame:
    low, high = np.where(np.isnan(losses["expected_loss"].to_numpy()), np.nan, interval(means))
    return losses.with_columns(expected_loss_low=low, expected_loss_high=high)


def _exposure(
    contracts: Sequence[Contract], exact: Exact, expected: Floats, summary: Summary, hazard: Hazard
) -> pl.DataFrame:
    """Exact where the split has a closed form; otherwise the simulated recoveries, scaled to the expected loss."""
    parts = np.zeros((len(contracts), len(hazard.cells)))
    for position, (contract, figures) in enumerate(zip(contracts, exact, strict=True)):
        is_split_exactly = all(figure and figure.is_split_exactly for figure in figures)
        if summary.by_cell[position].any() and not is_split_exactly:
            parts[position] = summary.by_cell[position]
        elif np.count_nonzero(contract.shares) == 1:
            parts[position] = contract.shares > 0
        else:
            for layer, figure in zip(contract.layers, figures, strict=True):
                if figure and figure.mean > 0:
                    # A cell with an infinite mean takes all of a limited layer, in the limit.
                    shape = np.isinf(figure.by_cell) if np.isinf(figure.by_cell).any() else figure.by_cell
                    parts[position] += layer.share * figure.mean * shape / shape.sum()
    scale = np.where(expected == 0, 0, ratio(expected, parts.sum(axis=1)))
    contract_at, cell_at = np.nonzero([contract.shares > 0 for contract in contracts])
    return pl.DataFrame(
        {
            "contract_id": pl.Series([contract.contract_id for contract in contracts])[contract_at],
            "peril": pl.Series([cell.peril for cell in hazard.cells])[cell_at],
            "region": pl.Series([cell.region for cell in hazard.cells])[cell_at],
            "expected_loss": (parts * scale[:, None])[contract_at, cell_at],
        }
    )


def _findings(by_layer: pl.DataFrame, contracts: Sequence[Contract], hazard: Hazard, years: int) -> list[Finding]:
    has_pricer = pl.Series(
        [
            bool(pricer_for(each, *layer, hazard.is_clustered(each.shares)))
            for each in contracts
            for layer in zip(each.layers, each.terms, strict=True)
        ]
    )
    # The exact spread stands in where a remote layer was never hit and its simulated one is 0.
    error = pl.max_horizontal("simulated_loss_se", pl.col("loss_sd") / math.sqrt(years)).fill_nan(None)
    gap = (pl.col("simulated_loss") - pl.col("expected_loss")).abs()
    checks = {
        "simulation_agrees": (
            gap > _STANDARD_ERRORS_APART * error + TOLERANCE * pl.col("expected_loss"),
            f"the simulated loss is over {_STANDARD_ERRORS_APART} standard errors from the exact one",
        ),
        "figures_are_exact": (
            (pl.col("method") == "simulated") & has_pricer,
            f"no exact figure within {TOLERANCE:g} could be found, so expected_loss is the simulated one",
        ),
        "expected_loss_is_finite": (pl.col("expected_loss").is_nan(), "the expected loss is infinite, and is NULL"),
    }
    return [
        warning("priced_layers", name, f"For {some(failing)}, {message}.")
        for name, (is_failing, message) in checks.items()
        if len(failing := by_layer.filter(is_failing)["contract_id"].unique(maintain_order=True))
    ]


def premium_findings(by_layer: pl.DataFrame) -> list[Finding]:
    shares = by_layer.filter(pl.col("cover") == "quota_share", pl.col("premium").is_not_nan())["contract_id"]
    message = (
        f"For {some(shares.unique(maintain_order=True))}, the price multiple and the profit are too high: a quota "
        "share's premium also pays for losses that are not catastrophes."
    )
    return [warning("priced_layers", "premium_is_for_catastrophes", message)] if len(shares) else []
