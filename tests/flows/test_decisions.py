"""Net curves, the tail's events and the choice of lines, through `catre.price`, against plain Polars."""

import tomllib
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

import catre
from catre.warehouse.schema import views
from tests.workspaces import HURRICANE, SMALL, in_memory, priced, rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PERIODS = 1000
_random = np.random.default_rng(4)
_events = pl.DataFrame(
    {"period": _random.integers(1, PERIODS + 1, 3000), "event_id": _random.integers(1, 40, 3000)}
).unique(maintain_order=True)
LOSSES = _events.join(pl.DataFrame({"insurer": ["A", "B"]}), how="cross").with_columns(
    loss=(pl.col("event_id") ** 2 * pl.Series(_random.lognormal(0, 0.7, 2 * _events.height))).round(2), month=6, day=1
)
TREATIES = pl.DataFrame(
    {
        "contract_id": ["A1", "A1", "B1", "old"],
        "insurer": ["A", "A", "B", "B"],
        "inception": [date(2026, 1, 1)] * 3 + [date(2024, 1, 1)],
        "cover": "occurrence",
        "retention": [1000, 2000, 1500, 0],
        "limit": [1000, 3000, 2000, 500],
        "reinstatements": "unlimited",
        "reinstatement_rates": "0%",
        "premium": [600, 300, 700, 1],
        "written": [0.2, 0.4, 0.5, 1],
    }
)
TABLE = {"inputs": {"period_losses": {"periods": PERIODS}}}
_loss, _is_a = pl.col("loss"), pl.col("insurer") == "A"
PAID = LOSSES.with_columns(
    ceded=pl.when(_is_a).then((_loss - 1000).clip(0, 4000)).otherwise((_loss - 1500).clip(0, 2000)),
    book=pl.when(_is_a)
    .then(0.2 * (_loss - 1000).clip(0, 1000) + 0.4 * (_loss - 2000).clip(0, 3000))
    .otherwise(0.5 * (_loss - 1500).clip(0, 2000)),
).with_columns(gross=_loss, net=_loss - pl.col("ceded"))


@pytest.fixture(scope="module")
def result():
    return catre.price(treaties=TREATIES, period_losses=LOSSES, settings=TABLE | {"optimise": {"return_period": 50}})


def worst(paid, column, basis, years):
    by_event = paid.group_by("period", "event_id").agg(pl.col(column).sum())
    yearly = pl.col(column).max() if basis == "occurrence" else pl.col(column).sum()
    return by_event.group_by("period").agg(yearly).sort(column, descending=True).head(years)


