"""Exact exceedance curves over more years than fit in memory.

The first pass counts each curve's yearly losses into narrow bins. That shows which few bins hold the ranks that are
wanted. The second pass keeps the losses in those bins, and only adds up the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from catre.errors import Refusal
from catre.transforms.compiling import compiled, inner
from catre.transforms.data import Floats, Ints, Longs, Records
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.questions import Question

BASES = ("occurrence", "aggregate")
BINS = 2048
_DOUBLING_BITS = 20
_FEWEST_DOUBLINGS = 6
_BEYOND_THE_SAMPLE = 16
"""Bins run from this far above the largest loss in the first block to this far below its typical one."""

_KEPT = np.dtype([("loss", np.float64), ("repeats", np.uint16)])
"""Millions of these may be held. A run of repeats lies within one block, of at most 32,768 years."""

Zones = NDArray[np.uint8]


class YearlyLosses(NamedTuple):
    """Series s has the entries from start[s] up to end[s], one for each of a block's years that has a loss."""

    start: Longs
    end: Longs
    largest: Floats
    total: Floats


Source = Callable[[Block], YearlyLosses]
"""The series that are to be ranked, such as each contract's payments or each cedant's net loss."""


def contract_payments(block: Block) -> YearlyLosses:
    """A `Source`."""
    paid = block.by_year
    return YearlyLosses(paid.start, paid.end, paid.largest, paid.total)


class Bins(NamedTuple):
    """How each series' yearly losses are binned. Bin 0 has the largest losses."""

    top: Longs
    """The first 32 bits of the loss at the top of bin 0."""
    per_doubling: Longs


@dataclass(frozen=True)
class Tally:
    source: Source
    bins: Bins
    counts: Ints
    """With the axes (series, basis, bin)."""


def counting(source: Source, sample: Block, most_payable: Sequence[float]) -> Question[Tally]:
    """For the first pass. `most_payable` is a bound on each series' yearly loss, or infinity."""
    bins = _bins(source(sample), np.array(most_payable))
    return Question([partial(_counts, source, bins)], partial(Tally, source, bins))


