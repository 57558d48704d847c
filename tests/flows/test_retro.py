"""Covers that depend on other covers, retrocession and named disasters, from files to views."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import catre
from catre.transforms.covers import Layer
from tests.reference import contract, event_by_event
from tests.workspaces import in_memory, priced, refusal, rows, warnings_of

YEAR = "period,event_id,month,day,insurer,loss\n1,a,3,1,A,30\n1,b,8,1,A,70\n1,c,10,1,A,45\n1,b,8,1,industry,900\n"
ONE_PERIOD = {"period_losses": "periods = 1"}
SLIP = "contract_id,insurer,inception,Cover,retention,limit,reinstatements,premium,"
TOWER = "T,A,2026-01-01,occurrence,20,20,1,8,"


@pytest.mark.filterwarnings("ignore:quote")
def test_linked_terms_are_read_as_brokers_write_them_and_a_quote_is_what_a_run_would_add(tmp_path):
    book = (
        f"{SLIP}Protects,Limit group,Shared limit,Industry trigger\n{TOWER},,,\n"
        "C,A,2026-01-01,Cascading,10,10,0,,,,,\nC,A,2026-01-01,Cascading,20,50,0,,,,,\n"
        "P,A,2026-01-01,RPP,,6,,1,T,,,\nW,A,2026-01-01,occurrence,10,100,0,,,,,500\n"
        "top,A,2026-01-01,occurrence,40,30,0,,,One,30,\n"
    )
    priced(tmp_path, options=ONE_PERIOD, period_losses=YEAR, treaties=book)
    # The cascade pays 10 and 10, and then 40 more. The RPP meets 4, and then 2 of 4.
    wanted = {"T": 40, "C": 60, "P": 6, "W": 60, "top": 30}
    assert dict(rows(tmp_path, "select contract_id, expected_loss from priced_contracts")) == pytest.approx(wanted)
    assert rows(tmp_path, "select ceded_loss from programme_summary") == [(pytest.approx(190),)]
    assert "2 events" in str(warnings_of(tmp_path)["events_have_industry_losses"])
    assert "Reinstatement premium protection" in (tmp_path / "reports" / "report.html").read_text(encoding="utf-8")
    quoted = catre.open(tmp_path)
    drop = quoted.quote(insurer="A", cover="aggregate", retention=10, limit=30, limit_group="one", shared_limit=30)
    assert drop["expected_loss", "extra_expected_loss"].row(0) == pytest.approx((30, 0))
    assert quoted.quote(insurer="A", protects="T", limit=100)["expected_loss"][0] == pytest.approx(8)


def test_every_fault_in_the_links_is_named_at_once(tmp_path):
    book = (
        f"{SLIP}protects,protects_layer,cascade,franchise,limit_group,shared_limit,net_of\n"
        "T,A,2026-01-01,occurrence,20,20,1,,,,,,,,\nP,A,2026-01-01,rpp,,6,,,T,,,,,,\nQ,A,2026-01-01,rpp,5,6,,,T,2,,,,,\n"
        "R,A,2026-07-01,rpp,,6,,,T,,,,,,\nC,A,2026-01-01,occurrence,5,5,,,,,yes,3,,,P\n"
        "D,A,2026-01-01,occurrence,5,5,,,,,maybe,,g,10,\nE,A,2026-01-01,occurrence,5,5,,,,,,,g,12,\n"
    )
    disasters = "scenario,date,insurer,loss,event_id\nS,2026-01-05,A,5,\nS,,Z,5,\nU,,,5,7\n"
    retro = "contract_id,inception,retention,limit,insurers\nX,2026-01-01,5,-1,Nobody\n"
    said = refusal(tmp_path, options=ONE_PERIOD, period_losses=YEAR, treaties=book, disasters=disasters, retro=retro)
    for words in (
        "of T has no premium", "only 1 layer", "An RPP has no retention", 'no contract "T" with this inception',
        "franchise cannot cascade", "Write yes or no", "shared_limit of 10", "P is an RPP", "have dates", '"Z"',
        "cannot give loss", '"Nobody"', "must be above 0",
    ):  # fmt: skip
        assert words in said


def test_a_trigger_is_refused_on_a_sum_of_cedants(tmp_path):
    year, book = YEAR.replace("industry", "B"), f"{SLIP}industry_trigger\n{TOWER}100\n"
    assert "sum of cedants" in refusal(tmp_path, options=ONE_PERIOD, period_losses=year, treaties=book)


def test_retrocession_pays_what_a_plain_loop_pays_on_the_books_own_payouts(tmp_path):
    random, periods, names = np.random.default_rng(5), 40, ["A", "B", "industry"]
    # With the axes (period, month, cedant, region).
    losses = random.integers(1, 60, (periods, 12, 3, 2)) * (random.random((periods, 12, 1, 1)) < 0.25)
    table = [
        (period + 1, month, month + 1, 15, names[who], ["east", "west"][where], int(losses[period, month, who, where]))
        for period, month, who, where in np.argwhere(losses).tolist()
    ]
    table = pl.DataFrame(table, ["period", "event_id", "month", "day", "insurer", "region", "loss"], orient="row")
    book = f"{SLIP}written\nA,A,2026-01-01,occurrence,30,40,1,9,0.5\nB,B,2025-07-01,occurrence,20,60,2,9,0.25\n"
    retro = (
        "contract_id,inception,cover,retention,limit,reinstatements,ceded,premium,priority,insurers,regions,"
        "industry_trigger,protects,net_of\nQS,2025-10-01,QS,,,,0.4,3,1,a,east,,,\n"
        "XL,2025-07-01,occurrence,6,10,1,,4,1,,,50,,QS\nP,2025-07-01,rpp,,3,,,1,1,,,,XL,\n"
        "Later,2026-07-01,occurrence,6,10,1,,4,1,,,,,\n"
    )
    options = {"period_losses": f"periods = {periods}"}
    result = in_memory(tmp_path, options=options, period_losses=table.write_csv(), treaties=book, retro=retro)

    july = date(2025, 7, 1)
    inwards = [
        contract("occurrence", Layer(30, 40, reinstatements=1), shares=(1, 1)),
        contract("occurrence", Layer(20, 60, reinstatements=2), shares=(1, 1), inception=july),
    ]
    # The cells are A's payouts, B's, and the industry's losses, each in both regions.
    share = contract("quota_share", Layer(0, np.inf, ceded=0.4), shares=(1, 0, 0, 0, 0, 0), inception=date(2025, 10, 1))
    on_all = {"shares": (1, 1, 1, 1, 0, 0), "inception": july}
    excess = Layer(6, 10, reinstatements=1, industry_trigger=50)
    excess = contract("occurrence", excess, net_of=(share,), industry_shares=(0, 0, 0, 0, 1, 1), **on_all)
    protection = contract("rpp", Layer(0, 3), protects=excess, protected_premiums=(4,), **on_all)
    paid, kept, times = [], [], (np.arange(12) + 0.5) / 12
    for year in losses.astype(float):
        own = [
            event_by_event([each], list(zip(times, year[:, at], strict=True)))[0][1] for at, each in enumerate(inwards)
        ]
        cells = np.hstack([own[0] * 0.5, own[1] * 0.25, year[:, 2]])
        found = [
            each[0] for each, _ in event_by_event([share, excess, protection], list(zip(times, cells, strict=True)))
        ]
        paid.append(np.sum(found, axis=1))
        kept.append(cells[:, :4].sum(axis=1) - found[0] - found[1])
    means = np.mean(paid, axis=0)
    assert means.all()
    assert dict(rows(result, "select contract_id, expected_loss from priced_retro")) == pytest.approx(
        dict(zip(["QS", "XL", "P"], means, strict=True))
    )
    curves = dict(rows(result, "select basis, loss from net_book_curves where return_period = 10"))
    assert curves == pytest.approx(
        {"occurrence": np.sort(np.max(kept, 1))[-4], "aggregate": np.sort(np.sum(kept, 1))[-4]}
    )
    ((due,),) = rows(result, "select sum(expected_reinstatement_premium) from priced_retro")
    assert rows(result, "select net_loss, net_cost from retro_summary") == [
        pytest.approx((np.sum(kept) / periods, 8 + due - means.sum()))
    ]
    assert "Later" in str(warnings_of(result)["covers_are_in_force"])


def test_disasters_reach_insurers_by_share_and_history_reaches_retrocession(tmp_path):
    inputs = {
        "events": "date,peril,loss\n" + "".join(f"{2010 + at}-09-01,wind,{100 + 40 * at}m\n" for at in range(10)),
        "premiums": "insurer,year,region,line,premium\nA,2026,national,home,1\nB,2026,national,home,3\n",
        "treaties": f"{SLIP}perils,expiry\nA,A,2026-01-01,occurrence,50m,50m,1,10m,wind,2026-06-30\n"
        "B,B,2026-01-01,occurrence,200m,100m,0,10m,,\n",
        "retro": "contract_id,inception,cover,retention,limit,industry_trigger\nILW,2026-01-01,binary,0,7m,400m\n",
        "disasters": "scenario,date,insurer,peril,loss\nOne,,,wind,440m\nLate,2026-09-01,,wind,360m\n"
        "Own,,,wind,440m\nOwn,,A,wind,60m\n",
    }
    settings = "[simulation]\nyears = 2000\n[kiln]\nhome = 1\n"
    result = in_memory(tmp_path, settings, **inputs)
    found = rows(result, "select scenario, gross_loss, reinstatement_premium, retro_recovery from disaster_summary")
    assert {name: figures for name, *figures in found} == {
        "One": pytest.approx([150e6, 10e6, 7e6]),
        "Late": pytest.approx([70e6, 0, 0]),
        "Own": pytest.approx([110e6, 2e6, 7e6]),
    }
    assert rows(result, "select burning_cost from priced_retro") == [(pytest.approx(2 * 7e6 / 10),)]
    with pytest.raises(catre.Refusal, match=r"(?s)lacks a peril, which A needs.*lacks the industry's loss, which ILW"):
        in_memory(tmp_path, settings, **inputs | {"disasters": "scenario,insurer,loss\nBare,A,60m\n"})


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_trigger_reads_each_blended_models_own_industry_loss_in_a_run_and_for_a_submission(tmp_path):
    def table(own, whole):
        return (
            f"event_id,rate,insurer,loss\n1,0.2,industry,{whole}\n2,0.3,industry,50\n" + own * "1,0.2,A,9\n2,0.3,A,9\n"
        )

    settings = "[simulation]\nyears = 20000\n[blend]\nx = 0.5\ny = 0.5\n"
    for name, text in (("x", table(True, 500)), ("y", table(False, 20))):
        (tmp_path / f"{name}.csv").write_text(text)
        settings += f'[[inputs.event_losses]]\nmodel = "{name}"\npath = "{name}.csv"\n'
    retro = "contract_id,inception,cover,ceded,industry_trigger\nQS,2026-01-01,QS,1,100\n"
    book = f"{SLIP}industry_trigger\nT,A,2026-01-01,occurrence,0,5,unlimited,,100\n"
    priced(tmp_path, settings, treaties=book, retro=retro, disasters="scenario,event_id,model\nS,1,X\nU,2,x\n")
    # A has only x, and so takes it in y's years too.
    ((gross, ceded),) = rows(tmp_path, "select gross_loss, ceded_loss from retro_summary")
    assert gross == pytest.approx(ceded) and gross == pytest.approx(5 * 0.2, rel=0.06)
    assert dict(rows(tmp_path, "select scenario, retro_recovery from disaster_summary")) == {"S": 5, "U": 0}
    losses = {"x": pl.DataFrame({"event_id": [1, 2], "rate": [0.2, 0.3], "loss": [9, 9]})}
    terms = {"retention": 0, "limit": 5, "reinstatements": "unlimited", "industry_trigger": 100}
    assert catre.open(tmp_path).quote(insurer="New", losses=losses, **terms)["expected_loss"][0] == pytest.approx(gross)
