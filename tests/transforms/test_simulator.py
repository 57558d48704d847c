import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from catre.transforms.covers import COVERS, Layer
from catre.transforms.hazard.events import Events
from catre.transforms.simulate.kernel import REINSTATED, SUM, YEARS_EXHAUSTED, YEARS_PAID, pay
from catre.transforms.simulate.portfolio import lay_out
from catre.transforms.simulate.ranks import exceedance
from catre.transforms.simulate.summary import summarise
from catre.transforms.simulate.sweep import Simulation, Threads
from tests.reference import contract, dense, event_by_event, every_year, hazard_of, numpy_occurrence

CELLS = 2
SEASONAL = hazard_of({"rates": [0.1, 0.5, 2.0, 0.4], "mu": 2, "sigma": 1}, {"rate": 1.0, "mu": 1, "sigma": 2})


@st.composite
def contracts(draw):
    """Whole numbers and halves, so that costs land exactly on retentions and limits."""
    drawn = []
    for number in range(draw(st.integers(1, 5))):
        cover = draw(st.sampled_from(list(COVERS)))
        layers = []
        for retention in sorted(draw(st.lists(st.integers(0, 30), min_size=1, max_size=3))):
            limit = draw(st.sampled_from([1, 5, 10, 25] + [math.inf] * (cover != "binary")))
            annual = {
                "reinstatements": draw(st.sampled_from([0, 1, 2, math.inf])),
                "aggregate_deductible": draw(st.sampled_from([0, 3, 10])),
            }
            shares = {"placed": draw(st.sampled_from([0.5, 1])), "written": draw(st.sampled_from([0.25, 1]))}
            layers.append(Layer(retention, limit, **shares, **(annual if cover == "occurrence" else {})))
        month = draw(st.sampled_from([1, 7]))
        weights = draw(st.sampled_from([(1, 0.5), (1, 0), (0, 0.5)]))
        drawn.append(
            contract(
                cover,
                *layers,
                weights=weights,
                inception=date(2024, month, 1),
                name=str(number),
                priority=draw(st.integers(1, 3)),
            )
        )
    return [
        replace(
            each, inures=any(other.inception == each.inception and other.priority > each.priority for other in drawn)
        )
        for each in drawn
    ]


losses = st.lists(st.integers(0, 40), min_size=CELLS, max_size=CELLS).map(lambda each: np.array(each, dtype=float))
years = st.lists(st.tuples(st.integers(0, 11).map(lambda month: month / 12), losses), max_size=5).map(
    lambda events: sorted(events, key=lambda event: event[0])
)


def as_events(drawn):
    flat = [(year, time, losses) for year, events in enumerate(drawn) for time, losses in events]
    return Events(
        len(drawn),
        np.array([year for year, _, _ in flat], dtype=np.int32),
        np.array([time for _, time, _ in flat], dtype=float),
        np.arange(0, CELLS * len(flat) + 1, CELLS, dtype=np.int32),
        np.array([losses for _, _, losses in flat], dtype=float).ravel(),
        np.tile(np.arange(CELLS, dtype=np.int32), len(flat)),
        np.zeros(CELLS * len(flat), dtype=np.int32),
    )


@settings(max_examples=400)
@given(contracts(), st.lists(years, min_size=1, max_size=4))
def test_every_cover_pays_what_a_plain_event_by_event_loop_pays(book, drawn):
    everyone = range(len(book))
    payouts = pay(as_events(drawn), lay_out(book, by_cell=everyone, by_row=everyone))
    wanted = [event_by_event(book, year) for year in drawn]
    for at, each in enumerate(book):
        lines = np.array([[layer.written] for layer in each.layers])
        for field, figure in {
            "total": np.sum,
            "largest": lambda paid: paid.sum(axis=0).max(initial=0),
            "written": lambda paid, lines=lines: (paid * lines).sum(),
        }.items():
            assert dense(payouts, len(drawn), field)[at] == pytest.approx(
                [figure(year[at]) for year in wanted], abs=1e-9
            )
    by_layer = np.array([np.concatenate([paid.sum(axis=1) for paid in year]) for year in wanted])
    assert payouts.layer_sums[:, SUM] == pytest.approx(by_layer.sum(axis=0), abs=1e-9)
    assert payouts.layer_sums[:, YEARS_PAID].tolist() == (by_layer > 1e-9).sum(axis=0).tolist()
    assert payouts.by_cell.sum(axis=1) == pytest.approx(payouts.contract_sums[:, SUM], abs=1e-9)
    assert payouts.by_row.sum() == pytest.approx(dense(payouts, len(drawn), "written").sum(), abs=1e-9)


