"""The knockout's value: what a first-event contract would cost more if it were bought peril by peril.

Froot and O'Connell (1997), appendix. Amounts are in dollars a year.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from catre.transforms.covers import COVERS, Contract
from catre.transforms.data import Floats
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.price.exact import Exact, pricer_for
from catre.transforms.simulate.moments import contract_totals
from catre.transforms.simulate.payouts import Payouts, Simulation


def one_peril_each(contract: Contract, hazard: Hazard) -> list[Contract]:
    """The same contract for each of its perils alone; none where it has only one."""
    perils = np.array([cell.peril for cell in hazard.cells])
    covered = sorted(set(perils[contract.shares > 0]))
    return [replace(contract, shares=contract.shares * (perils == peril)) for peril in covered if len(covered) > 1]


def knockout_values(simulation: Simulation, contracts: Sequence[Contract], exact: Exact, expected: Floats) -> Floats:
    """NaN for a cover with no knockout. The parts are priced by the same method as the whole."""
    hazard, apart = simulation.hazard, np.full(len(contracts), np.nan)
    simulated: dict[Contract, int] = {}
    for position, contract in enumerate(contracts):
        if COVERS[contract.cover].has_knockout:
            copies = one_peril_each(contract, hazard)
            apart[position] = 0 if copies else expected[position]
            if None in exact[position]:
                simulated |= dict.fromkeys(copies, position)
            else:
                apart[position] += sum(_exact_loss(copy, hazard) for copy in copies)
    if simulated:
        totals = Payouts(simulation, list(simulated)).total("knockouts", contract_totals)
        np.add.at(apart, list(simulated.values()), totals[: len(simulated)] / simulation.years)
    return np.asarray(apart - expected)


def _exact_loss(contract: Contract, hazard: Hazard) -> float:
    subject, loss = hazard.subject_distribution(contract.owner, contract.shares), 0.0
    for layer, terms in zip(contract.layers, contract.terms, strict=True):
        pricer = pricer_for(contract, layer, terms, hazard.is_clustered(contract.shares))
        assert pricer and subject  # The whole contract had an exact figure.
        with np.errstate(invalid="ignore", over="ignore"):
            loss += layer.share * pricer.means(contract, terms, subject, np.nan)[0]
    return loss
