"""The book at a renewal, target prices, quotes and options, against a plain reckoning of a period table."""

import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest

import catre
from catre.transforms.adjust.renewals import Membership, Period
from tests.workspaces import command, edit, priced, rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PERIODS, TAIL = 400, 30
_random = np.random.default_rng(24)
GROSS = {name: _random.lognormal(3, 1, (PERIODS, 3)).round() + 1 for name in "ABC"}
"""With the axes (period, event). Whole amounts make years tie."""
LOSSES = pl.DataFrame(
    {"period": period + 1, "event_id": f"{period}-{event}", "month": 3 * event + 1, "day": 1, "insurer": name}
    | {"loss": loss, "peril": "quake" if event else "wind"}
    for name, losses in GROSS.items()
    for (period, event), loss in np.ndenumerate(losses)
)
HEADER = (
    "contract_id,insurer,inception,cover,retention,limit,reinstatements,premium,written,priority,renews,lapses,option\n"
)
BOOK = f"""{HEADER}A26,A,2026-01-01,occurrence,60,50,1,20,0.5,1,,,
B26,B,2026-01-01,occurrence,60,50,1,20,0.4,1,,,
B26,B,2026-01-01,occurrence,110,90,1,9,0,1,,,
gone,B,2026-01-01,occurrence,10,10,1,9,0.4,1,,Yes,
C26,C,2026-01-01,occurrence,60,50,1,20,0.3,1,,,
fund,C,2027-01-01,occurrence,40,20,1,15,0.3,1,,,
C27,C,2027-01-01,occurrence,70,50,1,20,0.3,2,,,
XL,C,2027-01-01,occurrence,120,50,1,5,1,2,,,Thin
XL,C,2027-01-01,occurrence,120,200,1,8,1,2,,,Thick
XL,A,2028-01-01,occurrence,50,100,1,30,1,1,,,Late
"""
TOWER = f"{HEADER}A27,A,2027-01-01,occurrence,50,40,1,25,0.2,1,,,\nA27,A,2027-01-01,occurrence,90,100,1,14,0.6,1,,,\n"
SETTINGS = f"""
[capital]
expiring = "renew"
default_probability = 0.02
expense_ratio = 0.1
[pricing]
return_period = {TAIL}
[simulation]
return_periods = [40]
"""
TABLE = {"inputs": {"period_losses": {"periods": PERIODS}}}


def paid(gross, retention, limit):
    """By event, with one reinstatement."""
    return np.diff(np.minimum(np.clip(gross - retention, 0, limit).cumsum(axis=1), 2 * limit), prepend=0)


FUND = paid(GROSS["C"], 40, 20)
C27 = paid(GROSS["C"] - FUND, 70, 50)
OTHERS = 0.4 * paid(GROSS["B"], 60, 50) + 0.3 * (FUND + C27)
WHOLE = OTHERS + 0.5 * paid(GROSS["A"], 60, 50)


def in_the_tail(book, layer):
    totals, size = book.sum(axis=1).round(6), PERIODS / TAIL
    edge = np.sort(totals)[-int(np.ceil(size))]
    years = layer.sum(axis=1)
    return (years[totals > edge].sum() + (size - (totals > edge).sum()) * years[totals == edge].mean()) / size


def workspace(folder, treaties, settings=SETTINGS):
    options = {"period_losses": f"periods = {PERIODS}"}
    return priced(folder, settings, options, treaties=treaties, period_losses=LOSSES.write_csv())


def price(treaties, **settings):
    return catre.price(treaties=pl.read_csv(treaties.encode()), period_losses=LOSSES, settings=TABLE | settings)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = workspace(tmp_path_factory.mktemp("renewal"), BOOK)
    (folder / "tower.csv").write_text(TOWER)
    return folder


