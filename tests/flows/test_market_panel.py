"""The panel, against a plain calculation on a period table."""

from datetime import date

import numpy as np
import pytest

from tests.workspaces import in_memory, rows

SHARES = {"Acme": np.array([0.25, 0.5]), "Best": np.array([0.75, 0.5])}
CONTRACTS = [
    ("Acme", date(2002, 1, 1), 20, 4),
    ("Best", date(2002, 7, 1), 30, 9),
    ("Acme", date(2003, 1, 1), 25, 6),
    ("Acme", date(2003, 4, 1), 10, 7),
]
HISTORY = "date,peril,region,loss\n2000-05-01,wind,east,80m\n2002-03-01,wind,west,100m\n2002-12-31,wind,east,120m\n2003-12-01,wind,east,16m\n"


def test_the_panel_and_index_are_what_their_definitions_say(tmp_path):
    losses = np.random.default_rng(0).lognormal(3.5, 1, (200, 2)).round()
    periods = "period,event_id,region,loss\n" + "".join(
        f"{year + 1},{region},{region},{loss}m\n"
        for year, each in enumerate(losses)
        for region, loss in zip(("east", "west"), each, strict=True)
    )
    premiums = "insurer,year,region,line,premium\n" + "".join(
        f"{name},2002,{region},x,{share}\n"
        for name, each in SHARES.items()
        for region, share in zip(("east", "west"), each, strict=True)
    )
    treaties = "contract_id,insurer,inception,cover,retention,limit,premium\n" + "".join(
        f"{at},{name},{day},aggregate,{retention}m,40m,{premium}m\n"
        for at, (name, day, retention, premium) in enumerate(CONTRACTS)
    )
    result = in_memory(
        tmp_path,
        "[market]\nbroker_share = 0.5",
        {"period_losses": "periods = 200"},
        period_losses=periods,
        premiums=premiums,
        treaties=treaties,
        events=HISTORY,
    )
    paid = np.array([np.clip(losses @ SHARES[name] - retention, 0, 40) for name, _, retention, _ in CONTRACTS])
    own, quantity = paid[2], paid.mean(axis=1)
    ceded = own.var(ddof=1) / quantity[2] ** 2

    def scaled_covariance(other):
        return np.cov(own, other)[0, 1] / (quantity[2] * other.mean()) / ceded

    (row,) = result["market_panel"].filter(quarter=date(2003, 1, 1)).drop("insurer", "quarter").to_dicts()
    assert row == pytest.approx(
        {
            "quantity": quantity[2] * 1e6,
            "premium_npv": 6e6,
            "price_multiple": 6 / quantity[2],
            "d_ln_price": np.log(6 / quantity[2] / (4 / quantity[0])),
            "d_ln_quantity": np.log(quantity[2] / quantity[0]),
            "insurer_variance": (losses @ SHARES["Acme"]).var(ddof=1),
            "insurer_funds": -(50 + 30) / 1000,
            "ceded_variance": ceded,
            "beta": scaled_covariance(paid[1]),
            "gamma": scaled_covariance(paid[1] + own),
            # Acme's contract of 2002 paid its 40, and so did Best's, on December's event alone.
            "reinsurer_funds": -(40 + 40) / 0.5 / 1000,
        }
    )
    assert rows(result, "select beta, d_ln_price from market_panel where quarter = '2002-01-01'") == [(0, None)]
    index = rows(
        result, "select price_multiple, quantity, catastrophe_loss from market_index where quarter = '2002-10-01'"
    )
    assert index == [pytest.approx((13 / quantity[:2].sum(), quantity[:2].sum() * 1e6, 120e6))]
    assert rows(result, "select count(*), count(note), bool_or(is_converged) from estimate_fits") == [(49, 49, False)]
