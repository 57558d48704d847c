"""The book net of its retrocession, year by year. The tails step works it out on its own pass over the years."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.sparse import csr_array, hstack

from catre.errors import Finding, refuse_if_critical
from catre.settings.names import INDUSTRY
from catre.transforms.compiling import compiled
from catre.transforms.covers import RPP
from catre.transforms.data import Floats, Ints, Longs, sums_at
from catre.transforms.hazard.loss_table import LossTable, rolled_up
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.hazard.vendor_hazard import VendorHazard
from catre.transforms.retro.outwards import Outwards, in_force_on
from catre.transforms.simulate.batches import industry_for
from catre.transforms.simulate.block import Block, ByEvent
from catre.transforms.simulate.kernel import pay
from catre.transforms.simulate.laid_out import Detail, LaidOut, lay_out
from catre.transforms.simulate.questions import Question, known, measured
from catre.transforms.simulate.reach import retro_findings
from catre.transforms.simulate.step import Simulated
from catre.transforms.simulate.summary import Summary, summarising
from catre.transforms.simulate.yearly import by_layer_and_year


@dataclass(frozen=True)
class NetYears:
    """What the retrocession pays. `ceded`, `indemnity` and `largest` have an entry for each year."""

    summary: Summary
    by_layer: csr_array
    """With the axes (layer, year). Only the standard errors of repeated periods need it, and otherwise it is empty."""
    ceded: Floats
    """What all the covers recover together. An RPP's payments are not among them."""
    indemnity: Floats
    """The part of `ceded` that makes good a loss, which leaves out a warranty's fixed sum."""
    largest: Floats
    """The most that one event costs the book after its recoveries."""


@dataclass(frozen=True)
class Retroceded:
    layers: pl.DataFrame
    """The layers of retrocession that are in force on the date of the book."""
    outwards: Outwards | None
    """None where no layer is in force."""
    years: Question[NetYears | None]
    findings: list[Finding]


def retrocede(simulated: Simulated, retro: pl.DataFrame) -> Retroceded:
    simulation, book = simulated.simulation, [simulated.contracts[at] for at in simulated.book]
    findings: list[Finding] = []
    assert simulated.membership  # There are treaties.
    if (layers := in_force_on(simulated.membership.day, retro, findings)).is_empty():
        return Retroceded(layers, None, known(None), findings)
    findings += retro_findings(simulated.cedants, book, layers)
    refuse_if_critical(findings)
    outwards, hazard = Outwards.of(layers, simulated.cedants, book), simulation.hazard
    covers, is_by_period = outwards.contracts, simulation.periods_met is not None
    ceding = [at for at, each in enumerate(covers) if each.cover != RPP]
    laid_out = lay_out(covers, Detail(traced=ceding, layered=range(len(covers) * is_by_period)))
    if isinstance(hazard, VendorHazard):
        # A worker needs its timeline, and no cedant's rows.
        hazard = replace(hazard.only([]), industry=hazard.industry if laid_out.has_triggers else {}).in_memory()
    plan = _Plan(
        hazard,
        simulation.seed,
        np.array(simulated.book),
        np.array([outwards.pools[each.insurer] for each in book]),
        laid_out,
        np.array(ceding, dtype=np.int64),
        np.flatnonzero([each.is_indemnity for each in covers]),
        np.arange(layers.height * is_by_period),
    )

    def answer(sums: _Sums) -> NetYears:
        summary = summarising(simulation.years).answer(*sums.summary)
        return NetYears(summary, csr_array(hstack(sums.by_layer, format="csr")), *np.hstack(sums.yearly))

    return Retroceded(layers, outwards, Question([partial(_in_a_block, plan)], answer), findings)


class _Plan(NamedTuple):
    """All that a worker needs to pay the retrocession on one block of years."""

    hazard: Hazard
    seed: int
    book: Longs
    """The positions of the book's contracts among all that the block has."""
    pools: Ints
    """The pool of `Outwards` into which a payment falls, with the axes (contract of the book, cell)."""
    laid_out: LaidOut
    ceding: Longs
    indemnity: Longs
    """The positions of the covers behind `NetYears.ceded`, and of those behind `NetYears.indemnity`."""
    kept_layers: Longs


class _Sums(NamedTuple):
    summary: tuple[Any, ...]
    by_layer: list[csr_array]
    yearly: list[Floats]


def _in_a_block(plan: _Plan, block: Block) -> _Sums:
    hazard, years = plan.hazard, block.years
    which = plan.seed, block.first_year // hazard.block_years, years
    if isinstance(hazard, VendorHazard):
        timeline, industry = hazard.timeline(*which), industry_for(plan.laid_out, hazard, *which)
        year, time = timeline.year, timeline.time
    else:
        # A block does not keep its events' dates, so they are drawn again.
        industry = next(hazard.loss_tables(*which, [INDUSTRY]))
        year, time = industry.year, industry.time
    table = rolled_up([LossTable(years, year, time, *_book_rows(block.by_event, plan.book, plan.pools))])
    paid = pay(plan.laid_out, [INDUSTRY], [table], years, block.first_year, industry)
    recovered = paid.by_event.of(plan.ceding.tolist()) if len(plan.ceding) else paid.by_event.recoveries[:0]
    gross, largest = sums_at(table.occurrence, table.loss, len(year)), np.zeros(years)
    np.maximum.at(largest, year, gross - sums_at(recovered["occurrence"], recovered["placed"], len(year)))
    return _Sums(
        measured(summarising(years).measures, paid),
        by_layer_and_year(plan.kept_layers, paid),
        [np.array([paid.yearly(plan.ceding), paid.yearly(plan.indemnity), largest])],
    )


@compiled
def _book_rows(paid: ByEvent, book: Longs, pools: Ints) -> tuple[Ints, Ints, Floats]:
    """The occurrence, the pool and the written amount of each of the book's payments."""
    size, row = (paid.end[book] - paid.start[book]).sum(), 0
    occurrence, pool, loss = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    for at, contract in enumerate(book):
        for recovery in paid.recoveries[paid.start[contract] : paid.end[contract]]:
            occurrence[row], pool[row], loss[row] = recovery.occurrence, pools[at, recovery.cell], recovery.written
            row += 1
    return occurrence, pool, loss
