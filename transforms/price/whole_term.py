"""Figures for the whole of a term longer than a year. Its contract year j meets simulated year i + j."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from catre.transforms.contract_time import contract_years, months_after
from catre.transforms.covers import Contract
from catre.transforms.data import Flags, Floats
from catre.transforms.price.losses import first_layers
from catre.transforms.simulate.payouts import Simulation
from catre.transforms.simulate.yearly import layer_years


def with_whole_terms(
    by_layer: pl.DataFrame, by_contract: pl.DataFrame, contracts: Sequence[Contract], simulation: Simulation
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Adds `term_expected_loss` and `term_attach_probability`. Up to twelve months, they are the yearly figures."""
    expected, attach = (np.array(by_layer[name]) for name in ("expected_loss", "attach_probability"))
    contract_attach, first = np.array(by_contract["attach_probability"]), first_layers(contracts)
    long = [at for at, each in enumerate(contracts) if each.end > months_after(each.inception, 12)]
    both = [year for at in long for year in (contracts[at], _last_year(contracts[at]))]
    paid, row = layer_years(simulation, both) if long else None, 0
    samples = simulation.vendors.samples if simulation.vendors else 1
    for at in long:
        assert paid is not None
        contract, pays = contracts[at], np.zeros(simulation.years, dtype=bool)
        years, layers = len(contract_years(contract.inception, contract.end)), len(contract.layers)
        for number, layer in enumerate(contract.layers):
            whole, last = paid[[row + number, row + layers + number]].toarray()
            term = np.minimum(_over_term(whole, last, years, samples), layer.placed * layer.term_limit)
            own = first[at] + number
            # Scaling to the first year's exact figure takes out most of the simulation's error.
            expected[own] *= term.sum() / whole.sum() if whole.any() else by_layer["term_years"][own]
            expected[own] = min(expected[own], layer.placed * layer.term_limit)
            attach[own] = _chance(term > 0, whole > 0, attach[own], years)
            pays |= term > 0
        contract_attach[at] = max(pays.mean() if layers > 1 else 0, attach[first[at] : first[at] + layers].max())
        row += 2 * layers
    return (
        by_layer.with_columns(term_expected_loss=expected, term_attach_probability=attach),
        by_contract.with_columns(
            term_expected_loss=np.add.reduceat(expected, first), term_attach_probability=contract_attach
        ),
    )


def _last_year(contract: Contract) -> Contract:
    """The contract's last year, which may be short, as a contract of its own."""
    first, end = contract_years(contract.inception, contract.end)[-1]
    if end == months_after(contract.inception, 12 * len(contract_years(contract.inception, end))):
        return replace(contract)
    return replace(contract, inception=first, last_day=end - timedelta(1))


def _over_term(whole: Floats, last: Floats, years: int, samples: int) -> Floats:
    """The year after the last simulated one is the first. A period's samples are all one year, so they are passed."""
    return np.asarray(sum(np.roll(last if year == years - 1 else whole, -year * samples) for year in range(years)))


def _chance(over_term: Flags, first_year: Flags, exact_first_year: float, years: int) -> float:
    if first_year.any():
        return max(float(over_term.mean()), exact_first_year)
    return -math.expm1(years * math.log1p(-exact_first_year))
