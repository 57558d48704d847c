"""One cedant's payouts as bytes that mean the same in any book, and the book's blocks put together from them.

An occurrence is kept by its mark and a cell by its rank among the cedant's own, since their places depend on the rest
of the book.
"""

import json
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Ints, Longs, Records
from catre.transforms.draws.keys import Keys
from catre.transforms.hazard.timeline import Timeline
from catre.transforms.simulate.block import RECOVERY, Block, ByEvent, ByLayer, ByYear, CededYears, Moments

_ALIGNMENT = 8


def packed(arrays: Sequence[Records]) -> bytes:
    header = json.dumps([(array.dtype.str, array.shape) for array in arrays]).encode() + b"\n"
    pieces = [header, *(array.tobytes() for array in arrays)]
    return b"".join(part for piece in pieces for part in (piece, bytes(-len(piece) % _ALIGNMENT)))


def unpacked(data: bytes) -> Iterator[Records]:
    """They share its memory, and cannot be written to."""
    at = data.index(b"\n") + 1
    for kind, shape in json.loads(data[:at]):
        at += -at % _ALIGNMENT
        array = np.frombuffer(data, kind, math.prod(shape), at)
        at += array.nbytes
        yield array.reshape(shape)


class _Recoveries(NamedTuple):
    """`ByEvent`, for any book."""

    start: Longs
    end: Longs
    placed: Floats
    written: Floats
    mark: Keys
    cell: Ints


class CedantBlock(NamedTuple):
    by_year: ByYear
    by_layer: ByLayer
    by_event: _Recoveries
    layers: Floats
    contracts: Floats
    """`layers` and `contracts` are `Moments`."""
    by_cell: Floats
    over_ceded: Floats

    @classmethod
    def of(cls, block: Block, timeline: Timeline, cells: Longs, kept: Sequence[int]) -> "CedantBlock":
        """Only the contracts at the positions in `kept` keep their years."""
        paid, sizes = block.by_year, np.zeros_like(block.by_year.start)
        sizes[kept] = (paid.end - paid.start)[kept]
        spans = [slice(0), *(slice(paid.start[at], paid.end[at]) for at in kept)]
        columns = (np.concatenate([column[span] for span in spans]) for column in paid[2:])
        traced, rank = block.by_event.recoveries, np.zeros(block.by_cell.shape[1], dtype=np.int32)
        rank[cells] = np.arange(len(cells))
        marks = timeline.marks[traced["occurrence"]]
        return cls(
            ByYear._make([np.cumsum(sizes) - sizes, np.cumsum(sizes), *columns]),
            block.by_layer,
            _Recoveries(*block.by_event[:2], traced["placed"], traced["written"], marks, rank[traced["cell"]]),
            np.array(block.layers),
            np.array(block.contracts),
            block.by_cell[:, cells],
            block.over_ceded,
        )

    @property
    def arrays(self) -> list[Records]:
        return [*self.by_year, *self.by_layer, *self.by_event, *self[3:]]

    @classmethod
    def read(cls, arrays: Iterator[Records]) -> "CedantBlock":
        entries = [kind._make(next(arrays) for _ in kind._fields) for kind in (ByYear, ByLayer, _Recoveries)]
        return cls._make([*entries, *(next(arrays) for _ in cls._fields[3:])])


class Places(NamedTuple):
    """Where each of a cedant's own stands among the book's."""

    contracts: Longs
    layers: Longs
    programmes: Longs
    cells: Longs


def book_block(
    years: range, timeline: Timeline, places: Sequence[Places], parts: Sequence[CedantBlock], cells: int
) -> Block:
    """It has no years of gross or ceded losses, whose curves are known already."""
    contracts, layers, programmes, _ = map(np.concatenate, zip(*places, strict=True))

    def in_order(arrays: list[Floats], positions: Longs) -> Floats:
        return np.ascontiguousarray(np.concatenate(arrays, axis=-1)[..., np.argsort(positions)])

    by_cell = np.zeros((len(contracts), cells))
    for own, part in zip(places, parts, strict=True):
        by_cell[own.contracts[:, None], own.cells] = part.by_cell
    traced = [
        part.by_event._replace(cell=own.cells.astype(np.int32)[part.by_event.cell])
        for own, part in zip(places, parts, strict=True)
    ]
    start, end, placed, written, marks, cell = _end_to_end(traced, contracts)
    recoveries = np.empty(len(placed), dtype=RECOVERY)
    _fill(recoveries, placed, written, timeline.places_of(marks), timeline.year, cell)
    no_entries = np.zeros(len(programmes), dtype=np.int64)
    return Block(
        years.start,
        len(years),
        ByYear._make(_end_to_end([part.by_year for part in parts], contracts)),
        ByLayer._make(_end_to_end([part.by_layer for part in parts], layers)),
        ByEvent(start, end, recoveries),
        CededYears(no_entries, no_entries, np.empty(0, np.int32), np.empty(0), np.empty(0), np.empty(0)),
        Moments(*in_order([part.layers for part in parts], layers)),
        Moments(*in_order([part.contracts for part in parts], contracts)),
        by_cell,
        in_order([part.over_ceded for part in parts], programmes),
    )


def _end_to_end(parts: Sequence[ByYear | ByLayer | _Recoveries], positions: Longs) -> list[Records]:
    sizes, order = [len(part[-1]) for part in parts], np.argsort(positions)
    offset = np.repeat(np.cumsum(sizes) - sizes, [len(part.start) for part in parts])
    start, end, *columns = map(np.concatenate, zip(*parts, strict=True))
    return [(start + offset)[order], (end + offset)[order], *columns]


@compiled
def _fill(recoveries: Records, placed: Floats, written: Floats, occurrence: Ints, year: Ints, cell: Ints) -> None:
    for at in range(len(placed)):
        recovery = recoveries[at]
        recovery.placed, recovery.written, recovery.row = placed[at], written[at], -1
        recovery.occurrence, recovery.year, recovery.cell = occurrence[at], year[occurrence[at]], cell[at]
