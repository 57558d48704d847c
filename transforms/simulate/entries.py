"""Writes what linked contracts pay into a block, as the kernel does for the others."""

from collections.abc import Sequence

import numpy as np

from catre.transforms.covers import TIE, Contract
from catre.transforms.data import Floats, Records, sums_at
from catre.transforms.simulate.block import RECOVERY, Block, ByLayer, ByYear, Moments
from catre.transforms.simulate.linked import Ledger, Paid


def enter(ledger: Ledger, contracts: Sequence[Contract], members: Records, block: Block, earlier: Records) -> Records:
    """Gives the block's recoveries by event: the `earlier` ones, and then these contracts'."""
    used, traced = int(block.by_event.end.max()), []
    end = used
    for contract, member in zip(contracts, members, strict=True):
        paid, at = ledger.paid(contract), member["contract"]
        _enter_years(paid, member, block)
        own = _by_event(ledger, paid)
        block.by_cell[at] = sums_at(own["cell"], own["placed"], block.by_cell.shape[1])
        if member["is_traced"]:
            traced.append(own)
            block.by_event.start[at], block.by_event.end[at] = end, end + len(own)
            end += len(own)
    if end > len(earlier):
        earlier = np.concatenate([earlier[:used], np.empty(2 * end - used, RECOVERY)])
    earlier[used:end] = np.concatenate([earlier[:0], *traced])
    return earlier


def _enter_years(paid: Paid, member: np.void, block: Block) -> None:
    contract, year = paid.contract, paid.met.year
    total, written, largest = np.zeros((3, block.years))
    are_all_full = np.ones(block.years, dtype=bool)
    by_layer = zip(contract.layers, contract.terms, paid.by_terms, paid.reinstated, strict=True)
    for at, (layer, terms, by_event, reinstated) in enumerate(by_layer, member["first_layer"]):
        most, yearly = min(terms.year_limit, layer.shared_limit / layer.ceded), sums_at(year, by_event, block.years)
        is_full = yearly >= most * (1 - TIE) - terms.year_deductible * TIE
        # Years that exhaust a layer must tie exactly, whatever order their losses were added in.
        yearly = layer.share * np.where(is_full, most, yearly)
        _add_up(block.layers, at, yearly, int(is_full.sum()))
        block.layers.reinstated[at] = reinstated.sum()
        if member["is_layered"]:
            _append(block.by_layer, at, yearly)
        total, written, are_all_full = total + yearly, written + yearly * layer.written, are_all_full & is_full
    for at, (subject, top) in enumerate(zip(paid.subjects, contract.full_limits, strict=True), member["first_layer"]):
        block.layers.years_full[at] = len(np.unique(year[subject > top]))
    np.maximum.at(largest, year, paid.placed.sum(axis=0))
    _add_up(block.contracts, member["contract"], total, int(are_all_full.sum()))
    _append(block.by_year, member["contract"], total, written, np.minimum(largest, total))


def _add_up(sums: Moments, at: int, yearly: Floats, exhausted: int) -> None:
    sums.total[at], sums.squares[at] = yearly.sum(), np.square(yearly).sum()
    sums.years_paid[at], sums.years_exhausted[at] = np.count_nonzero(yearly), exhausted


def _append(entries: ByYear | ByLayer, at: int, *amounts: Floats) -> None:
    """An entry for each year in which the first of `amounts` is above 0."""
    year, start = np.flatnonzero(amounts[0]), entries.end.max()
    entries.start[at], entries.end[at] = start, start + len(year)
    columns: list[Records] = list(entries[2:])
    for column, values in zip(columns, [year, *(each[year] for each in amounts)], strict=True):
        column[start : start + len(year)] = values


def _by_event(ledger: Ledger, paid: Paid) -> Records:
    found = np.zeros(len(paid.row), RECOVERY)
    found["placed"], found["written"], found["row"] = paid.by_row(paid.placed), paid.by_row(paid.written), paid.row
    found["occurrence"], found["year"] = paid.occurrence[paid.event], paid.met.year[paid.event]
    found["cell"] = ledger.table.cell[paid.row]
    return found[found["placed"] > 0]
