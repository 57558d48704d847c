"""The demo's catalogue, filings and layers, drawn at random; and the real CPI and T-bill series."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from catre.demo.published import HAZARD
from catre.settings import Settings
from catre.settings.names import NATIONAL
from catre.transforms.adjust.money import MonthlySeries, PriceLevel, growth_rates, months_of
from catre.transforms.data import Floats
from catre.units import BILLION, MILLION

FIRST_YEAR, FIRST_TREATY_YEAR, LAST_YEAR = 1963, 1984, 2008
INSURERS = 37
_LINES = {"homeowners": 0.5, "commercial": 0.35, "auto_physical_damage": 0.15}
_TODAYS_PROGRAMMES = 6
_PROVIDERS = ("regional_re", "global_re", "global_re")


def real_series() -> dict[str, pl.DataFrame]:
    """Quarterly US CPI and three-month T-bill rates, 1959 to 2009, as statsmodels ships them."""
    from statsmodels.datasets import macrodata

    data = macrodata.load_pandas().data
    dates = [
        date(int(year), 3 * int(quarter) - 2, 1) for year, quarter in zip(data["year"], data["quarter"], strict=True)
    ]
    return {
        name: pl.DataFrame({"date": dates, "value": data[column].tolist()})
        for name, column in (("cpi", "cpi"), ("rates", "tbilrate"))
    }


def deflator(cpi: pl.DataFrame, dates: pl.Series) -> Floats:
    """The factors that turn dollars of `LAST_YEAR` into dollars of each of these dates."""
    series = MonthlySeries("cpi", months_of(cpi["date"]), cpi["value"].to_numpy())
    return series.at(months_of(dates)) / PriceLevel.of(series, LAST_YEAR, []).base


def catalogue(random: np.random.Generator, settings: Settings, cpi: pl.DataFrame) -> pl.DataFrame:
    """A row per event and state, in millions of dollars of its day, as a loss survey would give them."""
    events = []
    for cell in HAZARD:
        for year in range(FIRST_YEAR, LAST_YEAR + 1):
            for quarter, rate in enumerate(cell.rates or []):
                for _ in range(random.poisson(rate)):
                    while (
                        loss := random.lognormal(cell.mu or 0, cell.sigma or 0) * BILLION
                    ) < 1.01 * settings.model.threshold:
                        pass
                    events.append(
                        (date(year, 3 * quarter + 1, 1) + timedelta(days=int(random.integers(90))), cell, loss)
                    )
    rows = []
    for number, (day, cell, loss) in enumerate(sorted(events, key=lambda event: event[0]), start=1):
        states = random.permutation(settings.regions[cell.region])[: random.integers(1, 4)]
        for state, part in zip(states, random.dirichlet(np.full(len(states), 3)), strict=True):
            rows.append((f"G{number:03}", day, cell.peril.replace("_", " "), str(state), loss * part / MILLION))
    frame = pl.DataFrame(rows, schema=["event_id", "date", "peril", "state", "loss"], orient="row")
    growth = (1 + growth_rates(settings, [NATIONAL])) ** (frame["date"].dt.year().to_numpy() - LAST_YEAR)
    return frame.with_columns((pl.col("loss") * (deflator(cpi, frame["date"]) * growth)).round(4))


def market(random: np.random.Generator, settings: Settings) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Filings in thousands of dollars, and layers in millions of dollars of the last year, not yet placed or priced."""
    states = [(region, state) for region, members in enumerate(settings.regions.values()) for state in members]
    state_size = random.lognormal(13, 0.5, len(states))
    years = range(FIRST_TREATY_YEAR, LAST_YEAR + 1)
    filings: list[tuple[str, int, str, str, int]] = []
    layers: list[dict[str, Any]] = []

    def file(insurer: str, year: int, shares: Floats) -> None:
        for (region, state), size in zip(states, state_size * 1.07 ** (year - LAST_YEAR), strict=True):
            if shares[region]:
                filings.extend(
                    (insurer, year, state, line, round(size * part * shares[region])) for line, part in _LINES.items()
                )

    for year in years:
        file("industry", year, np.ones(len(settings.regions)))
    for number in range(1, INSURERS + 1):
        insurer, month = f"Insurer {number:02}", int(random.choice([1, 1, 1, 4, 7, 7, 10]))
        is_active = random.random(len(settings.regions)) < 0.6
        is_active[1] = True
        shares = random.lognormal(-4.3, 0.5) * random.lognormal(0, 0.5, len(is_active)) * is_active
        length = len(years) if number <= 4 else 6 + number * 5 % 12 + number % 3 // 2
        first = len(years) - length if number <= 20 else int(random.integers(len(years) - length))
        for year in years[first : first + length]:
            shares = np.minimum(shares * random.lognormal(0, 0.12) * random.lognormal(0, 0.08, len(shares)), 0.08)
            file(insurer, year, shares)
            is_todays = year == LAST_YEAR and number <= _TODAYS_PROGRAMMES
            layers += _programme(random, insurer, date(year, month, 1), float(shares.max()), is_todays)
    warranty = {"contract_id": f"ILW-{LAST_YEAR}", "insurer": "industry", "inception": date(LAST_YEAR, 7, 1)}
    layers.append(warranty | {"cover": "binary", "retention": 20_000.0, "limit": 100.0, "perils": "hurricane"})
    premiums = pl.DataFrame(filings, schema=["insurer", "year", "state", "line", "premium"], orient="row")
    return premiums, pl.DataFrame(layers, infer_schema_length=None)


def _programme(
    random: np.random.Generator, insurer: str, inception: date, share: float, is_todays: bool
) -> list[dict[str, Any]]:
    """The paper's first-event layer; or, for today's programmes, a reinstated tower and perhaps an aggregate cover."""
    contract = {"contract_id": f"{insurer[-2:]}-{inception.year}", "insurer": insurer, "inception": inception}
    retention = share * 700 * 6 ** random.random()
    top = retention * random.uniform(3, 5)
    if not is_todays:
        return [contract | {"cover": "first_event", "retention": retention, "limit": top - retention}]
    edges = np.geomspace(retention, top, len(_PROVIDERS) + 1).round()
    terms = {"cover": "occurrence", "reinstatements": 1, "reinstatement_rates": "100%"}
    layers = [
        contract | terms | {"retention": float(low), "limit": float(high - low), "provider": provider}
        for low, high, provider in zip(edges, edges[1:], _PROVIDERS, strict=False)
    ]
    if insurer.endswith("01"):
        stop_loss = {
            "contract_id": f"01-{inception.year}-agg",
            "cover": "aggregate",
            "retention": float(edges[-1]),
            "limit": float(edges[0]),
        }
        layers.append(contract | stop_loss)
    return layers
