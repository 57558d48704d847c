"""The placements' variances and covariances over the simulated years."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import compiled
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Longs, ratio
from catre.transforms.market.placements import Placements
from catre.transforms.simulate.block import Block, ByYear
from catre.transforms.simulate.by_cedant import payouts_of
from catre.transforms.simulate.moments import covariance_of, mean_and_sd, tail_index
from catre.transforms.simulate.payouts import Simulation
from catre.transforms.simulate.questions import Question, all_of
from catre.transforms.simulate.step import Simulated
from catre.units import MILLION


class Pairing(NamedTuple):
    """Asks for the covariance of each contract in `each` with the sum of those in `together`. Both hold positions."""

    each: tuple[int, ...]
    together: tuple[int, ...]


@dataclass(frozen=True)
class PlacementRisks:
    placements: Placements
    has_variance: list[bool]
    covariances: dict[Pairing, Floats]

    @classmethod
    def asked(cls, placements: Placements, simulation: Simulation) -> Question["PlacementRisks"]:
        """The question to put to the payouts of `placements.contracts`, which must be in that order."""
        rows, hazard = range(len(placements.keys)), simulation.hazard
        pairings = [_with_itself(placements, row) for row in rows] + [_with_own(placements, row) for row in rows]
        pairings += [_with_the_market(placements, quarter) for quarter in placements.starting]
        has_variance = [tail_index((placements.contracts[at] for at in own), hazard) > 2 for own in placements.members]
        found = _covariances(list(dict.fromkeys(pairings)), simulation.years)
        return Question(found.measures, lambda sums: cls(placements, has_variance, found.answer(sums)))

    def measures(self, quantity: Floats) -> dict[str, Floats]:
        """Each placement's `ceded_variance`, `beta` and `gamma`. Froot and O'Connell (2008), section 5.2.

        `quantity` is each placement's expected loss.
        """
        placements, found, has_variance = self.placements, self.covariances, np.array(self.has_variance)
        variance = np.array([found[_with_itself(placements, row)].sum() for row in range(len(quantity))])
        with_own = np.array([found[_with_own(placements, row)].sum() for row in range(len(quantity))])
        with_all, market, others = np.zeros((3, len(quantity)))
        for quarter, rows in placements.starting.items():
            everyone, firsts = placements.in_force[quarter], _starts([placements.members[row] for row in rows])[:-1]
            with_all[rows] = np.add.reduceat(found[_with_the_market(placements, quarter)], firsts)
            with_all[rows] *= 1 if has_variance[everyone].all() else np.nan
            market[rows] = quantity[everyone].sum()
            others[rows] = [len(everyone) - len(placements.own[row]) for row in rows]
        ceded_variance = ratio(np.where(has_variance, np.maximum(variance, 0), np.nan), quantity**2)
        rest = market - np.array([quantity[rows].sum() for rows in placements.own])
        return {
            "ceded_variance": ceded_variance,
            "beta": np.where(others > 0, ratio(with_all - with_own, quantity * rest * ceded_variance), 0.0),
            "gamma": ratio(with_all, quantity * market * ceded_variance),
        }


def _with_itself(placements: Placements, row: int) -> Pairing:
    return Pairing(placements.contracts_in([row]), placements.contracts_in([row]))


def _with_own(placements: Placements, row: int) -> Pairing:
    return Pairing(placements.contracts_in([row]), placements.contracts_in(placements.own[row]))


def _with_the_market(placements: Placements, quarter: int) -> Pairing:
    return Pairing(*(placements.contracts_in(rows[quarter]) for rows in (placements.starting, placements.in_force)))


class _Lists(NamedTuple):
    """List k has the items from first[k] up to first[k + 1]."""

    first: Longs
    items: Longs


class _Sums(NamedTuple):
    totals: Floats
    """Each contract's payouts, added up over the years."""
    products: Floats
    """For each pairing, and each contract in its `each`: the sum over years of its payout × that of `together`."""


