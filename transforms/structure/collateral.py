"""The bond-mix step: the planner's answer for groups of buyers, or for the cedants in the book."""

from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from catre.errors import Refusal, skipped_step, warning
from catre.settings import SETTINGS_FILE
from catre.settings.structure import BondMix
from catre.transforms.data import Floats, Longs, Outcome
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.step import Simulated
from catre.transforms.structure.buyers import Buyers, Group, group_buyers, simulated_buyers
from catre.transforms.structure.planner import NotConverged, plan
from catre.units import dollars_in


class _CollateralSummary(NamedTuple):
    is_converged: bool
    assets: float | None = None
    total_cost: float | None = None
    cost_without_bonds: float | None = None
    bond_share: float | None = None
    collateralisation: float | None = None
    threshold_advantage: float | None = None
    bond_advantage: float | None = None


def mix_collateral(settings: BondMix, simulated: Simulated | None) -> Outcome:
    unit = dollars_in(settings.unit)
    if settings.group:
        names, buyers = [group.name for group in settings.group], _groups(settings)
    elif simulated and simulated.book and (book := _book(simulated, settings)):
        names, buyers = book
    else:
        lacks = "[[bond_mix.group]], or a book of treaties that pays in some year and has a finite mean"
        return Outcome(findings=[skipped_step("bond_mix", lacks, was_asked_for=True)])
    bond_cost = settings.bond_cost or settings.asset_cost
    try:
        found = plan(buyers, settings.asset_cost, bond_cost)
    except NotConverged:
        message = "The planner did not converge, so no mix is published. Check that risk_aversion is per unit."
        return Outcome(
            {"collateral_summary": pl.DataFrame([_CollateralSummary(is_converged=False)._asdict()])},
            [warning("bond_mix", "planner_converged", message)],
        )
    mix = pl.DataFrame(
        {
            "buyer": names,
            "count": buyers.members,
            "largest_loss": buyers.loss * unit,
            "reinsurance_limit": found.best.limits * unit,
            "bond_principal": found.best.bonds * unit,
            "marginal_bond_value": found.marginal_bond_value,
        }
    )
    summary = _CollateralSummary(
        assets=found.best.assets * unit,
        total_cost=found.best.total_cost * unit,
        cost_without_bonds=found.without_bonds.total_cost * unit,
        bond_share=found.bond_share,
        collateralisation=found.collateralisation,
        threshold_advantage=found.threshold_advantage,
        bond_advantage=1 - bond_cost / settings.asset_cost,
        is_converged=True,
    )
    return Outcome({"collateral_mix": mix, "collateral_summary": pl.DataFrame([summary._asdict()])})


def _groups(settings: BondMix) -> Buyers:
    groups = [
        Group(group.count, group.probability, group.loss, group.risk_aversion or settings.risk_aversion or 0)
        for group in settings.group
    ]
    try:
        return group_buyers(groups, settings.correlation)
    except ValueError as error:
        raise Refusal(f"[bond_mix]: {error}. Use fewer or smaller groups.", SETTINGS_FILE) from None


def _book(simulated: Simulated, settings: BondMix) -> tuple[list[str], Buyers] | None:
    """The book's cedants as buyers. What each stands to lose is what the book pays it, on the written lines."""
    simulation, book = simulated.simulation, np.array(simulated.book)
    contracts = [simulated.contracts[position] for position in book]
    if tail_index(contracts, simulation.hazard) <= 1:
        return None
    names, insurer = np.unique([contract.insurer for contract in contracts], return_inverse=True)
    members = [book[insurer == position] for position in range(len(names))]
    losses = np.concatenate(simulated.payouts.total("buyers", partial(_paying_years, members)))
    if not (pays := losses.any(axis=0)).any():
        return None
    losses = losses[:, pays] / dollars_in(settings.unit)
    return names[pays].tolist(), simulated_buyers(losses, simulation.years, settings.risk_aversion or 0)


def _paying_years(members: list[Longs], block: Block) -> list[Floats]:
    yearly = np.column_stack([block.yearly(own, is_written=True) for own in members])
    return [yearly[yearly.any(axis=1)]]
