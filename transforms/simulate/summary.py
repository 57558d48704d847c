"""One pass over the years: each layer's and each contract's simulated figures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from catre.transforms.compiling import compiled
from catre.transforms.covers import COVERS, Contract
from catre.transforms.data import Floats, Longs
from catre.transforms.simulate.kernel import SUM, SUM_OF_SQUARES, Payouts
from catre.transforms.simulate.portfolio import lay_out
from catre.transforms.simulate.ranks import BINS, Tally, bin_scales, count_losses
from catre.transforms.simulate.sweep import NO_RIDER, Block, Measure, Rider, Simulation
from catre.transforms.simulate.traits import has_exact_figure, is_linear, one_peril_each, pays_once

_ABOVE_THE_MEDIAN_EVENT = 2.0**20
"""The bins of a contract with no limit start this far above its typical loss."""


@dataclass(frozen=True)
class Summary:
    """Sums over all years. The contracts are followed by any that were added to value their knockout."""

    years: int
    layer_sums: Floats
    contract_sums: Floats
    by_cell: Floats
    book_losses: Floats
    """What the book pays in each year, on the reinsurer's lines."""
    rider_sums: Floats
    one_peril_copies: dict[int, range]
    tally: Tally


def mean_and_sd(sums: Floats, years: int, indices: Floats) -> tuple[Floats, Floats]:
    """NaN where the true figure is infinite, however finite the simulated one looks."""
    mean = sums[:, SUM] / years
    spread = sums[:, SUM_OF_SQUARES] - sums[:, SUM] * mean
    spread = np.where(spread > 1e-12 * sums[:, SUM_OF_SQUARES], spread, 0)
    sd = np.sqrt(spread / (years - 1)) if years > 1 else np.full(len(sums), np.nan)
    return np.where(indices > 1, mean, np.nan), np.where(indices > 2, sd, np.nan)


def summarise(
    simulation: Simulation,
    contracts: Sequence[Contract],
    book: Sequence[int],
    ranked: int = 0,
    rider: Rider = NO_RIDER,
) -> Summary:
    """Also counts the losses of the first `ranked` contracts, for their curves, and adds up what `rider` measures."""
    hazard, simulated, copies, traced = simulation.hazard, list(contracts), {}, []
    for position, contract in enumerate(contracts):
        is_exact = has_exact_figure(contract, hazard)
        if COVERS[contract.cover].ends_at_first_event and not is_exact:
            added = one_peril_each(contract, hazard)
            copies[position] = range(len(simulated), len(simulated) + len(added))
            simulated += added
        is_split_exactly = is_exact and (pays_once(contract) or all(map(is_linear, contract.terms)))
        if np.count_nonzero(contract.weights) > 1 and not is_split_exactly:
            traced.append(position)
    portfolio = lay_out(simulated, traced, rider.by_row)
    scales = _bin_scales(simulation, contracts[:ranked])
    measure = partial(_summarise_batch, scales, np.array(book, dtype=np.int64), rider.measure)
    (layer_sums, contract_sums, by_cell, rider_sums, counts), losses = _combined(
        simulation.sweep("payouts", portfolio, measure, rider.by_year)
    )
    return Summary(
        simulation.years, layer_sums, contract_sums, by_cell, losses, rider_sums, copies, Tally(scales, counts)
    )


def _bin_scales(simulation: Simulation, contracts: Sequence[Contract]) -> Longs:
    """From each contract's cost of a small event, up to the most that it can pay."""
    losses = simulation.hazard.block(simulation.seed, 0, min(simulation.hazard.block_years, simulation.years)).loss
    small, typical = np.quantile(losses[losses > 0], [0.05, 0.5]) if losses.any() else (1.0, 1.0)
    share = np.array([contract.weights.max() for contract in contracts], dtype=float)
    most = np.array([contract.most_payable for contract in contracts], dtype=float)
    return bin_scales(small * share, np.minimum(most, typical * share * _ABOVE_THE_MEDIAN_EVENT))


_Part = tuple[list[NDArray[Any]], Floats]
"""Arrays to be added up, and the book's losses, to be joined end to end."""


def _combined(parts: Iterator[_Part]) -> _Part:
    sums, first_losses = next(parts)
    book_losses = [first_losses]
    for more, losses in parts:
        for total, added in zip(sums, more, strict=True):
            total += added
        book_losses.append(losses)
    return sums, np.concatenate(book_losses)


def _summarise_batch(scales: Longs, book: Longs, rider: Measure, blocks: Iterator[Block]) -> _Part:
    counts = np.zeros((len(scales), 2, BINS), dtype=np.int32)

    def summarise_block(block: Block) -> _Part:
        payouts = block.payouts
        count_losses(payouts, scales, counts)
        losses = yearly_totals(payouts, payouts.written, book, block.events.years if len(book) else 0)
        return [payouts.layer_sums, payouts.contract_sums, payouts.by_cell, rider(block)], losses

    sums, losses = _combined(map(summarise_block, blocks))
    return [*sums, counts], losses


@compiled
def yearly_totals(payouts: Payouts, amounts: Floats, contracts: Longs, years: int) -> Floats:
    """What these contracts pay together in each year of a block. `amounts` is `payouts.total` or `.written`."""
    totals = np.zeros(years)
    for contract in contracts:
        for at in range(np.uint64(payouts.start[contract]), np.uint64(payouts.end[contract])):
            totals[np.uint64(payouts.year[at])] += amounts[at]
    return totals
