"""What a workspace's inputs and settings know between them, for a row of any one to be checked against."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from catre.settings import Settings
from catre.settings.inputs import MODEL_INPUTS
from catre.transforms.adjust.labels import Labels
from catre.transforms.adjust.money import MonthlySeries, month_name, monthly_series, months_of
from catre.transforms.adjust.shares import years_filed
from catre.transforms.data import Frames


@dataclass(frozen=True)
class Known:
    regions: set[str]
    perils: set[str]
    cedants: set[str]
    """The cedants that have rows in a loss table."""
    years_filed: dict[str, list[int]] | None
    """None where there is no premiums input."""
    cpi: MonthlySeries | None
    rates: MonthlySeries | None

    @classmethod
    def of(cls, inputs: Frames, settings: Settings, labels: Labels) -> "Known":
        inputs = {name: frame for name, frame in inputs.items() if name != "disasters"}
        perils = [*settings.perils, *(labels.peril(cell.peril) for cell in settings.hazard)]
        return cls(
            {*_names("region", inputs), *settings.regions, *(cell.region for cell in settings.hazard)},
            {*_names("peril", inputs), *perils, *(labels.peril(rule.to) for rule in settings.relabel)},
            _names("insurer", {name: inputs[name] for name in MODEL_INPUTS if name in inputs}),
            years_filed(inputs["premiums"]) if "premiums" in inputs else None,
            monthly_series("cpi", inputs, settings),
            monthly_series("rates", inputs, settings),
        )


def _names(kind: str, inputs: Frames) -> set[str]:
    return {name for frame in inputs.values() if kind in frame.columns for name in frame[kind].drop_nulls().unique()}


def months_lacking(series: MonthlySeries | None, dates: pl.Series, is_needed: pl.Series) -> pl.Series:
    """For each date that is needed and that the series does not reach, what to say of it. Null for the others."""
    details = pl.Series([None], dtype=pl.String).new_from_index(0, len(dates))
    if series is None:
        return details
    months = months_of(dates)
    rows = np.flatnonzero(np.isnan(series.at(months)) & (is_needed & dates.is_not_null()).fill_null(False).to_numpy())
    return details.scatter(
        rows, pl.Series([f"{month_name(month)}: {series.span}" for month in months[rows]], dtype=pl.String)
    )
