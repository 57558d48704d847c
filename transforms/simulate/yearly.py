"""What each layer pays in each year, for the analyses that need more than sums."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array, hstack

from catre.transforms.covers import Contract
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.payouts import Payouts, Simulation


def layers_alone(contracts: Sequence[Contract]) -> list[Contract]:
    return [contract.layer_alone(at) for contract in contracts for at in range(len(contract.layers))]


def ask_for_years(payouts: Payouts, positions: Sequence[int]) -> Callable[[], csr_array]:
    """What the contracts at these positions pay on their written lines, with the axes (contract, year)."""
    asked = payouts.ask("layers by year", partial(_by_year, positions))
    return lambda: csr_array(hstack(asked(), format="csr"))


def layer_years(simulation: Simulation, contracts: Sequence[Contract]) -> csr_array:
    """What each layer of these contracts pays on its placed share, with the axes (layer, year)."""
    layers = layers_alone(contracts)
    return ask_for_years(Payouts(simulation, layers), range(len(layers)))()


def _by_year(positions: Sequence[int], block: Block) -> list[csr_array]:
    paid = block.by_year
    start, sizes = paid.start[list(positions)], (paid.end - paid.start)[list(positions)]
    first = np.concatenate([[0], np.cumsum(sizes)])
    entries = np.repeat(start - first[:-1], sizes) + np.arange(first[-1])
    table = csr_array(
        (paid.written[entries], paid.year[entries], first.astype(np.int32)), shape=(len(sizes), block.years)
    )
    table.eliminate_zeros()
    return [table]
