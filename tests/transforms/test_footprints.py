"""Events that span regions, in the model and in the replay of history."""

import math
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

from catre.transforms.covers import Layer
from catre.transforms.fit.bootstrap import bootstrap
from catre.transforms.hazard.history_table import history_table
from catre.transforms.market.history import History
from catre.transforms.price.backtest import burning_cost_p_values, with_history
from catre.transforms.price.exact import exact_figures
from catre.transforms.price.replay import replayed
from catre.transforms.price.uncertainty import bootstrap_means
from catre.transforms.simulate.laid_out import Detail
from catre.transforms.simulate.payouts import Payouts, Simulation
from catre.transforms.simulate.summary import summarise
from tests.catalogues import THRESHOLD, catalogue_of, counted, fit_of
from tests.reference import contract, first_block, table_of, year_to_date

EVENTS = [
    (date(2000, 8, 1), "wind", {"east": 60e6, "inland": 20e6}),
    (date(2001, 9, 1), "wind", {"east": 20e6}),
    (date(2002, 2, 1), "wind", {"west": 30e6, "east": 10e6, "inland": 0.0}),
]
SMALL = catalogue_of(EVENTS, 2000, 2003)
MANY = counted([6] * 20, regions=("east", "inland", "west"))
LARGE = catalogue_of(MANY, 2000, 2019)


def test_each_footprint_is_a_source_with_a_chance_in_proportion_to_its_events_loss():
    fit, views, warnings = fit_of(SMALL, severity="pareto", footprints="historical", severity_cap=300e6)
    assert [cell.region for cell in fit.hazard.cells] == ["east", "inland", "west"]
    assert "events_stay_in_one_region" not in warnings
    known = stats.pareto(views["severity_estimates"]["alpha"].max(), scale=THRESHOLD)
    shares, wanted = np.array([0.1, 0.5, 0.2]), np.zeros(3)
    for rate, spread in ((0.5 * 0.8, [0.75, 0.25, 0]), (0.5 * 0.2, [1, 0, 0]), (0.25, [0.25, 0, 0.75])):
        share = shares @ spread
        paid = integrate.quad(lambda loss, share=share: known.sf(loss / share), 5e6, min(45e6, share * 300e6))[0]
        wanted += rate * paid * shares * spread / share
    ((figures,),) = exact_figures(
        [contract("occurrence", Layer(5e6, 40e6, reinstatements=math.inf), shares=shares)], fit.hazard
    )
    assert figures.mean == pytest.approx(wanted.sum())
    assert figures.by_cell == pytest.approx(wanted)


def test_a_cell_with_no_past_event_keeps_its_whole_loss():
    pooled = {"frequency_pool": [{"peril": "wind", "regions": ["east", "inland", "west"]}]}
    hazard = fit_of(SMALL, pooled, footprints="historical")[0].hazard
    drawn = first_block(hazard, 40_000)
    struck = np.bincount(drawn.occurrence, 2**drawn.cell).astype(int)
    # East alone, inland alone, east with inland, and east with west.
    assert np.bincount(struck)[[1, 2, 3, 5]] / 40_000 == pytest.approx([0.05, 0.25, 0.2, 0.25], rel=0.06)


def test_spreading_events_leaves_the_industrys_losses_as_they_were():
    whole, spread = (
        first_block(fit_of(LARGE, footprints=rule)[0].hazard, 500) for rule in ("largest_region", "historical")
    )
    assert len(spread.loss) > 1.5 * len(whole.loss)
    assert np.bincount(spread.occurrence, spread.loss) == pytest.approx(whole.loss)


def test_a_region_that_only_footprints_reach_has_their_heavy_tail():
    hazard = fit_of(SMALL, severity="pareto", footprints="historical")[0].hazard
    assert hazard.tail_index("industry", np.array([0, 1.0, 0])) == hazard.tail_index("industry", np.ones(3)) < 2


def test_the_default_says_how_much_each_region_loses_to_others():
    message = fit_of(SMALL)[2]["events_stay_in_one_region"]
    assert "100% of the past loss in inland, 11% of the past loss in east to other regions" in message
    slight = catalogue_of(
        [(date(2000, 1, 1), "wind", {"east": 9e7, "west": 1e6}), (date(2001, 1, 1), "wind", {"west": 5e7})], 2000, 2001
    )
    assert "events_stay_in_one_region" not in fit_of(slight)[2]


BOOK = [
    contract(cover, layer, shares=shares, inception=date(2024, 7, 1))
    for cover, layer in (
        ("first_event", Layer(8e6, 10e6)),
        ("occurrence", Layer(8e6, 10e6, reinstatements=1)),
        ("binary", Layer(20e6, 1e6)),
    )
    for shares in ((0, 0.4, 0), (0.1, 0.5, 0.02))
]


@pytest.mark.parametrize("clustering", [0, 0.5])
def test_the_simulator_agrees_with_the_exact_figures_and_their_split_by_region(clustering):
    hazard, years = fit_of(LARGE, severity="best", footprints="historical", clustering=clustering)[0].hazard, 100_000
    book = BOOK[2:] if clustering else BOOK
    summary = summarise(Payouts(Simulation(hazard, years), book, Detail(split=range(len(book)))))
    for at, (figures,) in enumerate(exact_figures(book, hazard)):
        allowed = 4 * figures.sd / math.sqrt(years)
        assert summary.layers.total[at] / years == pytest.approx(figures.mean, abs=allowed)
        if figures.is_split_exactly:
            assert summary.by_cell[at] / years == pytest.approx(figures.by_cell, abs=allowed)


