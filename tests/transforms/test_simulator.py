import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from catre.transforms.covers import Layer
from catre.transforms.hazard.loss_table import LossTable
from catre.transforms.simulate.batches import Threads
from catre.transforms.simulate.ceded import Programme
from catre.transforms.simulate.laid_out import Detail
from catre.transforms.simulate.moments import contract_totals
from catre.transforms.simulate.payouts import Payouts, Simulation
from catre.transforms.simulate.perspectives import ceded_losses, net_losses
from catre.transforms.simulate.questions import Question
from catre.transforms.simulate.ranks import contract_payments, counting, curve_of, ranking
from catre.transforms.simulate.summary import summarise
from catre.transforms.simulate.yearly import layers_of
from tests.reference import (
    contract,
    dense,
    event_by_event,
    every_year,
    first_block,
    hazard_of,
    numpy_occurrence,
    paid_on,
    reinstatement_factor,
    summary_of,
)
from tests.slips import contracts

CELLS = 2
SEASONAL = hazard_of({"rates": [0.1, 0.5, 2.0, 0.4], "mu": 2, "sigma": 1}, {"rate": 1.0, "mu": 1, "sigma": 2})


losses = st.lists(st.integers(0, 40), min_size=CELLS, max_size=CELLS).map(lambda each: np.array(each, dtype=float))
years = st.lists(st.tuples(st.integers(0, 11).map(lambda month: month / 12), losses), max_size=5).map(
    lambda events: sorted(events, key=lambda event: event[0])
)


def as_table(drawn):
    """An occurrence has a row for each cell in which it has a loss."""
    flat = [(year, time, losses) for year, events in enumerate(drawn) for time, losses in events]
    by_cell = np.array([losses for _, _, losses in flat], dtype=float).reshape(-1, CELLS)
    occurrence, cell = (np.ascontiguousarray(each, dtype=np.int32) for each in np.nonzero(by_cell))
    year, time = np.array([each[0] for each in flat], dtype=np.int32), np.array([each[1] for each in flat], dtype=float)
    return LossTable(len(drawn), year, time, occurrence, cell, by_cell[occurrence, cell])


@settings(max_examples=600)
@given(contracts() | contracts(may_link=True), st.lists(years, min_size=1, max_size=4))
def test_every_cover_pays_what_a_plain_event_by_event_loop_pays(book, drawn):
    table = as_table(drawn)
    block, untraced = paid_on(table, book, traced=range(len(book))), paid_on(table, book)
    wanted = [event_by_event(book, year) for year in drawn]
    for at, each in enumerate(book):
        lines = np.array([[layer.written] for layer in each.layers])
        for field, figure in {
            "total": np.sum,
            "largest": lambda paid: paid.sum(axis=0).max(initial=0),
            "written": lambda paid, lines=lines: (paid * lines).sum(),
        }.items():
            assert dense(block, field)[at] == pytest.approx([figure(year[at][0]) for year in wanted], abs=1e-9)
            assert np.array_equal(dense(block, field)[at], dense(untraced, field)[at])
        recoveries, by_event = block.by_event.of([at]), np.zeros((len(table.year), CELLS))
        by_event[recoveries["occurrence"], recoveries["cell"]] = recoveries["placed"]
        assert by_event == pytest.approx(np.concatenate([year[at][1] for year in wanted]), abs=1e-9)
        assert block.by_cell[at] == pytest.approx(by_event.sum(axis=0), abs=1e-9)
        written = np.bincount(recoveries["year"], recoveries["written"], len(drawn))
        assert written == pytest.approx(dense(block, "written")[at], abs=1e-9)
    by_layer = np.array([np.concatenate([paid.sum(axis=1) for paid, _ in year]) for year in wanted])
    assert block.layers.total == pytest.approx(by_layer.sum(axis=0), abs=1e-9)
    assert block.layers.years_paid.tolist() == (by_layer > 1e-9).sum(axis=0).tolist()
    factors = [
        sum(
            reinstatement_factor(each, layer, year, paid[at][0][number])
            for year, paid in zip(drawn, wanted, strict=True)
        )
        for at, each in enumerate(book)
        for number, layer in enumerate(each.layers)
    ]
    assert block.layers.reinstated == pytest.approx(factors, abs=1e-7)


@given(contracts(), st.lists(years, min_size=1, max_size=4))
def test_a_contract_paid_alone_brings_those_that_inure_to_it(book, drawn):
    together = dense(paid_on(as_table(drawn), book))
    for at, each in enumerate(book):
        assert np.array_equal(dense(paid_on(as_table(drawn), [each]))[0], together[at])


