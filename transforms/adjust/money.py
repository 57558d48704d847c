"""Monthly series, and restating amounts in money of the base year."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, some, warning
from catre.settings import SETTINGS_FILE, Settings
from catre.settings.inputs import Input
from catre.settings.names import name_key
from catre.transforms.data import Floats, Frames, Longs, sum_by

MONTHS_CARRIED = 18


def months_of(dates: pl.Series) -> Longs:
    """Months counted from January of year 0. A missing date gives 0, which no series covers."""
    return (dates.dt.year().cast(pl.Int64) * 12 + dates.dt.month() - 1).fill_null(0).to_numpy()


def month_name(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02}"


@dataclass(frozen=True)
class MonthlySeries:
    name: str
    months: Longs
    values: Floats

    @property
    def span(self) -> str:
        first, last = month_name(self.months[0]), month_name(self.months[-1])
        return f"{self.name} runs from {first} to {last}, and its last value is carried for {MONTHS_CARRIED} months"

    def at(self, months: Longs) -> Floats:
        """Linear across gaps, and NaN for a month that the series does not reach."""
        is_covered = (months >= self.months[0]) & (months <= self.months[-1] + MONTHS_CARRIED)
        return np.where(is_covered, np.interp(months, self.months, self.values), np.nan)

    def needed(self, months: Longs, purpose: str, findings: list[Finding]) -> Floats:
        values = self.at(months)
        if np.isnan(values).any():
            lacking = month_name(months[np.isnan(values)].min())
            raise Refusal(f"there is no value for {lacking}, which {purpose} needs: {self.span}.", self.name)
        if (months > self.months[-1]).any():
            message = (
                f"It ends in {month_name(self.months[-1])}; that value was carried forward to "
                f"{month_name(months.max())} for {purpose}."
            )
            findings.append(warning(self.name, "is_up_to_date", message))
        return values


def monthly_series(name: str, inputs: Frames, settings: Settings) -> MonthlySeries | None:
    """Each month's mean. None where there is no such input, or it has no usable row."""
    if name not in inputs or (rows := inputs[name].drop_nulls()).is_empty():
        return None
    sums = sum_by(rows.with_columns(month=months_of(rows["date"]), n=1), ["month"], "value", "n")
    scale = settings.inputs.given()[name].scale
    return MonthlySeries(name, sums["month"].to_numpy(), scale * (sums["value"] / sums["n"]).to_numpy())


@dataclass(frozen=True)
class PriceLevel:
    """Turns dollars of any date into dollars of the base year. With no CPI, they are taken to be so already."""

    cpi: MonthlySeries | None
    base: float

    @classmethod
    def of(cls, cpi: MonthlySeries | None, base_year: int | None, findings: list[Finding]) -> "PriceLevel":
        if cpi is None or base_year is None:
            return cls(None, 1.0)
        return cls(cpi, float(cpi.needed(base_year * 12 + np.arange(12), f"base_year {base_year}", findings).mean()))

    def undated(self, name: str, options: Input, findings: list[Finding]) -> float:
        """The factor on an input's amounts, from its `scale` and the year of its prices alone."""
        if self.cpi is None or options.price_year is None:
            return options.scale
        year = self.cpi.needed(
            options.price_year * 12 + np.arange(12), f"the year {options.price_year} of {name}", findings
        )
        return options.scale * self.base / float(year.mean())

    def dated(self, name: str, options: Input, dates: pl.Series, findings: list[Finding]) -> Floats:
        factor: Floats = np.full(len(dates), self.undated(name, options, findings))
        if self.cpi is None or options.price_year is not None:
            return factor
        return factor * self.base / self.cpi.needed(months_of(dates), name, findings)

    def of_years(self, name: str, years: Longs, findings: list[Finding]) -> Floats:
        """The factor from each year's mean CPI, for amounts whose month is not known."""
        if self.cpi is None:
            return np.ones(len(years))
        return np.asarray(self.base / self.cpi.needed(years[:, None] * 12 + np.arange(12), name, findings).mean(axis=1))

    def yearly(self, name: str, options: Input, years: Longs, findings: list[Finding]) -> Floats:
        """The factor for amounts spread over a year; NaN where the CPI does not cover it."""
        factor = np.full(len(years), self.undated(name, options, findings))
        if self.cpi is None or options.price_year is not None:
            return factor
        distinct, position = np.unique(years, return_inverse=True)
        restated: Floats = (
            factor * self.base / self.cpi.at(distinct[:, None] * 12 + np.arange(12)).mean(axis=1)[position]
        )
        return restated


def growth_rates(settings: Settings, regions: list[str]) -> Floats:
    growth = settings.model.exposure_growth
    if not isinstance(growth, dict):
        return np.full(len(regions), growth, dtype=float)
    by_key = {name_key(region): rate for region, rate in growth.items()}
    if lacking := [region for region in dict.fromkeys(regions) if name_key(region) not in by_key]:
        raise Refusal(
            f"[model] exposure_growth has no rate for {some(lacking)}. Give one for each region.", SETTINGS_FILE
        )
    return np.array([by_key[name_key(region)] for region in regions], dtype=float)
