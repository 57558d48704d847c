"""The hedging equilibrium, competitive or Cournot. Froot and O'Connell (2008), equations 4 to 12."""

from typing import NamedTuple

import numpy as np
import polars as pl

from catre.errors import skipped_step, some, warning
from catre.settings.analyses import Equilibrium
from catre.transforms.adjust.renewals import Membership
from catre.transforms.data import Floats, Outcome
from catre.transforms.simulate.contracts import positions_of
from catre.transforms.simulate.moments import covariance_of, tail_index
from catre.transforms.simulate.step import Simulated
from catre.units import BILLION


class Hedging(NamedTuple):
    """The equilibrium. Each array has an entry for each contract."""

    hedge_ratio: Floats
    price_load: Floats
    marginal_cost: Floats
    reservation_load: Floats
    load_sensitivity: Floats
    demand_effect: Floats
    supply_effect: Floats
    market_power_effect: Floats


def hedging_equilibrium(expected: Floats, covariance: Floats, settings: Equilibrium) -> Hedging:
    """`expected` is in $bn, and `covariance` is of payouts per unit of expected loss.

    The equations are the first-order conditions of a convex quadratic in the amounts ceded, which cannot be
    negative. So the solution is unique, and non-negative least squares finds it.
    """
    from scipy.linalg import cholesky, solve_triangular
    from scipy.optimize import nnls

    power = 1 / (settings.reinsurers + 1) if settings.reinsurers else 0.0
    own_risk = expected * np.diag(covariance)
    willingness = settings.insurer_risk_aversion * own_risk
    root = cholesky(settings.reinsurer_risk_aversion * covariance + np.diag(willingness / expected / (1 - power)))
    ceded = nnls(root, solve_triangular(root, willingness, trans="T"), maxiter=30 * len(expected))[0]
    book_risk = covariance @ ceded
    marginal_cost = settings.reinsurer_risk_aversion * book_risk
    effects = {
        "demand_effect": power * own_risk,
        "supply_effect": (1 - power) * book_risk,
        "market_power_effect": (willingness - marginal_cost) * settings.market_power_slope,
    }
    return Hedging(
        hedge_ratio=ceded / expected,
        price_load=power * willingness + (1 - power) * marginal_cost,
        marginal_cost=marginal_cost,
        reservation_load=willingness,
        load_sensitivity=np.sum(list(effects.values()), axis=0),
        **effects,
    )


def market_equilibrium(
    simulated: Simulated, layers: pl.DataFrame, priced: pl.DataFrame, settings: Equilibrium
) -> Outcome:
    """The equilibrium step, for the contracts in force, with covariances from the simulated years."""
    simulation = simulated.simulation
    in_force = Membership.of(layers, settings.as_at, "lapse", "equilibrium").members
    if not (positions := positions_of(simulated.contracts, in_force)):
        return Outcome(findings=[skipped_step("equilibrium", "a contract that is not an option", was_asked_for=True)])
    contracts = [simulated.contracts[position] for position in positions]
    covariance = simulated.payouts.answer("covariances", covariance_of(positions, simulation.years))
    rows = priced[positions].select("contract_id", "insurer", "expected_loss")
    expected = rows["expected_loss"].to_numpy()
    has_variance = np.array([tail_index([contract], simulation.hazard) > 2 for contract in contracts])
    is_risky = has_variance & (expected > 0) & (np.diag(covariance) > 0)
    findings = []
    if not is_risky.all():
        names = some(rows["contract_id"].filter(~is_risky))
        message = f"Left out the contracts whose payout never varies, or has an infinite variance: {names}."
        findings.append(warning("equilibrium", "contracts_are_risky", message))
    if is_risky.any():
        per_unit = covariance[np.ix_(is_risky, is_risky)] / np.outer(expected[is_risky], expected[is_risky])
        solved = (
            rows.filter(is_risky)
            .select("contract_id")
            .with_columns(**hedging_equilibrium(expected[is_risky] / BILLION, per_unit, settings)._asdict())
        )
        rows = rows.join(solved, on="contract_id", how="left", maintain_order="left")
    else:
        rows = rows.with_columns(**dict.fromkeys(Hedging._fields, np.nan))
    return Outcome({"market_equilibrium": rows}, findings)
