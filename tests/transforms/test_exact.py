import math
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from catre.demo.published import HAZARD
from catre.transforms.covers import COVERS, Cover, Layer, Terms
from catre.transforms.price import compound
from catre.transforms.price.exact import PRICERS, exact_figures
from catre.transforms.price.knockout import knockout_values
from catre.transforms.simulate.payouts import Simulation
from tests.reference import contract, hazard_of, panjer, summary_of, table_of

PAPER = hazard_of(*(cell.model_dump(exclude_unset=True) for cell in HAZARD))
MATA = hazard_of({"rate": 10, "family": "generalized_pareto", "shape": 1 / 3, "scale": 10 / 3, "threshold": 0})
MIXED = [
    {"rates": [0.1, 0.3, 1.5, 0.2], "mu": 2, "sigma": 1.2},
    {"rate": 0.6, "family": "pareto", "alpha": 0.8, "threshold": 4},
    {"rates": [1, 0, 0, 0.5], "family": "truncated_lognormal", "mu": 0, "sigma": 1.5, "threshold": 3},
]


def figures_of(each, hazard):
    return exact_figures([each], hazard)[0]


def only(cover, layer, hazard, **more):
    (figures,) = figures_of(contract(cover, layer, **more), hazard)
    return figures


def test_first_event_cover_on_one_even_cell_is_the_chance_of_a_trigger_times_its_mean_payment():
    known = stats.lognorm(1.5, scale=math.exp(4))
    figures = only(
        "first_event", Layer(100, 50), hazard_of({"rate": 1.2, "mu": 4, "sigma": 1.5}), inception=date(2024, 5, 17)
    )
    attach = 1 - math.exp(-1.2 * known.sf(100))
    assert figures.attach_probability == pytest.approx(attach)
    assert figures.mean == pytest.approx(attach * integrate.quad(known.sf, 100, 150)[0] / known.sf(100))
    assert figures.exhaust_probability == pytest.approx(attach * known.sf(150) / known.sf(100))


def test_tables_2_and_3_of_froot_and_oconnell_imply_41_79m_and_the_perils_alone_sum_to_more():
    cover = contract("first_event", Layer(500e6, 100e6), shares=np.ones(len(HAZARD)))
    (figures,) = figures_of(cover, PAPER)
    assert figures.mean == pytest.approx(41.79e6, abs=5e3)
    assert figures.by_cell.sum() == pytest.approx(figures.mean)
    assert knockout_values(Simulation(PAPER, 1), [cover], [[figures]], np.array([figures.mean]))[0] > 0


@pytest.mark.parametrize(
    ("retention", "limit", "unlimited", "once"),
    [(10, 10, 6.9444, 6.6128), (20, 10, 2.4305, 2.4103), (10, 20, 9.3749, 9.2173)],
)
def test_mata_2000_layers(retention, limit, unlimited, once):
    assert only("occurrence", Layer(retention, limit, reinstatements=math.inf), MATA).mean == pytest.approx(
        unlimited, abs=2e-4
    )
    assert only("occurrence", Layer(retention, limit, reinstatements=1), MATA).mean == pytest.approx(once, rel=1e-3)


@given(
    st.lists(st.tuples(st.integers(1, 60), st.sampled_from([0.02, 0.3, 1.5])), min_size=1, max_size=6),
    st.integers(0, 20), st.integers(1, 20), st.integers(0, 3), st.sampled_from([0, 0, 7, 20]),
)  # fmt: skip
def test_an_occurrence_layer_on_a_small_table_matches_panjers_recursion(
    events, retention, limit, reinstatements, deductible
):
    losses, rates = np.array(events).T
    layer = Layer(
        retention, limit, reinstatements=reinstatements, reinstatement_rates=(1.0, 0.5), aggregate_deductible=deductible
    )
    figures = only("occurrence", layer, table_of(loss=losses, rate=rates))
    chances = panjer(
        rates.sum(), np.bincount(np.clip(losses - retention, 0, limit).astype(int), rates / rates.sum()), 1200
    )
    paid = np.clip(np.arange(1200) - deductible, 0, (reinstatements + 1) * limit)
    used = sum((1.0 if k == 0 else 0.5) * np.clip(paid - k * limit, 0, limit) / limit for k in range(reinstatements))
    if figures is None:
        assert chances @ paid < 1e-6
        return
    wanted = [chances @ each for each in (paid, paid > 0, paid == (reinstatements + 1) * limit, used + 0 * paid)]
    got = [figures.mean, figures.attach_probability, figures.exhaust_probability, figures.reinstatement_factor]
    assert got == pytest.approx(wanted, rel=1e-5, abs=1e-10)
    assert figures.sd == pytest.approx(math.sqrt(chances @ (paid - wanted[0]) ** 2), rel=1e-4, abs=1e-5)


