"""The terms of a slip, from the file to the views."""

import pytest

import catre
from tests.workspaces import in_memory, priced, refusal, rows, warnings_of

YEARS = "period,event_id,month,loss\n1,a,3,30\n1,b,8,70\n2,c,10,200\n4,d,2,45\n"
OPTIONS = {"period_losses": "periods = 4"}
SLIPS = """
contract_id,insurer,inception,expiry,cover,retention,limit,exhaustion,ceded,placed,written,rate_on_line,premium,brokerage,ceding_commission,reinstatements,aggregate_limit,term_limit,priority,net_of
fund,industry,2026-06-01,,Cat XL,50,100,,,,,,,,,,,,,
tower,industry,2026-07-01,,XOL,50,150,,,,,,,,,,,,2,fund
late,industry,2026-08-01,,occurrence,150,50,,,,,,,,,,,,1,
bond,industry,2026-01-01,2028-12-31,occurrence,40,,90,,50%,,10%,,10%,,,,50,,
long,industry,2026-01-01,2027-03-31,occurrence,40,50,,,,,10%,9,,,,,,,
quota,industry,2026-02-01,,QS,,,,25%,,0,,40,,20%,,,,,
restored,industry,2026-03-01,,occurrence,10,20,,,,,,5,,,,30,,,
"""


@pytest.fixture(scope="module")
def slips(tmp_path_factory):
    return priced(tmp_path_factory.mktemp("slips"), "", OPTIONS, treaties=SLIPS, period_losses=YEARS)


def figures(folder, name, columns):
    return rows(folder, f"select {columns} from priced_contracts where contract_id = '{name}'")[0]


def test_a_fund_and_a_tower_with_different_inceptions_never_recover_more_than_the_loss(slips):
    assert figures(slips, "fund", "expected_loss") == ((20 + 100) / 4,)
    assert figures(slips, "tower", "expected_loss") == (50 / 4,)


def test_a_bond_pays_its_limit_once_over_its_term(slips):
    # The four years pay 30, 50, 0 and 5, so three in a row pay 50, 50, 35 and 50.
    wanted = (0.5 * 85 / 4, 0.5 * 185 / 4, 1, 2.5, 2.25, 2.25 - 0.5 * 85 / 4)
    columns = "expected_loss, term_expected_loss, term_attach_probability, premium, net_premium, expected_profit"
    assert figures(slips, "bond", columns) == pytest.approx(wanted)
    assert figures(slips, "long", "term_expected_loss, term_years") == pytest.approx(((85 + 5) / 4, 1.25))


def test_a_quota_share_has_no_retention_and_its_commission_comes_off_its_multiple(slips):
    assert figures(slips, "quota", "expected_loss, price_multiple") == pytest.approx((345 / 16, 32 / (345 / 16)))


def test_an_aggregate_limit_restores_the_limit_free(slips):
    assert figures(slips, "restored", "expected_loss, expected_reinstatement_premium") == ((30 + 20 + 20) / 4, 0)


def test_what_was_assumed_is_said(slips):
    said = warnings_of(slips)
    assert "long" in said["terms_are_annual"]
    assert "bond" not in said["terms_are_annual"]
    assert "quota" in said["premium_is_for_catastrophes"]
    assert "18.00%" in said["premium_is_given_once"]
    assert "bond" in said["lower_priorities_inure"]
    assert "late" not in said["lower_priorities_inure"]
    assert "programmes_are_annual" not in said
    assert rows(slips, "select severity from quality_results where expectation = 'programmes_are_annual'") == [
        ("info",)
    ]


@pytest.mark.filterwarnings("ignore")
def test_a_quote_takes_every_term_that_a_run_does(slips):
    terms = {"inception": "2026-08-01", "cover": "occurrence", "retention": 40, "exhaustion": 90, "placed": "50%"}
    quoted = catre.quote(slips, insurer="industry", term_months=36, term_limit=50, **terms)
    assert quoted["expected_loss", "term_expected_loss"].row(0) == figures(
        slips, "bond", "expected_loss, term_expected_loss"
    )


def test_every_term_that_cannot_be_priced_is_refused_at_once(tmp_path):
    treaties = """
    contract_id,insurer,inception,expiry,term_months,cover,retention,limit,ceded,franchise,event_limit,net_of,reinstatement_time
    a,industry,2026-01-01,,,first_event,1,2,,5,,,
    b,industry,2026-01-01,,,occurrence,1,2,,,5,c,
    c,industry,2026-01-01,2025-01-01,,occurrence,1,2,,,,b,
    d,industry,2026-01-01,2026-06-30,12,quota_share,1,2,,,,nobody,half
    e,industry,2026-01-01,,,binary,,2,,0,,,
    """
    said = refusal(tmp_path, "", OPTIONS, treaties=treaties, period_losses=YEARS)
    for words in (
        "row 2, column franchise", "row 3, column event_limit", "make a loop", "row 4, column expiry",
        "row 5, column term_months", "row 5, column retention", "row 5, column ceded", 'no contract "nobody"',
        "full or pro_rata", "row 6, column retention",
    ):  # fmt: skip
        assert words in said
    assert "row 6, column franchise" not in said


def test_a_schedule_with_no_cover_is_occurrence_where_it_has_a_term_that_first_event_lacks(tmp_path):
    treaties = "contract_id,insurer,inception,retention,limit,reinstatements\nA,industry,2026-01-01,10,20,{}\n"
    for count, cover in ((0, "first_event"), (1, "occurrence")):
        result = in_memory(tmp_path / cover, "", OPTIONS, treaties=treaties.format(count), period_losses=YEARS)
        assert f"priced as {cover}" in warnings_of(result)["cover_is_given"]
        assert rows(result, "select cover from priced_layers") == [(cover,)]


def test_the_samples_of_a_period_count_as_one_for_a_standard_error(tmp_path):
    table = "period,sample_id,event_id,loss\n" + "".join(f"1,{sample},a,30\n" for sample in range(1, 6))
    treaties = "contract_id,insurer,inception,cover,retention,limit\nA,industry,2026-01-01,occurrence,10,20\n"
    result = in_memory(tmp_path, "", OPTIONS, treaties=treaties, period_losses=table)
    assert rows(result, "select expected_loss, simulated_loss_se from priced_contracts") == [pytest.approx((5, 5))]
    ((severity, message),) = rows(
        result, "select severity, message from quality_results where expectation = 'tail_has_years'"
    )
    assert (severity, "only 1 period" in message) == ("info", True)
