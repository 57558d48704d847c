from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

from catre.transforms.market.event_study import event_study
from catre.transforms.market.panel import Exposures


def study(exposure, price):
    panel = pl.DataFrame({"d_ln_price": price, "d_ln_quantity": -2 * price}).with_columns(inception=date(2001, 1, 1))
    exposures = {"region": Exposures(["east", "west"], np.column_stack([exposure, 1 - exposure]))}
    return event_study(panel, exposures, {"event_id": "E", "date": date(2000, 9, 1), "region": "east"})


@pytest.mark.parametrize("seed", range(5))
def test_the_errors_and_the_test_are_scipys(seed):
    price = np.random.default_rng(seed).normal(size=20)
    found = study(np.maximum(np.linspace(-0.6, 1, 20), 0), price)
    most, least = price[-5:], price[:8]
    assert found["side", "programmes"].rows() == [("most", 5), ("least", 8)]
    assert found["mean_d_ln_price_se"].to_list() == pytest.approx([stats.sem(most), stats.sem(least)])
    assert found["mean_d_ln_quantity_se"].to_list() == pytest.approx([2 * stats.sem(most), 2 * stats.sem(least)])
    assert found["price_gap_p_value"].to_list() == pytest.approx([stats.ttest_ind(most, least, equal_var=False)[1]] * 2)


@pytest.mark.parametrize(
    ("exposure", "price"),
    [(np.linspace(0, 1, 9), np.arange(9.0)), (np.ones(1), np.ones(1)), (np.linspace(0, 1, 10), np.ones(10))],
    ids=["the sides overlap", "one renewal", "no price moves differently"],
)
def test_there_is_no_test_without_two_groups_that_vary(exposure, price):
    assert study(exposure, price)["price_gap_p_value"].is_nan().all()
