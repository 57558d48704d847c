"""The sweeps behind Figures 1 to 4 of Lakdawalla and Zanjani (2007)."""

from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from catre.transforms.structure.buyers import Group, group_buyers
from catre.transforms.structure.planner import Plan, best_mix, bond_share, plan


def _headline(result: Plan) -> dict[str, float]:
    return {name: getattr(result, name) for name in ("bond_share", "collateralisation", "threshold_advantage")}


def advantage_sweep(group: Group, advantages: Iterable[float], asset_cost: float = 0.05) -> pl.DataFrame:
    """Figure 1: the bonds' share of collateral, by their cost advantage."""
    buyers = group_buyers([group])
    pooled = best_mix(buyers, asset_cost, None)
    return pl.DataFrame(
        {
            "advantage": float(each),
            "bond_share": bond_share(buyers, best_mix(buyers, asset_cost, asset_cost * (1 - each), pooled)),
        }
        for each in advantages
    )


def threshold_sweep(groups: Iterable[Group], asset_cost: float = 0.05) -> pl.DataFrame:
    """Figure 2: for each market alone, the advantage that bonds need against the pool's collateralisation."""
    return pl.DataFrame(
        vars(group) | _headline(plan(group_buyers([group]), asset_cost, asset_cost)) for group in groups
    )


def correlation_sweep(
    group: Group, correlations: Iterable[float], advantage: float = 0.1, asset_cost: float = 0.05
) -> pl.DataFrame:
    """Figure 3: correlated losses need more collateral, which favours bonds."""
    return pl.DataFrame(
        {"correlation": float(each)}
        | _headline(plan(group_buyers([group], each), asset_cost, asset_cost * (1 - advantage)))
        for each in correlations
    )


def heterogeneity_sweep(
    low_risk: Group, high_risk: Group, probabilities: Iterable[float], asset_cost: float = 0.05
) -> pl.DataFrame:
    """Figure 4: at equal cost, as the second group's chance of loss takes each of these values."""
    rows = []
    for probability in probabilities:
        buyers = group_buyers([low_risk, replace(high_risk, probability=probability)])
        mix = best_mix(buyers, asset_cost, asset_cost)
        bonds = {"low_risk_bond": mix.bonds[0], "high_risk_bond": mix.bonds[1]}
        rows.append({"probability": probability, "bond_share": bond_share(buyers, mix)} | bonds)
    return pl.DataFrame(rows)