@pytest.mark.parametrize(
    ("rate", "retention", "limit"), [(2, 3.3, 4.1), (300, 310, 25), (0.01, 6, 0.05), (5, 8, math.inf)]
)
def test_an_aggregate_of_exponential_losses_matches_its_gamma_series(rate, retention, limit):
    counts = np.arange(1, 900)

    def tail(amount):
        return stats.poisson.pmf(counts, rate) @ stats.gamma.sf(amount, counts)

    hazard = hazard_of({"rate": rate, "family": "generalized_pareto", "shape": 0, "scale": 1, "threshold": 0})
    figures = only("aggregate", Layer(retention, limit), hazard)
    assert figures.mean == pytest.approx(
        integrate.quad(tail, retention, min(retention + limit, 500), epsabs=0)[0], rel=1e-4
    )
    assert figures.attach_probability == pytest.approx(tail(retention), rel=1e-4)


@given(
    st.sampled_from([name for name in COVERS if name != "rpp"]), st.floats(0, 40), st.floats(1, 60),
    st.sampled_from([0, 1, 3, math.inf]), st.sampled_from([0, 0, 12.5]), st.integers(1, 12), st.sampled_from([math.inf, 55]),
)  # fmt: skip
def test_exact_figures_agree_with_simulated_ones(cover, retention, limit, reinstatements, deductible, month, cap):
    annual = {"reinstatements": reinstatements, "aggregate_deductible": deductible} if cover == "occurrence" else {}
    each = contract(cover, Layer(retention, limit, **annual), shares=(1, 0.5, 0.8), inception=date(2024, month, 11))
    hazard, years = hazard_of(*MIXED, cap=cap), 100_000
    (figures,), sums = figures_of(each, hazard), summary_of(Simulation(hazard, years), [each]).layers
    margin = 5 / math.sqrt(years)
    assert sums.total[0] / years == pytest.approx(figures.mean, abs=margin * figures.sd + 1e-3)
    assert sums.reinstated[0] / years == pytest.approx(
        figures.reinstatement_factor, abs=margin * figures.sd / limit + 1e-3
    )
    for count, chance in (
        (sums.years_paid, figures.attach_probability),
        (sums.years_exhausted, figures.exhaust_probability),
    ):
        assert math.isnan(chance) or count[0] / years == pytest.approx(chance, abs=margin * math.sqrt(chance) + 1e-4)


@given(st.sampled_from(["first_event", "occurrence", "aggregate"]), st.floats(0, 50), st.floats(0.5, 30))
def test_a_higher_retention_never_costs_more_in_a_tower(cover, retention, step):
    low, high = figures_of(
        contract(cover, Layer(retention, 20), Layer(retention + step, 20), shares=(1, 1, 1)), hazard_of(*MIXED)
    )
    assert high.mean <= low.mean * (1 + 1e-4)


@pytest.mark.parametrize(
    ("cover", "annual"), [("first_event", {}), ("aggregate", {}), ("occurrence", {"reinstatements": math.inf})]
)
def test_a_towers_layers_add_up_to_the_whole(cover, annual):
    parts = figures_of(contract(cover, Layer(10, 10, **annual), Layer(20, 25, **annual)), MATA)
    assert sum(part.mean for part in parts) == pytest.approx(only(cover, Layer(10, 35, **annual), MATA).mean, rel=1e-4)


def test_a_layer_hit_once_in_a_billion_years_keeps_its_relative_accuracy():
    known = stats.lognorm(1)
    figures = only("occurrence", Layer(400, 400), hazard_of({"rate": 1, "mu": 0, "sigma": 1}))
    assert figures.mean == pytest.approx(integrate.quad(known.sf, 400, 800, epsabs=0)[0], rel=1e-4)


def test_a_figure_that_cannot_reach_its_accuracy_is_not_given():
    thin = hazard_of({"rate": 1, "family": "generalized_pareto", "shape": 0, "scale": 1, "threshold": 0})
    assert only("aggregate", Layer(200, math.inf), thin) is None


def test_the_check_against_the_analytic_mean_catches_a_faulty_transform(monkeypatch):
    true_tail = compound.compound_tail
    monkeypatch.setattr(compound, "compound_tail", lambda *arguments: true_tail(*arguments) * 1.001)
    assert only("occurrence", Layer(10, 10, reinstatements=1), MATA) is None


