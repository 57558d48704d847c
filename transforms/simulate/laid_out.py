"""Contracts laid out as flat arrays, in the order that lets the kernel skip the most events."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from catre.transforms.covers import RPP, TIE, Contract, Terms
from catre.transforms.data import Floats, Longs, Records, records
from catre.transforms.simulate.ceded import FlatProgrammes, Programme


class SubjectGroup(NamedTuple):
    """Contracts that see the same subject losses in the same order."""

    start: float
    stop: float
    """`start` and `stop` are those of a `Season`."""
    smallest_event: float
    """No occurrence up to this size can reach the group, or any of its cedant's after it."""
    first_member: int
    end_member: int
    first_inuring: int
    end_inuring: int
    is_pooled: bool
    """Its members' recoveries are added up by event, and kept as the last one's."""


class Inuring(NamedTuple):
    contract: int
    start: float
    stop: float
    """`start` and `stop` are those of the `Season` in which it inures."""


class Member(NamedTuple):
    contract: int
    first_layer: int
    end_layer: int
    is_traced: bool
    is_split: bool
    is_by_event: bool
    """Its recovery on each event is needed, to be traced, split or pooled."""
    is_layered: bool
    is_pro_rata: bool


class LayerShare(NamedTuple):
    """What the kernel needs of a layer, beside its terms."""

    share: float
    written: float
    is_pro_rata: bool
    floor: float
    """No subject loss up to this matters to the layer, or to those above it in its contract."""
    top: float
    """The subject loss at which one event fills the layer, from `Contract.full_limits`."""
    first_step: int
    end_step: int


class Step(NamedTuple):
    """One of `Layer.reinstatement_steps`."""

    bound: float
    slope: float


class FlatContracts(NamedTuple):
    groups: Records
    shares: Floats
    """With the axes (group, cell)."""
    inuring: Records
    """What inures to each group. Those contracts are all in earlier groups."""
    members: Records
    """Group by group, and by rising floor within each."""
    terms: Records
    layer_shares: Records
    """`terms` and `layer_shares` are by layer, in the contracts' own order."""
    steps: Records


@dataclass(frozen=True)
class LaidOut:
    flat: FlatContracts
    groups_of: dict[str, range]
    programmes: FlatProgrammes
    programmes_of: dict[str, list[int]]
    linked_of: dict[str, list[Contract]]
    """`groups_of`, `programmes_of` and `linked_of` are by cedant.
    Each linked contract has one of its cedant's last groups to itself."""

    @cached_property
    def has_triggers(self) -> bool:
        return any(each.has_trigger for own in self.linked_of.values() for each in own)

    @cached_property
    def smallest_event(self) -> float:
        """No occurrence up to this size can change any figure. Programmes and linked contracts may read them all."""
        return 0.0 if self.programmes_of or self.linked_of else float(self.flat.groups["smallest_event"].min())

    def members_of(self, cedant: str) -> Records:
        groups, own = self.flat.groups, self.groups_of[cedant]
        return self.flat.members[groups["first_member"][own[0]] : groups["end_member"][own[-1]]]


@dataclass(frozen=True)
class Detail:
    """What is kept beside each contract's yearly totals. Each has positions among the contracts."""

    traced: Collection[int] = ()
    """Recoveries by event."""
    split: Collection[int] = ()
    """Recoveries by cell."""
    layered: Collection[int] = ()
    """Each layer's years."""
    ranked_only: Collection[int] = ()
    """Their years are wanted for their curves, and need not be kept once those are known."""
    programmes: Sequence[Programme] = ()
    """Each programme's recoveries by event. To save memory, its contracts that see the same subject losses are added
    up and kept under the last of them. So read only a programme's total, unless its contracts are also `traced`."""


YEARS_ALONE = Detail()


def with_inuring(contracts: Sequence[Contract]) -> list[Contract]:
    """These contracts, followed by any others that inure to them."""
    given = set(contracts)
    return [*contracts, *(each for each in _inuring_to(contracts) if each not in given)]


def in_several_cells(contracts: Sequence[Contract]) -> list[int]:
    """The positions of the contracts that cover several cells, whose recoveries must be split to be known by cell."""
    return [at for at, contract in enumerate(contracts) if (contract.shares > 0).sum() > 1]


def layer_positions(contracts: Sequence[Contract]) -> list[Longs]:
    """Where each one's layers stand among the layers of all."""
    return [np.arange(*span) for span in _spans([contract.layers for contract in contracts])]


