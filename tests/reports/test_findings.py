"""Each sentence must be true of the figures that it names."""

import polars as pl
import pytest

import catre
from catre.reports.findings import findings_of
from catre.reports.in_force import LAST_DAY
from catre.reports.slip_words import slip_terms
from catre.units import money
from tests.reports.published import views_of
from tests.workspaces import SMALL, TERMS, priced, rows


def all_findings(views):
    found = findings_of(views)
    assert len(found["top"]) <= 5
    return " ".join(each for section in found.values() for each in section)


def test_the_demos_findings_are_for_the_book_in_force(demo):
    text = all_findings(views_of(demo))
    ((contracts, expected, burning),) = rows(
        demo,
        "select count(*), sum(c.expected_loss), sum(burning_cost) from priced_contracts c, capital_summary where as_at between inception and expiry",
    )
    assert f"expected to pay {money(expected)} a year" in text
    assert f"the {contracts} contracts in the book would have paid {money(burning)} a year" in text


@pytest.fixture(scope="module")
def signed():
    """Each cedant loses 100 in one period of every ten, and 1,000 in one period of all 200."""
    losses = pl.DataFrame(
        {"period": range(1, 201, 10), "event_id": range(20), "loss": [100] * 19 + [1000], "month": 9, "day": 1}
    )
    treaties = pl.read_csv(
        b"contract_id,insurer,inception,cover,retention,limit,premium,written,ceded,aggregate_limit,nth_event,regions\n"
        b"low,A,2026-01-01,occurrence,50,50,10,0.1,,,,\n"
        b"high,B,2026-01-01,occurrence,200,800,1.5,0.5,,,,\n"
        b"high,B,2026-01-01,occurrence,1000,800,0,0.5,50%,1600,2,\n"
    )
    settings = {"inputs": {"period_losses": {"periods": 200}}, "capital": {"assets": 10}}
    with pytest.warns(UserWarning):
        return catre.price(
            treaties=treaties,
            period_losses=losses.join(pl.DataFrame({"insurer": ["A", "B"]}), how="cross"),
            settings=settings,
        )


def test_a_book_with_signed_lines_says_which_figures_are_for_the_lines(signed):
    text, summary = all_findings(dict(signed)), "\n".join(signed.summary)
    assert "expected to pay $2.5 a year on the written lines. The whole of the placed layers would pay $9." in text
    assert "costs the cedants together $200 or more" in text
    assert (
        "is given $10 of assets, which would fall short once in 200 years and leave 79% of expected claims unpaid"
        in text
    )
    assert "For high, the premium is below the expected loss" in text
    assert "that can move a price" in summary
    assert "capital: [capital] assets of $10 leave 79%" in summary
    assert "market" not in summary


def test_a_slip_names_the_layers_where_their_terms_differ(signed):
    terms = dict(
        slip_terms(signed["priced_layers"].filter(contract_id="high").with_columns(last_day=LAST_DAY).to_dicts())
    )
    assert terms["Period"] == "1 January 2026 to 31 December 2026"
    assert terms["Reinstatements"] == "layer 1: none; layer 2: up to the aggregate limit, free"
    assert terms["Share of the loss ceded"] == "layer 1: 100%; layer 2: 50%"


def test_a_lone_contract_gets_its_multiple_and_no_count_of_cheap_ones(tmp_path):
    priced(tmp_path, SMALL["settings"], treaties=TERMS + "A,industry,2024-01-01,occurrence,100m,50m,20m\n")
    page = (tmp_path / "reports" / "report.html").read_text(encoding="utf-8")
    assert "times expected loss" in page and "priced below it." not in page


def test_layers_with_a_price_are_counted_and_a_thin_spread_of_events_is_not_remarked_on(signed):
    layers = signed["priced_layers"].with_columns(premium=pl.when(pl.col("layer") == 1).then("premium"))
    events = signed["book_events"].with_columns(share=0.002)
    text = all_findings(dict(signed) | {"priced_layers": layers, "book_events": events})
    assert "On the 2 of 3 layers with a price" in text
    assert " up " not in text
    assert "events make up" in all_findings(dict(signed))
