"""What each layer pays in each year, for the analyses that need more than sums."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array, hstack

from catre.transforms.covers import Contract
from catre.transforms.data import Longs
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.by_cedant import payouts_of
from catre.transforms.simulate.laid_out import Detail, layer_positions
from catre.transforms.simulate.payouts import Payouts, Simulation


def layers_of(contracts: Sequence[Contract], positions: Iterable[int]) -> Longs:
    """Where the layers of the contracts at these positions stand among the layers of all."""
    layers = layer_positions(contracts)
    return np.concatenate([layers[at] for at in positions])


def kept_layer_years(payouts: Payouts, positions: Iterable[int]) -> csr_array:
    """What each layer of the layered contracts at these positions pays on its placed share: (layer, year)."""
    parts = payouts.total("layers by year", partial(by_layer_and_year, layers_of(payouts.contracts, positions)))
    return csr_array(hstack(parts, format="csr"))


def layer_years(simulation: Simulation, contracts: Sequence[Contract]) -> csr_array:
    """What each layer of these contracts pays on its placed share, from a pass of their own: (layer, year)."""
    everyone = range(len(contracts))
    return kept_layer_years(payouts_of(simulation, contracts, Detail(layered=everyone)), everyone)


def by_layer_and_year(layers: Longs, block: Block) -> list[csr_array]:
    paid = block.by_layer
    start, sizes = paid.start[layers], (paid.end - paid.start)[layers]
    first = np.concatenate([[0], np.cumsum(sizes)])
    entries = np.repeat(start - first[:-1], sizes) + np.arange(first[-1])
    return [
        csr_array((paid.paid[entries], paid.year[entries], first.astype(np.int32)), shape=(len(sizes), block.years))
    ]