def lay_out(contracts: Sequence[Contract], detail: Detail = YEARS_ALONE) -> LaidOut:
    contracts, inuring, programmes = with_inuring(contracts), _inuring_to(contracts), detail.programmes
    position = {contract: at for at, contract in enumerate(contracts)}
    floors = [_floors(contract) for contract in contracts]
    is_traced = {*detail.traced, *map(position.get, inuring)}
    # Contracts share a record only if they are in the same programmes, and leave the book on the same day.
    pool_of: dict[int, tuple[object, ...]] = {}
    for number, programme in enumerate(programmes):
        for at in set(programme.contracts) - is_traced:
            pool_of[at] = (*pool_of.get(at, [contracts[at].end]), number)
    grouped: dict[tuple[object, ...], list[int]] = {}
    for at in sorted(range(len(contracts)), key=lambda at: floors[at][0]):
        each = contracts[at]
        key = (each.reads, each.shares.tobytes(), each.season, each.inuring, each in inuring, pool_of.get(at))
        grouped.setdefault((each,) if each.is_linked else key, []).append(at)

    def smallest_event(group: list[int]) -> float:
        largest_share = contracts[group[0]].shares.max(initial=0)
        return float(floors[group[0]][0] / largest_share * (1 - 1e-9)) if largest_share > 0 else math.inf

    def order(group: list[int]) -> tuple[str, bool, bool, float]:
        leader = contracts[group[0]]
        is_alone = not leader.net_of and leader not in inuring
        return leader.reads, leader.is_linked, is_alone, smallest_event(group) if is_alone else _depth(leader)

    groups = sorted(grouped.values(), key=order)
    leaders, smallest = [contracts[group[0]] for group in groups], np.array([smallest_event(each) for each in groups])
    groups_of: dict[str, range] = {}
    for at, leader in enumerate(leaders):
        groups_of[leader.reads] = range(groups_of.get(leader.reads, range(at, at)).start, at + 1)
    for own in groups_of.values():
        smallest[own] = _least_from_here(smallest[own])
    layers = [layer for contract in contracts for layer in contract.layers]
    steps = [layer.reinstatement_steps for layer in layers]
    is_pooled = {at for group in groups if len(group) > 1 for at in group if at in pool_of}
    is_traced |= pool_of.keys() - is_pooled
    is_split, is_layered = is_traced | set(detail.split), set(detail.layered)
    is_pro_rata = [any(layer.is_pro_rata for layer in contract.layers) for contract in contracts]
    member_spans, inuring_spans = _spans(groups), _spans([leader.inuring for leader in leaders])
    layer_spans, layer_floors = _spans([contract.layers for contract in contracts]), np.concatenate(floors)
    tops = [top for contract in contracts for top in contract.full_limits]
    # A season is moved back by a hair, so that rounding cannot put an event on the wrong side of its first day.
    flat = FlatContracts(
        groups=records(
            SubjectGroup,
            [
                SubjectGroup(
                    leader.season.start - TIE,
                    leader.season.stop - TIE,
                    smallest[at],
                    *member_spans[at],
                    *inuring_spans[at],
                    groups[at][0] in is_pooled,
                )
                for at, leader in enumerate(leaders)
            ],
        ),
        shares=np.nan_to_num(np.array([leader.shares for leader in leaders], dtype=float)),
        inuring=records(
            Inuring,
            [
                Inuring(position[each], start - TIE, stop - TIE)
                for leader in leaders
                for each, (start, stop) in leader.inuring
            ],
        ),
        members=records(
            Member,
            [
                Member(
                    at,
                    *layer_spans[at],
                    at in is_traced,
                    at in is_split,
                    at in is_split or at in is_traced or at in is_pooled,
                    at in is_layered,
                    is_pro_rata[at],
                )
                for group in groups
                for at in group
            ],
        ),
        terms=records(Terms, [terms for contract in contracts for terms in contract.terms]),
        layer_shares=records(
            LayerShare,
            [
                LayerShare(layer.share, layer.written, layer.is_pro_rata, floor, top, *span)
                for layer, floor, top, span in zip(layers, layer_floors, tops, _spans(steps), strict=True)
            ],
        ),
        steps=records(Step, [Step(*step) for each in steps for step in each]),
    )
    programmes_of: dict[str, list[int]] = {}
    for at, programme in enumerate(programmes):
        programmes_of.setdefault(contracts[programme.gross].reads, []).append(at)
    linked_of: dict[str, list[Contract]] = {}
    for leader in (leader for leader in leaders if leader.is_linked):
        linked_of.setdefault(leader.reads, []).append(leader)
    # An RPP recovers no loss.
    ceding = [
        each._replace(contracts=[at for at in each.contracts if contracts[at].cover != RPP]) for each in programmes
    ]
    return LaidOut(flat, groups_of, FlatProgrammes.of(ceding, contracts), programmes_of, linked_of)


def _inuring_to(contracts: Iterable[Contract]) -> dict[Contract, None]:
    """The contracts that inure to these, directly or through others, as an ordered set."""
    found: dict[Contract, None] = {}
    waiting = [each for contract in contracts for each in contract.net_of]
    for each in waiting:
        if each not in found:
            found[each] = None
            waiting += each.net_of
    return found


def _depth(contract: Contract) -> int:
    """A number that is greater for a contract than for any that inures to it."""
    return len(_inuring_to([contract]))


def _floors(contract: Contract) -> list[float]:
    floors = [terms.franchise if terms.is_first_event_only else terms.attachment for terms in contract.terms]
    return _least_from_here([floor * (1 + TIE) for floor in floors])


def _least_from_here(values: Sequence[float] | Floats) -> list[float]:
    return list(accumulate(values[::-1], min))[::-1]


def _spans(runs: Sequence[Sequence[object]]) -> list[tuple[int, int]]:
    """Where each run starts and ends, when they are laid end to end."""
    return [(end - len(run), end) for run, end in zip(runs, accumulate(map(len, runs)), strict=True)]
