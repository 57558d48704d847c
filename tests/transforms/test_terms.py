from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from catre.transforms.contract_time import Season, end_after, years_between
from catre.transforms.covers import Layer
from catre.transforms.market.recoveries import DatedLosses, dated_recoveries
from catre.transforms.price.exact import exact_figures, pricer_for
from catre.transforms.simulate.payouts import Simulation
from tests.reference import contract, hazard_of, summary_of, table_of
from tests.slips import contracts

YEARS = 60_000
ROWS = {"rate": [0.5, 0.9, 0.3, 0.6], "loss": [4.0, 9, 31, 20], "peril": ["a", "b", "a", "b"]}
HAZARDS = [
    hazard_of({"rates": [0.1, 0.5, 2.0, 0.4], "mu": 2, "sigma": 0.8}, {"rate": 1.0, "mu": 2.5, "sigma": 0.7}),
    table_of(**ROWS),
    table_of(**ROWS, sd=[2.0, 5, 12, 9], exposure=[40.0, 60, 90, 70]),
]


@settings(max_examples=150)
@given(contracts(most=1, most_layers=1), st.sampled_from(HAZARDS))
def test_each_exact_figure_for_any_mix_of_terms_is_what_the_simulation_gives(book, hazard):
    ((figures,),), (layer,) = exact_figures(book, hazard), book[0].layers
    is_promised = not layer.is_pro_rata and (layer.nth_event == 1 or book[0].cover == "binary")
    assert bool(pricer_for(book[0], layer, book[0].terms[0], is_clustered=False)) == is_promised
    sums = summary_of(Simulation(hazard, YEARS), book).layers
    if figures is None:
        assert not is_promised or sums.years_paid[0] == 0
        return
    sd = figures.sd if np.isfinite(figures.sd) else np.sqrt(sums.squares[0] / YEARS) / layer.share
    assert sums.total[0] / YEARS / layer.share == pytest.approx(figures.mean, abs=5 * sd / YEARS**0.5 + 1e-3)
    assert sums.reinstated[0] / YEARS == pytest.approx(figures.reinstatement_factor, rel=0.02, abs=0.01)
    for years, chance in (
        (sums.years_paid, figures.attach_probability),
        (sums.years_exhausted, figures.exhaust_probability),
    ):
        assert np.isnan(chance) or years[0] / YEARS == pytest.approx(chance, abs=5 * (chance / YEARS) ** 0.5 + 1e-4)


@pytest.mark.parametrize("nth", [1, 2, 4])
def test_an_nth_event_warranty_for_a_season_pays_with_the_chance_of_a_poisson_count(nth):
    hazard = hazard_of({"rates": [0.1, 0.3, 1.4, 0.4], "mu": 3, "sigma": 1.2})
    season = {"inception": date(2026, 6, 1), "last_day": date(2026, 11, 30)}
    ((figures,),) = exact_figures([contract("binary", Layer(40, 100, nth_event=nth), **season)], hazard)
    rate = (0.3 / 3 + 1.4 + 0.4 * 2 / 3) * stats.norm.sf(np.log(40), 3, 1.2)
    assert figures.mean == pytest.approx(100 * stats.poisson.sf(nth - 1, rate), rel=1e-6)


@pytest.mark.parametrize(
    ("inception", "expiry", "years"),
    [
        ("2026-06-01", "2027-05-31", 1),
        ("2026-06-01", "2027-06-01", 1),
        ("2026-06-01", "2026-11-30", 0.5),
        ("2024-02-29", "2025-02-28", 1),
        ("2023-02-15", "2024-02-14", 1),
        ("2026-01-31", "2029-01-30", 3),
        ("2026-01-01", "2027-06-30", 1.5),
    ],
)
def test_a_term_is_as_long_as_a_slip_means_it(inception, expiry, years):
    first, last = date.fromisoformat(inception), date.fromisoformat(expiry)
    assert years_between(first, end_after(first, last)) == pytest.approx(years)
    assert Season.of(first, end_after(first, last)).quarters().sum() == pytest.approx(4 * min(years, 1))


def test_in_history_each_contract_meets_the_events_of_its_own_years_net_of_what_inures():
    days = np.array(["2026-06-15", "2026-08-01", "2027-06-15", "2027-08-01", "2028-08-01"], dtype="datetime64[D]")
    rows = DatedLosses(days, np.arange(5, dtype=np.int32), np.zeros(5, np.int32), np.full(5, 50.0))
    fund = contract("occurrence", Layer(20, 10, reinstatements=1), inception=date(2026, 6, 1))
    bond = contract("occurrence", Layer(25, 30, term_limit=50), inception=date(2026, 7, 1), last_day=date(2029, 6, 30))
    assert dated_recoveries([fund], rows).tolist() == [10, 10, 0, 0, 0]
    assert dated_recoveries([replace(bond, net_of=(fund,))], rows).tolist() == [0, 15, 15, 20, 0]


def test_a_new_term_is_simulated_until_an_exact_pricer_says_that_it_takes_it():
    @dataclass(frozen=True)
    class WithCorridor(Layer):
        corridor: float = 0.0

    def has_pricer(layer):
        each = contract("occurrence", layer)
        return bool(pricer_for(each, layer, each.terms[0], is_clustered=False))

    assert (has_pricer(WithCorridor(10, 20)), has_pricer(WithCorridor(10, 20, corridor=5))) == (True, False)
