"""What an exhibit must explain, and what a client's copy must not show."""

import re

import polars as pl

from catre.reports import market_answers, seller
from catre.reports.in_force import BookInForce
from catre.units import money
from tests.reports.published import views_of
from tests.workspaces import TERMS, priced, rows, value


def test_a_buyers_report_shows_no_other_cedants_losses(tmp_path):
    losses = "period,event_id,insurer,loss\n" + "".join(
        f"{period},{period},{name},{period}\n" for period in range(1, 21) for name in ("Client", "Rival")
    )
    priced(
        tmp_path,
        '[report]\naudience = "buyer"\n',
        {"period_losses": "periods = 20"},
        period_losses=losses,
        treaties=TERMS + "XL,Client,2026-01-01,occurrence,5,10,1\n",
    )
    assert ("Rival",) in rows(tmp_path, "select name from exceedance_curves")
    page = (tmp_path / "reports" / "report.html").read_text(encoding="utf-8")
    assert re.findall('<option value="(.*?)"', page) == ["Client"]
    assert "Rival" not in page
    # Recoveries are (1 + ... + 10 + 5 × 10) ÷ 20, for a premium of 1.
    assert "recovers $4.25 a year more than it costs" in page


def test_one_layer_with_no_price_does_not_hide_the_books_premium(demo):
    views = views_of(demo)
    book = BookInForce.of(views)
    in_book = "from priced_layers join book_contracts using (contract_id)"
    ((premium, with_price, layers),) = rows(demo, f"select sum(premium * written), count(premium), count(*) {in_book}")
    assert with_price < layers
    assert seller.key_figures(views, book)[0].text == money(premium)
    capital = value(demo, "select sum(capital) from target_prices where profit_after_expenses is not null")
    note = seller.key_figures_note(views, book)
    assert f"the {with_price} of {layers} layers with a price" in note
    assert f"on capital of {money(capital)}" in note


def test_a_rules_own_table_says_when_it_gives_more_than_a_contract_can_pay(demo):
    cautioned = [table.title for table in seller.capital_tables(views_of(demo)) if "could ever pay" in table.note]
    assert cautioned == ["Assets shared by covariance", "Assets shared by each band of assets used"]


def test_an_equilibrium_in_which_nothing_is_bought_has_no_mean_load():
    contracts = pl.DataFrame({"expected_loss": [5.0], "hedge_ratio": 0.0, "price_load": 0.3, "marginal_cost": 0.3})
    (sentence,) = market_answers.equilibrium({"market_equilibrium": contracts})
    assert "no contract would be bought" in sentence
