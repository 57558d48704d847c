"""Replays the catalogue through the contracts, for their burning cost."""

from dataclasses import replace

import numpy as np
import polars as pl

from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.covers import Contract
from catre.transforms.data import Floats
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.period_table import history_table
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.simulate.contracts import Cedants
from catre.transforms.simulate.moments import layer_totals
from catre.transforms.simulate.payouts import Payouts, Simulation


def burning_costs(catalogue: Catalogue, cedants: Cedants, layers: pl.DataFrame) -> Floats:
    """Each layer's mean payment over the catalogue's years. NaN for an insurer with no share of the industry's loss."""
    if catalogue.events.is_empty():
        return np.zeros(layers.height)
    history = history_table(catalogue.events, pl.col("date").dt.year() - catalogue.first_year, catalogue.years)
    contracts = unloaded_contracts(cedants, history, layers)
    totals = Payouts(Simulation(history, history.periods), contracts).total("history", layer_totals)
    is_known = [has_shares(contract) for contract in contracts for _ in contract.layers]
    return np.where(is_known, totals / history.periods, np.nan)


def unloaded_contracts(cedants: Cedants, hazard: Hazard, layers: pl.DataFrame) -> list[Contract]:
    """For losses that are given as they happened, in the cells of `hazard`."""
    return replace(cedants, hazard=hazard, loadings=Loadings()).contracts(layers)


def has_shares(contract: Contract) -> bool:
    return not np.isnan(contract.shares).any()