@pytest.mark.parametrize(
    ("later", "stays"),
    [
        (None, True),
        (("A", date(2027, 1, 1), None), False),
        (("A", date(2027, 1, 1), []), True),
        (("A", date(2026, 12, 31), None), True),
        (("A", date(2027, 6, 2), ["old"]), True),
        (("B", date(2027, 1, 1), None), True),
        (("B", date(2026, 3, 1), ["old"]), False),
    ],
)
def test_an_expired_contract_stays_until_something_that_has_incepted_renews_it(later, stays):
    periods = [Period("old", "A", date(2026, 1, 1), date(2027, 1, 1), None, False)]
    periods += [Period("new", *later[:2], date(2028, 1, 1), later[2], False)] if later else []
    assert ("old" in Membership.on(date(2027, 6, 1), periods, "renew").members) == stays
    assert "old" not in Membership.on(date(2027, 6, 1), periods, "lapse").members
    assert "old" not in Membership.on(date(2028, 1, 1), periods, "renew").members


def test_the_book_its_targets_and_its_curves_by_peril(book):
    assert dict(rows(book, "from book_contracts")) == {"A26": True, "B26": True, "fund": False, "C27": False}
    assert "C26" in rows(book, "select message from quality_results where expectation = 'renewals_are_named'")[0][0]
    for where, layer, limit in (("'B26' and layer = 2", paid(GROSS["B"], 110, 90), 90), ("'C27'", C27, 50)):
        mean, restored = layer.sum(axis=1).mean(), np.minimum(layer.sum(axis=1), limit).mean() / limit
        capital = max(in_the_tail(WHOLE, layer) - mean, 0)
        (found,) = rows(book, f"select capital, target_deposit from target_prices where contract_id = {where}")
        assert found == pytest.approx((capital, (1.1 * mean + 0.1 * capital) / (1 + restored)))
    full = rows(book, "select full_limit_probability from priced_layers where contract_id = 'C27'")[0][0]
    assert full == pytest.approx((GROSS["C"] - FUND >= 120).any(axis=1).mean())
    quake = rows(book, "select loss from segment_curves where name = 'quake' and return_period = 40 order by basis")
    assert [loss for (loss,) in quake] == pytest.approx(
        [np.sort(each(WHOLE[:, 1:], 1))[-10] for each in (np.sum, np.max)]
    )


def test_an_option_is_priced_with_what_is_bought_and_with_no_other_option(book):
    for option, limit in (("Thin", 50), ("Thick", 200)):
        net = GROSS["C"] - FUND - C27 - paid(GROSS["C"] - FUND, 120, limit)
        (mean,) = rows(book, f"select net_loss from programme_options where option = '{option}'")[0]
        query = f"select loss from option_curves where option = '{option}' and return_period = 40 order by basis"
        assert mean == pytest.approx(net.sum(axis=1).mean())
        assert [loss for (loss,) in rows(book, query)] == [np.sort(each(net, 1))[-10] for each in (np.sum, np.max)]
    assert rows(book, "select as_at from capital_summary") == [(date(2027, 1, 1),)]
    assert rows(book, "select option from priced_contracts where contract_id = 'Late: XL'") == [("Late",)]


@pytest.mark.usefixtures("no_report_or_record")
def test_a_renewal_is_quoted_as_it_is_priced_once_signed(book, tmp_path):
    opened = catre.open(book)
    quote, layers = (opened.quote(file=book / "tower.csv", by_layer=each) for each in (False, True))
    after = OTHERS + 0.2 * paid(GROSS["A"], 50, 40) + 0.6 * paid(GROSS["A"], 90, 100)
    for column, yearly in (("extra_oep", np.max), ("extra_aep", np.sum)):
        was, now = (
            np.interp(PERIODS / TAIL, np.arange(PERIODS) + 1, -np.sort(-yearly(each, 1))) for each in (OTHERS, after)
        )
        assert quote[column].item() == pytest.approx(now - was)
    assert quote["extra_tvar"].item() == pytest.approx(in_the_tail(after, after) - in_the_tail(OTHERS, OTHERS))
    assert opened.quote(file=book / "tower.csv", replacing="A26").equals(quote)
    printed = command(book, "quote", "tower.csv").stdout
    assert "$100 xs $90" in printed
    assert "all 2 layers" in printed

    signed = workspace(shutil.copytree(book, tmp_path / "signed"), BOOK + TOWER.removeprefix(HEADER))
    query = "select capital, target_deposit, target_deposit_se, return_on_capital from target_prices where contract_id = 'A27'"
    wanted = layers["capital_used", "target_deposit", "target_deposit_se", "return_on_capital"].to_numpy()
    assert np.array(rows(signed, query)) == pytest.approx(wanted)
    assert "Left the book (1): A26." in command(signed, "diff").stdout


