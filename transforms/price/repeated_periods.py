"""Standard errors where years are not independent: samples of one period, and a period that comes round again."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from catre.transforms.data import Floats, Longs
from catre.transforms.simulate.step import Simulated
from catre.transforms.simulate.yearly import kept_layer_years, layers_of


def with_errors_by_period(
    by_layer: pl.DataFrame, by_contract: pl.DataFrame, simulated: Simulated
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Restates `simulated_loss_se`, so that it counts each period once however often the book repeats it."""
    hazard, contracts = simulated.simulation.vendors, simulated.contracts
    if not hazard or simulated.simulation.periods_met is None:
        return by_layer, by_contract
    alike: dict[tuple[tuple[str, ...], ...], list[int]] = {}
    for at, contract in enumerate(contracts):
        has = sorted({name for name, _ in hazard.readings(contract.reads)})
        alike.setdefault((tuple(has), tuple(hazard.models_reaching(contract.reads, contract.shares))), []).append(at)
    of_layers, of_contracts = (np.array(each["simulated_loss_se"]) for each in (by_layer, by_contract))
    for models, own in alike.items():
        if (period := hazard.periods_met(*models)) is not None:
            paid, layers = kept_layer_years(simulated.payouts, own), layers_of(contracts, own)
            contract_of = np.repeat(np.arange(len(own)), [len(contracts[at].layers) for at in own])
            # An error that is not finite stays so.
            of_layers[layers] = 0 * of_layers[layers] + standard_errors(paid, period)
            of_contracts[own] = 0 * of_contracts[own] + standard_errors(
                csr_array(_gathering(contract_of).T @ paid), period
            )
    return by_layer.with_columns(simulated_loss_se=of_layers), by_contract.with_columns(simulated_loss_se=of_contracts)


def _gathering(group: Longs) -> csr_array:
    """With the axes (member, group)."""
    return csr_array((np.ones(len(group)), (np.arange(len(group)), group)))


def standard_errors(paid: csr_array, period: Longs) -> Floats:
    """The standard error of each row's mean, where only years of different periods are independent. NaN with one."""
    sums, sizes, years = paid @ _gathering(period), np.bincount(period).astype(float), len(period)
    mean = sums.sum(axis=1) / years
    spread = np.maximum(sums.multiply(sums).sum(axis=1) - 2 * mean * (sums @ sizes) + mean**2 * (sizes @ sizes), 0)
    return np.asarray(np.sqrt(spread * len(sizes) / (len(sizes) - 1 or np.nan)) / years)
