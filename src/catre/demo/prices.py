"""Sets the demo's placed shares and premiums so that they obey the 2008 paper's supply and demand."""

import numpy as np
import polars as pl

from catre.demo.published import DEMAND, SUPPLY
from catre.settings import Settings
from catre.transforms.adjust.labels import Labels, label_inputs
from catre.transforms.adjust.step import adjust
from catre.transforms.data import Floats, Frames
from catre.transforms.fit.step import fit
from catre.transforms.market.estimation import codes
from catre.transforms.market.history import History
from catre.transforms.market.panel import market_panel, placement_rows
from catre.transforms.market.placements import Placements
from catre.transforms.market.risk import PlacementRisks, gross_variances
from catre.transforms.price.exact import exact_figures
from catre.transforms.price.losses import INCOME, contract_losses, layer_losses
from catre.transforms.simulate.payouts import Payouts, Simulation
from catre.transforms.simulate.step import simulate
from catre.units import MILLION

_MOST_PLACED = 0.95
_TYPICAL_MULTIPLE = 2.0
_YEARS = 25_000
_SETTLED = 0.002
_MOST_ROUNDS = 30


def place_and_price(random: np.random.Generator, inputs: Frames, settings: Settings) -> pl.DataFrame:
    """`row`, `placed` and the nominal `premium` of each layer. The treaties come fully placed, at a premium of 1."""
    labels = Labels(settings)
    adjusted = adjust(label_inputs(inputs, labels), settings, labels)
    fitted = fit(adjusted, settings)
    hazard, layers = fitted.hazard, adjusted.layers
    assert hazard and layers is not None and adjusted.catalogue
    simulation = Simulation(hazard, _YEARS, settings.simulation.seed)
    simulated = simulate(simulation, adjusted, fitted.loadings, settings)
    cedants, contracts, summary = simulated.cedants, simulated.contracts, simulated.summary
    by_layer = layer_losses(layers, contracts, exact_figures(contracts, hazard), summary, hazard)
    placements = Placements.of(contracts, layers)
    whole = placement_rows(placements, contract_losses(by_layer, contracts, summary, hazard))
    whole = whole.with_columns(insurer_variance=gross_variances(simulated, placements))
    placement_of = {name: row for row, names in enumerate(whole["contract_id"].to_list()) for name in names}
    # A contract with no premium is in no placement: it takes the last entry, and stays fully placed.
    placement = np.array([placement_of.get(name, -1) for name in layers["contract_id"]])
    shocks = random.standard_normal((2, whole.height)) * np.sqrt([[DEMAND["variance"]], [SUPPLY["variance"]]])
    placed = np.full(whole.height, 0.5)
    # Each placement's beta and funds depend on what the others placed, so this is repeated until it settles.
    for _ in range(_MOST_ROUNDS):
        current = layers.with_columns(placed=np.append(placed, 1)[placement])
        risks = Payouts(simulation, cedants.contracts(current)).answer(
            "risks", PlacementRisks.asked(placements, simulation)
        )
        quantity = whole["quantity"].to_numpy() * placed
        rows = whole.with_columns(quantity=quantity, **risks.measures(quantity))
        panel = market_panel(rows, cedants, current, History.of(adjusted.catalogue, settings))
        before, (placed, multiple) = placed, _equilibrium(panel, whole["quantity"].to_numpy(), shocks)
        if np.abs(placed / before - 1).max() < _SETTLED:
            break
    income_per_dollar = by_layer.select(INCOME).to_series().to_numpy()
    premium = (multiple * placed)[placement] * by_layer["expected_loss"].to_numpy() / income_per_dollar
    return layers.select(
        "row", placed=pl.Series(np.append(placed, 1)[placement]), premium=pl.Series(premium).fill_nan(None)
    )


def _equilibrium(panel: pl.DataFrame, whole_quantity: Floats, shocks: Floats) -> tuple[Floats, Floats]:
    """Placed shares and price multiples. The intercepts keep every share under 1 and the median multiple near 2."""
    data = panel.with_columns(pl.col("insurer_variance", "ceded_variance").log().name.prefix("ln_"))
    demand, supply = (
        shock
        + sum(slope * data[term].to_numpy() for term, slope in curve.items() if term not in ("ln_quantity", "variance"))
        for curve, shock in zip((DEMAND, SUPPLY), shocks, strict=True)
    )
    ln_placed = (supply - demand) / (DEMAND["ln_quantity"] - SUPPLY["ln_quantity"]) - np.log(whole_quantity / MILLION)
    insurer = codes(panel["insurer"])
    highest = np.full(insurer.max() + 1, -np.inf)
    np.maximum.at(highest, insurer, ln_placed)
    placed = _MOST_PLACED * np.exp(ln_placed - highest[insurer])
    ln_price = supply + SUPPLY["ln_quantity"] * np.log(placed * whole_quantity / MILLION)
    return placed, _TYPICAL_MULTIPLE * np.exp(ln_price - np.median(ln_price))