@pytest.mark.usefixtures("no_report_or_record")
def test_the_broker_is_told_the_price_in_the_book_without_what_is_replaced(book, tmp_path):
    terms = {"insurer": "C", "retention": 30, "limit": 40, "cover": "occurrence", "reinstatements": 1, "written": 0.5}
    replacing = catre.quote(book, replacing="fund", **terms)
    workspace(tmp_path, BOOK.replace("occurrence,40,20,", "occurrence,9000,20,"))
    alone = catre.quote(tmp_path, **terms)
    same = ["technical_deposit", "technical_rate_on_line", "target_deposit"]
    assert replacing[same].row(0) == pytest.approx(alone[same].row(0))
    new = paid(GROSS["C"], 30, 40)
    change = 0.5 * new + 0.3 * (paid(GROSS["C"] - new, 70, 50) - FUND - C27)
    assert replacing["extra_expected_loss"].item() == pytest.approx(change.sum() / PERIODS)
    edit(tmp_path / "catre.toml", 'expiring = "renew"', "")
    assert any("expiring" in each.message for each in catre.run(tmp_path, direct=True).findings if each.is_warning)
    with pytest.warns(UserWarning, match="expiring"):
        catre.quote(tmp_path, **terms)


def test_contracts_that_name_what_they_cannot_are_refused():
    faulty = BOOK.replace("0.3,2,,,", "0.3,3,C25,maybe,")
    with pytest.raises(catre.Refusal) as refused:
        price(faulty)
    for words in ('no contract "C25"', "yes or no", "Thin: XL, Thick: XL would inure"):
        assert words in str(refused.value)


def test_lines_by_contract_move_together_and_earn_their_expenses():
    treaties = BOOK.replace("9,0,1", "9,0.1,1").replace("60,50,1,20,0.5", "60,50,1,12,0.5")
    result = price(treaties, capital={"expiring": "renew", "expense_ratio": 2}, optimise={"by": "contract"})
    lines = result["optimal_lines"].with_columns(factor=pl.col("optimal_written") / pl.col("written"))
    assert np.ptp(lines.filter(contract_id="B26")["factor"].to_numpy()) < 1e-9
    before_expenses = result["priced_layers"].filter(contract_id="A26")
    profit = before_expenses["expected_profit"].item() - 2 * before_expenses["expected_loss"].item()
    assert lines.filter(contract_id="A26")["expected_profit", "optimal_written"].row(0) == pytest.approx((profit, 0))


def test_an_event_that_just_reaches_the_top_is_a_full_limit():
    events = pl.DataFrame({"event_id": [1, 2, 3], "rate": [0.3, 0.02, 0.01], "loss": [99, 100, 500]})
    treaties = pl.read_csv(f"{HEADER}A,industry,2026-01-01,occurrence,60,40,1,20,1,1,,,Only\n".encode())
    result = catre.price(treaties=treaties, event_losses=events, settings={"simulation": {"years": 1000}})
    assert result["priced_layers"]["full_limit_probability"].item() == pytest.approx(-np.expm1(-0.03))
    assert result["book_contracts"].is_empty()


def test_a_layers_target_price_is_the_same_with_a_premium_and_without():
    terms = {"insurer": "industry", "inception": "2026-01-01", "cover": "occurrence", "retention": 10.0, "limit": 50.0}
    priced = catre.price(
        period_losses=pl.DataFrame({"period": [1], "event_id": 1, "loss": 40.0}),
        treaties=pl.DataFrame(terms | {"contract_id": ["with", "without"], "premium": [9.0, None], "placed": 0.5}),
        rates=pl.DataFrame({"date": ["2025-12-01", "2026-01-01"], "value": 8.0}),
        settings={"inputs": {"period_losses": {"periods": 10}}},
    )
    first, second = priced["target_prices"]["target_deposit"]
    assert first == second > 0
