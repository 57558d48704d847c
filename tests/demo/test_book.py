import numpy as np
import polars as pl
import pytest

import catre
from benchmarks.book_peers import query_layer_means, share_apart
from benchmarks.books import period_workspace
from catre.demo.book import ANNUAL_RATE, generate_book, period_losses


@pytest.fixture(scope="module")
def book():
    return generate_book(cedants=4, events=5000)


def test_a_smaller_book_is_the_first_cedants_of_a_larger_one(book):
    smaller = generate_book(cedants=2, events=5000)
    assert smaller.treaties.equals(book.treaties.head(10))
    assert smaller.event_losses["Cedant 002"].equals(book.event_losses["Cedant 002"])


def test_cedants_share_a_catalogue_and_each_row_is_a_beta_variable(book):
    losses = pl.concat(book.event_losses.values())
    events = losses.unique(["event_id", "rate", "peril"])
    assert events["event_id"].is_unique().all() and events.height < losses.height
    assert book.catalogue["rate"].sum() == pytest.approx(ANNUAL_RATE)
    mean, sd = losses["loss"], losses["sd_independent"] + losses["sd_correlated"]
    assert (sd > 0).all() and (sd**2 < mean * (losses["exposure"] - mean)).all()


def test_each_tower_has_five_layers_and_no_gap_and_attaches_once_in_four_years(book):
    for cedant, table in book.event_losses.items():
        retention, limit = book.treaties.filter(insurer=cedant)["retention", "limit"].to_numpy().T
        assert len(limit) == 5 and np.diff(retention).tolist() == limit[:-1].tolist()
        assert table.filter(pl.col("loss") > retention[0])["rate"].sum() == pytest.approx(1 / 4, rel=0.15)


def test_period_tables_strike_cedants_together_at_the_rates_of_their_event_tables(book):
    periods = 4000
    tables = list(period_losses(book, periods))
    for yelt, elt in zip(tables, book.event_losses.values(), strict=True):
        assert yelt.height / periods == pytest.approx(elt["rate"].sum(), rel=0.05)
        error = np.sqrt((elt["rate"] * elt["loss"] ** 2).sum() / periods)
        assert yelt["loss"].sum() / periods == pytest.approx((elt["rate"] * elt["loss"]).sum(), abs=4 * error)
    struck = pl.concat(tables).group_by("event_id", "period", "month", "day").len()
    exposed = pl.concat(book.event_losses.values())["event_id"].value_counts()
    assert struck.join(exposed, on="event_id").select((pl.col("len") == pl.col("count")).all()).item()


def test_the_benchmarks_query_gives_catres_layer_means_and_a_wrong_mean_is_noticed(book, tmp_path):
    folder = period_workspace(tmp_path / "book", book, 1000)
    catre.run(folder, direct=True)
    means = query_layer_means(folder, 1000)
    assert share_apart(folder, means) < 1e-9
    assert share_apart(folder, means.with_columns(pl.col("mean") * 1.01)) == pytest.approx(0.01)
    assert share_apart(folder, means.slice(1)) == 1
