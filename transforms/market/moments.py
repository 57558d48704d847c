"""The programmes, and their variances and covariances over the simulated years."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate

import numpy as np
import polars as pl

from catre.transforms.compiling import compiled
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Longs, ratio
from catre.transforms.hazard.events import Events
from catre.transforms.market.history import quarter_of
from catre.transforms.simulate.contracts import Exposure
from catre.transforms.simulate.kernel import SUM, Payouts
from catre.transforms.simulate.sweep import NO_RIDER, Block, Measure, Rider
from catre.transforms.simulate.traits import tail_index
from catre.units import MILLION

QUARTERS_IN_FORCE = 4

Question = tuple[tuple[int, ...], tuple[int, ...]]
"""Contracts whose payouts are added up, and the contracts whose covariance with that sum is wanted."""


@dataclass(frozen=True)
class Programmes:
    """Each is an insurer's contracts that have a premium and incept in one quarter. Lists hold their positions."""

    exposure: Exposure
    contracts: Sequence[Contract]
    keys: list[tuple[str, int]]
    members: list[list[int]]
    """The positions of each one's contracts."""
    starting: dict[int, list[int]]
    in_force: dict[int, list[int]]
    """`starting` and `in_force` are by quarter."""
    own: list[list[int]]
    """For each, the same insurer's programmes that are in force as it starts, itself included."""

    @classmethod
    def of(cls, exposure: Exposure, contracts: Sequence[Contract], layers: pl.DataFrame) -> "Programmes":
        unpriced = set(layers.filter(pl.col("premium").is_null())["contract_id"])
        members: dict[tuple[str, int], list[int]] = {}
        for position, contract in enumerate(contracts):
            if contract.contract_id not in unpriced:
                members.setdefault((contract.insurer, quarter_of(contract.inception)), []).append(position)
        row_of, lags = {key: row for row, key in enumerate(sorted(members))}, range(QUARTERS_IN_FORCE)
        starting: dict[int, list[int]] = {}
        for (_, quarter), row in row_of.items():
            starting.setdefault(quarter, []).append(row)
        in_force = {quarter: [row for lag in lags for row in starting.get(quarter - lag, [])] for quarter in starting}
        own = [[row_of[key] for lag in lags if (key := (name, quarter - lag)) in row_of] for name, quarter in row_of]
        return cls(exposure, contracts, list(row_of), [members[key] for key in row_of], starting, in_force, own)

    def _questions(self) -> list[Question]:
        """Many are the same, and are answered once."""
        rows = [([row], [row]) for row in range(len(self.keys))] + [(own, own[:1]) for own in self.own]
        rows += [(self.in_force[quarter], starting) for quarter, starting in self.starting.items()]
        return [(self._contracts_in(added), self._contracts_in(asked)) for added, asked in rows]

    def _contracts_in(self, rows: list[int]) -> tuple[int, ...]:
        return tuple(member for row in rows for member in self.members[row])

    def _regions(self) -> tuple[Longs, Longs, list[int]]:
        """A cell of each region, each cell's region, and the owners whose losses are needed."""
        regions = [cell.region for cell in self.exposure.hazard.cells]
        owners = {self.exposure.owner(insurer) for insurer in {insurer for insurer, _ in self.keys}}
        return *np.unique(regions, return_index=True, return_inverse=True)[1:], sorted(owners)

    def measure(self) -> Measure:
        """What to add up over the years, for `risk_measures`."""
        lists = [_flat(side) for side in zip(*dict.fromkeys(self._questions()), strict=True)]
        return partial(_measure, len(self.contracts), lists, *self._regions()[1:])

    def risk_measures(self, sums: Floats, years: int, quantity: Floats) -> dict[str, Floats]:
        questions, hazard, size = self._questions(), self.exposure.hazard, len(self.keys)
        distinct = list(dict.fromkeys(questions))
        ends = np.cumsum([len(self.contracts), *(len(asked) for _, asked in distinct)])
        totals, *products, by_region = np.split(sums, ends)
        covariances = {
            (added, asked): (product - totals.take(asked) * totals.take(added).sum() / years) / (years - 1)
            for (added, asked), product in zip(distinct, products, strict=True)
        }
        answers = [covariances[question] for question in questions]
        variance, with_own = np.reshape([answer.sum() for answer in answers[: 2 * size]], (2, -1))
        with_all, market, others = np.zeros((3, size))
        has_variance = np.array([tail_index((self.contracts[at] for at in own), hazard) > 2 for own in self.members])
        for (quarter, rows), answer in zip(self.starting.items(), answers[2 * size :], strict=True):
            everyone = self.in_force[quarter]
            with_all[rows] = np.add.reduceat(answer, np.cumsum([0, *(len(self.members[row]) for row in rows[:-1])]))
            with_all[rows] *= 1 if has_variance[everyone].all() else np.nan
            market[rows] = quantity[everyone].sum()
            others[rows] = [len(everyone) - len(self.own[row]) for row in rows]
        ceded_variance = ratio(np.where(has_variance, np.maximum(variance, 0), np.nan), quantity**2)
        rest = market - np.array([quantity[rows].sum() for rows in self.own])
        return {
            "insurer_variance": self._gross_variances(by_region, years) / MILLION**2,
            "ceded_variance": ceded_variance,
            "beta": np.where(others > 0, ratio(with_all - with_own, quantity * rest * ceded_variance), 0.0),
            "gamma": ratio(with_all, quantity * market * ceded_variance),
        }

    def _gross_variances(self, by_region: Floats, years: int) -> Floats:
        """A gross loss is a weighted sum over regions, so the regions' covariances serve every insurer and year."""
        first_cell, _, owners = self._regions()
        moments = by_region.reshape(len(owners), len(first_cell) + 1, -1)
        matrices = (moments[:, 1:] - moments[:, :1] * moments[:, 0, :, None] / years) / (years - 1)
        variances = np.full(len(self.keys), np.nan)
        for row, (insurer, quarter) in enumerate(self.keys):
            gross = self.exposure.gross(insurer, quarter // 4)
            if self.exposure.hazard.tail_index(gross.weights) > 2:
                variances[row] = (
                    gross.weights[first_cell] @ matrices[owners.index(gross.owner)] @ gross.weights[first_cell]
                )
        return variances


def panel_rider(exposure: Exposure, contracts: Sequence[Contract], layers: pl.DataFrame) -> Rider:
    programmes = Programmes.of(exposure, contracts, layers)
    return Rider(programmes.measure()) if programmes.keys else NO_RIDER


def _flat(lists: Sequence[Sequence[int]]) -> tuple[Longs, Longs]:
    offsets = list(accumulate(map(len, lists), initial=0))
    return np.array(offsets, dtype=np.int64), np.array([item for each in lists for item in each], dtype=np.int64)


def _measure(
    contracts: int, lists: list[tuple[Longs, Longs]], region: Longs, owners: list[int], block: Block
) -> Floats:
    parts = [
        block.payouts.contract_sums[:contracts, SUM],
        _products(block.payouts, block.events.years, *lists[0], *lists[1]),
    ]
    for owner in owners:
        yearly = _yearly_by_region(block.events, region, owner)
        parts += [yearly.sum(axis=1), np.einsum("ay,by->ab", yearly, yearly).ravel()]
    return np.concatenate(parts)


@compiled
def _yearly_by_region(events: Events, region: Longs, owner: int) -> Floats:
    yearly = np.zeros((region.max() + 1, events.years))
    _, year, _, first_row, loss, cell, owners = events
    for event in range(len(year)):
        for row in range(np.uint64(first_row[event]), np.uint64(first_row[event + 1])):
            if owner < 0 or owners[row] == owner:
                yearly[np.uint64(region[np.uint64(cell[row])]), np.uint64(year[event])] += loss[row]
    return yearly


@compiled
def _products(
    payouts: Payouts, years: int, first_added: Longs, added: Longs, first_asked: Longs, asked: Longs
) -> Floats:
    products, total = np.zeros(len(asked)), np.zeros(years)
    start, end, year, paid = payouts.start, payouts.end, payouts.year, payouts.total
    for question in range(len(first_added) - 1):
        total[:] = 0
        for contract in added[first_added[question] : first_added[question + 1]]:
            for at in range(np.uint64(start[contract]), np.uint64(end[contract])):
                total[np.uint64(year[at])] += paid[at]
        for slot in range(first_asked[question], first_asked[question + 1]):
            product = 0.0
            for at in range(np.uint64(start[asked[slot]]), np.uint64(end[asked[slot]])):
                product += total[np.uint64(year[at])] * paid[at]
            products[slot] = product
    return products