def test_fifty_layers_pay_what_numpy_pays_over_every_event():
    hazard = hazard_of({"rate": 13.5, "mu": -2.7, "sigma": 1.3})
    layers = [Layer(size, size, reinstatements=1) for size in np.geomspace(0.1, 5, 50)]
    events = hazard.block(1, 0, 4096)
    wanted = np.array([numpy_occurrence(events, layer) for layer in layers])
    apart = pay(events, lay_out([contract("occurrence", layer) for layer in layers]))
    tower = pay(events, lay_out([contract("occurrence", *layers)]))
    assert dense(apart, 4096) == pytest.approx(wanted, abs=1e-12)
    assert tower.layer_sums[:, SUM] == pytest.approx(wanted.sum(axis=1))
    assert tower.layer_sums[:, YEARS_EXHAUSTED].tolist() == [
        (row == 2 * layer.limit).sum() for row, layer in zip(wanted, layers, strict=True)
    ]


def test_every_event_that_fills_a_limit_recovers_exactly_the_same():
    events = hazard_of({"rate": 13.5, "mu": -2.7, "sigma": 1.3}).block(1, 0, 4096)
    layers = [Layer(0.1, 0.1, reinstatements=3), Layer(0.2, 0.3, reinstatements=3)]
    book = [contract("occurrence", layers[0]), contract("occurrence", *layers)]
    for largest, limit in zip(dense(pay(events, lay_out(book)), 4096, "largest"), (0.1, 0.4), strict=True):
        assert set(largest[largest > limit - 1e-9]) == {limit}


def test_reinstatement_premium_follows_the_limit_used():
    year = [[(0.1, np.array([22.0, 0])), (0.2, np.array([14.0, 0]))]]
    layer = Layer(10, 10, reinstatements=3, reinstatement_rates=(1.0, 0.5))
    payouts = pay(as_events(year), lay_out([contract("occurrence", layer, weights=(1, 1))]))
    assert payouts.layer_sums[0, REINSTATED] == pytest.approx(1 + 0.5 * 0.4)


def test_a_cost_equal_to_the_retention_does_not_trigger_through_rounding():
    assert 0.1 * 3 > 0.3
    payouts = pay(
        as_events([[(0.5, np.array([3.0, 0]))]]), lay_out([contract("binary", Layer(0.3, 5), weights=(0.1, 0))])
    )
    assert payouts.layer_sums[0, SUM] == 0


def test_events_are_poisson_in_each_cell_and_quarter_and_uniform_within_it():
    years = 8192
    events = SEASONAL.block(3, 0, years)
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
    assert not summarise(quiet, [contract("aggregate", Layer(0, 10))], [0]).book_losses.any()


BOOK = [
    contract("occurrence", Layer(5, 10, reinstatements=1), weights=(1, 0.3)),
    contract("first_event", Layer(10, 20), Layer(30, 50), weights=(0.5, 1), inception=date(2024, 8, 16)),
    contract("aggregate", Layer(0, math.inf), weights=(1, 1)),
    contract("binary", Layer(2000, 7), weights=(1, 1)),
    contract("occurrence", Layer(1e30, 1), weights=(1, 1)),
]


def test_figures_are_identical_on_any_number_of_threads():
    one, three = (summarise(Simulation(SEASONAL, 70_001, 5, Threads(count)), BOOK, [0, 1]) for count in (1, 3))
    assert np.array_equal(one.layer_sums, three.layer_sums)
    assert np.array_equal(one.book_losses, three.book_losses)


def test_adding_a_contract_changes_no_digit_of_another():
    simulation = Simulation(SEASONAL, 40_000)
    together = summarise(simulation, BOOK, []).contract_sums
    for at, each in enumerate(BOOK):
        assert np.array_equal(summarise(simulation, [each], []).contract_sums[0], together[at])


@pytest.mark.parametrize("years", [1, 3, 250, 33_333])
def test_curves_from_two_passes_are_those_of_sorting_every_year(years):
    simulation, periods = Simulation(SEASONAL, years), [period for period in (2, 3, 7, 100, 1000) if period <= years]
    summary = summarise(simulation, BOOK, [], ranked=len(BOOK))
    curves = exceedance(simulation, BOOK, summary.tally, periods)
    for basis, field in enumerate(("largest", "total")):
        for at, yearly in enumerate(every_year(simulation, lay_out(BOOK), field)):
            ranked = np.sort(yearly)[::-1]
            ranks, places = years / np.array(periods), np.arange(years + 1)
            assert curves.loss[at, basis] == pytest.approx(np.interp(ranks, places[1:], ranked), rel=1e-12)
            assert curves.tvar[at, basis] == pytest.approx(
                np.interp(ranks, places, np.cumsum([0, *ranked])) / ranks, rel=1e-9
            )
    assert (curves.loss >= 0).all()
