"""Replays the catalogue through the contracts, for their burning cost."""

from dataclasses import replace

import numpy as np
import polars as pl

from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.covers import Contract
from catre.transforms.data import Floats
from catre.transforms.hazard.tables import history_table
from catre.transforms.simulate.contracts import Exposure
from catre.transforms.simulate.kernel import SUM
from catre.transforms.simulate.portfolio import lay_out
from catre.transforms.simulate.sweep import Block, Simulation


def burning_costs(catalogue: Catalogue, exposure: Exposure, layers: pl.DataFrame) -> Floats:
    """Each layer's mean payment over the catalogue's years. NaN for an insurer with no share of the industry's loss."""
    if catalogue.events.is_empty():
        return np.zeros(layers.height)
    history = history_table(catalogue.events, pl.col("date").dt.year() - catalogue.first_year, catalogue.years)
    contracts, is_known = on_history(replace(exposure, hazard=history), layers)
    sums = Simulation(history, history.years).total("history", lay_out(contracts), _layer_sums)
    return np.where(np.repeat(is_known, [len(contract.layers) for contract in contracts]), sums / history.years, np.nan)


def on_history(exposure: Exposure, layers: pl.DataFrame) -> tuple[list[Contract], list[bool]]:
    """The contracts against the catalogue's cells, and whether each one's insurer has shares there."""
    contracts = exposure.contracts(layers)
    is_known = [not np.isnan(contract.weights).any() for contract in contracts]
    return [replace(contract, weights=np.nan_to_num(contract.weights)) for contract in contracts], is_known


def _layer_sums(block: Block) -> Floats:
    return block.payouts.layer_sums[:, SUM]