@settings(max_examples=150)
@given(contracts(), st.lists(years, min_size=1, max_size=4), st.integers(0, 4))
def test_a_buyers_net_loss_and_the_books_largest_event_are_taken_event_by_event(book, drawn, first):
    whole, own = contract("aggregate", Layer(0, math.inf), shares=(1, 0.5)), list(range(len(book)))[first % len(book) :]
    block = paid_on(as_table(drawn), [*book, whole], programmes=[Programme(len(book), own)], layered=own)
    paid = [event_by_event(book, year) for year in drawn]
    gross = [np.array([losses @ whole.shares for _, losses in year]) for year in drawn]
    ceded = [sum(year[at][0].sum(axis=0) for at in own) for year in paid]
    net = [lost - recovered for lost, recovered in zip(gross, ceded, strict=True) if lost.sum()]
    for found, wanted in (
        (ceded_losses(block), [each for each in ceded if each.sum() > 1e-9]),
        (net_losses(np.array([len(book)]), block), net),
    ):
        assert found.total == pytest.approx([max(each.sum(), 0) for each in wanted], abs=1e-9)
        assert found.largest == pytest.approx([each.max(initial=0) for each in wanted], abs=1e-9)
    written = [sum(np.array([layer.written for layer in book[at].layers]) @ year[at][0] for at in own) for year in paid]
    assert block.largest_occurrence(np.array(own)) == pytest.approx([each.max(initial=0) for each in written], abs=1e-9)
    by_layer = np.array([np.concatenate([year[at][0].sum(axis=1) for at in own]) for year in paid]).T
    kept = block.by_layer
    for layer, wanted in zip(layers_of(book, own), by_layer, strict=True):
        entries = slice(kept.start[layer], kept.end[layer])
        assert np.bincount(kept.year[entries], kept.paid[entries], len(drawn)) == pytest.approx(wanted, abs=1e-9)


@settings(max_examples=150)
@given(contracts(most=6), st.lists(years, min_size=1, max_size=4))
def test_pooled_recoveries_are_each_buyers_own_on_every_event_and_cell(book, drawn):
    like = {name: getattr(book[0], name) for name in ("inception", "last_day", "shares")}
    book, table = [replace(each, net_of=(), **like) for each in book], as_table(drawn)
    whole = contract("aggregate", Layer(0, math.inf), shares=(1, 0.5))
    programmes = [Programme(len(book), own) for first in (0, 1) if (own := list(range(first, len(book), 2)))]
    block, paid = paid_on(table, [*book, whole], programmes=programmes), [event_by_event(book, year) for year in drawn]
    for _, own in programmes:
        recoveries, found = block.by_event.of(own), np.zeros((len(table.year), CELLS))
        # Assigned and not added, so that this fails if an event has a record for each contract.
        found[recoveries["occurrence"], recoveries["cell"]] = recoveries["placed"]
        assert found == pytest.approx(np.concatenate([sum(year[at][1] for at in own) for year in paid]), abs=1e-9)
        written = np.bincount(recoveries["year"], recoveries["written"], len(drawn))
        assert written == pytest.approx(dense(block, "written")[own].sum(axis=0), abs=1e-9)


def test_fifty_layers_pay_what_numpy_pays_over_every_event():
    layers = [Layer(size, size, reinstatements=1) for size in np.geomspace(0.1, 5, 50)]
    table = first_block(hazard_of({"rate": 13.5, "mu": -2.7, "sigma": 1.3}), 4096)
    wanted = np.array([numpy_occurrence(table, layer) for layer in layers])
    apart = paid_on(table, [contract("occurrence", layer) for layer in layers])
    tower = paid_on(table, [contract("occurrence", *layers)])
    assert dense(apart) == pytest.approx(wanted, abs=1e-12)
    assert tower.layers.total == pytest.approx(wanted.sum(axis=1))
    assert tower.layers.years_exhausted.tolist() == [
        (row == 2 * layer.limit).sum() for row, layer in zip(wanted, layers, strict=True)
    ]


def test_every_event_that_fills_a_limit_recovers_exactly_the_same():
    table = first_block(hazard_of({"rate": 13.5, "mu": -2.7, "sigma": 1.3}), 4096)
    layers = [Layer(0.1, 0.1, reinstatements=3), Layer(0.2, 0.3, reinstatements=3)]
    book = [contract("occurrence", layers[0]), contract("occurrence", *layers)]
    for largest, limit in zip(dense(paid_on(table, book), "largest"), (0.1, 0.4), strict=True):
        assert set(largest[largest > limit - 1e-9]) == {limit}


def test_reinstatement_premium_follows_the_limit_used():
    year = [[(0.1, np.array([22.0, 0])), (0.2, np.array([14.0, 0]))]]
    layer = Layer(10, 10, reinstatements=3, reinstatement_rates=(1.0, 0.5))
    block = paid_on(as_table(year), [contract("occurrence", layer, shares=(1, 1))])
    assert block.layers.reinstated[0] == pytest.approx(1 + 0.5 * 0.4)


def test_a_cost_equal_to_the_retention_does_not_trigger_through_rounding():
    assert 0.1 * 3 > 0.3
    block = paid_on(as_table([[(0.5, np.array([3.0, 0]))]]), [contract("binary", Layer(0.3, 5), shares=(0.1, 0))])
    assert block.layers.total[0] == 0


