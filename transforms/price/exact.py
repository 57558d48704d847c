"""Gives each layer to the exact pricer that takes all of its terms, if there is one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from catre.transforms.covers import Contract, Layer, Terms
from catre.transforms.data import Frames
from catre.transforms.distributions.subject import SubjectDistribution
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.hazard.vendor_hazard import VendorHazard
from catre.transforms.pools import pool_of
from catre.transforms.price.compound import COMPOUND, chance_of_an_event_above
from catre.transforms.price.figures import IN_THE_RULE, LayerFigures, Pricer
from catre.transforms.price.first_event import FIRST_EVENT, WARRANTY
from catre.transforms.tables.packing import Memory, digest, remembered

PRICERS = (FIRST_EVENT, WARRANTY, COMPOUND)
Exact = list[list[LayerFigures | None]]
"""By contract and then by layer. None where only the simulation can price it."""


def pricer_for(contract: Contract, layer: Layer, terms: Terms, is_clustered: bool) -> Pricer | None:
    in_use = (contract.terms_in_use | layer.terms_in_use) - IN_THE_RULE
    in_use |= terms.in_use | ({"clustering"} if is_clustered else set())
    return next((pricer for pricer in PRICERS if pricer.needs <= in_use <= pricer.takes), None)


def exact_figures(
    contracts: Sequence[Contract], hazard: Hazard, threads: int = 1, memory: Memory | None = None
) -> Exact:
    """Contracts with the same subject loss share its distribution, which on a large table is most of the work."""
    alike: dict[tuple[str, bytes], list[Contract]] = {}
    for contract in contracts:
        alike.setdefault((contract.reads, contract.shares.tobytes()), []).append(contract)

    def price_alike(group: list[Contract]) -> dict[Contract, list[LayerFigures | None]]:
        if memory and isinstance(hazard, VendorHazard):
            return dict(zip(group, _remembered(group, hazard, memory), strict=True))
        return dict(zip(group, _alike(group, hazard), strict=True))

    with pool_of(min(threads, len(alike))) as pool:
        priced = pool.map(price_alike, alike.values())
        found = {contract: each for group in priced for contract, each in group.items()}
    return [found[contract] for contract in contracts]


def _alike(group: Sequence[Contract], hazard: Hazard) -> Exact:
    cedant, shares = group[0].reads, group[0].shares
    subject, is_clustered = hazard.subject_distribution(cedant, shares), hazard.is_clustered(cedant, shares)
    return [_contract_figures(contract, subject, is_clustered) for contract in group]


def _remembered(group: Sequence[Contract], hazard: VendorHazard, memory: Memory) -> Exact:
    """Figures by cell are kept for the cedant's own cells, since the others depend on the rest of the book."""
    cedant, cells = group[0].reads, hazard.cells_of(group[0].reads)

    def work() -> tuple[Frames, object]:
        found = _alike(group, hazard)
        return {}, [[each and vars(each) | {"by_cell": each.by_cell[cells].tolist()} for each in own] for own in found]

    def restored(kept: dict[str, Any]) -> LayerFigures:
        kept["by_cell"] = np.bincount(cells, kept["by_cell"], len(hazard.cells))
        return LayerFigures(**kept)

    terms = [(each.described(cells), bool(each.net_of)) for each in group]
    key = digest(scipy.__version__, hazard.described(cedant), len(hazard.weights_for(cedant)), terms)
    return [[each and restored(each) for each in own] for own in remembered(memory, "exact", key, work)[1]]


def _contract_figures(
    contract: Contract, subject: SubjectDistribution | None, is_clustered: bool
) -> list[LayerFigures | None]:
    figures = []
    for layer, terms, top in zip(contract.layers, contract.terms, contract.full_limits, strict=True):
        pricer = pricer_for(contract, layer, terms, is_clustered)
        with np.errstate(invalid="ignore", over="ignore"):
            found = pricer.figures(contract, layer, terms, subject) if pricer and subject else None
        if found and subject and np.isfinite(top):
            found = replace(found, full_limit_probability=chance_of_an_event_above(contract, subject, top))
        figures.append(found)
    return figures
