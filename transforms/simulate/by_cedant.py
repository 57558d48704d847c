"""Pays a book on vendors' models one cedant at a time, passing over each cedant that an earlier run has answered.

A cedant's answer is its contracts' payouts and its curves, under a digest of all that decides them. Its rows and its
gross years are then let go, so memory follows the largest cedant and the book's payouts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from catre.settings.names import INDUSTRY
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Records
from catre.transforms.hazard.loss_table import add_by_occurrence, one_row_each
from catre.transforms.hazard.vendor_hazard import HELD_OCCURRENCES, VendorHazard
from catre.transforms.pools import pool_of
from catre.transforms.simulate.batches import industry_for, keep_freed_memory
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.ceded import Programme
from catre.transforms.simulate.kernel import pay
from catre.transforms.simulate.laid_out import YEARS_ALONE, Detail, LaidOut, lay_out, layer_positions, with_inuring
from catre.transforms.simulate.packing import (
    CedantBlock,
    Places,
    add_packed_sum,
    book_block,
    packed_arrays,
    packed_sums,
    unpacked_arrays,
)
from catre.transforms.simulate.payouts import Payouts, Simulation
from catre.transforms.simulate.perspectives import PERSPECTIVES, tallying
from catre.transforms.simulate.ranks import BASES, Curves, ranking
from catre.transforms.tables.packing import Memory, digest

_MOST_LAYER_YEARS = 3e8
"""Every payout is held. A book larger than this is drawn again for each pass, a block at a time."""


class _Job(NamedTuple):
    """One cedant's contracts, with positions counted among its own."""

    contracts: list[Contract]
    detail: Detail
    return_periods: Sequence[float]


@dataclass(frozen=True)
class _Task:
    seed: int
    blocks: list[range]
    jobs: dict[str, _Job]
    industry_shares: Floats | None
    """Where all of the part's losses are to be added up, at these shares of each cell."""
    threads: int


def payouts_of(simulation: Simulation, contracts: Sequence[Contract], detail: Detail = YEARS_ALONE) -> Payouts:
    paid = paid_by_cedant(simulation, contracts, detail)
    return paid[0] if paid else Payouts(simulation, contracts, detail)


def paid_by_cedant(
    simulation: Simulation, contracts: Sequence[Contract], detail: Detail, return_periods: Sequence[float] = ()
) -> tuple[Payouts, dict[str, Curves]] | None:
    """The payouts, and the curves of each of the `PERSPECTIVES`. None where the book cannot be paid this way."""
    hazard, everything = simulation.vendors, with_inuring(contracts)
    if not hazard or not _fits(hazard, simulation.years, everything, detail):
        return None
    jobs, places = _by_cedant(hazard, everything, detail, return_periods)
    on_the_sum = jobs.pop(INDUSTRY) if INDUSTRY in jobs and INDUSTRY not in hazard.cedants else None
    answers, sums = _answers(simulation, hazard, jobs, on_the_sum.contracts[0].shares if on_the_sum else None)
    if on_the_sum:
        answers[INDUSTRY] = _answer_on_the_sum(simulation, hazard, on_the_sum, sums)
    del sums
    arrays, own_places = [unpacked_arrays(answers.pop(cedant)) for cedant in places], list(places.values())
    curves = {}
    for name in PERSPECTIVES:
        positions = np.concatenate([own.contracts if name == "contracts" else own.programmes for own in own_places])
        curves[name] = Curves(*np.concatenate([next(each) for each in arrays], axis=1)[:, np.argsort(positions)])
    parts = [[CedantBlock.read(each) for each in arrays] for _ in simulation.blocks]

    def joined(number: int, years: range) -> Block:
        timeline = hazard.timeline(simulation.seed, number, len(years))
        return book_block(years, timeline, own_places, parts[number], len(hazard.cells))

    with pool_of(simulation.runner.threads) as pool:
        blocks = list(pool.map(joined, range(len(parts)), simulation.blocks))
    return Payouts(simulation, contracts, detail, blocks=blocks), curves


def _fits(hazard: VendorHazard, years: int, contracts: Sequence[Contract], detail: Detail) -> bool:
    """Whether the book can be paid by cedant. Its timeline and payouts must fit in memory.

    No contract may be on the cedants' sum either. That sum is not kept by cell, so only its gross curves can be had.
    """
    is_summed = INDUSTRY not in hazard.cedants
    on_the_sum = {at for at, each in enumerate(contracts) if is_summed and each.reads == INDUSTRY}
    return (
        len(on_the_sum) <= 1
        and on_the_sum <= set(detail.ranked_only)
        and years * sum(model.events_a_year for model in hazard.models.values()) <= HELD_OCCURRENCES
        and years * sum(1 + len(each.layers) for each in contracts) <= _MOST_LAYER_YEARS
    )


