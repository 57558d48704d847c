"""Buyers of cover, their states of the world, and what a mix of pool and bonds costs them.

Lakdawalla and Zanjani (2007), section 4, with constant absolute risk aversion. "Buyer" is the paper's word, since
these need not be the book's cedants. A is the pool's assets, I each buyer's limit from the pool, and B its bond.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from catre.settings import limits
from catre.transforms.capital.book import paid_share
from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Longs


@dataclass(frozen=True)
class Group:
    """Identical buyers who lose all or nothing."""

    count: int
    probability: float
    loss: float
    risk_aversion: float
    name: str = "all"


class Buyers(NamedTuple):
    """Kinds of buyer, and the states of the world in which some of them lose.

    The first four arrays are by kind, and `probability` is by state. The last three have an entry for each state and
    each kind that loses in it: those of state s run from first[s] up to first[s + 1].
    """

    members: Floats
    """How many buyers are of this kind."""
    loss: Floats
    """The most that a member can lose."""
    risk_aversion: Floats
    spared: Floats
    """The chance that a member loses nothing."""
    probability: Floats
    first: Longs
    kind: Longs
    hit: Floats
    """How many members of that kind lose."""
    size: Floats
    """What each of them loses, as a part of the most that it can."""

    @property
    def state(self) -> Longs:
        return np.repeat(np.arange(len(self.probability)), np.diff(self.first))

    def claims(self, limits: Floats) -> Floats:
        """What the buyers claim from the pool in each state, given the limit of each kind of buyer."""
        return np.bincount(self.state, self.hit * self.size * limits[self.kind], len(self.probability)).astype(float)


def _buyers(count: Floats, loss: Floats, aversion: Floats, probability: Floats, hit: Floats, size: Floats) -> Buyers:
    """`hit` and `size` have a row per state and a column per kind."""
    is_hit = (hit * size > 0) & (probability[:, None] > 0)
    spared = (probability[:, None] * (1 - hit * is_hit / count)).sum(axis=0)
    is_state = is_hit.any(axis=1)
    first = np.concatenate([[0], np.cumsum(is_hit[is_state].sum(axis=1))])
    kind = np.ascontiguousarray(np.nonzero(is_hit)[1])
    return Buyers(count, loss, aversion, spared, probability[is_state], first, kind, hit[is_hit], size[is_hit])


def _loss_counts(group: Group, correlation: float) -> Floats:
    """The chance that each number of the group's members, from none to all, has a loss."""
    from scipy.stats import betabinom, binom

    losers, chance = np.arange(group.count + 1), group.probability
    if correlation >= 1:
        return np.bincount([0, group.count], [1 - chance, chance]).astype(float)
    if correlation < 1e-9:
        return binom.pmf(losers, group.count, chance)
    size = 1 / correlation - 1
    return betabinom.pmf(losers, group.count, chance * size, (1 - chance) * size)


def group_buyers(groups: Sequence[Group], correlation: float = 0.0) -> Buyers:
    """Groups are independent. Within one, losses are beta-binomial with this correlation."""
    shape = [group.count + 1 for group in groups]
    if math.prod(shape) > limits.BUYER_STATES:
        raise ValueError(f"the groups have {math.prod(shape):,} states, above catre's limit of {limits.BUYER_STATES:,}")
    hit = np.indices(shape).reshape(len(groups), -1).T
    probability = np.prod([_loss_counts(group, correlation)[hit[:, kind]] for kind, group in enumerate(groups)], axis=0)
    count, loss, aversion = np.array(
        [(group.count, group.loss, group.risk_aversion) for group in groups], dtype=float
    ).T.copy()
    return _buyers(count, loss, aversion, probability, hit.astype(float), np.ones(hit.shape))


def simulated_buyers(losses: Floats, years: int, risk_aversion: float) -> Buyers:
    """`losses` has a column per buyer, each of whom loses in some year. Years with no loss may be left out."""
    largest = losses.max(axis=0)
    probability = np.append(np.full(len(losses), 1 / years), 1 - len(losses) / years)
    size = np.vstack([losses / largest, np.zeros(len(largest))])
    ones = np.ones(len(largest))
    return _buyers(ones, largest, ones * risk_aversion, probability, np.broadcast_to(ones, size.shape), size)


