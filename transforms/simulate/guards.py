"""Payouts that cannot be what the user meant, though each contract was paid as it is written."""

from collections.abc import Iterator, Sequence

import numpy as np

from catre.errors import Finding, count, some, warning
from catre.transforms.covers import RPP, Contract
from catre.transforms.hazard.loss_table import add_by_occurrence, rolled_up
from catre.transforms.simulate.ceded import Programme
from catre.transforms.simulate.laid_out import layer_positions
from catre.transforms.simulate.payouts import Simulation
from catre.transforms.simulate.summary import Summary
from catre.units import MILLION, money

OTHER_UNITS = 1000
_FAR_ABOVE = 200
"""A loss table in thousands puts a working layer at about a thousand times the mean yearly loss."""
_LOSSES_IN_OTHER_UNITS = "The losses may be in other units than the layers, such as thousands."


def over_ceded(contracts: Sequence[Contract], programmes: Sequence[Programme], summary: Summary) -> Iterator[Finding]:
    for programme, years in zip(programmes, summary.over_ceded, strict=True):
        if years:
            own = [contracts[at] for at in programme.contracts if contracts[at].is_indemnity]
            message = (
                f"In {count(int(years), 'year')}, {some((each.contract_id for each in own), 12)} together pay "
                f"{own[0].insurer} more than it lost. Give a cover that applies after another a higher priority. "
                "If they are alternatives, name each in the option column."
            )
            yield warning("treaties", "recoveries_are_within_the_loss", message)


def in_other_units(
    simulation: Simulation, contracts: Sequence[Contract], summary: Summary, gross: dict[str, float]
) -> Iterator[Finding]:
    """Layers whose top is under a thousandth of their subject's median loss. `gross` is each insurer's total."""
    found = []
    for contract, layers in zip(contracts, layer_positions(contracts), strict=True):
        if contract.cover == RPP:
            continue
        # A warranty's retention may be a token amount, so its limit counts too.
        tops = np.array([each.top + (each.event_limit if each.is_all_or_nothing else 0) for each in contract.terms])
        # A median is at most twice the mean, and each year that paid had an event. That clears nearly every layer.
        if (OTHER_UNITS * tops * summary.layers.years_paid[layers] < 2 * gross.get(contract.insurer, np.inf))[
            summary.layers.years_paid[layers] > 0
        ].any() and OTHER_UNITS * tops.min() < (median := _median_loss(simulation, contract)):
            found.append(f"{contract.contract_id} ({money(tops.min())} against {money(median)})")
    if found:
        message = (
            f"The top of a layer is under a thousandth of the median loss that it meets, in {some(found)}. "
            "Its amounts may be in other units, or fractions of premium. Set unit under [inputs.treaties], or write "
            "them as money."
        )
        yield warning("treaties", "layers_are_in_the_units_of_losses", message)


def out_of_reach(contracts: Sequence[Contract], summary: Summary, gross: dict[str, float]) -> Iterator[Finding]:
    """Contracts that never pay, and start far above their insurer's mean yearly loss. `gross` is its total loss."""
    found = []
    for contract, years_paid in zip(contracts, summary.contracts.years_paid, strict=False):
        if not years_paid and contract.cover != RPP:
            start = min(terms.attachment + terms.year_deductible for terms in contract.terms)
            if 0 < _FAR_ABOVE * (mean := gross.get(contract.insurer, 0) / summary.years) < start:
                found.append(f"{contract.contract_id} ({money(start)} against {money(mean)})")
    if found:
        message = (
            f"A contract pays in no simulated year, and starts at over {_FAR_ABOVE} times its insurer's mean yearly "
            f"loss: {some(found)}. {_LOSSES_IN_OTHER_UNITS}"
        )
        yield warning("treaties", "layers_are_within_reach", message)


def candidate_in_other_units(simulation: Simulation, candidate: Contract, summary: Summary) -> Iterator[Finding]:
    """Both checks of units for a quote, which does not know the insurer's total loss."""
    if not summary.contracts.years_paid[0]:
        message = f"{candidate.contract_id} pays in none of the {count(summary.years, 'simulated year')}."
        yield warning("treaties", "layers_are_within_reach", f"{message} {_LOSSES_IN_OTHER_UNITS}")
    # The median loss takes a block of years to find, so it is sought only for a layer that may have lost its suffix.
    elif min(terms.top for terms in candidate.terms) < MILLION:
        yield from in_other_units(simulation, [candidate], summary, {})


def _median_loss(simulation: Simulation, contract: Contract) -> float:
    """Of one event, in the first block."""
    hazard = simulation.hazard
    cedants = [contract.reads] if contract.reads in hazard.cedants else hazard.cedants
    hazard = simulation.vendors.only(cedants) if simulation.vendors else hazard
    table = rolled_up(list(hazard.loss_tables(simulation.seed, 0, len(simulation.blocks[0]), cedants)))
    losses = np.zeros(len(table.year))
    add_by_occurrence(table.occurrence, table.cell, table.loss, contract.shares, losses)
    return float(np.median(losses[losses > 0])) if (losses > 0).any() else 0.0
