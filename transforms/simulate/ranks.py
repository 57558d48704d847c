"""Exact exceedance curves over more years than fit in memory.

The first pass counts each curve's yearly losses into narrow bins. That shows which few bins hold the ranks that are
wanted. The second pass keeps the losses in those bins, and only adds up the rest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from catre.errors import Refusal
from catre.transforms.compiling import compiled
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Ints, Longs
from catre.transforms.simulate.kernel import Payouts
from catre.transforms.simulate.portfolio import lay_out
from catre.transforms.simulate.sweep import NO_RIDER, Block, Measure, Rider, Simulation

BASES = ("occurrence", "aggregate")
BINS = 2048
_DOUBLING_BITS = 20
"""The first 32 bits of a positive float rise with its value, by 2^20 for each doubling."""
_FEWEST_DOUBLINGS = 6

_KEPT = np.dtype([("loss", np.float64), ("repeats", np.uint16)])
"""Millions of these may be held. A run of repeats lies within one block, of at most 8,192 years."""

Zones = NDArray[np.uint8]


@dataclass(frozen=True)
class Tally:
    """What the first pass found."""

    scales: Longs
    counts: Ints


def bin_scales(smallest: Floats, largest: Floats) -> Longs:
    """A row for each contract: where its bins start, and how many there are to a doubling.

    A poor guess at the range of its losses costs memory, never accuracy.
    """
    bottom, top = (np.ascontiguousarray(bound).view(np.int64) >> 32 for bound in (smallest, largest))
    doublings = np.maximum((top - bottom) >> _DOUBLING_BITS, _FEWEST_DOUBLINGS - 1) + 1
    return np.column_stack([top, np.maximum(BINS // doublings, 1)])


def count_losses(payouts: Payouts, scales: Longs, counts: Ints) -> None:
    """Adds a block to `counts`, whose axes are (contract, basis, bin). Bin 0 has the largest losses."""
    for basis, losses in enumerate((payouts.largest, payouts.total)):
        _count(payouts.start, payouts.end, losses.view(np.int64), scales, counts, basis)


@compiled
def _bin(bits: int, top: int, per_doubling: int) -> np.uint64:
    return np.uint64(min(max(top - (bits >> 32), 0) * per_doubling >> _DOUBLING_BITS, BINS - 1))


@compiled
def _count(start: Longs, end: Longs, bits: Longs, scales: Longs, counts: Ints, basis: int) -> None:
    for contract in range(len(scales)):
        top, per_doubling, bins = scales[contract, 0], scales[contract, 1], counts[contract, basis]
        for at in range(np.uint64(start[contract]), np.uint64(end[contract])):
            bins[_bin(bits[at], top, per_doubling)] += 1


@compiled
def _sift(
    start: Longs, end: Longs, losses: Floats, scales: Longs, zones: Zones, basis: int, sums: Floats, kept: Floats
) -> int:
    """Adds each loss to its zone's sum. Odd zones are the wanted bins, whose losses go to `kept` as rows of
    (curve, loss, repeats): years that exhaust a layer all tie, and would fill memory one by one."""
    bits, size = losses.view(np.int64), 0
    for contract in range(len(scales)):
        top, per_doubling = scales[contract, 0], scales[contract, 1]
        zone_of, zone_sums = zones[contract, basis], sums[contract, basis]
        last, wanted = np.full(len(zone_sums), -1), np.empty(end[contract] - start[contract] + 1, np.uint64)
        count, repeats = np.uint64(0), 0
        most = bits[start[contract] : end[contract]].max() if end[contract] > start[contract] else 0
        for at in range(np.uint64(start[contract]), np.uint64(end[contract])):
            zone = zone_of[_bin(bits[at], top, per_doubling)]
            zone_sums[zone] += losses[at]
            wanted[count] = at
            repeats += bits[at] == most
            count += np.uint64(zone & 1 & (bits[at] != most))
        if repeats and zone_of[_bin(most, top, per_doubling)] & 1:
            kept[size, 0], kept[size, 1], kept[size, 2] = 2 * contract + basis, np.int64(most).view(np.float64), repeats
            size += 1
        for at in wanted[:count]:
            zone = zone_of[_bin(bits[at], top, per_doubling)]
            if last[zone] < 0 or kept[last[zone], 1] != losses[at]:
                kept[size, 0], kept[size, 1], kept[size, 2] = 2 * contract + basis, losses[at], 0
                last[zone], size = size, size + 1
            kept[last[zone], 2] += 1
    return size


def _sift_batch(scales: Longs, zones: Zones, rider: Measure, blocks: Iterator[Block]) -> tuple[Floats, Floats, Floats]:
    sums, kept, rider_sums = np.zeros((*zones.shape[:2], int(zones.max()) + 1)), [], np.zeros(())
    for block in blocks:
        payouts = block.payouts
        room = np.empty((payouts.end.max(), 3))
        for basis, losses in enumerate((payouts.largest, payouts.total)):
            kept.append(room[: _sift(payouts.start, payouts.end, losses, scales, zones, basis, sums, room)].copy())
        rider_sums = rider_sums + rider(block)
    joined = np.concatenate(kept)
    return sums, joined[np.argsort(joined[:, 0].astype(np.uint32), kind="stable")], rider_sums


@dataclass(frozen=True)
class Curves:
    loss: Floats
    tvar: Floats
    """`loss` and `tvar` have the axes (contract, basis, return period)."""
    rider_sums: Floats


def exceedance(
    simulation: Simulation,
    contracts: Sequence[Contract],
    tally: Tally,
    return_periods: Sequence[float],
    rider: Rider = NO_RIDER,
) -> Curves:
    """Over N years the loss at period T is the k-th largest, k = N ÷ T, and tvar is the mean of the k largest."""
    rank = simulation.years / np.array(return_periods, dtype=float)
    whole, fraction = np.floor(rank).astype(np.int64), rank % 1
    ranks, counts = np.concatenate([whole, whole + 1]), tally.counts.reshape(-1, BINS)
    bins = np.array([np.searchsorted(np.cumsum(curve), ranks) for curve in counts])
    is_wanted = np.zeros((len(counts), BINS + 1), dtype=np.uint8)
    np.put_along_axis(is_wanted, bins, 1, axis=1)
    zones = (2 * np.cumsum(is_wanted, axis=1, dtype=np.uint8) - is_wanted)[:, :BINS].copy()
    sums, rider_sums, parts = np.zeros((len(counts), int(zones.max()) + 1)), np.zeros(()), []
    portfolio = lay_out(contracts, by_row=rider.by_row)
    sift = partial(_sift_batch, tally.scales, zones.reshape(-1, 2, BINS), rider.measure)
    for batch_sums, kept, ridden in simulation.sweep("ranks", portfolio, sift, rider.by_year):
        sums, rider_sums = sums + batch_sums.reshape(sums.shape), rider_sums + ridden
        first = np.searchsorted(kept[:, 0], np.arange(len(counts) + 1))
        parts.append((first, np.rec.fromarrays(kept.T[1:], dtype=_KEPT).view(np.ndarray)))
    losses, totals = np.zeros((2, len(counts), len(ranks)))
    for curve in range(len(counts)):
        own = np.concatenate([part[first[curve] : first[curve + 1]] for first, part in parts])
        losses[curve], totals[curve] = _at_ranks(ranks, bins[curve], counts[curve], zones[curve], sums[curve], own)
    (at, after), (total, _) = np.split(losses, 2, axis=1), np.split(totals, 2, axis=1)
    loss = at + fraction * (after - at)
    tvar, shape = np.maximum((total + fraction * after) / rank, loss), (len(contracts), len(BASES), len(rank))
    return Curves(loss.reshape(shape), tvar.reshape(shape), rider_sums)


def _at_ranks(
    ranks: Longs, bins: Longs, counts: Ints, zones: Zones, sums: Floats, kept: NDArray[np.void]
) -> tuple[Floats, Floats]:
    """The loss at each rank from the top, and the sum of the losses down to it. Ranks past the last loss are 0."""
    if not len(kept):
        return np.zeros(len(ranks)), np.full(len(ranks), sums.sum())
    is_paid, is_kept = bins < BINS, zones % 2 == 1
    if kept["repeats"].sum() != counts[is_kept].sum():
        raise Refusal("two passes over the same years differed. Every Dask worker needs the same software.", "simulate")
    bins = np.minimum(bins, BINS - 1)
    order = np.argsort(-kept["loss"], kind="stable")
    values, repeats = kept["loss"][order], kept["repeats"][order].astype(np.int64)
    rank_among_kept, ends = ranks - np.cumsum(counts * ~is_kept)[bins], np.cumsum(repeats)
    at = np.minimum(np.searchsorted(ends, rank_among_kept), len(values) - 1)
    among_kept = np.cumsum(values * repeats)[at] - (ends[at] - rank_among_kept) * values[at]
    total = np.cumsum(sums[::2])[zones[bins] // 2] + among_kept
    return np.where(is_paid, values[at], 0), np.where(is_paid, total, sums.sum())