def thinned(buyers: Buyers, kept: int = 500) -> Buyers:
    """Fewer states, for a quick first search: about `kept` of the worst, then ever fewer of the milder ones."""
    order = np.argsort(-buyers.claims(buyers.loss), kind="stable")
    # Each state stands for the run of milder ones after it, and the runs lengthen as the states get milder.
    ranks = np.unique((kept * np.exp(np.arange(kept * np.log(len(order) / kept + 1)) / kept) - kept).astype(int))
    ranks = ranks[ranks < len(order)]
    states, probability = order[ranks], np.add.reduceat(buyers.probability[order], ranks)
    sizes = np.diff(buyers.first)[states]
    first = np.concatenate([[0], np.cumsum(sizes)])
    entries = np.repeat(buyers.first[states] - first[:-1], sizes) + np.arange(first[-1])
    kind, hit = buyers.kind[entries], buyers.hit[entries]
    spared = 1 - np.bincount(kind, np.repeat(probability, sizes) * hit, len(buyers.members)) / buyers.members
    return buyers._replace(
        spared=spared, probability=probability, first=first, kind=kind, hit=hit, size=buyers.size[entries]
    )


def expected_recoveries(
    buyers: Buyers, assets: float, limits: Floats, bonds: Floats, state_prices: Floats | None = None
) -> Floats:
    """What one member of each kind expects to recover, or its price where `state_prices` are given (Appendix C).

    A state price is per unit of probability.

    >>> buyers = group_buyers([Group(1, 0.1, 100, 1), Group(1, 0.01, 100, 1)])
    >>> expected_recoveries(buyers, 150, np.array([100, 100]), np.zeros(2)).round(3).tolist()
    [9.975, 0.975]
    """
    paid = paid_share(buyers.claims(limits), assets)[buyers.state]
    weight = (buyers.probability if state_prices is None else buyers.probability * state_prices)[buyers.state]
    recovered = weight * buyers.hit * buyers.size * (paid * limits[buyers.kind] + bonds[buyers.kind])
    return np.bincount(buyers.kind, recovered, len(buyers.members)) / buyers.members


@compiled
def risk_cost(buyers: Buyers, assets: float, limits: Floats, bonds: Floats, rounding: float) -> tuple[float, Floats]:
    """Certainty equivalents of what is not recovered, plus expected recoveries; and the gradient in (A, I, B).

    The kink in min(1, A ÷ claims) is rounded off over a width of `rounding` on either side.
    """
    count, loss, aversion, spared, probability, first, kind, hit, size = buyers
    kinds, states = len(count), len(probability)
    paid, slope, solvency, exponent = np.empty(states), np.zeros(states), np.zeros(states), np.empty(len(kind))
    # Loops throughout, since NumPy's functions of whole arrays would take seconds to compile.
    top, utility, gradient, cost = np.empty(kinds), np.empty(kinds), np.zeros(1 + 2 * kinds), 0.0
    for own in range(kinds):
        top[own] = math.log(spared[own]) if spared[own] > 0 else -np.inf
    for state in range(states):
        claims, paid[state] = 0.0, 1.0
        for at in range(first[state], first[state + 1]):
            claims += hit[at] * size[at] * limits[kind[at]]
        if assets < claims * (1 + rounding):
            solvency[state] = ratio = assets / claims
            paid[state], slope[state] = ratio, 1 / claims
            if ratio > 1 - rounding:
                short = 1 + rounding - ratio
                paid[state], slope[state] = 1 - short**2 / (4 * rounding), short / (2 * rounding) / claims
        log_probability = math.log(probability[state])
        for at in range(first[state], first[state + 1]):
            own = kind[at]
            exponent[at] = log_probability + aversion[own] * size[at] * (
                loss[own] - paid[state] * limits[own] - bonds[own]
            )
            top[own] = max(top[own], exponent[at])
    # exp(r·L) overflows, so each kind's terms are taken relative to its largest.
    for own in range(kinds):
        utility[own] = math.exp(math.log(spared[own]) - top[own]) if spared[own] > 0 else 0.0
    for at in range(len(kind)):
        exponent[at] = math.exp(exponent[at] - top[kind[at]])
        utility[kind[at]] += exponent[at] * hit[at] / count[kind[at]]
    for own in range(kinds):
        cost += count[own] / aversion[own] * (math.log(utility[own]) + top[own])
    for state in range(states):
        on_paid = 0.0
        for at in range(first[state], first[state + 1]):
            own, claimed = kind[at], hit[at] * size[at]
            cost += probability[state] * claimed * (paid[state] * limits[own] + bonds[own])
            marginal = claimed * (probability[state] - exponent[at] / utility[own])
            gradient[1 + own] += marginal * paid[state]
            gradient[1 + kinds + own] += marginal
            on_paid += marginal * limits[own]
        if slope[state]:
            gradient[0] += on_paid * slope[state]
            for at in range(first[state], first[state + 1]):
                gradient[1 + kind[at]] -= on_paid * slope[state] * solvency[state] * hit[at] * size[at]
    return cost, gradient
