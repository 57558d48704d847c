"""Gives each layer to the exact pricer that takes all of its terms, if there is one."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from catre.transforms.covers import Contract, Layer, Terms
from catre.transforms.distributions.subject import SubjectDistribution
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.price.compound import COMPOUND
from catre.transforms.price.figures import LayerFigures, Pricer
from catre.transforms.price.first_event import FIRST_EVENT, WARRANTY

PRICERS = (FIRST_EVENT, WARRANTY, COMPOUND)
Exact = list[list[LayerFigures | None]]
"""By contract and then by layer. None where only the simulation can price it."""


def pricer_for(contract: Contract, layer: Layer, terms: Terms, is_clustered: bool) -> Pricer | None:
    in_use = contract.terms_in_use | layer.terms_in_use | terms.in_use | ({"clustering"} if is_clustered else set())
    return next((pricer for pricer in PRICERS if pricer.needs <= in_use <= pricer.takes), None)


def exact_figures(contracts: Sequence[Contract], hazard: Hazard, threads: int = 1) -> Exact:
    """Contracts with the same subject loss share its distribution, which on a large table is most of the work."""
    alike: dict[tuple[str, bytes], list[Contract]] = {}
    for contract in contracts:
        alike.setdefault((contract.owner, contract.shares.tobytes()), []).append(contract)

    def price_alike(group: list[Contract]) -> dict[Contract, list[LayerFigures | None]]:
        subject = hazard.subject_distribution(group[0].owner, group[0].shares)
        is_clustered = hazard.is_clustered(group[0].shares)
        return {contract: _contract_figures(contract, subject, is_clustered) for contract in group}

    with ThreadPoolExecutor(threads) as pool:
        found = {contract: each for group in pool.map(price_alike, alike.values()) for contract, each in group.items()}
    return [found[contract] for contract in contracts]


def _contract_figures(
    contract: Contract, subject: SubjectDistribution | None, is_clustered: bool
) -> list[LayerFigures | None]:
    figures = []
    for layer, terms in zip(contract.layers, contract.terms, strict=True):
        pricer = pricer_for(contract, layer, terms, is_clustered)
        with np.errstate(invalid="ignore", over="ignore"):
            figures.append(pricer.figures(contract, layer, terms, subject) if pricer and subject else None)
    return figures
