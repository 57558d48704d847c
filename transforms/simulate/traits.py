"""What can be said of a contract from its terms and the hazard, before any year is drawn."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from catre.transforms.covers import COVERS, Contract, Terms
from catre.transforms.hazard.costs import costs_of
from catre.transforms.hazard.step import Hazard


def has_exact_figure(contract: Contract, hazard: Hazard) -> bool:
    return not contract.is_net and costs_of(hazard, contract.weights, contract.owner) is not None


def pays_once(contract: Contract) -> bool:
    """Whether each layer pays on one event at most, which gives a closed form."""
    return COVERS[contract.cover].ends_at_first_event or all(
        terms.is_all_or_nothing and terms.event_limit == terms.year_limit for terms in contract.terms
    )


def one_peril_each(contract: Contract, hazard: Hazard) -> list[Contract]:
    """The same contract for each of its perils alone; none where it has only one."""
    perils = np.array([cell.peril for cell in hazard.cells])
    covered = sorted(set(perils[contract.weights > 0]))
    copies = [replace(contract, weights=contract.weights * (perils == peril), inures=False) for peril in covered]
    return copies if len(copies) > 1 else []


def tail_indices(contract: Contract, hazard: Hazard) -> list[float]:
    """For each layer, the order from which the moments of its payment are infinite."""
    return [
        hazard.tail_index(contract.weights) if math.isinf(min(terms.event_limit, terms.year_limit)) else math.inf
        for terms in contract.terms
    ]


def tail_index(contracts: Iterable[Contract], hazard: Hazard) -> float:
    """The same for what these contracts pay together."""
    return min(index for contract in contracts for index in tail_indices(contract, hazard))


def is_linear(terms: Terms) -> bool:
    """With no annual limit or deductible, a year pays the plain sum over its events."""
    return terms.deductible == 0 and math.isinf(terms.year_limit)