def test_merging_similar_footprints_moves_no_refit_by_two_percent():
    fit = fit_of(LARGE, severity="best", footprints="historical")[0]
    draws = bootstrap(fit, seed=1)

    def prices(hazard):
        return np.array([each[0].mean for each in exact_figures(BOOK, hazard)])

    means = bootstrap_means(draws, BOOK, exact_figures(BOOK, fit.hazard), prices(fit.hazard), 1)
    assert pytest.approx(np.array([prices(draws.in_draw(at)) for at in range(1, 13)]), rel=0.02) == means[:, :12].T


def test_the_markets_past_losses_follow_the_footprints_only_where_the_model_does():
    regions = ["east", "inland", "west"]
    assert History(SMALL).losses("region", regions).sum(axis=1).tolist() == [100e6, 0, 40e6]
    assert History(SMALL, is_spread=True).losses("region", regions).sum(axis=1).tolist() == [90e6, 20e6, 30e6]


def replayed_by_hand(each):
    """Recoveries with the axes (layer, event), and the same with the axes (event, region)."""
    events = sorted(MANY, key=lambda event: event[0])
    net = np.array([[by.get(region, 0) for region in ("east", "inland", "west")] for _, _, by in events]) * each.shares
    net = np.maximum(net - sum(replayed_by_hand(below)[1] for below in each.net_of), 0)
    costs, recovered = net.sum(axis=1), np.zeros((len(each.layers), len(events)))
    twice = [(day.replace(year=day.year + lap), at) for lap in (0, 20) for at, (day, _, _) in enumerate(events)]
    for year in range(2000, 2020):
        first, end = (day.replace(year=day.year - each.inception.year + year) for day in (each.inception, each.end))
        met = [at for day, at in twice if first <= day < end]
        for row, layer in zip(recovered, each.layers, strict=True):
            row[met] = layer.placed * np.diff(
                [year_to_date(each, layer, costs[met[:seen]]) for seen in range(len(met) + 1)]
            )
    return recovered, net * (recovered.sum(axis=0) / np.where(costs > 0, costs, 1))[:, None]


def test_the_burning_cost_is_a_plain_loop_over_contract_years_and_each_events_own_rows():
    day = MANY[3][0].replace(year=2023)
    fund = contract("occurrence", Layer(5e6, 10e6, placed=0.9), shares=(0.5, 0, 0.3), inception=date(2024, 6, 1))
    tower = (Layer(4e6, 6e6, reinstatements=1), Layer(10e6, 30e6))
    net = contract("occurrence", *tower, shares=(0.5, 0.2, 0.3), net_of=(fund,))
    book = [
        fund,
        net,
        contract(
            "aggregate", Layer(20e6, 30e6), shares=(0.5, 0.2, 0.3), inception=date(2024, 4, 1), net_of=(fund, net)
        ),
        contract("first_event", *tower, shares=(0, 0.6, 0.1), inception=day),
        contract(
            "aggregate", Layer(30e6, 50e6), shares=(1, 1, 0), inception=date(2024, 10, 15), last_day=date(2025, 4, 30)
        ),
    ]
    paid = replayed(book, history_table(LARGE).losses)
    for each in book:
        assert paid[each].all()
        assert paid[each] == pytest.approx(replayed_by_hand(each)[0].sum(axis=1))


def test_the_p_value_of_a_warranty_is_a_binomial_tail():
    simulation, chance = Simulation(table_of(loss=[10.0, 30.0], rate=[0.2, 0.1]), 100_000), -np.expm1([-0.3, -0.1])
    book = [
        contract("binary", Layer(5, 0.1), Layer(20, 1e-4)),
        contract("binary", Layer(20, 1)),
        contract("binary", Layer(20, 1)),
    ]
    by_layer, by_contract = burning_cost_p_values(
        simulation, book, np.array([0.1 * 9 / 30, 1e-4 * 6 / 30, 0, np.nan]), 30
    )
    assert by_layer[:2, 1] == pytest.approx(stats.binom.cdf([9, 6], 30, chance), abs=0.015)
    by_layer, by_contract = by_layer[:, 0], by_contract[:, 0]
    assert by_layer[:3] == pytest.approx([*stats.binom.sf([8, 5], 30, chance), 1], abs=0.015)
    # The whole needs ten years in its first layer, or nine of which six reach the second.
    whole = stats.binom.sf(9, 30, chance[0]) + stats.binom.pmf(9, 30, chance[0]) * stats.binom.sf(
        5, 9, chance[1] / chance[0]
    )
    assert by_contract[:2] == pytest.approx([whole, 1], abs=0.015)
    assert np.isnan([by_layer[3], by_contract[2]]).all()


def test_a_layer_that_history_never_reached_is_judged_by_its_chance_of_so_many_quiet_years():
    losses = pl.DataFrame({"attach_probability": [0.3, 0.3]})
    judged = with_history(losses, np.array([0.0, 5.0]), np.array([[1, np.nan], [0.4, 0.7]]), 20)
    assert judged["burning_cost_low_p_value"].to_list() == pytest.approx([stats.binom.pmf(0, 20, 0.3), 0.7])
