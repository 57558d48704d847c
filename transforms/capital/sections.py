"""The years dealt into sections that are independent of one another, whose spread gives a standard error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import hadamard

from catre.transforms.data import Flags, Floats, Ints, Longs

_MOST = 64


@dataclass(frozen=True)
class Sections:
    of_year: Ints
    """Years are dealt in turn, so that each section spans a blend's models. A period's repeats all go to one."""
    sizes: Floats

    @classmethod
    def of(cls, years: int, periods_met: Longs | None) -> "Sections":
        period = np.arange(years) if periods_met is None else periods_met
        of_year = (period % min(_MOST, 2 ** int(np.log2(period.max() + 1)))).astype(np.int32)
        return cls(of_year, np.bincount(of_year).astype(float))

    def standard_error(self, parts: Floats) -> Floats:
        """The standard error of a sum over the years. The last axis of `parts` has each section's part of it."""
        count = len(self.sizes)
        spread = parts - parts.sum(axis=-1, keepdims=True) * self.sizes / self.sizes.sum()
        return np.asarray(np.sqrt((spread**2).sum(axis=-1) * count / (count - 1 or np.nan)))

    @cached_property
    def halves(self) -> Flags:
        """Balanced half-samples: whether each section is in each half, with the axes (half, section).

        A figure that changes smoothly with the losses varies among the halves as much as it does among seeds.
        """
        return np.asarray(hadamard(len(self.sizes))[1:] > 0)