def _by_cedant(
    hazard: VendorHazard, contracts: Sequence[Contract], detail: Detail, return_periods: Sequence[float]
) -> tuple[dict[str, _Job], dict[str, Places]]:
    positions: dict[str, list[int]] = {}
    for at, contract in enumerate(contracts):
        positions.setdefault(contract.reads, []).append(at)
    jobs, places = {}, {}
    listed = {name: set(getattr(detail, name)) for name in ("traced", "split", "layered", "ranked_only")}
    layers = layer_positions(contracts)
    for cedant, own in sorted(positions.items()):
        among = {at: number for number, at in enumerate(own)}
        programmes = {at: each for at, each in enumerate(detail.programmes) if each.gross in among}
        local = Detail(
            **{name: [among[at] for at in own if at in members] for name, members in listed.items()},
            programmes=[
                Programme(among[each.gross], [among[at] for at in each.contracts]) for each in programmes.values()
            ],
        )
        jobs[cedant] = _Job([contracts[at] for at in own], local, return_periods)
        own_layers = np.concatenate([layers[at] for at in own])
        places[cedant] = Places(
            np.array(own), own_layers, np.array(list(programmes), dtype=np.int64), hazard.cells_of(cedant)
        )
    return jobs, places


def _answers(
    simulation: Simulation, hazard: VendorHazard, jobs: dict[str, _Job], industry_shares: Floats | None
) -> tuple[dict[str, bytes], list[bytes]]:
    """Each cedant's answer, and each part's sum where that is wanted."""
    memory, is_summed = simulation.memory, industry_shares is not None
    parts = hazard.parts() if is_summed else hazard.only(jobs).parts()
    cedants = [cedant for part in parts for cedant in part.cedants]
    with pool_of(simulation.runner.threads) as pool:
        losses = dict(zip(cedants, pool.map(partial(_losses_key, simulation, hazard), cedants), strict=True))
        # Every task needs every block's timeline, and would otherwise wait for them one after another.
        list(pool.map(partial(hazard.timeline, simulation.seed), count(), map(len, simulation.blocks)))
        keys = {cedant: _answer_key(losses[cedant], simulation, hazard, cedant, own) for cedant, own in jobs.items()}
        answers = dict(zip(keys, pool.map(partial(_recalled, memory, "payouts"), keys.values()), strict=True))
        sum_keys = [_sum_key(losses, part, industry_shares) for part in parts if industry_shares is not None]
        sums = list(pool.map(partial(_recalled, memory, "sums"), sum_keys))
    wanted = {
        number: ({cedant: jobs[cedant] for cedant in part.cedants if cedant in jobs and not answers[cedant]})
        for number, part in enumerate(parts)
    }
    numbers = [number for number, own in wanted.items() if own or (is_summed and not sums[number])]
    threads = max(simulation.runner.threads // max(len(numbers), 1), 1)
    tasks = [
        _Task(
            simulation.seed,
            simulation.blocks,
            wanted[at],
            industry_shares if is_summed and not sums[at] else None,
            threads,
        )
        for at in numbers
    ]
    results = simulation.runner.each(_pay_part, [parts[at] for at in numbers], tasks)
    for done, (number, (found, total)) in enumerate(zip(numbers, results, strict=True), start=1):
        for cedant, answer in found.items():
            answers[cedant] = _kept(memory, "payouts", keys[cedant], answer)
        if total:
            sums[number] = _kept(memory, "sums", sum_keys[number], total)
        simulation.report("payouts", simulation.years * done // len(numbers))
    return {cedant: answer for cedant, answer in answers.items() if answer}, [each for each in sums if each]


def _recalled(memory: Memory | None, kind: str, key: str) -> bytes | None:
    return memory.get(kind, key) if memory else None


def _kept(memory: Memory | None, kind: str, key: str, data: bytes) -> bytes:
    if memory:
        memory.put(kind, key, data)
    return data


def _losses_key(simulation: Simulation, hazard: VendorHazard, cedant: str) -> str:
    own, blend = hazard.tables[cedant], hazard.blend
    years = [(blend.spans(name, own), blend.first_year(name)) for name in own]
    given = [name for name in own if name in hazard.period_models]
    dates = [_dates(simulation.memory, hazard, name, cedant) for name in given] if simulation.memory else []
    draws = simulation.seed, simulation.years, hazard.block_years
    return digest(np.__version__, draws, hazard.described(cedant), years, dates)


def _dates(memory: Memory, hazard: VendorHazard, name: str, cedant: str) -> object:
    """A digest of the dates of a cedant's events. Its rows are read only when some table of the model has changed."""
    model, table = hazard.period_models[name], hazard.tables[cedant][name].table
    key = digest(model.calendar, table.key)
    found = memory.get("dates", key) or _kept(memory, "dates", key, model.calendar_of(table.rows()).encode())
    return found, model.years


def _answer_key(losses: str, simulation: Simulation, hazard: VendorHazard, cedant: str, job: _Job) -> str:
    cells, contracts = hazard.cells_of(cedant), job.contracts
    position = {contract: at for at, contract in enumerate(contracts)}
    described = [(each.described(cells), [position[below] for below in each.net_of]) for each in contracts]
    if any(each.has_trigger for each in contracts):
        industry = replace(hazard, tables={INDUSTRY: hazard.industry})
        losses = digest(losses, _losses_key(simulation, industry, INDUSTRY), industry.cells_of(INDUSTRY).tolist())
    return digest(losses, described, job.detail, job.return_periods)


def _sum_key(losses: dict[str, str], part: VendorHazard, shares: Floats) -> str:
    return digest([(losses[cedant], shares[part.cells_of(cedant)].tolist()) for cedant in part.cedants])


def _pay_part(part: VendorHazard, task: _Task) -> tuple[dict[str, bytes], bytes | None]:
    keep_freed_memory()
    shares, answers = task.industry_shares, {}
    timelines = [part.timeline(task.seed, number, len(years)) for number, years in enumerate(task.blocks)]
    sums = [np.zeros(len(timeline.year)) for timeline in timelines]
    with pool_of(task.threads) as pool:
        for cedant in part.cedants if shares is not None else task.jobs:
            alone, job = part.only([cedant]), task.jobs.get(cedant)
            work = partial(_pay_block, alone, task, job and lay_out(job.contracts, job.detail), sums)
            blocks = list(pool.map(work, range(len(task.blocks))))
            if job:
                answers[cedant] = _answer(part, task.seed, cedant, job, [block for block in blocks if block])
    return answers, None if shares is None else packed_sums(timelines, sums)


def _pay_block(
    hazard: VendorHazard, task: _Task, laid_out: LaidOut | None, sums: list[Floats], number: int
) -> Block | None:
    """Pays one block for the hazard's one cedant, and adds its losses to `sums` where the task wants them."""
    years = task.blocks[number]
    (table,) = hazard.loss_tables(task.seed, number, len(years), hazard.cedants)
    if task.industry_shares is not None:
        add_by_occurrence(table.occurrence, table.cell, table.loss, task.industry_shares, sums[number])
    industry = industry_for(laid_out, hazard, task.seed, number, len(years)) if laid_out else None
    return pay(laid_out, hazard.cedants, [table], len(years), years.start, industry) if laid_out else None


def _answer(hazard: VendorHazard, seed: int, cedant: str, job: _Job, blocks: list[Block]) -> bytes:
    contracts, detail, periods = job
    years, cells = sum(block.years for block in blocks), hazard.cells_of(cedant)
    tallies = tallying(blocks[0], contracts, detail.programmes) if periods else {}
    arrays: list[Records] = []
    for name in PERSPECTIVES:
        series = len(contracts if name == "contracts" else detail.programmes)
        found = ranking(tallies[name].over(blocks), years, periods).over(blocks) if name in tallies else None
        arrays.append(np.array(found) if found else np.zeros((len(Curves._fields), series, len(BASES), len(periods))))
    kept = [at for at in range(len(contracts)) if at not in detail.ranked_only]
    for number, block in enumerate(blocks):
        arrays += CedantBlock.of(block, hazard.timeline(seed, number, block.years), cells, kept).arrays
    return packed_arrays(arrays)


def _answer_on_the_sum(simulation: Simulation, hazard: VendorHazard, industry: _Job, sums: list[bytes]) -> bytes:
    parts = [list(unpacked_arrays(each)) for each in sums]
    laid_out = lay_out([replace(industry.contracts[0], shares=np.ones(len(hazard.cells)))], industry.detail)

    def paid(number: int, years: range) -> Block:
        timeline = hazard.timeline(simulation.seed, number, len(years))
        total = np.zeros(len(timeline.year))
        for part in parts:
            add_packed_sum(part[2 * number], part[2 * number + 1], timeline.marks, total)
        table = one_row_each(len(years), timeline.year, timeline.time, np.zeros(len(total), dtype=np.int32), total)
        return pay(laid_out, [INDUSTRY], [table], len(years), years.start)

    with pool_of(simulation.runner.threads) as pool:
        blocks = list(pool.map(paid, range(len(simulation.blocks)), simulation.blocks))
    return _answer(hazard, simulation.seed, INDUSTRY, industry, blocks)
