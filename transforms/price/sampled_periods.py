"""Standard errors on a period table with samples. A period's samples have the same events, so periods are counted."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from catre.transforms.covers import Contract
from catre.transforms.data import Floats
from catre.transforms.simulate.payouts import Simulation
from catre.transforms.simulate.yearly import layer_years


def with_errors_by_period(
    by_layer: pl.DataFrame, by_contract: pl.DataFrame, contracts: Sequence[Contract], simulation: Simulation
) -> tuple[pl.DataFrame, pl.DataFrame]:
    samples, year = simulation.hazard.samples, np.arange(simulation.years)
    means = layer_years(simulation, contracts) @ csr_array((np.full(len(year), 1 / samples), (year, year // samples)))
    contract = np.repeat(np.arange(len(contracts)), [len(each.layers) for each in contracts])
    of_contracts = csr_array((np.ones(len(contract)), (contract, np.arange(len(contract))))) @ means
    return (
        by_layer.with_columns(simulated_loss_se=_standard_errors(means)),
        by_contract.with_columns(simulated_loss_se=_standard_errors(of_contracts)),
    )


def _standard_errors(means: csr_array) -> Floats:
    """Of the mean of each row, which has a column for each period. NaN where there is only one."""
    periods = means.shape[1]
    spread = np.maximum(means.multiply(means).sum(axis=1) - means.sum(axis=1) ** 2 / periods, 0)
    return np.asarray(np.sqrt(spread / (periods * (periods - 1) or np.nan)))