def _starts(lists: Sequence[Sequence[int]]) -> Longs:
    return np.array(list(accumulate(map(len, lists), initial=0)), dtype=np.int64)


def _flat(lists: Sequence[Sequence[int]]) -> _Lists:
    return _Lists(_starts(lists), np.array([item for each in lists for item in each], dtype=np.int64))


def _covariances(pairings: list[Pairing], years: int) -> Question[dict[Pairing, Floats]]:
    each, together = _flat([pairing.each for pairing in pairings]), _flat([pairing.together for pairing in pairings])

    def answers(sums: _Sums) -> dict[Pairing, Floats]:
        (totals, products), found = sums, {}
        for at, pairing in enumerate(pairings):
            of_means = totals.take(pairing.each) * totals.take(pairing.together).sum() / years
            found[pairing] = (products[each.first[at] : each.first[at + 1]] - of_means) / (years - 1)
        return found

    return Question([partial(_sums, each, together)], answers)


def _sums(each: _Lists, together: _Lists, block: Block) -> _Sums:
    return _Sums(block.contracts.total.copy(), _products(block.by_year, block.years, each, together))


@compiled
def _products(paid: ByYear, years: int, each: _Lists, together: _Lists) -> Floats:
    products, total = np.zeros(len(each.items)), np.zeros(years)
    for pairing in range(len(each.first) - 1):
        total[:] = 0
        for contract in together.items[together.first[pairing] : together.first[pairing + 1]]:
            for at in range(np.uint64(paid.start[contract]), np.uint64(paid.end[contract])):
                total[np.uint64(paid.year[at])] += paid.total[at]
        for slot in range(each.first[pairing], each.first[pairing + 1]):
            product, contract = 0.0, each.items[slot]
            for at in range(np.uint64(paid.start[contract]), np.uint64(paid.end[contract])):
                product += total[np.uint64(paid.year[at])] * paid.total[at]
            products[slot] = product
    return products


def gross_variances(simulated: Simulated, placements: Placements) -> Floats:
    """For each placement, the variance of its cedant's yearly loss at that year's shares, in millions squared."""
    simulation, hazard = simulated.simulation, simulated.simulation.hazard
    wanted = [simulated.cedants.gross(insurer, quarter // 4) for insurer, quarter in placements.keys]
    _, sd = mean_and_sd(simulated.summary.contracts, simulation.years, np.array(np.inf))
    known = {gross.insurer: (gross, sd[at]) for at, gross in enumerate(simulated.insurers, len(simulated.contracts))}
    # Where a year's shares are a multiple of those that were simulated, the variance needs no pass of its own.
    variances = np.array([_scaled_variance(gross, *known[gross.insurer]) for gross in wanted])
    unknown = [(row, gross) for row, gross in enumerate(wanted) if np.isnan(variances[row])]
    if cedants := list({gross.reads: gross for _, gross in unknown}.values()):
        by_cell = [replace(gross, shares=cell) for gross in cedants for cell in np.eye(len(hazard.cells))]
        cells, years = np.arange(len(by_cell)).reshape(len(cedants), -1), simulation.years
        found = payouts_of(simulation, by_cell).answer(
            "covariances", all_of([covariance_of(own.tolist(), years) for own in cells])
        )
        matrices = {gross.reads: matrix * years / (years - 1) for gross, matrix in zip(cedants, found, strict=True)}
        for row, gross in unknown:
            variances[row] = gross.shares @ matrices[gross.reads] @ gross.shares
    return np.where(
        [hazard.tail_index(gross.reads, gross.shares) > 2 for gross in wanted], variances / MILLION**2, np.nan
    )


def _scaled_variance(gross: Contract, known: Contract, sd: float) -> float:
    """NaN unless the shares of `gross` are in proportion to those of `known`, whose yearly loss has this sd."""
    scale = gross.shares.sum() / (known.shares.sum() or 1)
    return float((scale * sd) ** 2) if np.allclose(gross.shares, scale * known.shares, rtol=1e-12, atol=0) else np.nan
