"""One layer's terms, applied to its subject losses."""

import math
from typing import NamedTuple

import numpy as np

from catre.transforms.compiling import compiled, inner, inner_with_fused_products
from catre.transforms.covers import TIE, Terms
from catre.transforms.data import Floats, Ints, Records
from catre.transforms.simulate.block import Moments
from catre.transforms.simulate.laid_out import FlatContracts
from catre.transforms.simulate.subjects import Count, Subjects


class LayerYears(NamedTuple):
    year: Ints
    paid: Floats
    largest: Floats


@inner
def pay_layer(
    subjects: Subjects,
    count: Count,
    flat: FlatContracts,
    layer: int,
    recovered: Floats,
    years: LayerYears,
    sums: Moments,
) -> Count:
    """Fills `recovered` by event before the layer's share, `years` after it, and `sums`. Gives the years paid."""
    terms, layer_share = flat.terms[layer], flat.layer_shares[layer]
    year_count = apply_terms(subjects, count, terms, recovered, years)
    for step in flat.steps[layer_share.first_step : layer_share.end_step]:
        sums.reinstated[layer] += step.slope * _used_up_to(step.bound, years.paid, year_count)
    sums.years_exhausted[layer] = _apply_placed(year_count, terms, layer_share.share, years)
    year_count, sums.total[layer], sums.squares[layer] = _drop_unpaid_years(year_count, years)
    sums.years_paid[layer] = year_count
    return year_count


@compiled
def apply_terms(subjects: Subjects, count: Count, terms: Terms, recovered: Floats, years: LayerYears) -> Count:
    """Fills `recovered` and `years`, both before the layer's share. Gives the number of years with an event."""
    _apply_event_terms(subjects, count, terms, recovered)
    if terms.is_first_event_only:
        _keep_first_events(subjects, count, terms.franchise, recovered)
    if terms.skipped_events:
        _skip_events(subjects, count, terms.skipped_events, recovered)
    return _apply_year_terms(subjects.year, count, terms, recovered, years)


@inner
def _apply_event_terms(subjects: Subjects, count: Count, terms: Terms, entering: Floats) -> None:
    trigger, limit, loss = max(terms.franchise, terms.event_deductible) * (1 + TIE), terms.event_limit, subjects.loss
    deductible = -math.inf if terms.is_all_or_nothing else terms.event_deductible
    for at in range(np.uint64(count)):
        entering[at] = min(loss[at] - deductible, limit) if loss[at] > trigger else 0.0


@inner
def _keep_first_events(subjects: Subjects, count: Count, franchise: float, entering: Floats) -> None:
    spent_in = -1
    for at in range(np.uint64(count)):
        entering[at] = entering[at] if subjects.year[at] != spent_in else 0.0
        spent_in = subjects.year[at] if subjects.loss[at] > franchise * (1 + TIE) else spent_in


@inner
def _skip_events(subjects: Subjects, count: Count, skipped: int, entering: Floats) -> None:
    year, seen = -1, 0
    for at in range(np.uint64(count)):
        seen = (seen if subjects.year[at] == year else 0) + (entering[at] > 0)
        year, entering[at] = subjects.year[at], entering[at] if seen > skipped else 0.0


@inner_with_fused_products
def _apply_year_terms(year: Ints, count: Count, terms: Terms, recovered: Floats, years: LayerYears) -> Count:
    """Turns what each event puts into the layer into what it recovers. Gives the number of years with an event."""
    deductible, limit = terms.year_deductible, terms.year_limit
    slot, last_year = np.uint64(0), year[0]
    entered = before = most = 0.0
    # Year ends fall at random, so the running sums are cleared by multiplying by 0, and not by a branch.
    carry = np.array([1.0, 0.0])
    for at in range(np.uint64(count)):
        is_new = year[at] != last_year
        last_year = year[at]
        slot += np.uint64(is_new)
        carried = carry[np.uint64(is_new)]
        entered = entered * carried + recovered[at]
        so_far = min(max(entered - deductible, 0.0), limit)
        recovery = so_far - before * carried
        before, most = so_far, max(most * carried, recovery)
        recovered[at] = recovery
        years.year[slot], years.paid[slot], years.largest[slot] = last_year, so_far, most
    return np.int64(slot) + 1 if count else 0


@inner
def _used_up_to(bound: float, paid: Floats, count: Count) -> float:
    used = 0.0
    for at in range(np.uint64(count)):
        used += min(paid[at], bound)
    return used


@inner
def reinstated_pro_rata(subjects: Subjects, count: Count, recovered: Floats, to_run: Floats, steps: Records) -> float:
    """Reinstatement premium ÷ premium over all years, where each event's is scaled by `to_run` of its row."""
    year, used, charged = -1, 0.0, 0.0
    for at in range(count):
        before = used if subjects.year[at] == year else 0.0
        year, used = subjects.year[at], before + recovered[at]
        for step in steps:
            charged += step.slope * (min(used, step.bound) - min(before, step.bound)) * to_run[subjects.row[at]]
    return charged


@inner
def tied_with(most: float, recovery: float) -> float:
    """A recovery is the difference of two running sums, so one that fills a limit can miss it by a rounding."""
    return most if recovery >= most * (1 - TIE) else recovery


@inner
def _apply_placed(count: Count, terms: Terms, placed: float, years: LayerYears) -> int:
    """Scales each year's payment to the placed share. Gives the number of years that exhaust the layer."""
    _, paid, largest = years
    limit, nothing, exhausted = terms.year_limit, terms.year_deductible * TIE, 0
    everything, most = limit * (1 - TIE) - nothing, min(terms.event_limit, limit)
    for at in range(np.uint64(count)):
        is_paid, is_full = paid[at] > nothing, paid[at] >= everything
        # Years that exhaust a layer must tie exactly, whatever order their losses were added in.
        amount = placed * (limit if is_full else paid[at]) if is_paid else 0.0
        paid[at], largest[at] = amount, min(placed * tied_with(most, largest[at]), amount)
        exhausted += is_full
    return exhausted


@inner
def _drop_unpaid_years(count: Count, years: LayerYears) -> tuple[Count, float, float]:
    """Gives the number of years left, the sum of their payments, and the sum of their squares."""
    year, paid, largest = years
    kept, total, squares = np.uint64(0), 0.0, 0.0
    for at in range(np.uint64(count)):
        amount = paid[at]
        year[kept], paid[kept], largest[kept] = year[at], amount, largest[at]
        kept += np.uint64(amount > 0)
        total, squares = total + amount, squares + amount * amount
    return np.int64(kept), total, squares
