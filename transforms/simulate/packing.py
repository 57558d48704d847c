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
from catre.transforms.hazard.timeline import Marks, Timeline, place_of, year_of
from catre.transforms.simulate.block import RECOVERY, Block, ByEvent, ByLayer, ByYear, CededYears, Moments

_ALIGNMENT = 8


def packed_arrays(arrays: Sequence[Records]) -> bytes:
    header = json.dumps([(array.dtype.str, array.shape) for array in arrays]).encode() + b"\n"
    pieces: list[bytes | memoryview] = [
        header,
        *(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data for array in arrays),
    ]
    return b"".join(part for piece in pieces for part in (piece, bytes(-len(piece) % _ALIGNMENT)))


def unpacked_arrays(data: bytes) -> Iterator[Records]:
    """The arrays share the memory of `data`, and cannot be written to."""
    at = data.index(b"\n") + 1
    for kind, shape in json.loads(data[:at]):
        at += -at % _ALIGNMENT
        array = np.frombuffer(data, kind, math.prod(shape), at)
        at += array.nbytes
        yield array.reshape(shape)


class _Recoveries(NamedTuple):
    """`ByEvent`, with marks for occurrences and the cedant's own numbers for cells."""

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
        marks = timeline.marks.each[traced["occurrence"]]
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
    """The position in the book of each of one cedant's contracts, layers, programmes and cells."""

    contracts: Longs
    layers: Longs
    programmes: Longs
    cells: Longs


def book_block(
    years: range, timeline: Timeline, places: Sequence[Places], parts: Sequence[CedantBlock], cells: int
) -> Block:
    """The cedants' blocks as one. It lacks the years of gross and ceded losses, whose curves are known already."""
    contracts, layers, programmes, _ = map(np.concatenate, zip(*places, strict=True))

    def in_order(arrays: list[Floats], positions: Longs) -> Floats:
        return np.ascontiguousarray(np.concatenate(arrays, axis=-1)[..., np.argsort(positions)])

    by_cell = np.zeros((len(contracts), cells))
    for own, part in zip(places, parts, strict=True):
        by_cell[own.contracts[:, None], own.cells] = part.by_cell
    sizes = [len(part.by_event.mark) for part in parts]
    recoveries = np.empty(sum(sizes), dtype=RECOVERY)
    for own, part, room in zip(places, parts, np.split(recoveries, np.cumsum(sizes)), strict=False):
        _fill(room, part.by_event, timeline.marks, own.cells)
    no_entries = np.zeros(len(programmes), dtype=np.int64)
    return Block(
        years.start,
        len(years),
        ByYear._make(_end_to_end([part.by_year for part in parts], contracts)),
        ByLayer._make(_end_to_end([part.by_layer for part in parts], layers)),
        ByEvent(*_spans([part.by_event for part in parts], contracts), recoveries),
        CededYears(no_entries, no_entries, np.empty(0, np.int32), np.empty(0), np.empty(0), np.empty(0)),
        Moments(*in_order([part.layers for part in parts], layers)),
        Moments(*in_order([part.contracts for part in parts], contracts)),
        by_cell,
        in_order([part.over_ceded for part in parts], programmes),
    )


def _spans(parts: Sequence[ByYear | ByLayer | _Recoveries], positions: Longs) -> tuple[Longs, Longs]:
    """Where each series starts and ends, once the parts' entries are laid end to end."""
    sizes, order = [len(part[-1]) for part in parts], np.argsort(positions)
    offset = np.repeat(np.cumsum(sizes) - sizes, [len(part.start) for part in parts])
    start, end = np.concatenate([part.start for part in parts]), np.concatenate([part.end for part in parts])
    return (start + offset)[order], (end + offset)[order]


def _end_to_end(parts: Sequence[ByYear | ByLayer], positions: Longs) -> list[Records]:
    return [*_spans(parts, positions), *map(np.concatenate, list(zip(*parts, strict=True))[2:])]


@compiled
def _fill(recoveries: Records, kept: _Recoveries, marks: Marks, cells: Longs) -> None:
    place = 0
    for at in range(len(recoveries)):
        recovery, place = recoveries[at], place_of(kept.mark[at], marks, place)
        recovery.placed, recovery.written, recovery.row = kept.placed[at], kept.written[at], -1
        recovery.occurrence, recovery.year, recovery.cell = place, year_of(kept.mark[at]), cells[kept.cell[at]]


def packed_sums(timelines: Sequence[Timeline], sums: Sequence[Floats]) -> bytes:
    """Some cedants' total loss on each occurrence of each block."""
    both = zip(timelines, sums, map(np.flatnonzero, sums), strict=True)
    return packed_arrays([each[struck] for timeline, total, struck in both for each in (timeline.marks.each, total)])


@compiled
def add_packed_sum(mark: Keys, loss: Floats, marks: Marks, totals: Floats) -> None:
    place = 0
    for at in range(len(mark)):
        place = place_of(mark[at], marks, place)
        totals[place] += loss[at]
        place += 1
