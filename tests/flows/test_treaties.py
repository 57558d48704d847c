"""Today's covers on vendors' tables, and the faults that users of other tools report."""

import math
import statistics

import pytest

from tests.workspaces import QUICK, TERMS, in_memory, priced, refusal, rows, value

PERIODS = """
period,event_id,month,day,region,peril,loss
1,a,2,1,west,wind,30
1,b,9,1,west,fire,15
3,c,3,5,east,wind,40
3,c,3,5,west,wind,25
"""
PREMIUMS = "insurer,year,region,line,premium\nAcme,2024,east,x,1\nOther,2024,east,x,1\nAcme,2024,west,x,1\n"
TREATIES = """
contract_id,insurer,inception,cover,retention,limit,reinstatements,premium,regions,priority,placed
tower,Acme,2024-01-01,occurrence,10,10,1,4
tower,Acme,2024-01-01,occurrence,20,20,1,2
small,Acme,2024-01-01,aggregate,0,7
january,Acme,2024-01-01,first_event,10,100
july,Acme,2024-07-01,first_event,10,100
east,Acme,2024-04-01,occurrence,0,100,,,east,1,50%
net,Acme,2024-04-01,occurrence,30,100,,,,2
"""
FIVE = {"period_losses": "periods = 5"}


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    """Acme's costs are 30 and 15 in period 1, 45 in period 3, and nothing in the other three."""
    return in_memory(
        tmp_path_factory.mktemp("ledger"), "", FIVE, period_losses=PERIODS, premiums=PREMIUMS, treaties=TREATIES
    )


def contract(ledger, name, columns="expected_loss"):
    return rows(ledger, f"select {columns} from priced_contracts where contract_id = '{name}'")[0]


def test_a_tower_with_reinstatements_is_priced_with_every_layer_on_the_gross_loss(ledger):
    layers = "select retention, expected_loss, expected_reinstatement_premium, pure_premium from priced_layers where contract_id = 'tower'"
    assert rows(ledger, layers) == [
        pytest.approx((10, 25 / 5, 4 * 0.4, 5 / 1.4)),
        pytest.approx((20, 30 / 5, 2 * 0.3, 6 / 1.3)),
    ]
    assert contract(ledger, "tower", 'retention, "limit", expected_loss, price_multiple') == pytest.approx(
        (10, 30, 11, 8.2 / 11)
    )


def test_a_limit_is_never_accepted_and_ignored(ledger):
    assert contract(ledger, "small", "expected_loss, exhaust_probability") == pytest.approx((14 / 5, 0.4))


def test_a_standard_deviation_is_over_years_with_the_empty_ones_counted(ledger):
    assert contract(ledger, "tower", "loss_sd, attach_probability") == pytest.approx(
        (statistics.stdev([25, 0, 30, 0, 0]), 0.4)
    )


def test_a_year_is_a_circle_from_the_inception_and_the_knockout_is_what_a_contract_per_peril_adds(ledger):
    assert contract(ledger, "january", "expected_loss, knockout_value") == pytest.approx((55 / 5, 5 / 5))
    assert contract(ledger, "july", "expected_loss, knockout_value") == pytest.approx((40 / 5, 20 / 5))


def test_a_lower_priority_inures_after_its_placed_share(ledger):
    assert contract(ledger, "east") + contract(ledger, "net") == pytest.approx((10 / 5, 5 / 5))


def test_exposure_follows_the_recoveries_on_each_event(ledger):
    exposure = (
        "select peril, region, expected_loss * 5 from contract_exposure where contract_id = 'small' order by 1, 2"
    )
    assert rows(ledger, exposure) == [
        ("fire", "west", 0),
        ("wind", "east", pytest.approx(7 * 20 / 45)),
        ("wind", "west", pytest.approx(7 + 7 * 25 / 45)),
    ]


def test_curves_count_empty_years_stop_at_the_tables_length_and_are_never_negative(ledger):
    curves = (
        "select name, basis, return_period, loss, tvar from exceedance_curves where segment <> 'contract' order by all"
    )
    assert rows(ledger, curves) == [
        ("Acme", "aggregate", 2, 22.5, 36), ("Acme", "aggregate", 5, 45, 45), ("Acme", "occurrence", 2, 15, 30), ("Acme", "occurrence", 5, 45, 45),
        ("industry", "aggregate", 2, 22.5, 44), ("industry", "aggregate", 5, 65, 65), ("industry", "occurrence", 2, 15, 38), ("industry", "occurrence", 5, 65, 65),
    ]  # fmt: skip
    assert value(ledger, "select min(loss) from exceedance_curves") == 0


GROUND_UP = TERMS + "all,industry,2024-01-01,aggregate,0,unlimited\n"


@pytest.mark.parametrize(
    ("options", "years", "mean"),
    [
        ("", 12, 60 / 12),
        ("where = { SampleId = [1, 2] }", 8, 30 / 8),
        ("where = { SampleId = -1 }", 4, 99 / 4),
        ("samples = 5", 20, 3),
    ],
)
def test_each_period_and_sample_of_an_ord_table_is_a_year(tmp_path, options, years, mean):
    header = "Period,PeriodWeight,EventId,Year,Month,Day,Hour,Minute,SummaryId,SampleId,Loss,ImpactedExposure\n"
    table = header + "".join(
        f"2,0.250000,7,2,1,1,0,0,1,{sample},{loss},100\n" for sample, loss in ((-1, 99), (1, 10), (2, 20), (3, 30))
    )
    result = in_memory(tmp_path, "", {"period_losses": options}, period_losses=table, treaties=GROUND_UP)
    assert rows(result, "select years, c.expected_loss from capital_summary, priced_contracts c") == [(years, mean)]


@pytest.mark.usefixtures("no_report_or_record")
def test_the_years_of_a_run_are_its_tables_periods_times_its_samples(tmp_path):
    table = "period,sample_id,event_id,loss\n1,1,a,5\n1,3,a,7\n1,2,a,6\n"
    assert value(priced(tmp_path, "", FIVE, period_losses=table), "select years from runs") == 15


@pytest.mark.parametrize(
    ("table", "options", "says"),
    [
        (PERIODS, "", "set periods"),
        (PERIODS, "periods = 2", "beyond periods"),
        ("Period,PeriodWeight,EventId,MeanLoss\n1,0.33,1,5", "", "Set periods"),
    ],
)
def test_a_table_whose_number_of_periods_cannot_be_told_is_refused(tmp_path, table, options, says):
    assert says in refusal(tmp_path, "", {"period_losses": options}, period_losses=table)


def test_an_insurers_own_losses_need_no_premiums_and_add_up_to_the_industrys(tmp_path):
    table = "event_id,rate,insurer,region,loss\n1,0.2,Acme,east,6\n1,0.2,Acme,west,6\n1,0.2,Best,east,30\n2,0.5,Acme,east,8\n"
    result = in_memory(tmp_path, QUICK, event_losses=table, treaties=GROUND_UP + "own,acme,2024-01-01,binary,10,100\n")
    assert rows(result, "select insurer, expected_loss, method, expected_loss_low from priced_contracts") == [
        ("industry", pytest.approx(0.2 * 42 + 0.5 * 8), "exact", None),
        ("Acme", pytest.approx(-100 * math.expm1(-0.2)), "exact", None),
    ]
    assert (
        value(result, "select max(abs(simulated_loss - expected_loss) / simulated_loss_se) from priced_contracts") < 5
    )
    assert "no losses of its own" in refusal(
        tmp_path / "other", event_losses=table, treaties=TERMS + "x,Cold,2024-01-01,binary,1,1\n"
    )
