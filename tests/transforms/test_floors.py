"""A quote does not draw the events that cannot reach its layers, and that changes no figure."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from catre.transforms.covers import Layer
from catre.transforms.draws.beta_quantiles import beta_quantiles, logit_at
from catre.transforms.hazard.held_hazard import HeldHazard
from catre.transforms.simulate.kernel import pay
from catre.transforms.simulate.laid_out import Detail
from catre.transforms.simulate.payouts import Payouts, Simulation
from tests.reference import contract
from tests.vendors import columns_of, event_model, hazard_from, random_events

YEARS = 4096


def losses_of(hazard):
    (table,) = hazard.loss_tables(1, 0, YEARS, ["industry"])
    return np.bincount(table.occurrence, table.loss, len(table.year))


@pytest.fixture(params=range(6))
def hazard(request):
    """Some losses are certain, and some events have several rows."""
    rows = random_events(np.random.default_rng(request.param), "industry", events=200)
    return hazard_from(event_model(**columns_of([rows])), years=YEARS)


@pytest.mark.parametrize("floor", [0, 30, 128, 1e9, np.inf])
def test_rows_are_left_out_only_of_occurrences_that_are_not_above_the_floor(hazard, floor):
    every, kept = losses_of(hazard), losses_of(HeldHazard.holding(hazard).above(floor))
    assert ((kept == every) | ((kept < every) & (every <= floor))).all()
    assert (kept != every).any() == (0 < floor < np.inf)


def test_a_run_draws_every_loss_however_high_its_layers(hazard, monkeypatch):
    tower, seen = contract("occurrence", Layer(1e9, 60), shares=np.ones(len(hazard.cells))), []

    def noting(laid_out, cedants, tables, *rest):
        seen.extend(tables)
        return pay(laid_out, cedants, seen, *rest)

    monkeypatch.setattr("catre.transforms.simulate.batches.pay", noting)
    assert Payouts(Simulation(hazard, YEARS), [tower]).first_block.years == YEARS
    (table,) = seen
    assert (np.bincount(table.occurrence, table.loss, len(table.year)) == losses_of(hazard)).all()


@pytest.mark.parametrize("cover", ["occurrence", "aggregate", "first_event", "binary"])
def test_a_tower_pays_the_same_on_every_event(hazard, cover):
    tower = contract(cover, Layer(40, 60), Layer(100, 200), shares=np.linspace(0.2, 0.6, len(hazard.cells)))
    one, other = (
        Payouts(Simulation(each, YEARS), [tower], Detail(traced=[0])).first_block
        for each in (hazard, HeldHazard.holding(hazard))
    )
    kept = ["occurrence", "cell", "placed"]
    assert one.by_event.of([0])[kept].tolist() == other.by_event.of([0])[kept].tolist() != []
    assert np.array_equal(one.layers, other.layers)


def test_a_ceiling_is_above_the_quantile_at_the_largest_score():
    alpha, beta = np.exp(np.random.default_rng(1).uniform(-4, 8, (2, 50)))

    assert (beta_quantiles(alpha, beta).ceilings() >= stats.beta.isf(stats.norm.sf(6), alpha, beta) - 1e-12).all()


def test_no_draw_below_a_first_step_exceeds_the_share_and_the_next_step_nearly_does():
    random = np.random.default_rng(2)
    table, shares = beta_quantiles(*np.exp(random.uniform(-6, 8, (2, 60)))), random.uniform(-0.1, 1.1, 60)
    for place, share, first in zip(
        table.places.view(np.recarray), shares, table.steps_within(shares).tolist(), strict=True
    ):
        drawn = expit([logit_at(table.logits, place, steps) for steps in np.arange(0, 96, 0.5)])
        assert (drawn[: 2 * first] <= share).all()
        assert (drawn[2 * first + 2 :] > share * 0.998).all()
