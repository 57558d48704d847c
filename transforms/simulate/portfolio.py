"""Contracts laid out as flat arrays, in the order that lets the kernel skip the most events."""

import math
from collections.abc import Collection, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from catre.transforms.covers import COVERS, TIE, Contract, start_of
from catre.transforms.data import Floats, Ints

# Columns of Portfolio.terms.
TRIGGER, OFFSET, EVENT_LIMIT, DEDUCTIBLE, YEAR_LIMIT, PLACED, WRITTEN = range(7)
# Bits of Portfolio.flags.
FIRST_EVENT, INURES, BY_CELL, BY_ROW = 1, 2, 4, 8
# Values of Portfolio.stage.
GROSS, FIRST_PRIORITY, SAME_PRIORITY, NEXT_PRIORITY = range(4)


class Portfolio(NamedTuple):
    """A group is a run of contracts that see the same cost in the same order."""

    weights: Floats
    owner: Ints
    start: Floats
    smallest_event: Floats
    """No event up to this size can reach the group or any after it."""
    stage: Ints
    first_member: Ints
    members: Ints
    """Positions of the contracts, group by group, and by rising trigger within each."""
    flags: Ints
    first_layer: Ints
    terms: Floats
    first_step: Ints
    steps: Floats
    """Each layer's reinstatement steps, as rows (bound, slope)."""


def lay_out(contracts: Sequence[Contract], by_cell: Collection[int] = (), by_row: Collection[int] = ()) -> Portfolio:
    """`by_cell` and `by_row` are the positions of contracts whose recoveries are to be traced to their events."""
    grouped: dict[tuple[object, ...], list[int]] = {}
    for position, contract in enumerate(contracts):
        programme = (contract.insurer, contract.inception, contract.priority) if _is_chained(contract) else None
        key = (contract.weights.tobytes(), contract.owner, start_of(contract.inception), programme)
        grouped.setdefault(key, []).append(position)
    groups = [sorted(group, key=lambda position: _trigger(contracts[position])) for group in grouped.values()]
    groups.sort(key=lambda group: _order(contracts[group[0]]))
    leaders = [contracts[group[0]] for group in groups]
    smallest = [_smallest_event(leader) for leader in leaders]
    layers = [pair for contract in contracts for pair in zip(contract.layers, contract.terms, strict=True)]
    steps = [layer.reinstatement_steps for layer, _ in layers]
    by_cell, by_row = set(by_cell), set(by_row)
    return Portfolio(
        weights=np.array([leader.weights for leader in leaders], dtype=float),
        owner=_ints([leader.owner for leader in leaders]),
        start=np.array([start_of(leader.inception) for leader in leaders]),
        smallest_event=np.minimum.accumulate(smallest[::-1])[::-1].copy(),
        stage=_ints([_stage(leader, before) for leader, before in zip(leaders, [None, *leaders], strict=False)]),
        first_member=_offsets(groups),
        members=_ints([position for group in groups for position in group]),
        flags=_ints(
            [
                FIRST_EVENT * COVERS[contract.cover].ends_at_first_event
                + INURES * contract.inures
                + BY_CELL * (position in by_cell)
                + BY_ROW * (position in by_row)
                for position, contract in enumerate(contracts)
            ]
        ),
        first_layer=_offsets([contract.layers for contract in contracts]),
        terms=np.array(
            [
                (
                    terms.attachment * (1 + TIE),
                    -math.inf if terms.is_all_or_nothing else terms.attachment,
                    terms.event_limit,
                    terms.deductible,
                    terms.year_limit,
                    layer.placed,
                    layer.written,
                )
                for layer, terms in layers
            ],
            dtype=float,
        ),
        first_step=_offsets(steps),
        steps=np.array([step for each in steps for step in each], dtype=float).reshape(-1, 2),
    )


def _ints(values: list[int]) -> Ints:
    return np.array(values, dtype=np.int32)


def _offsets(runs: Sequence[Sequence[object]]) -> Ints:
    return _ints(list(accumulate(map(len, runs), initial=0)))


def _is_chained(contract: Contract) -> bool:
    return contract.inures or contract.is_net


def _trigger(contract: Contract) -> float:
    return contract.terms[0].attachment


def _smallest_event(contract: Contract) -> float:
    largest_weight = contract.weights.max(initial=0)
    return float(_trigger(contract) / largest_weight * (1 - 1e-9)) if largest_weight > 0 else math.inf


def _order(contract: Contract) -> tuple[object, ...]:
    if _is_chained(contract):
        return (0, contract.insurer, contract.inception, contract.priority)
    return (1, _smallest_event(contract))


def _stage(contract: Contract, before: Contract | None) -> int:
    if not _is_chained(contract):
        return GROSS
    if before is None or (before.insurer, before.inception) != (contract.insurer, contract.inception):
        return FIRST_PRIORITY
    return SAME_PRIORITY if before.priority == contract.priority else NEXT_PRIORITY
