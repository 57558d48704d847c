"""Means, standard deviations and covariances of payments, and where the hazard's tail makes them infinite."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from catre.transforms.covers import RPP, Contract
from catre.transforms.data import Floats
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.simulate.block import Block, Moments
from catre.transforms.simulate.questions import Question

_ROUNDING = 1e-12


def tail_indices(contract: Contract, hazard: Hazard) -> list[float]:
    """For each layer, the order from which the moments of its payment are infinite."""
    return [
        hazard.tail_index(contract.reads, contract.shares)
        if math.isinf(min(terms.event_limit, terms.year_limit, layer.shared_limit)) and contract.cover != RPP
        else math.inf
        for layer, terms in zip(contract.layers, contract.terms, strict=True)
    ]


def tail_index(contracts: Iterable[Contract], hazard: Hazard) -> float:
    """The order from which the moments of these contracts' total payment are infinite."""
    return min(index for contract in contracts for index in tail_indices(contract, hazard))


def mean_and_sd(sums: Moments, years: int, indices: Floats) -> tuple[Floats, Floats]:
    """NaN where the true figure is infinite, however finite the simulated one looks."""
    mean = sums.total / years
    spread = sums.squares - sums.total * mean
    spread = np.where(spread > _ROUNDING * sums.squares, spread, 0)
    sd = np.sqrt(spread / (years - 1)) if years > 1 else np.full(len(mean), np.nan)
    return np.where(indices > 1, mean, np.nan), np.where(indices > 2, sd, np.nan)


def layer_totals(block: Block) -> Floats:
    """A `Measure`."""
    return block.layers.total.copy()


def contract_totals(block: Block) -> Floats:
    """A `Measure`."""
    return block.contracts.total.copy()


class _CrossSums(NamedTuple):
    totals: Floats
    products: Floats


def covariance_of(contracts: Sequence[int], years: int) -> Question[Floats]:
    """The covariance matrix of these contracts' yearly payments, divided by the number of years and not one less."""

    def covariance(sums: _CrossSums) -> Floats:
        means, products = sums.totals / years, sums.products / years
        spread = products - np.outer(means, means)
        # What never varies must come out as 0, and not as a rounding.
        varies = np.diag(spread) > _ROUNDING * np.diag(products)
        return np.asarray(spread * np.outer(varies, varies))

    return Question([partial(_cross_sums, contracts)], covariance)


def _cross_sums(contracts: Sequence[int], block: Block) -> _CrossSums:
    yearly = block.each_yearly(contracts)
    return _CrossSums(yearly.sum(axis=1), yearly @ yearly.T)