def _bins(sample: YearlyLosses, most_payable: Floats) -> Bins:
    """A poor guess at the range of a series' losses costs memory, never accuracy."""
    typical, largest = np.ones((2, len(most_payable)))
    for series in range(len(most_payable)):
        own = slice(sample.start[series], sample.end[series])
        if len(positive := sample.largest[own][sample.largest[own] > 0]):
            typical[series] = np.exp(np.log(positive).mean())
            largest[series] = max(sample.total[own].max(), positive.max())
    bounds = np.array([typical / _BEYOND_THE_SAMPLE, np.minimum(largest * _BEYOND_THE_SAMPLE, most_payable)])
    bottom, top = bounds.view(np.int64) >> 32
    doublings = np.maximum((top - bottom) >> _DOUBLING_BITS, _FEWEST_DOUBLINGS - 1) + 1
    return Bins(top, np.maximum(BINS // doublings, 1))


@inner
def bin_of(bits: int, top: int, per_doubling: int) -> np.uint64:
    """The first 32 bits of a positive float rise with its value, by 2^20 for each doubling. They serve in place of
    its logarithm: `make bench ONLY=tricks` shows the gain."""
    return np.uint64(min(max(top - (bits >> 32), 0) * per_doubling >> _DOUBLING_BITS, BINS - 1))


def _counts(source: Source, bins: Bins, block: Block) -> Ints:
    counts = np.zeros((len(bins.top), len(BASES), BINS), dtype=np.int32)
    _count(source(block), bins, counts)
    return counts


@compiled
def _count(paid: YearlyLosses, bins: Bins, counts: Ints) -> None:
    for basis, losses in enumerate((paid.largest, paid.total)):
        bits = losses.view(np.int64)
        for series in range(len(counts)):
            top, per_doubling, own = bins.top[series], bins.per_doubling[series], counts[series, basis]
            for at in range(np.uint64(paid.start[series]), np.uint64(paid.end[series])):
                own[bin_of(bits[at], top, per_doubling)] += 1


class _Kept(NamedTuple):
    """Curve c has the losses from first[c] up to first[c + 1]. Curves go by series, and then by basis."""

    first: Ints
    losses: Records


class _Sifted(NamedTuple):
    zone_sums: Floats
    """With the axes (curve, zone). Odd zones are the wanted bins, and even ones the runs of bins between them."""
    kept: list[_Kept]


def _sifted(source: Source, bins: Bins, zones: Zones, zone_count: int, block: Block) -> _Sifted:
    sums, first = np.zeros((len(zones), zone_count)), np.zeros(len(zones) + 1, dtype=np.int32)
    losses = source(block)
    room = np.empty(len(BASES) * len(losses.total), dtype=_KEPT)
    _sift(losses, bins, zones, sums, _Kept(first, room))
    return _Sifted(sums, [_Kept(first, room[: first[-1]].copy())])


@compiled
def _sift(paid: YearlyLosses, bins: Bins, zones: Zones, sums: Floats, kept: _Kept) -> None:
    for curve in range(len(zones)):
        series, size = curve // 2, kept.first[curve]
        losses = (paid.total if curve % 2 else paid.largest)[paid.start[series] : paid.end[series]]
        top, per_doubling = bins.top[series], bins.per_doubling[series]
        added = _sift_curve(losses, top, per_doubling, zones[curve], sums[curve], kept.losses[size:])
        kept.first[curve + 1] = size + added


@inner
def _sift_curve(losses: Floats, top: int, per_doubling: int, zones: Zones, sums: Floats, kept: Records) -> int:
    """Adds each loss to its zone's sum, and keeps those in wanted bins. Gives the number kept.

    Years that exhaust a layer all tie, and would fill memory one by one, so repeats are counted.
    """
    if not len(losses):
        return 0
    bits, wanted = losses.view(np.int64), np.empty(len(losses) + 1, np.uint64)
    most, count, repeats, size = 0, np.uint64(0), 0, 0
    for at in range(np.uint64(len(losses))):
        most = max(most, bits[at])
    for at in range(np.uint64(len(losses))):
        zone = zones[bin_of(bits[at], top, per_doubling)]
        sums[zone] += losses[at]
        wanted[count] = at
        repeats += bits[at] == most
        count += np.uint64(zone & 1 & (bits[at] != most))
    if zones[bin_of(most, top, per_doubling)] & 1:
        kept[0].loss, kept[0].repeats, size = np.int64(most).view(np.float64), repeats, 1
    last = np.empty(len(sums), np.int32)
    for each in range(len(sums)):
        last[each] = -1
    for at in wanted[:count]:
        zone = zones[bin_of(bits[at], top, per_doubling)]
        if last[zone] < 0 or kept[last[zone]].loss != losses[at]:
            kept[size].loss, kept[size].repeats = losses[at], 0
            last[zone], size = size, size + 1
        kept[last[zone]].repeats += 1
    return size


class Curves(NamedTuple):
    """Both have the axes (series, basis, return period)."""

    loss: Floats
    tvar: Floats


def ranking(tally: Tally, years: int, return_periods: Sequence[float]) -> Question[Curves]:
    """For the second pass."""
    rank = years / np.array(return_periods, dtype=float)
    whole = np.floor(rank).astype(np.int64)
    ranks, counts = np.array([whole, whole + 1]), tally.counts.reshape(-1, BINS)
    bins = np.array([np.searchsorted(np.cumsum(curve), ranks) for curve in counts])
    is_wanted = np.zeros((len(counts), BINS + 1), dtype=np.uint8)
    np.put_along_axis(is_wanted, bins.reshape(len(counts), -1), 1, axis=1)
    zones = (2 * np.cumsum(is_wanted, axis=1, dtype=np.uint8) - is_wanted)[:, :BINS].copy()

    def curves(sifted: _Sifted) -> Curves:
        sums, kept = sifted
        at, after, total = np.zeros((3, len(counts), len(rank)))
        for curve in range(len(counts)):
            own = b"".join([part[first[curve] : first[curve + 1]].tobytes() for first, part in kept])
            found = _at_ranks(ranks, bins[curve], counts[curve], zones[curve], sums[curve], np.frombuffer(own, _KEPT))
            (at[curve], after[curve]), (total[curve], _) = found
        (loss, tvar), shape = _loss_and_tvar(rank, at, after, total), (len(tally.bins.top), len(BASES), len(rank))
        return Curves(loss.reshape(shape), tvar.reshape(shape))

    return Question([partial(_sifted, tally.source, tally.bins, zones, int(zones.max()) + 1)], curves)


def curve_of(losses: Floats, return_periods: Sequence[float], is_sorted: bool = False) -> tuple[Floats, Floats]:
    """The loss and the tvar at each return period, for one series whose every year is at hand."""
    ranked, rank = (losses if is_sorted else np.sort(losses))[::-1], len(losses) / np.array(return_periods, dtype=float)
    whole = np.floor(rank).astype(np.int64)
    at, after = ranked[whole - 1], ranked[np.minimum(whole, len(ranked) - 1)]
    return _loss_and_tvar(rank, at, after, np.array([ranked[:each].sum() for each in whole]))


def tvar_of(losses: Floats, return_period: float) -> float:
    return float(curve_of(losses, [return_period])[1][0])


def _loss_and_tvar(rank: Floats, at: Floats, after: Floats, total: Floats) -> tuple[Floats, Floats]:
    """Over N years the loss at period T is the k-th largest, with k = N ÷ T, and the tvar is the mean of the k largest.

    `rank` is k. `at` is the loss at its whole part, `total` the sum of the losses down to there, and `after` the next
    loss, which counts for the fraction that is left.
    """
    fraction = rank % 1
    loss = at + fraction * (after - at)
    return loss, np.maximum((total + fraction * after) / rank, loss)


def _at_ranks(
    ranks: Longs, bins: Longs, counts: Ints, zones: Zones, sums: Floats, kept: Records
) -> tuple[Floats, Floats]:
    """The loss at each rank from the top, and the sum of the losses down to it. Ranks past the last loss are 0."""
    if not len(kept):
        return np.zeros(ranks.shape), np.full(ranks.shape, sums.sum())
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
