"""The years behind a tvar, by which it is shared out among layers or events."""

from typing import NamedTuple

import numpy as np

from catre.transforms.covers import TIE
from catre.transforms.data import Floats, Longs


class Tail(NamedTuple):
    """The worst years, and a weight on each, such that Σ weight × loss is the tvar that `simulate/ranks.py` defines.

    Years that tie with the last of the worst share its weight equally.
    """

    years: Longs
    weights: Floats

    @classmethod
    def of(cls, losses: Floats, return_period: float, counts_nil: bool = False) -> "Tail":
        """Years with no loss add nothing to a tvar, and are left out unless `counts_nil`."""
        size = len(losses) / return_period
        edge = np.partition(losses, -int(np.ceil(size)))[-int(np.ceil(size))]
        years = np.flatnonzero((losses >= edge * (1 - TIE)) & ((losses > 0) | counts_nil))
        is_beyond = losses[years] > edge * (1 + TIE)
        at_the_edge = (size - is_beyond.sum()) / max((~is_beyond).sum(), 1)
        return cls(years, np.where(is_beyond, 1, at_the_edge) / size)
