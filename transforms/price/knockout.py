"""The knockout's value: how much more a first-event contract would cost if it were bought peril by peril.

Froot and O'Connell (1997), appendix. Amounts are in dollars a year.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from catre.transforms.covers import COVERS, Contract
from catre.transforms.data import Flags, Floats
from catre.transforms.price.exact import Exact, exact_figures
from catre.transforms.simulate.by_cedant import payouts_of
from catre.transforms.simulate.moments import contract_totals
from catre.transforms.simulate.payouts import Simulation


def one_peril_each(contract: Contract, simulation: Simulation) -> list[Contract]:
    """A copy of the contract for each of its perils alone. Empty where it has only one peril."""
    cells, hazard = simulation.hazard.cells, simulation.vendors
    perils = np.array([cell.peril for cell in cells])
    own = hazard.cells_of(contract.reads) if hazard else slice(None)
    covered = sorted(set(perils[own][contract.shares[own] > 0]))
    return [_within(contract, perils == peril) for peril in covered if len(covered) > 1]


def _within(contract: Contract, is_kept: Flags) -> Contract:
    industry = tuple(share * bool(kept) for share, kept in zip(contract.industry_shares, is_kept, strict=False))
    return replace(contract, shares=contract.shares * is_kept, industry_shares=industry)


def knockout_values(simulation: Simulation, contracts: Sequence[Contract], exact: Exact, expected: Floats) -> Floats:
    """For each contract, or NaN where its cover has no knockout. Its perils are priced by the same method as it was."""
    apart, simulated, closed = np.full(len(contracts), np.nan), dict[Contract, int](), dict[Contract, int]()
    for position, contract in enumerate(contracts):
        if COVERS[contract.cover].has_knockout:
            copies = one_peril_each(contract, simulation)
            apart[position] = 0 if copies else expected[position]
            (simulated if None in exact[position] else closed).update(dict.fromkeys(copies, position))
    found = exact_figures(list(closed), simulation.hazard, simulation.runner.threads, simulation.memory)
    for (copy, position), figures in zip(closed.items(), found, strict=True):
        means = [
            layer.share * (each.mean if each else np.nan) for layer, each in zip(copy.layers, figures, strict=True)
        ]
        apart[position] += sum(means)
    if simulated:
        totals = payouts_of(simulation, list(simulated)).total("knockouts", contract_totals)
        np.add.at(apart, list(simulated.values()), totals[: len(simulated)] / simulation.years)
    return np.asarray(apart - expected)
