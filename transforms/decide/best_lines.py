"""The lines that earn most for a limit on tvar: the linear optimisation of Rockafellar and Uryasev (2000).

    maximise  profit · lines
    so that   t + Σ max(0, loss in year j − t) ÷ k ≤ limit, with k years in the tail and t free

Written out, that has a variable and a constraint for every year, which is too many. Here years are taken in groups.
Grouping can only understate the sum, so it rules out no lines that the full problem allows, and the two agree where no
group has years on both sides of t. Groups that do are split, until the lines meet the limit over every year.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_array, csr_array, eye_array

from catre.errors import Refusal
from catre.transforms.data import Floats, Longs
from catre.transforms.decide.tail import Tail
from catre.transforms.simulate.ranks import tvar_of

TOLERANCE = 1e-8
"""The chosen lines' tvar may exceed the limit by this fraction of it."""
_GUESSES = 24
_YEARS_APART = 24
_BAND_GROWTH = 1.25


class Choice(NamedTuple):
    lines: Floats
    shadow_price: float
    """The profit that one more dollar of limit would earn."""


@dataclass(frozen=True)
class Lines:
    losses: csr_array
    """What a line of 100% pays, with the axes (year, layer)."""
    profit: Floats
    least: Floats
    most: Floats
    """`profit` is that of a line of 100%, and `least` and `most` bound the line. Each has an entry for each layer."""
    return_period: float

    @cached_property
    def most_profitable(self) -> Floats:
        return np.where(self.profit > 0, self.most, self.least)

    def tvar(self, lines: Floats) -> float:
        return tvar_of(self.losses @ lines, self.return_period)

    def marginal_tvar(self, lines: Floats) -> Floats:
        """Each layer's mean payment in the tail years of these lines."""
        tail = Tail.of(self.losses @ lines, self.return_period)
        return np.asarray(tail.weights @ self.losses[tail.years])

    def best(self, limit: float) -> Choice:
        """The limit must be at least the tvar of the least lines."""
        unlimited = self.tvar(self.most_profitable)
        if unlimited <= limit:
            return Choice(self.most_profitable, 0.0)
        scale = max(limit, unlimited / 1000)
        group = self._bands(self.losses @ self._guess(limit))
        while True:
            choice, edge = self._solve(group, limit, scale)
            _, split = np.unique(2 * group + (self.losses @ choice.lines > edge), return_inverse=True)
            if self.tvar(choice.lines) <= limit + TOLERANCE * scale or split.max() == group.max():
                return choice
            group = split

    def _guess(self, limit: float) -> Floats:
        """Lines near the best ones, so that the first groups of years are nearly right.

        Each step fills the limit with the layers that earn most for their marginal tvar, as if that were fixed, and
        moves part of the way towards those lines.
        """
        lines, room = self.most_profitable, self.most_profitable - self.least
        marginal = self.marginal_tvar(lines)
        for step in range(_GUESSES):
            order = np.argsort(marginal / np.where(self.profit > 0, self.profit, np.inf), kind="stable")
            cost, filled = (marginal * room)[order], np.ones(len(room))
            left = limit - marginal @ self.least - (np.cumsum(cost) - cost)
            filled[order] = np.clip(np.divide(left, cost, out=np.ones_like(cost), where=cost > 0), 0, 1)
            lines = lines + (self.least + filled * room - lines) * 2 / (step + 2)
            marginal = marginal + (self.marginal_tvar(lines) - marginal) * 2 / (step + 2)
        return lines

    def _bands(self, yearly: Floats) -> Longs:
        """Each year's group, by its rank. Years near the edge of the tail stand alone, and groups widen away from it.
        Years that tie stay together."""
        edge, steps = round(len(yearly) / self.return_period), np.arange(np.log(len(yearly)) / np.log(_BAND_GROWTH))
        away = np.concatenate([np.arange(_YEARS_APART), _YEARS_APART * _BAND_GROWTH**steps]).astype(np.int64)
        ranks = np.clip([*(edge - away), *(edge + away)], 0, len(yearly) - 1)
        bounds = np.unique(np.sort(yearly)[::-1][ranks])
        return np.unique(np.searchsorted(bounds, yearly), return_inverse=True)[1].astype(np.int64)

    def _solve(self, group: Longs, limit: float, scale: float) -> tuple[Choice, float]:
        """The best lines for these groups of years, and t, the loss at the edge of the tail.

        The variables are the lines, t, and each group's mean excess over t. The solver sees amounts ÷ `scale`.
        """
        years, sizes = len(group), np.bincount(group)
        means = csr_array((1 / sizes[group] / scale, (group, np.arange(years)))) @ self.losses
        blocks: list[list[Any]] = [
            [means, -np.ones((len(sizes), 1)), -eye_array(len(sizes))],
            [None, np.ones((1, 1)), sizes[None, :] * self.return_period / years],
        ]
        unit, zeros = np.abs(self.profit * (self.most - self.least)).max(), np.zeros(len(sizes) + 1)
        found = linprog(  # type: ignore[call-overload]
            np.concatenate([-self.profit / unit, zeros]),
            block_array(blocks),
            np.append(zeros[1:], limit / scale),
            bounds=np.array([[*self.least, *zeros], [*self.most, *zeros + np.inf]]).T,
            method="highs-ds",
            options={"presolve": False, "primal_feasibility_tolerance": TOLERANCE / 10},
        )
        if not found.success:
            raise Refusal(f"the best lines could not be found: {found.message}", "[optimise]")
        lines, edge = np.clip(found.x[: len(self.profit)], self.least, self.most), found.x[len(self.profit)]
        return Choice(lines, max(0.0, -found.ineqlin.marginals[-1] * unit / scale)), edge * scale
