"""Figures for the whole of a term longer than a year.

A term that starts in simulated year i meets simulated year i + j in its contract year j. The year after the last
simulated one is the first.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from catre.errors import Finding, some, warning
from catre.transforms.contract_time import contract_years, months_after
from catre.transforms.covers import Contract
from catre.transforms.data import Flags, Floats, with_figures
from catre.transforms.price.losses import first_layers
from catre.transforms.simulate.payouts import Simulation
from catre.transforms.simulate.yearly import layer_years


def with_whole_terms(
    by_layer: pl.DataFrame, by_contract: pl.DataFrame, contracts: Sequence[Contract], simulation: Simulation
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Adds `term_expected_loss` and `term_attach_probability`. Up to twelve months, they are the yearly figures."""
    expected, attach = (np.array(by_layer[name]) for name in ("expected_loss", "attach_probability"))
    contract_attach, first = np.array(by_contract["attach_probability"]), first_layers(contracts)
    long = [at for at, each in enumerate(contracts) if _is_long(each)]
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
        with_figures(by_layer, term_expected_loss=expected, term_attach_probability=attach),
        with_figures(
            by_contract, term_expected_loss=np.add.reduceat(expected, first), term_attach_probability=contract_attach
        ),
    )


def whole_term_findings(contracts: Sequence[Contract]) -> list[Finding]:
    """Each simulated year is paid on its own, and cannot know what the term's earlier years did to other layers."""
    names = [each.contract_id for each in contracts if _is_long(each) and _rests_on_cover_that_runs_out(each)]
    message = (
        f"What {some(names)} pays in later years depends on a layer that can use up its term_limit, or that expires "
        "first. term_expected_loss and term_attach_probability take that layer as whole in every year. The figures "
        "for the first twelve months are not affected."
    )
    return [warning("priced_layers", "linked_layers_last_the_term", message)] if names else []


def _is_long(contract: Contract) -> bool:
    return contract.end > months_after(contract.inception, 12)


def _rests_on_cover_that_runs_out(contract: Contract) -> bool:
    """In another contract, in a layer that a higher one cascades onto, or in a limit group of its own layers."""
    others, groups = contract.rests_on[1:], [layer.limit_group for layer in contract.layers]
    bearing = [layer for other in others for layer in other.layers]
    bearing += contract.layers[:-1] if contract.cascade else ()
    bearing += [layer for layer in contract.layers if layer.limit_group and groups.count(layer.limit_group) > 1]
    return any(math.isfinite(layer.term_limit) for layer in bearing) or any(each.end < contract.end for each in others)


def _last_year(contract: Contract) -> Contract:
    """The contract's last year, which may be short, as a contract of its own."""
    first, end = contract_years(contract.inception, contract.end)[-1]
    if end == months_after(contract.inception, 12 * len(contract_years(contract.inception, end))):
        return replace(contract)
    return replace(contract, inception=first, last_day=end - timedelta(1))


def _over_term(whole: Floats, last: Floats, years: int, samples: int) -> Floats:
    """What a layer pays over a term of `years` that starts in each simulated year.

    `whole` is what it pays in each simulated year as a whole contract year, and `last` as its last. Each period of a
    table takes up `samples` simulated years in a row, so the next period is that many years on.
    """
    return np.asarray(sum(np.roll(last if year == years - 1 else whole, -year * samples) for year in range(years)))


def _chance(over_term: Flags, first_year: Flags, exact_first_year: float, years: int) -> float:
    """The chance of a payment over the term. Where no simulated year paid, it comes from the first year's chance."""
    if first_year.any():
        return max(float(over_term.mean()), exact_first_year)
    return -math.expm1(years * math.log1p(-exact_first_year))
