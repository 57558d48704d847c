"""Chooses the exact pricer for a contract."""

import numpy as np

from catre.transforms.covers import Contract
from catre.transforms.hazard.costs import costs_of
from catre.transforms.hazard.step import Hazard
from catre.transforms.price.compound import compound_figures
from catre.transforms.price.figures import LayerFigures
from catre.transforms.price.first_event import single_payment_figures, single_payment_means
from catre.transforms.simulate.traits import one_peril_each, pays_once


def exact_figures(contract: Contract, hazard: Hazard) -> list[LayerFigures | None]:
    """For each layer; None where only the simulation can price it."""
    costs = None if contract.is_net else costs_of(hazard, contract.weights, contract.owner)
    if costs is None:
        return [None] * len(contract.layers)
    with np.errstate(invalid="ignore", over="ignore"):
        if pays_once(contract):
            return list(single_payment_figures(contract, costs))
        return [compound_figures(*pair, costs) for pair in zip(contract.layers, contract.terms, strict=True)]


def exact_peril_by_peril(contract: Contract, hazard: Hazard) -> list[float]:
    """The expected loss of a first-event contract on each of its perils alone."""
    placed = np.array([layer.placed for layer in contract.layers])
    copies = [(copy, costs_of(hazard, copy.weights, copy.owner)) for copy in one_peril_each(contract, hazard)]
    return [float((placed * single_payment_means(copy, costs)[:, 0]).sum()) for copy, costs in copies if costs]