def test_events_are_poisson_in_each_cell_and_quarter_and_uniform_within_it():
    years = 8192
    events = first_block(SEASONAL, years, seed=3)
    counts = np.zeros((2, 4))
    np.add.at(counts, (events.cell, (events.time * 4).astype(int)), 1)
    expected = SEASONAL.rates[0] * years
    assert np.abs((counts - expected) / np.sqrt(expected)).max() < 4
    assert stats.kstest(events.time * 4 % 1, "uniform").pvalue > 0.001
    assert np.bincount(events.year, minlength=years).var() == pytest.approx(4, rel=0.07)
    assert (np.diff(events.year + events.time) >= 0).all()
    assert stats.kstest(np.log(events.loss[events.cell == 1]), "norm", (1, 2)).pvalue > 0.001


def test_a_hazard_with_no_events_pays_nothing():
    quiet = Simulation(hazard_of({"rate": 0, "mu": 1, "sigma": 1}), 100)
    assert not summary_of(quiet, [contract("aggregate", Layer(0, 10))], [0]).book_losses.any()


BOOK = [
    contract("occurrence", Layer(5, 10, reinstatements=1), shares=(1, 0.3)),
    contract("first_event", Layer(10, 20), Layer(30, 50), shares=(0.5, 1), inception=date(2024, 8, 16)),
    contract("aggregate", Layer(0, math.inf), shares=(1, 1)),
    contract("binary", Layer(2000, 7), shares=(1, 1)),
    contract("occurrence", Layer(1e30, 1), shares=(1, 1)),
]


def test_figures_are_identical_on_any_number_of_threads():
    one, three = (summary_of(Simulation(SEASONAL, 70_001, 5, Threads(count)), BOOK, [0, 1]) for count in (1, 3))
    assert np.array_equal(one.layers, three.layers)
    assert np.array_equal(one.book_losses, three.book_losses)


def test_adding_a_contract_changes_no_digit_of_another():
    simulation = Simulation(SEASONAL, 40_000)
    together = np.array(summary_of(simulation, BOOK).contracts)
    for at, each in enumerate(BOOK):
        assert np.array_equal(np.ravel(summary_of(simulation, [each]).contracts), together[:, at])


@pytest.mark.parametrize("years", [1, 3, 250, 33_333])
def test_curves_from_two_passes_are_those_of_sorting_every_year(years):
    simulation, periods = Simulation(SEASONAL, years), [period for period in (2, 3, 7, 100, 1000) if period <= years]
    payouts = Payouts(simulation, BOOK)
    tally = payouts.answer("", counting(contract_payments, payouts.first_block, [each.most_payable for each in BOOK]))
    curves = payouts.answer("", ranking(tally, years, periods))
    for basis, field in enumerate(("largest", "total")):
        for at, yearly in enumerate(every_year(payouts, field)):
            ranked = np.sort(yearly)[::-1]
            ranks, places = years / np.array(periods), np.arange(years + 1)
            assert curves.loss[at, basis] == pytest.approx(np.interp(ranks, places[1:], ranked), rel=1e-12)
            assert curves.tvar[at, basis] == pytest.approx(
                np.interp(ranks, places, np.cumsum([0, *ranked])) / ranks, rel=1e-9
            )
            at_hand = np.array(curve_of(yearly, periods))
            assert at_hand == pytest.approx(np.array([curves.loss[at, basis], curves.tvar[at, basis]]), rel=1e-9)
    assert (curves.loss >= 0).all()


class CountingThreads(Threads):
    """Notes how many years each pass had to draw."""

    drawn = None

    def __call__(self, job, parts, batches):
        self.drawn.append(sum(map(len, batches)))
        return super().__call__(job, parts, batches)


def test_payouts_are_kept_where_they_fit_and_drawn_again_to_the_same_digits_where_they_do_not():
    years, found, drawn = 100_000, [], []
    size = Payouts(Simulation(SEASONAL, years), BOOK, Detail([0, 1])).total("", lambda block: np.array([block.nbytes]))[
        0
    ]
    for room in (0, size, 2 * size):
        CountingThreads.drawn = []
        payouts = Payouts(Simulation(SEASONAL, years, runner=CountingThreads()), BOOK, Detail([0, 1]), kept_bytes=room)
        summarise(payouts)
        by_event = np.concatenate(payouts.total("", lambda block: [block.by_event.of([0, 1])]))
        found.append((every_year(payouts).tolist(), by_event.tolist()))
        drawn.append(CountingThreads.drawn[1])
    assert found[0] == found[1] == found[2]
    assert years == drawn[0] > drawn[1] > drawn[2] == 0


def test_questions_that_are_put_together_share_one_pass():
    CountingThreads.drawn = []
    payouts = Payouts(Simulation(SEASONAL, 20_000, runner=CountingThreads()), BOOK)
    years, totals = Question([lambda block: [block.years]], sum), Question([contract_totals], list)
    answers = payouts.answers("", years, totals)
    assert (answers[years], CountingThreads.drawn) == (20_000, [20_000])
    assert answers[totals] == pytest.approx(every_year(payouts).sum(axis=1))
