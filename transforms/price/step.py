"""The price step: exact figures where they exist, simulated ones beside them, and what the premium makes of both."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from catre.errors import Finding, some, warning
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Outcome
from catre.transforms.fit.bootstrap import bootstrap
from catre.transforms.fit.fitting import FittedHazard
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.price.backtest import backtest_findings, burning_cost_p_values, with_history
from catre.transforms.price.compound import TOLERANCE
from catre.transforms.price.exact import Exact, pricer_for
from catre.transforms.price.knockout import knockout_values
from catre.transforms.price.losses import first_layers, reached_by_periods, with_prices
from catre.transforms.price.modelled import Modelled, modelled, on_its_years
from catre.transforms.price.repeated_periods import with_errors_by_period
from catre.transforms.price.replay import burning_costs
from catre.transforms.price.uncertainty import bootstrap_means, interval
from catre.transforms.price.whole_term import whole_term_findings
from catre.transforms.simulate.payouts import Simulation
from catre.transforms.simulate.step import Simulated
from catre.transforms.simulate.summary import Summary

_STANDARD_ERRORS_APART = 5


def price(simulated: Simulated, layers: pl.DataFrame, fit: FittedHazard | None, catalogue: Catalogue | None) -> Outcome:
    simulation, contracts, summary = simulated.simulation, simulated.contracts, simulated.summary
    hazard, seed = simulation.hazard, simulation.seed
    found = modelled(simulation, contracts, layers, summary, _with_knockouts)
    exact = found.exact
    by_layer, by_contract = with_errors_by_period(found.by_layer, found.by_contract, simulated)
    if catalogue:
        burning = burning_costs(catalogue, simulated.cedants, layers)
        p_values = burning_cost_p_values(simulation, contracts, burning, catalogue.years)
        by_layer = with_history(by_layer, burning, p_values[0], catalogue.years)
        whole = np.add.reduceat(burning, first_layers(contracts))
        by_contract = with_history(by_contract, whole, p_values[1], catalogue.years)
    if fit:
        expected = by_layer["expected_loss"].to_numpy()
        means = bootstrap_means(bootstrap(fit, seed), contracts, exact, expected, seed, simulation.runner.threads)
        by_layer = _with_interval(by_layer, means)
        by_contract = _with_interval(by_contract, np.add.reduceat(means, first_layers(contracts)))
    else:
        by_layer, by_contract = (
            _with_interval(each, np.full((each.height, 1), np.nan)) for each in (by_layer, by_contract)
        )
    views = {
        "priced_layers": with_prices(by_layer),
        "priced_contracts": with_prices(by_contract),
        "contract_exposure": _exposure(contracts, found.by_cell, hazard),
    }
    if found.by_model:
        views["model_prices"] = pl.concat(found.by_model).sort("contract_id", "layer", "model")
    findings = _findings(by_layer, contracts, hazard, summary.years) + backtest_findings(by_layer, by_contract)
    return Outcome(views, findings + premium_findings(by_layer) + whole_term_findings(contracts))


def _with_interval(losses: pl.DataFrame, means: Floats) -> pl.DataFrame:
    low, high = np.where(np.isnan(losses["expected_loss"].to_numpy()), np.nan, interval(means))
    return losses.with_columns(expected_loss_low=low, expected_loss_high=high)


def _with_knockouts(
    simulation: Simulation, contracts: Sequence[Contract], layers: pl.DataFrame, summary: Summary, exact: Exact
) -> Modelled:
    found = on_its_years(simulation, contracts, layers, summary, exact)
    values = knockout_values(simulation, contracts, exact, found.by_contract["expected_loss"].to_numpy())
    return replace(found, by_contract=found.by_contract.with_columns(knockout_value=values))


def _exposure(contracts: Sequence[Contract], by_cell: Floats, hazard: Hazard) -> pl.DataFrame:
    """A peril and region that is in several models has one row."""
    names = sorted({cell[:2] for cell in hazard.cells}, key=[cell[:2] for cell in hazard.cells].index)
    place = [names.index(cell[:2]) for cell in hazard.cells]
    losses, is_covered = np.zeros((2, len(names), len(contracts)))
    np.add.at(losses, place, by_cell.T)
    np.add.at(is_covered, place, np.array([contract.shares > 0 for contract in contracts]).T)
    contract_at, name_at = np.nonzero(is_covered.T)
    return pl.DataFrame(
        {
            "contract_id": pl.Series([contract.contract_id for contract in contracts])[contract_at],
            "peril": pl.Series([peril for peril, _ in names])[name_at],
            "region": pl.Series([region for _, region in names])[name_at],
            "expected_loss": losses[name_at, contract_at],
        }
    )


def _findings(by_layer: pl.DataFrame, contracts: Sequence[Contract], hazard: Hazard, years: int) -> list[Finding]:
    kinds = [
        (each, hazard.is_clustered(each.reads, each.shares), reached_by_periods(each, hazard)) for each in contracts
    ]
    has_pricer = pl.Series(
        [
            not any(by_periods) and bool(pricer_for(each, *layer, is_clustered))
            for each, is_clustered, by_periods in kinds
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
    shares = by_layer["contract_id"].filter((by_layer["cover"] == "quota_share") & by_layer["premium"].is_not_nan())
    message = (
        f"For {some(dict.fromkeys(shares))}, the price multiple and every margin are too high: a quota "
        "share's premium also pays for losses that are not catastrophes."
    )
    return [warning("priced_layers", "premium_is_for_catastrophes", message)] if len(shares) else []
