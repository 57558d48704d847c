"""Quotes beside options, protections and limit groups, and the error that a quote states."""

import numpy as np
import polars as pl
import pytest

import catre
from catre.flows.quoting import PublishedRun
from catre.settings.analyses import Capital
from catre.transforms.capital.sections import Sections
from catre.transforms.capital.standing import Yearly, near_the_assets, single_year_error, solvency, solvency_by_half
from tests.workspaces import priced

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PERIODS = 200
GROSS = np.random.default_rng(27).lognormal(3.5, 0.8, (PERIODS, 2)).round() + 1
"""With the axes (period, event)."""
LOSSES = pl.DataFrame(
    {"period": period + 1, "event_id": f"{period}-{event}", "month": 3 * event + 1, "day": 1, "insurer": "A"}
    | {"loss": loss}
    for (period, event), loss in np.ndenumerate(GROSS)
)
HEADER = (
    "option,contract_id,insurer,inception,cover,retention,limit,reinstatements,premium,protects,limit_group,"
    "shared_limit\n"
)
PROTECTED = ",XL,A,2026-01-01,occurrence,50,40,1,10,,,\n,RPP,A,2026-01-01,rpp,,10,,2,XL,,\n"
OPTIONS = """\
Thin,XL,A,2026-01-01,occurrence,50,40,1,10,,,
Thin,RPP,A,2026-01-01,rpp,,10,,2,XL,,
Thick,XL,A,2026-01-01,occurrence,30,80,1,30,,,
Thick,RPP,A,2026-01-01,rpp,,30,,9,XL,,
Shared,Low,A,2026-01-01,occurrence,20,20,1,9,,Top,30
Shared,High,A,2026-01-01,occurrence,40,20,1,9,,top,30
Wider,Low,A,2026-01-01,occurrence,20,20,1,9,,TOP,55
Wider,High,A,2026-01-01,occurrence,40,20,1,9,,TOP,55
"""
LAYER = {"insurer": "A", "cover": "occurrence", "retention": 60, "limit": 30, "reinstatements": 1}


def yearly(retention, limit):
    return np.clip(GROSS - retention, 0, limit).sum(axis=1)


def published(folder, treaties, settings=""):
    options = {"period_losses": f"periods = {PERIODS}"}
    return priced(folder, settings, options, treaties=HEADER + treaties, period_losses=LOSSES.write_csv())


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    return published(tmp_path_factory.mktemp("options"), OPTIONS, '[report]\naudience = "buyer"\n')


@pytest.fixture(scope="module")
def protected(tmp_path_factory):
    return published(tmp_path_factory.mktemp("protected"), PROTECTED)


def test_each_option_has_its_own_protection_and_its_own_limit_group_however_that_is_spelt(options):
    ceded = dict(catre.sql("select contract_id, expected_loss from priced_contracts", options).rows())
    assert ceded["Thin: RPP"] == pytest.approx(10 * np.minimum(yearly(50, 40), 40).mean() / 40)
    assert ceded["Thick: RPP"] == pytest.approx(30 * np.minimum(yearly(30, 80), 80).mean() / 80)
    for option, shared in (("Shared", 30), ("Wider", 55)):
        together = ceded[f"{option}: Low"] + ceded[f"{option}: High"]
        assert together == pytest.approx(np.minimum(yearly(20, 40), shared).mean())


def test_against_options_alone_a_candidate_is_the_whole_book(options):
    quote = catre.quote(options, **LAYER).row(0, named=True)
    paid = np.sort(yearly(60, 30))
    assert quote["extra_expected_loss"] == pytest.approx(paid.mean())
    assert quote["extra_assets"] == paid[-1]
    assert quote["extra_tvar"] == pytest.approx(paid[-2:].mean())


def test_a_protected_tower_is_replaced_only_with_its_protection_on_either_side(protected):
    run = PublishedRun.open(protected)
    for ask in (lambda names: run.quote_rows([LAYER], names), lambda names: run.programme("A", [LAYER], names, None)):
        with pytest.raises(catre.Refusal, match="RPP protects XL, which would leave the book"):
            ask(["XL"])
    before = yearly(50, 40).mean() + 10 * np.minimum(yearly(50, 40), 40).mean() / 40
    change = run.quote_rows([LAYER], ["XL", "RPP"]).contracts["extra_expected_loss"].item()
    assert change == pytest.approx(yearly(60, 30).mean() - before)


def test_a_protection_of_another_candidate_is_told_that_each_is_quoted_alone(protected, tmp_path):
    (file := tmp_path / "both.csv").write_text(HEADER + PROTECTED.replace("XL", "New").replace("RPP", "Its RPP"))
    with pytest.raises(catre.Refusal, match="New is another candidate, and each is quoted alone"):
        catre.quote(protected, file=file)


@pytest.mark.parametrize(("audience", "severity"), [("seller", "warning"), ("buyer", "info")])
def test_only_a_seller_is_warned_about_a_reinsurers_capital(audience, severity):
    settings = {"inputs": {"period_losses": {"periods": PERIODS}}, "capital": {"default_probability": 0.9}}
    treaties = pl.read_csv((HEADER + PROTECTED).encode())
    run = catre.price(treaties=treaties, period_losses=LOSSES, settings=settings | {"report": {"audience": audience}})
    assert [each.severity for each in run.findings if each.expectation == "assets_are_needed"] == [severity]


@pytest.mark.parametrize("line", [0.02, 0.3])
def test_the_stated_error_of_extra_assets_is_their_spread_among_seeds(line):
    years, standard, found = 5000, Capital(default_probability=0.04), []
    sections, random = Sections.of(years, None), np.random.default_rng(1)
    for _ in range(250):
        before = random.exponential(1, years)
        books = [Yearly.of(loss, loss) for loss in (before + line * (random.random(years) < 0.3), before)]
        assets = [solvency(each, standard)[1] for each in books]
        halves = [solvency_by_half(each, standard, 0, sections)[1] for each in books]
        single = single_year_error(*(near_the_assets(each, standard) for each in books))
        found.append((assets[0] - assets[1], (halves[0] - halves[1]).var() + single**2))
    change, variance = np.transpose(found)
    assert change.std() / np.sqrt(variance.mean()) == pytest.approx(1, abs=0.13)


def test_assets_that_sit_on_a_limit_are_the_same_in_every_half():
    loss = 7.0 * (np.random.default_rng(1).random(100_000) < 0.02)
    assert set(solvency_by_half(Yearly.of(loss, loss), Capital(), 7, Sections.of(len(loss), None))[1]) == {7}
