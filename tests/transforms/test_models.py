"""Several models in one book: independence, blends, seasons and curves."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from catre.errors import Refusal
from catre.transforms.covers import Layer
from catre.transforms.distributions.curve_distribution import LossCurve
from catre.transforms.draws.keys import keys_of, normals, paired
from catre.transforms.hazard.blend import Blend
from catre.transforms.price.exact import exact_figures
from catre.transforms.simulate import by_cedant
from catre.transforms.simulate.by_cedant import paid_by_cedant
from catre.transforms.simulate.ceded import Programme
from catre.transforms.simulate.laid_out import Detail, in_several_cells
from catre.transforms.simulate.links import share_limits
from catre.transforms.simulate.payouts import Payouts, Simulation
from catre.transforms.simulate.perspectives import tallying
from catre.transforms.simulate.ranks import ranking
from catre.transforms.simulate.summary import summarise
from tests.reference import contract, event_by_event, every_year, first_block, summary_of
from tests.vendors import (
    JULY,
    Remembering,
    columns_of,
    curve_model,
    event_model,
    hazard_from,
    period_model,
    random_events,
    random_periods,
)

YEARS, PERIODS = 1200, [2, 10, 100]
SUMMER = (0, 0.05, 0.8, 0.15)
RULES = {"seasons": {"wind": SUMMER}, "variances": {"wind": 0.4}}


def tables_of(seed, cedant):
    random = np.random.default_rng([seed, *cedant.encode()])
    tables = {
        "a": random_events(random, cedant),
        "b": random_events(random, cedant),
        "p": random_periods(random, cedant, 50),
    }
    return {name: tables[name] for name in random.choice(list(tables), random.integers(1, 4), replace=False)}


def book_on(tables, retentions=None):
    """Each cedant has a fund, and a tower from July that is net of it. Then come the gross losses."""
    models = []
    for name in "abp":
        if rows := [own[name] for own in tables.values() if name in own]:
            made = period_model(name, 50, **columns_of(rows)) if name == "p" else event_model(name, **columns_of(rows))
            models.append(made)
    hazard, contracts = hazard_from(*models, years=YEARS, blend={"a": 0.7, "b": 0.3}, **RULES), []
    whole, east = np.ones(len(hazard.cells)), [cell.region != "west" for cell in hazard.cells]
    for cedant in tables:
        own, low = {"insurer": cedant, "reads": cedant}, (retentions or {}).get(cedant, 10)
        fund = contract("occurrence", Layer(30, 20, 0.9), shares=east, **own)
        layers = Layer(low, 20, written=0.2, reinstatements=1), Layer(low + 20, 50, nth_event=2)
        contracts += [fund, contract("occurrence", *layers, shares=whole, inception=JULY, net_of=(fund,), **own)]
    book = range(len(contracts))
    contracts += [contract("aggregate", Layer(0, math.inf), shares=whole, reads=each) for each in [*tables, "industry"]]
    programmes = [Programme(len(book) + at, [2 * at, 2 * at + 1]) for at in range(len(tables))]
    detail = Detail((), in_several_cells(contracts[: len(book)]), book, range(len(book), len(contracts)), programmes)
    return Simulation(hazard, YEARS), contracts, detail


def figures(simulation, contracts, detail):
    payouts, curves = paid_by_cedant(simulation, contracts, detail, PERIODS)
    summary = summarise(payouts, detail.layered)
    return {
        "years": every_year(payouts)[detail.layered],
        **{name: np.array(each) for name, each in curves.items()},
        "layers": np.array(summary.layers),
        "by_cell": summary.by_cell,
        "book": np.array([summary.book_losses, summary.book_largest]),
    }


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.lists(st.sampled_from(["Abel", "Beta", "Zed"]), min_size=1, unique=True))
def test_no_cedants_figures_depend_on_anothers_tables_or_on_the_order_of_event_rows(seed, others):
    own = tables_of(seed, "Mid")
    shuffled = {
        name: rows if name == "p" else rows.sample(fraction=1, shuffle=True, seed=1) for name, rows in own.items()
    }
    beside = {"Mid": shuffled} | {other: tables_of(seed, other) for other in others}
    # Another file rounds the rates up, and has an event of its own, in a region of its own.
    extra = random_events(np.random.default_rng(seed), "Rounder", 60).with_columns(
        pl.col("rate") * 1.01, region=pl.lit("north")
    )
    alone, together = figures(*book_on({"Mid": own})), figures(*book_on(beside | {"Rounder": {"a": extra}}))
    assert alone["years"].any()
    assert np.array_equal(alone["years"], together["years"][:2])
    assert np.array_equal(alone["contracts"][:, :3], together["contracts"][:, [0, 1, 2 * len(beside) + 2]])
    for name in ("ceded", "net"):
        assert np.array_equal(alone[name][:, 0], together[name][:, 0])


@pytest.mark.parametrize("seed", range(3))
def test_a_book_paid_by_cedant_has_the_figures_of_the_book_paid_whole(seed, monkeypatch):
    monkeypatch.setattr("catre.transforms.hazard.vendor_hazard._MOST_YEARS_A_BLOCK", 512)
    simulation, contracts, detail = book_on({name: tables_of(seed, name) for name in "EDCBA"})
    found, whole = figures(simulation, contracts, detail), Payouts(simulation, contracts, detail)
    summary = summarise(whole, detail.layered)
    assert np.array_equal(found["years"], every_year(whole)[detail.layered])
    assert found["book"] == pytest.approx(np.array([summary.book_losses, summary.book_largest]), rel=1e-12)
    assert found["by_cell"] == pytest.approx(summary.by_cell, rel=1e-12)
    for name, tally in tallying(whole.first_block, contracts, detail.programmes).items():
        curves = whole.answer("", ranking(whole.answer("", tally), YEARS, PERIODS))
        assert found[name] == pytest.approx(np.array(curves), rel=1e-12)


def test_the_size_of_a_block_changes_no_year(monkeypatch):
    tables = {name: tables_of(1, name) for name in "ABC"}
    large = figures(*book_on(tables))
    monkeypatch.setattr("catre.transforms.hazard.vendor_hazard._MOST_YEARS_A_BLOCK", 256)
    assert np.array_equal(figures(*book_on(tables))["years"], large["years"])


@pytest.mark.parametrize("seed", range(4))
def test_after_any_edit_remembered_work_gives_the_figures_of_doing_it_all_and_only_that_cedant_is_paid_again(seed):
    random, memory, retentions = np.random.default_rng(seed), Remembering(), {}
    tables = {name: tables_of(seed, name) for name in "ABCD"}
    for edit in ["none", *random.choice(["table", "terms", "add", "remove"], 8)]:
        name = str(random.choice(list(tables)))
        if edit in ("table", "add"):
            name = name if edit == "table" else f"New {random.integers(10**6)}"
            tables[name] = tables_of(int(random.integers(10**6)), name)
        elif edit == "terms":
            retentions[name] = random.uniform(5, 15)
        elif edit == "remove" and len(tables) > 2:
            del tables[name]
        simulation, contracts, detail = book_on(tables, retentions)
        memory.given.clear()
        found, fresh = (figures(replace(simulation, memory=each), contracts, detail) for each in (memory, None))
        assert all(np.array_equal(found[part], fresh[part]) for part in fresh)
        assert memory.given.count("payouts") == {"none": 4, "remove": 0}.get(edit, 1)
        for kept, made in zip(
            *(exact_figures(contracts[:-1], simulation.hazard, 1, each) for each in (memory, None)), strict=True
        ):
            np.testing.assert_equal([each and vars(each) for each in kept], [each and vars(each) for each in made])


@pytest.mark.parametrize("seed", range(2))
def test_an_edit_to_anything_that_a_contract_rests_on_is_not_missed_though_that_is_not_paid_with_it(seed):
    def paid(memory, industry=0, premium=4.0, retention=10, rival=5, name="a", trigger=15, cascade=False):
        rows = [random_events(np.random.default_rng([seed, at]), who) for at, who in ((9, "A"), (industry, "industry"))]
        hazard = hazard_from(event_model(**columns_of(rows)), years=YEARS)
        own = {"shares": np.ones(len(hazard.cells)), "insurer": "A", "reads": "A"}
        layers = Layer(retention, 5, reinstatements=1), Layer(20, 20, reinstatements=1, industry_trigger=trigger)
        tower = contract("occurrence", *layers, industry_shares=tuple(own["shares"]), cascade=cascade, **own)
        top = contract("occurrence", Layer(5, 20, limit_group="g", shared_limit=20), name="m", **own)
        share_limits([top, contract("aggregate", Layer(rival, 20, limit_group="g", shared_limit=20), name=name, **own)])
        book = [contract("rpp", Layer(0, 50), protects=tower, protected_premiums=(2, premium), **own), top]
        simulation = Simulation(hazard, YEARS, memory=memory)
        return every_year(by_cedant.payouts_of(simulation, book) if memory else Payouts(simulation, book))

    memory = Remembering()
    first = paid(memory)
    edits = {"industry": 1, "premium": 5.0, "retention": 12, "rival": 6, "name": "z", "trigger": 30, "cascade": True}
    for edit in edits.items():
        found = paid(memory, **dict([edit]))
        assert np.array_equal(found, paid(None, **dict([edit]))) and not np.array_equal(found, first), edit


def test_another_cedants_row_that_moves_an_events_date_is_not_missed():
    def paid(time, memory):
        model = period_model("p", 1, year=[0], time=[time], loss=[10], insurer="A")
        model = replace(model, tables={"A": replace(model.tables["A"], key="the same file")})
        summer = contract("occurrence", Layer(0, 10), reads="A", inception=JULY, last_day=date(2024, 9, 30))
        return summarise(by_cedant.payouts_of(Simulation(hazard_from(model), 1, memory=memory), [summer])).layers.total[
            0
        ]

    memory = Remembering()
    assert (paid(0.51, memory), paid(0.49, memory)) == (10, 0)


@pytest.mark.parametrize("seed", range(3))
def test_period_models_fall_in_one_year_in_time_order_and_a_blend_deals_out_years(seed):
    random, lengths = np.random.default_rng(seed), {"a": 7, "b": 5, "outside": 4}
    rows = {name: random_periods(random, "A", years, name) for name, years in lengths.items()}
    lacking = random_periods(random, "B", 5, "b")
    models = [
        period_model(name, years, **columns_of([rows[name], lacking][: 1 + (name == "b")]))
        for name, years in lengths.items()
    ]
    hazard = hazard_from(*models, years=20, blend={"a": 0.4, "b": 0.6})
    book = [
        contract("occurrence", Layer(10, 25, nth_event=2), shares=[1, 1, 1], reads=name, inception=JULY)
        for name in "AB"
    ]

    def paid(contract, *periods):
        events = [
            (time, loss) for table, year in periods for time, loss in table.filter(year=year)["time", "loss"].rows()
        ]
        year = [(time, np.array([loss, 0, 0])) for time, loss in sorted(events, key=lambda event: event[0])]
        return event_by_event([contract], year)[0][0].sum()

    first = [
        paid(book[0], (rows["a"], at % 7) if at < 8 else (rows["b"], (at - 8) % 5), (rows["outside"], at % 4))
        for at in range(21)
    ]
    second = [paid(book[1], (lacking, (at - 8) % 21 % 5)) for at in range(21)]
    assert every_year(Payouts(Simulation(hazard, 21), book)) == pytest.approx(np.array([first, second]))
    assert (hazard.fixed_years, hazard.weights_for("B")) == (21, {"b": 1})


@given(st.lists(st.floats(0, 1), min_size=1, max_size=5).filter(lambda each: sum(each) > 0.01), st.integers(1, 10**6))
def test_a_blends_runs_fill_the_years_and_each_is_within_a_year_of_its_weight(parts, years):
    weights = {f"model {at}": part / sum(parts) for at, part in enumerate(parts)}
    runs = Blend(years, weights).runs
    assert [run.start for run in runs.values()] + [years] == [0] + [run.stop for run in runs.values()]
    assert all(abs(len(runs[name]) - weight * years) < 1 for name, weight in weights.items())


def test_keyed_occurrences_are_poisson_and_independent_and_keep_their_seasons():
    rates, years = np.array([1e-3, 0.02, 0.5, 7]), 32_768
    hazard = hazard_from(
        event_model(loss=[1, 2, 3, 4], rate=rates, peril=["a", "a", "wind", "a"]), seasons={"wind": SUMMER}
    )
    table = first_block(hazard, years)
    counts = np.array([np.bincount(table.year[table.loss == loss], minlength=years) for loss in (1, 2, 3, 4)])
    assert (np.abs(counts.mean(axis=1) - rates) < 4 * np.sqrt(rates / years)).all()
    assert counts.var(axis=1)[1:] / counts.mean(axis=1)[1:] == pytest.approx(np.ones(3), abs=0.04)
    assert abs(np.corrcoef(counts[2], counts[3])[0, 1]) < 0.02 > abs(np.corrcoef(counts[3, 1:], counts[3, :-1])[0, 1])
    assert np.bincount((table.time[table.loss == 3] * 4).astype(int)) / counts[2].sum() == pytest.approx(
        SUMMER, abs=0.012
    )
    assert stats.kstest(table.time[table.loss == 4], "uniform").pvalue > 0.001
    assert (np.diff(table.year + table.time) >= 0).all()


def test_keys_of_names_that_are_nearly_alike_give_independent_normals():
    keys = keys_of(pl.int_range(200_000, eager=True).cast(pl.String))
    first, second = normals(keys), normals(paired(keys, np.ones_like(keys)))
    assert len(np.unique(keys)) == len(keys)
    assert stats.kstest(first, "norm").pvalue > 0.001
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.01 > abs(np.corrcoef(first[1:], first[:-1])[0, 1])


def test_two_models_with_the_same_ids_are_independent():
    models = [event_model(name, loss=[1], rate=[2], insurer=name) for name in "AB"]
    gross = [contract("aggregate", Layer(0, math.inf), shares=[1, 1], reads=name) for name in "AB"]
    assert abs(np.corrcoef(every_year(Payouts(Simulation(hazard_from(*models), 20_000), gross)))[0, 1]) < 0.03


@pytest.mark.parametrize("cover", ["first_event", "occurrence", "aggregate", "binary"])
@pytest.mark.parametrize("variances", [{}, {"wind": 0.5}])
def test_exact_figures_on_event_tables_and_a_curve_with_seasons_are_what_the_simulation_gives(cover, variances):
    models = [
        event_model("a", loss=[30, 70, 45], rate=[0.5, 0.2, 0.4], peril=["wind", "wind", "quake"]),
        event_model("b", loss=[25, 90], rate=[0.6, 0.1], peril="wind", region="east", sd=[10.0, 0], exposure=200.0),
        curve_model(return_period=[2.0, 10, 100], loss=[5.0, 40, 120], peril="hail"),
    ]
    hazard, years = (
        hazard_from(*models, seasons={"wind": SUMMER, "all": (0.4, 0.3, 0.2, 0.1)}, variances=variances),
        200_000,
    )
    book = [
        contract(cover, Layer(28, 40), shares=[1, 0.8, 1, 1.2], inception=date(2024, 8, 10), last_day=date(2025, 2, 14))
    ]
    ((exact,),), sums = exact_figures(book, hazard), summary_of(Simulation(hazard, years), book).layers
    if cover == "first_event" and variances:
        assert exact is None
    else:
        assert sums.total[0] / years == pytest.approx(exact.mean, abs=4 * exact.sd / math.sqrt(years))
        assert sums.years_paid[0] / years == pytest.approx(exact.attach_probability, abs=0.005)


def test_an_undated_event_has_one_time_in_every_repeat_and_sample_and_that_sets_its_order():
    rows = {"year": np.repeat(np.arange(2000), 2), "event_id": [1, 2] * 2000, "loss": [1, 2] * 2000}
    model = period_model("p", 2000, is_dated=False, samples=2, **rows)
    table = first_block(
        hazard_from(model, event_model(loss=[1], rate=[0], insurer="B"), years=4000, seasons={"all": SUMMER}), 4000
    )
    times, losses = table.time.reshape(2, 1000, 2, 2), table.loss.reshape(-1, 2)
    assert (times == times[:1, :, :1]).all()
    assert (times[..., 0] <= times[..., 1]).all()
    assert (losses[:, 0] == 2).mean() == pytest.approx(0.5, abs=0.06)
    assert np.bincount((table.time * 4).astype(int)) / 8000 == pytest.approx(SUMMER, abs=0.03)


def test_an_event_whose_perils_have_different_seasons_is_refused():
    with pytest.raises(Refusal, match=r"event 7 .*surge, wind.*\[seasons\] differ"):
        hazard_from(
            event_model(event_id=[7, 7], loss=[1, 2], rate=0.1, peril=["wind", "surge"]), seasons={"wind": SUMMER}
        )


def test_a_curves_simulated_oep_passes_through_its_points_and_a_leading_zero_is_passed_over():
    periods, losses, years = np.array([2.0, 10, 50]), np.array([5.0, 40, 90]), 200_000
    hazard = hazard_from(curve_model(return_period=[1.2, *periods], loss=[0.0, *losses]))
    largest = every_year(Payouts(Simulation(hazard, years), [contract("aggregate", Layer(0, math.inf))]), "largest")[0]
    chances = (largest[:, None] > losses).mean(axis=0)
    assert (np.abs(chances - 1 / periods) < 4 * np.sqrt(1 / periods / years)).all()
    assert largest[largest > 0].min() >= 5


@pytest.mark.parametrize("order", [1, 2])
def test_a_curves_integrals_are_those_of_quadrature_and_infinite_where_its_tail_is_too_flat(order):
    curve = LossCurve(np.array([5.0, 10, 20, 40]), np.array([0.8, 0.4, 0.1, 0.1 / 2**1.5]))
    for top in (3, 5, 7, 10, 33, 500):
        known, _ = integrate.quad(
            lambda x: order * x ** (order - 1) * curve.rate_above(np.array([x]))[0], 0, top, points=[5, 10, 20, 40]
        )
        assert curve.integral_to(np.array([float(top)]), order)[0] == pytest.approx(known, rel=1e-8)
    assert (curve.tail_index, np.isinf(curve.integral_to(np.array([np.inf]), order)[0])) == (
        pytest.approx(1.5),
        order == 2,
    )


def test_two_years_of_a_fund_each_inure_only_while_both_they_and_the_tower_are_in_force():
    hazard = hazard_from(period_model("p", 1, year=[0, 0], time=[0.2, 0.7], loss=[100, 100]))
    old, new = (
        contract("occurrence", Layer(0, limit, reinstatements=1), inception=date(year, 6, 1))
        for year, limit in ((2025, 10), (2026, 30))
    )
    tower = contract("occurrence", Layer(0, 100, reinstatements=1), inception=date(2026, 1, 1), net_of=(old, new))
    totals = summary_of(Simulation(hazard, 1), [old, new, tower, replace(tower, net_of=(old,))]).contracts.total
    assert totals.tolist() == [20, 60, 90 + 70, 90 + 90]
