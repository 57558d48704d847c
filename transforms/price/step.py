"""The price step: exact figures where they exist, simulated ones beside them, and what the premium makes of both."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from catre.errors import Finding, some, warning
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.covers import COVERS, Contract
from catre.transforms.data import Floats, Outcome, ratio
from catre.transforms.hazard.fitting import FittedHazard
from catre.transforms.hazard.step import Hazard
from catre.transforms.hazard.tables import PeriodTable
from catre.transforms.price.compound import TOLERANCE
from catre.transforms.price.exact import exact_figures, exact_peril_by_peril
from catre.transforms.price.figures import LayerFigures
from catre.transforms.price.uncertainty import bootstrap_means, burning_costs, interval
from catre.transforms.simulate.kernel import REINSTATED, SUM, YEARS_EXHAUSTED, YEARS_PAID
from catre.transforms.simulate.step import Simulated
from catre.transforms.simulate.summary import Summary, mean_and_sd, tail_index, tail_indices

_STANDARD_ERRORS_APART = 5
_IDENTITY = ("contract_id", "insurer", "inception", "cover", "priority")
_ADDED = (
    "limit", "premium", "premium_npv", "nominal_limit", "nominal_premium", "expected_loss", "simulated_loss",
    "pure_premium", "expected_reinstatement_premium", "burning_cost", "placed_limit",
)  # fmt: skip

Exact = list[list[LayerFigures | None]]


def price(simulated: Simulated, layers: pl.DataFrame, fit: FittedHazard | None, catalogue: Catalogue | None) -> Outcome:
    hazard, contracts, summary = simulated.simulation.hazard, simulated.contracts, simulated.summary
    exact = [exact_figures(contract, hazard) for contract in contracts]
    by_layer = layer_losses(layers, contracts, exact, summary, hazard)
    if catalogue:
        by_layer = by_layer.with_columns(burning_cost=burning_costs(catalogue, simulated.exposure, layers))
    by_contract = contract_losses(by_layer, contracts, summary, hazard)
    expected = by_contract["expected_loss"].to_numpy()
    by_contract = by_contract.with_columns(knockout_value=_knockout_values(contracts, expected, summary, hazard))
    if fit:
        seed = simulated.simulation.seed
        means = bootstrap_means(fit.bootstrap(seed), contracts, exact, by_layer["expected_loss"].to_numpy(), seed)
        by_layer = _with_interval(by_layer, means)
        by_contract = _with_interval(by_contract, np.add.reduceat(means, _first_layers(contracts)))
    views = {
        "priced_layers": with_prices(by_layer),
        "priced_contracts": with_prices(by_contract),
        "contract_exposure": _exposure(contracts, exact, expected, summary, hazard),
    }
    return Outcome(views, _findings(by_layer, summary.years))


def _first_layers(contracts: Sequence[Contract]) -> list[int]:
    return np.cumsum([0, *(len(contract.layers) for contract in contracts[:-1])]).tolist()  # type: ignore[no-any-return]


def layer_losses(
    layers: pl.DataFrame, contracts: Sequence[Contract], exact: Exact, summary: Summary, hazard: Hazard
) -> pl.DataFrame:
    figures = [figure for each in exact for figure in each]
    sums, years, placed = summary.layer_sums[: layers.height], summary.years, layers["placed"].to_numpy()
    indices = np.array([index for contract in contracts for index in tail_indices(contract, hazard)])
    mean, sd = mean_and_sd(sums, years, indices)

    def best(name: str, simulated: Floats, scale: Floats | float = 1.0) -> Floats:
        exactly = np.array([getattr(figure, name) if figure else np.nan for figure in figures]) * scale
        return np.where(np.isnan(exactly), simulated, exactly)

    expected, factor = best("mean", mean, placed), best("reinstatement_factor", sums[:, REINSTATED] / years)
    fallback = "periods" if isinstance(hazard, PeriodTable) else "simulated"
    return layers.with_columns(pl.col("premium", "premium_npv", "nominal_premium").fill_null(np.nan)).with_columns(
        layer=pl.int_range(1, pl.len() + 1).over("contract_id"),
        placed_limit=pl.col("placed") * pl.col("limit"),
        expected_loss=expected,
        method=pl.Series(["exact" if figure else fallback for figure in figures]),
        simulated_loss=mean,
        simulated_loss_se=sd / math.sqrt(years),
        loss_sd=best("sd", sd, placed),
        attach_probability=best("attach_probability", sums[:, YEARS_PAID] / years),
        exhaust_probability=best("exhaust_probability", sums[:, YEARS_EXHAUSTED] / years),
        pure_premium=expected / (1 + factor),
        expected_reinstatement_premium=pl.col("premium") * pl.Series(factor),
        burning_cost=np.nan,
    )


def contract_losses(
    by_layer: pl.DataFrame, contracts: Sequence[Contract], summary: Summary, hazard: Hazard
) -> pl.DataFrame:
    first, sums = _first_layers(contracts), summary.contract_sums[: len(contracts)]
    _, sd = mean_and_sd(sums, summary.years, np.array([tail_index([contract], hazard) for contract in contracts]))
    added = {name: np.add.reduceat(by_layer[name].to_numpy(), first) for name in _ADDED}
    attach = np.maximum.reduceat(by_layer["attach_probability"].to_numpy(), first)
    exhaust = np.minimum.reduceat(by_layer["exhaust_probability"].to_numpy(), first)
    layers = np.array([len(contract.layers) for contract in contracts])
    # Without annual terms, a year that reaches a layer reaches those below, and the layers' own figures serve.
    is_nested = (layers == 1) | ~np.array([COVERS[contract.cover].has_annual_terms for contract in contracts])
    has_deductible = np.add.reduceat(by_layer["aggregate_deductible"].to_numpy(), first) > 0
    is_unlimited = pl.col("limit").is_infinite()
    weight = pl.when(is_unlimited.any()).then(is_unlimited.cast(pl.Float64)).otherwise("limit")
    return (
        by_layer.group_by("contract_id", maintain_order=True)
        .agg(
            pl.col(*_IDENTITY[1:], "retention", "nominal_retention", "loss_sd").first(),
            placed=((weight * pl.col("placed")).sum() / weight.sum()).clip(upper_bound=1),
            method=pl.col("method").max(),
            layers=pl.len(),
        )
        .with_columns(
            **added,
            simulated_loss_se=sd / math.sqrt(summary.years),
            loss_sd=pl.when(pl.col("layers") == 1).then("loss_sd").otherwise(pl.Series(sd)),
            attach_probability=np.where(
                has_deductible & ~is_nested, np.maximum(attach, sums[:, YEARS_PAID] / summary.years), attach
            ),
            exhaust_probability=np.where(
                is_nested, exhaust, np.minimum(exhaust, sums[:, YEARS_EXHAUSTED] / summary.years)
            ),
        )
    )


def with_prices(losses: pl.DataFrame) -> pl.DataFrame:
    """The 1997 paper's price is the multiple, and the 2008 paper's the load."""
    income = (losses["premium_npv"] + losses["expected_reinstatement_premium"]).to_numpy()
    multiple = ratio(income, losses["expected_loss"].to_numpy())
    return losses.with_columns(
        is_unlimited=pl.col("limit").is_infinite(),
        rate_on_line=ratio(losses["premium"].to_numpy(), losses["placed_limit"].to_numpy()),
        price_multiple=multiple,
        price_load=multiple - 1,
    )


def _with_interval(losses: pl.DataFrame, means: Floats) -> pl.DataFrame:
    low, high = np.where(np.isnan(losses["expected_loss"].to_numpy()), np.nan, interval(means))
    return losses.with_columns(expected_loss_low=low, expected_loss_high=high)


def _knockout_values(contracts: Sequence[Contract], expected: Floats, summary: Summary, hazard: Hazard) -> Floats:
    values = np.full(len(contracts), np.nan)
    for position, contract in enumerate(contracts):
        if position in summary.one_peril_copies:
            parts = [summary.contract_sums[copy, SUM] / summary.years for copy in summary.one_peril_copies[position]]
        elif COVERS[contract.cover].ends_at_first_event:
            parts = exact_peril_by_peril(contract, hazard)
        else:
            continue
        values[position] = sum(parts or [expected[position]]) - expected[position]
    return values


def _exposure(
    contracts: Sequence[Contract], exact: Exact, expected: Floats, summary: Summary, hazard: Hazard
) -> pl.DataFrame:
    """Exact where the split has a closed form; otherwise the simulated recoveries, scaled to the expected loss."""
    parts = np.zeros((len(contracts), len(hazard.cells)))
    for position, (contract, figures) in enumerate(zip(contracts, exact, strict=True)):
        if summary.by_cell[position].any():
            parts[position] = summary.by_cell[position]
        elif np.count_nonzero(contract.weights) == 1:
            parts[position] = contract.weights > 0
        else:
            for layer, figure in zip(contract.layers, figures, strict=True):
                if figure and figure.mean > 0:
                    # A cell with an infinite mean takes all of a limited layer, in the limit.
                    shape = np.isinf(figure.by_cell) if np.isinf(figure.by_cell).any() else figure.by_cell
                    parts[position] += layer.placed * figure.mean * shape / shape.sum()
    scale = np.where(expected == 0, 0, ratio(expected, parts.sum(axis=1)))
    contract_at, cell_at = np.nonzero([contract.weights > 0 for contract in contracts])
    return pl.DataFrame(
        {
            "contract_id": pl.Series([contract.contract_id for contract in contracts])[contract_at],
            "peril": pl.Series([cell.peril for cell in hazard.cells])[cell_at],
            "region": pl.Series([cell.region for cell in hazard.cells])[cell_at],
            "expected_loss": (parts * scale[:, None])[contract_at, cell_at],
        }
    )


def _findings(by_layer: pl.DataFrame, years: int) -> list[Finding]:
    # The exact spread stands in where a remote layer was never hit and its simulated one is 0.
    error = pl.max_horizontal("simulated_loss_se", pl.col("loss_sd") / math.sqrt(years)).fill_nan(None)
    gap = (pl.col("simulated_loss") - pl.col("expected_loss")).abs()
    checks = {
        "simulation_agrees": (
            gap > _STANDARD_ERRORS_APART * error + TOLERANCE * pl.col("expected_loss"),
            f"the simulated loss is over {_STANDARD_ERRORS_APART} standard errors from the exact one",
        ),
        "figures_are_exact": (
            (pl.col("method") == "simulated") & (pl.col("priority") <= 1),
            f"no exact figure within {TOLERANCE:g} could be found, so expected_loss is the simulated one",
        ),
        "expected_loss_is_finite": (pl.col("expected_loss").is_nan(), "the expected loss is infinite, and is NULL"),
    }
    return [
        warning("priced_layers", name, f"For {some(failing)}, {message}.")
        for name, (is_failing, message) in checks.items()
        if len(failing := by_layer.filter(is_failing)["contract_id"].unique(maintain_order=True))
    ]
