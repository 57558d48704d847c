"""One contract's layers, paid on its subject losses and added up by year and by event."""

from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import inner
from catre.transforms.data import Floats
from catre.transforms.simulate.block import Block, ByLayer
from catre.transforms.simulate.laid_out import FlatContracts, Member
from catre.transforms.simulate.layers import LayerYears, pay_layer, reinstated_pro_rata, tied_with
from catre.transforms.simulate.subjects import Count, Subjects, keep_above, room_for


class Recovered(NamedTuple):
    """One contract's recovery on each of its subject losses, or several contracts' together."""

    placed: Floats
    written: Floats


@inner
def pay_single_layer(
    subjects: Subjects, count: Count, flat: FlatContracts, member: Member, block: Block, recovered: Recovered
) -> Count:
    """Writes straight to the block, and gives the end of its entries there."""
    out, contract, layer = block.by_year, member.contract, member.first_layer
    start, placed, line = out.start[contract], flat.layer_shares[layer].share, flat.layer_shares[layer].written
    years, written = LayerYears(out.year[start:], out.total[start:], out.largest[start:]), out.written[start:]
    year_count = pay_layer(subjects, count, flat, layer, recovered.placed, years, block.layers)
    _keep_years(years, year_count, member, layer, block.by_layer)
    for at in range(np.uint64(year_count)):
        written[at] = years.paid[at] * line
    own, sums = block.layers, block.contracts
    sums.total[contract], sums.squares[contract] = own.total[layer], own.squares[layer]
    sums.years_paid[contract], sums.years_exhausted[contract] = own.years_paid[layer], own.years_exhausted[layer]
    for at in range(np.uint64(count if member.is_by_event else 0)):
        recovered.placed[at] *= placed
        recovered.written[at] = recovered.placed[at] * line
    return np.int64(start + year_count)


@inner
def pay_tower(
    subjects: Subjects,
    count: Count,
    flat: FlatContracts,
    member: Member,
    block: Block,
    recovered: Recovered,
    to_run: Floats,
) -> Count:
    """As `pay_single_layer`, for several layers or for reinstatements pro rata to time.

    The layers are added up by year and by event. `to_run` is the part of the season left at each subject loss.
    """
    # The tower sifts a copy of its own, whose rows point into `subjects`.
    own, own_count = room_for(count), count
    for at in range(np.uint64(count)):
        own.row[at], own.year[at], own.loss[at] = at, subjects.year[at], subjects.loss[at]
        recovered.placed[at] = recovered.written[at] = 0.0
    of_layer, years = np.empty(count), LayerYears(np.empty(count, np.int32), np.empty(count), np.empty(count))
    total, written, largest = np.zeros(block.years), np.zeros(block.years), np.zeros(block.years)
    layers_exhausted, most = np.zeros(block.years, np.int32), 0.0
    for layer in range(member.first_layer, member.end_layer):
        terms, layer_share = flat.terms[layer], flat.layer_shares[layer]
        placed, line, full = layer_share.share, layer_share.written, layer_share.share * terms.year_limit
        most += placed * min(terms.event_limit, terms.year_limit)
        own_count = keep_above(own, own_count, layer_share.floor)
        year_count = pay_layer(own, own_count, flat, layer, of_layer, years, block.layers)
        _keep_years(years, year_count, member, layer, block.by_layer)
        for at in range(np.uint64(year_count)):
            year = np.uint64(years.year[at])
            total[year] += years.paid[at]
            written[year] += years.paid[at] * line
            layers_exhausted[year] += years.paid[at] == full
        if layer_share.is_pro_rata:
            steps = flat.steps[layer_share.first_step : layer_share.end_step]
            block.layers.reinstated[layer] = reinstated_pro_rata(own, own_count, of_layer, to_run, steps)
        for at in range(np.uint64(own_count)):
            recovered.placed[np.uint64(own.row[at])] += of_layer[at] * placed
        for at in range(np.uint64(own_count if member.is_by_event else 0)):
            recovered.written[np.uint64(own.row[at])] += of_layer[at] * placed * line
    for at in range(np.uint64(count)):
        year = np.uint64(subjects.year[at])
        largest[year] = max(largest[year], recovered.placed[at])
    out, sums, contract = block.by_year, block.contracts, member.contract
    end = out.start[contract]
    for each in range(block.years):
        if total[each] > 0:
            out.year[end], out.total[end], out.written[end] = each, total[each], written[each]
            out.largest[end] = min(tied_with(most, largest[each]), total[each])
            end += 1
            sums.total[contract] += total[each]
            sums.squares[contract] += total[each] * total[each]
            sums.years_paid[contract] += 1
            sums.years_exhausted[contract] += layers_exhausted[each] == member.end_layer - member.first_layer
    return np.int64(end)


@inner
def _keep_years(years: LayerYears, count: Count, member: Member, layer: int, out: ByLayer) -> None:
    """Keeps one layer's years, if its contract `is_layered`. They follow those of the layer below."""
    if member.is_layered:
        start = out.start[layer] = out.end[layer - 1] if layer > member.first_layer else out.start[layer]
        out.end[layer], year, paid = start + count, out.year[start:], out.paid[start:]
        for at in range(np.uint64(count)):
            year[at], paid[at] = years.year[at], years.paid[at]