def test_curves_are_for_the_contracts_in_force_with_net_taken_event_by_event(result):
    curves = result["programme_curves"].filter(pl.col("return_period") >= 5)
    assert curves.height == 2 * 3 * 2 * 10
    for insurer, perspective, basis, period, loss, tvar in curves.rows():
        wanted = worst(PAID.filter(insurer=insurer), perspective, basis, PERIODS // period)[perspective]
        assert (loss, tvar) == pytest.approx((wanted.min(), wanted.mean()))
    for basis, period, loss, tvar in result["book_curves"].rows():
        wanted = worst(PAID, "book", basis, PERIODS // period)["book"]
        assert (loss, tvar) == pytest.approx((wanted.min(), wanted.mean()))
    means = PAID.filter(insurer="B").select(pl.col("gross", "ceded", "net").sum() / PERIODS).row(0)
    assert result["programme_summary"].row(1) == pytest.approx(("B", 1, *means, 700, 0, 700 - means[1]))


def test_the_tails_events_add_up_to_the_books_tvar(result):
    tail = PAID.filter(
        pl.col("period").is_in(worst(PAID, "book", "aggregate", 20)["period"].to_list()), pl.col("book") > 0
    )
    wanted = tail.group_by(pl.col("event_id").cast(pl.String)).agg(
        pl.col("book").sum() / 20, pl.col("period").n_unique()
    )
    found = result["book_events"]
    assert dict(found["event_id", "tvar"].rows()) == pytest.approx(dict(wanted["event_id", "book"].rows()))
    assert dict(found["event_id", "tail_occurrences"].rows()) == dict(wanted["event_id", "period"].rows())
    assert found["tvar"].is_sorted(descending=True)
    assert found["tvar"].sum() == pytest.approx(result["optimise_summary"]["tvar"].item())


def test_running_the_chosen_lines_gives_the_chosen_figures(result):
    (best,) = result["optimise_summary"].to_dicts()
    chosen = TREATIES.head(3).with_columns(written=result["optimal_lines"]["optimal_written"])
    again = catre.price(treaties=chosen, period_losses=LOSSES, settings=TABLE)
    assert again["book_curves"].filter(basis="aggregate", return_period=50)["tvar"].item() == pytest.approx(
        best["tvar"]
    )
    profit = again["priced_layers"].select((pl.col("written") * pl.col("expected_profit")).sum()).item()
    assert profit == pytest.approx(best["optimal_expected_profit"])
    assert profit > best["expected_profit"]
    assert best["fresh_tvar"] is None
    frontier = result["efficient_frontier"]
    slopes = frontier.select(pl.col("expected_profit").diff() / pl.col("tvar").diff()).drop_nulls().to_series()
    assert frontier.height >= 10
    assert (slopes.diff().drop_nulls() < 1e-6).all()


def test_a_contracts_layers_add_up_to_its_technical_premium(result):
    layers = result["technical_layers"].join(result["priced_layers"], on=["contract_id", "layer"])
    sums = layers.group_by("rule", name="contract_id").agg((pl.col("technical_premium") * pl.col("written")).sum())
    both = sums.join(result["capital_allocation"].filter(segment="contract"), on=["rule", "name"])
    assert both.height == 10
    assert both["technical_premium"].to_list() == pytest.approx(both["technical_premium_right"].to_list())
    deposit = layers.filter(rule="co_tvar")["technical_deposit"]
    fair = catre.price(treaties=TREATIES.head(3).with_columns(premium=deposit), period_losses=LOSSES, settings=TABLE)
    assert fair["technical_layers"].filter(rule="co_tvar")["adequacy"].to_list() == pytest.approx([1, 1, 1])


def test_bounds_that_cannot_meet_the_limit_are_refused_with_one_that_can_be_met():
    bounded = TREATIES.with_columns(min_written=pl.col("written") / 2, premium=pl.Series([600, None, 700, 1]))
    with pytest.raises(catre.Refusal, match="lowest limit") as refused:
        catre.price(treaties=bounded, period_losses=LOSSES, settings=TABLE | {"optimise": {"tvar_limit": 1}})
    lowest = float(str(refused.value).split("can be met is $")[1].split(". ")[0].replace(",", ""))
    with pytest.warns(UserWarning, match="A1 have no premium"):
        met = catre.price(treaties=bounded, period_losses=LOSSES, settings=TABLE | {"optimise": {"tvar_limit": lowest}})
    assert met["optimal_lines"]["optimal_written"].to_list() == pytest.approx([0.1, 0.4, 0.25], abs=1e-3)


def test_fresh_years_are_those_of_the_next_seed(tmp_path):
    treaties = SMALL["treaties"].replace("m\n", "m,0.4\n").replace("premium,0.4", "premium,written")
    result = in_memory(tmp_path, SMALL["settings"] + "[optimise]\nreturn_period = 2", treaties=treaties)
    lines = result["optimal_lines"]["optimal_written"]
    settings = {"simulation": {"years": 20_000, "seed": 2}} | tomllib.loads(HURRICANE)
    other = catre.price(treaties=pl.read_csv(treaties.encode()).with_columns(written=lines), settings=settings)
    ((tvar, fresh),) = rows(result, "select optimal_tvar, fresh_tvar from optimise_summary")
    assert fresh == pytest.approx(other["book_curves"].filter(basis="aggregate", return_period=2)["tvar"].item())
    assert fresh != pytest.approx(tvar)


def test_fixed_assets_that_leave_much_unpaid_get_a_warning():
    with pytest.warns(UserWarning, match=r"assets of \$100 leave \d+% of the book's expected claims unpaid"):
        thin = catre.price(treaties=TREATIES, period_losses=LOSSES, settings=TABLE | {"capital": {"assets": 100}})
    assert "needs" not in " ".join(thin.summary)


def test_frames_and_paths_price_as_a_run_does_and_nothing_is_written(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LOSSES.write_csv("losses.csv")
    mixed = TREATIES.to_pandas().assign(limit=[1000, "3k", 2000, 500]).rename(columns={"insurer": "Cedant"})
    from_pandas = catre.price(
        treaties=mixed.set_index("contract_id"), period_losses=tmp_path / "losses.csv", settings=TABLE
    )
    assert [path.name for path in tmp_path.iterdir()] == ["losses.csv"]
    assert set(from_pandas) == set(views())
    options = {"period_losses": f"periods = {PERIODS}"}
    priced(tmp_path / "run", options=options, treaties=TREATIES.write_csv(), period_losses=LOSSES.write_csv())
    for view in ("priced_layers", "programme_curves", "capital_allocation"):
        assert from_pandas[view].equals(result[view])
        assert from_pandas[view].equals(catre.sql(f"from {view}", tmp_path / "run"))


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ({"treaty": TREATIES}, "treaties"),
        ({"treaties": {"limit": [1]}}, "not a dict"),
        ({"treaties": TREATIES.with_columns(limit=-1)}, "row 2, column limit"),
        ({"treaties": pd.DataFrame([[1, 2]], columns=["limit", "limit"])}, "same name"),
        ({"treaties": TREATIES, "settings": {"schedule": {"interval": 60}}}, "only to a workspace"),
        ({"treaties": TREATIES, "settings": {"inputs": {"treaties": {"path": "a.csv"}}}}, "Keep one"),
        ({"treaties": TREATIES, "settings": TABLE | {"optimise": {"return_period": 2000}}}, "1,000 years"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, says):
    with pytest.raises(catre.Refusal, match=says):
        catre.price(**{"period_losses": LOSSES, "settings": TABLE} | arguments)