def test_secondary_uncertainty_is_a_beta_variable_with_the_tables_mean_and_sd():
    table = table_of(
        event_id=[1, 1, 2],
        region=["a", "b", "a"],
        rate=[0.4, 0.4, 0.1],
        loss=[30.0, 10, 80],
        sd=[20.0, 0, 0],
        exposure=[100.0, 10, 80],
    )
    beta = stats.beta(0.3 * 4.25, 0.7 * 4.25, loc=5, scale=100)
    assert (beta.mean(), beta.std()) == pytest.approx((35, 20))
    each = contract("occurrence", Layer(40, 30, reinstatements=math.inf), shares=(1, 0.5))
    (figures,) = figures_of(each, table)
    assert figures.mean == pytest.approx(0.4 * integrate.quad(beta.sf, 40, 70)[0] + 0.1 * 30)
    assert figures.sd**2 == pytest.approx(
        0.4 * integrate.quad(lambda x: 2 * (x - 40) * beta.sf(x), 40, 70)[0] + 0.1 * 900
    )
    capped = contract("occurrence", Layer(40, 30), shares=(1, 0.5))
    simulated = summary_of(Simulation(table, 400_000), [each, capped]).layers.total / 400_000
    assert simulated == pytest.approx([figures.mean, figures_of(capped, table)[0].mean], rel=0.015)


def test_an_event_with_two_uncertain_rows_is_left_to_the_simulator():
    table = table_of(
        event_id=[1, 1], region=["a", "b"], rate=[0.4, 0.4], loss=[30.0, 10], sd=[20.0, 5], exposure=[100.0, 50]
    )
    assert only("occurrence", Layer(10, 10), table, shares=(1, 1)) is None
    assert only("occurrence", Layer(10, 10), table, shares=(1, 0)) is not None


def test_a_second_event_warranty_gets_its_true_price_and_no_exact_figure_that_leaves_a_term_out(monkeypatch):
    def second_event(layer, _):
        once = dict.fromkeys(["event_limit", "year_deductible", "year_limit"], layer.limit)
        return Terms(franchise=layer.retention, is_all_or_nothing=True, **once)

    monkeypatch.setitem(COVERS, "second_event", Cover(second_event))
    hazard, each = hazard_of({"rate": 1.2, "mu": 4, "sigma": 1.5}), contract("second_event", Layer(100, 50))
    truth = 50 * stats.poisson.sf(1, 1.2 * stats.lognorm(1.5, scale=math.exp(4)).sf(100))
    (figures,) = figures_of(each, hazard)
    assert figures is None or figures.mean == pytest.approx(truth, rel=1e-4)
    assert summary_of(Simulation(hazard, 400_000), [each]).layers.total[0] / 400_000 == pytest.approx(truth, rel=0.02)


@settings(max_examples=150)
@given(
    st.builds(
        Terms,
        franchise=st.sampled_from([0, 0, 8, 25]),
        event_deductible=st.sampled_from([0, 12.0]),
        event_limit=st.sampled_from([6.0, 30.0]),
        year_deductible=st.sampled_from([0, 0, 9]),
        year_limit=st.sampled_from([4, 30, 45, math.inf]),
        is_all_or_nothing=st.booleans(),
        is_first_event_only=st.booleans(),
        skipped_events=st.sampled_from([0, 0, 0, 1]),
    )
)
def test_any_mix_of_terms_is_priced_as_it_is_simulated_or_is_not_priced_exactly(terms):
    hazard, years = hazard_of(*MIXED), 50_000
    each = contract("occurrence", Layer(0, 1), shares=(1, 0.5, 0.8), inception=date(2024, 8, 11))
    vars(each)["terms"] = (terms,)
    (figures,), sums = figures_of(each, hazard), summary_of(Simulation(hazard, years), [each]).layers
    assert (figures is not None) == any(pricer.needs <= terms.in_use <= pricer.takes for pricer in PRICERS)
    if figures:
        mean, margin = sums.total[0] / years, 5 / math.sqrt(years)
        assert mean == pytest.approx(figures.mean, abs=margin * figures.sd + 1e-3)
        assert math.sqrt(max(sums.squares[0] / years - mean**2, 0)) == pytest.approx(figures.sd, rel=0.1, abs=0.05)
        assert math.isnan(figures.exhaust_probability) or sums.years_exhausted[0] / years == pytest.approx(
            figures.exhaust_probability, abs=margin
        )
