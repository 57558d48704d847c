"""What a loss in one region would do to next year's price and quantity, by each fitted model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import ndtri, stdtrit

from catre.transforms.data import Floats
from catre.transforms.market.history import History, first_day
from catre.transforms.market.panel import FUNDS_LAGS, Exposures
from catre.transforms.market.placements import QUARTERS_IN_FORCE
from catre.transforms.market.recoveries import recovered_on_one_event
from catre.transforms.market.responses import Regression, Response
from catre.transforms.market.structural import System
from catre.transforms.price.replay import GivenLosses, has_shares, unloaded_contracts
from catre.transforms.simulate.contracts import Cedants
from catre.units import BILLION

LOSSES = (1e9, 10e9, 50e9)
_UPPER_QUANTILE = 0.975


@dataclass(frozen=True)
class Shock:
    """One event, as the average placement now in force would feel it."""

    region: str
    peril: str
    loss: float
    theta: Floats
    """The billions lost in each region."""
    relative_exposure: Floats
    insurer_funds: float
    reinsurer_funds: float


def shocks(
    panel: pl.DataFrame,
    by_region: Exposures,
    cedants: Cedants,
    layers: pl.DataFrame,
    contract_exposure: pl.DataFrame,
) -> Iterator[Shock]:
    """An event of each size in each region, with the funds that insurers and reinsurers would lose, in billions."""
    quarters = panel["q"].to_numpy()
    is_current = (quarters > quarters.max() - QUARTERS_IN_FORCE) & np.isfinite(by_region.relative).all(axis=1)
    if not is_current.any():
        return
    # The loss is the industry's, so it reaches a cedant by its market share even where that has a table of its own.
    contracts = unloaded_contracts(cedants, GivenLosses(cedants.hazard.cells), layers)
    day = max(contract.inception for contract in contracts)
    book = [contract for contract in contracts if contract.is_in_force(day) and has_shares(contract)]
    ceded = dict.fromkeys(cedants.hazard.cells, 0.0)
    for peril, region, loss in contract_exposure["peril", "region", "expected_loss"].fill_nan(0).rows():
        ceded[next(cell for cell in ceded if cell[:2] == (peril, region))] += loss
    for position, region in enumerate(by_region.kinds):
        # The event is of the peril that the market has ceded most of in that region.
        cell = max((cell for cell in ceded if cell.region == region), key=lambda cell: ceded[cell])
        payments = recovered_on_one_event(book, np.array(LOSSES, dtype=float), list(ceded).index(cell))
        for loss, paid in zip(LOSSES, payments, strict=True):
            yield Shock(
                region,
                cell.peril,
                loss,
                np.eye(len(by_region.kinds))[position] * loss / BILLION,
                by_region.relative[is_current].mean(axis=0),
                -by_region.amounts[is_current, position].mean() * loss / BILLION,
                -paid / cedants.settings.market.broker_share / BILLION,
            )


def largest_seen(history: History, panel: pl.DataFrame) -> dict[tuple[str, str], float]:
    """By peril and region, the largest event in the two years before any placement. The models saw none larger."""
    quarters = {quarter - lag for quarter in panel["q"].unique() for lag in FUNDS_LAGS}
    return history.largest([first_day(quarter) for quarter in quarters])


def _as_fractions(name: str, log_change: float, margin: float) -> dict[str, float]:
    with np.errstate(over="ignore"):
        changes = np.expm1([log_change, log_change - margin, log_change + margin])
    return {f"{name}_change{end}": float(change) for end, change in zip(("", "_low", "_high"), changes, strict=True)}


def response_prediction(model: Response, regressions: Sequence[Regression], shock: Shock) -> dict[str, float]:
    """A response model's changes in price and quantity, as fractions, with 95% intervals from the clustered errors."""
    row = model.design(shock.theta[None] ** model.power, shock.relative_exposure[None])[0] / 100
    row[0] = 0
    prediction: dict[str, float] = {}
    for fit in regressions:
        margin = stdtrit(fit.clusters - 1, _UPPER_QUANTILE) * np.sqrt(np.abs(row @ fit.clustered_covariance @ row))
        prediction |= _as_fractions(fit.equation.name, float(row @ fit.equation.estimate), margin)
    return prediction


def structural_prediction(system: System, shock: Shock) -> dict[str, float]:
    """The changes in price and quantity where the curves meet once funds are lost. Intervals: the delta method."""
    keys = [
        ("demand", "ln_quantity"),
        ("supply", "ln_quantity"),
        ("demand", "insurer_funds"),
        ("supply", "reinsurer_funds"),
    ]
    at = [system.parameters[key] for key in keys]
    demand_slope, supply_slope, on_insurers, on_reinsurers = system.estimate[at]
    gap = demand_slope - supply_slope
    quantity = (on_reinsurers * shock.reinsurer_funds - on_insurers * shock.insurer_funds) / gap
    price = demand_slope * quantity + on_insurers * shock.insurer_funds
    d_quantity = np.array([-quantity, quantity, -shock.insurer_funds, shock.reinsurer_funds]) / gap
    d_price = demand_slope * d_quantity + [quantity, 0, shock.insurer_funds, 0]
    prediction: dict[str, float] = {}
    for name, change, gradient in (("price", price, d_price), ("quantity", quantity, d_quantity)):
        error = np.sqrt(gradient @ system.covariance[np.ix_(at, at)] @ gradient)
        prediction |= _as_fractions(name, change, ndtri(_UPPER_QUANTILE) * error)
    return prediction
