"""The choice of lines, against one plain linear programme with a row for every year."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import csr_array

from catre.transforms.decide.best_lines import Lines
from catre.transforms.decide.tail import Tail
from catre.transforms.simulate.ranks import curve_of


def book(seed, years, layers, return_period):
    """Layers on losses that move together. Many years pay nothing, and many tie at full limits."""
    random = np.random.default_rng(seed)
    events = random.lognormal(0, 1.2, (years, 1)) * random.lognormal(0, 0.7, (years, layers))
    losses = np.clip(events - random.uniform(0.5, 6, layers), 0, random.uniform(0.5, 5, layers)) * 1e7
    least = random.choice([0, 0, 0.1], layers)
    profit = (losses.mean(axis=0) + 1e4) * random.uniform(-0.3, 1.5, layers)
    return Lines(csr_array(losses), profit, least, least + random.choice([0, 0.3, 0.8], layers), return_period)


def most_profit(lines, limit):
    losses, (years, _) = lines.losses.toarray() / 1e7, lines.losses.shape
    rows = np.block(
        [
            [losses, -np.ones((years, 1)), -np.eye(years)],
            [0 * losses[0], 1, np.full(years, lines.return_period / years)],
        ]
    )
    bounds = [*zip(lines.least, lines.most, strict=True), (None, None), *[(0, None)] * years]
    return (
        -1e7 * linprog([*-lines.profit / 1e7, *[0] * (years + 1)], rows, [*[0] * years, limit / 1e7], bounds=bounds).fun
    )


@given(
    st.integers(0, 999), st.sampled_from([30, 400]), st.integers(1, 25), st.sampled_from([2, 7, 30]), st.floats(0, 1.1)
)
def test_the_lines_earn_what_the_full_programme_earns_and_keep_within_the_limit(seed, years, layers, period, part):
    lines = book(seed, years, layers, period)
    limit = lines.tvar(lines.least) + part * (lines.tvar(lines.most_profitable) - lines.tvar(lines.least))
    best = lines.best(limit)
    assert lines.profit @ best.lines == pytest.approx(most_profit(lines, limit), rel=1e-5, abs=10)
    assert curve_of(lines.losses @ best.lines, [period])[1][0] <= limit * (1 + 1e-7) + 1
    assert ((lines.least <= best.lines) & (best.lines <= lines.most)).all()


def test_the_shadow_price_is_the_slope_of_the_frontier():
    lines = book(1, 2000, 30, 20)
    limit, step = lines.tvar((lines.least + lines.most_profitable) / 2), 1e3
    below, at, above = (lines.best(limit + each) for each in (-step, 0, step))
    assert at.shadow_price == pytest.approx(lines.profit @ (above.lines - below.lines) / (2 * step), rel=1e-3)
    assert lines.best(2 * lines.tvar(lines.most)).shadow_price == 0


@given(st.lists(st.integers(0, 5), min_size=7, max_size=40), st.sampled_from([2, 3.5, 7]))
def test_a_tails_weights_give_the_tvar_and_treat_ties_alike(losses, period):
    losses = np.array(losses, dtype=float)
    tail = Tail.of(losses, period)
    assert losses[tail.years] @ tail.weights == pytest.approx(curve_of(losses, [period])[1][0])
    assert len(set(zip(losses[tail.years], tail.weights, strict=True))) == len(set(losses[tail.years]))
