"""The catalogue of past catastrophes, in money and exposure of the base year.

Froot and O'Connell (1997), sections 3.3 and 4.1.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, count, left_out, some, warning
from catre.settings import Settings
from catre.settings.inputs import Input
from catre.transforms.adjust.labels import Labels
from catre.transforms.adjust.money import PriceLevel, growth_rates
from catre.transforms.adjust.states import is_state
from catre.transforms.data import Floats, sum_by
from catre.units import money


@dataclass(frozen=True)
class Catalogue:
    events: pl.DataFrame
    """The view `adjusted_events`, in date order."""
    first_year: int
    last_year: int
    footprints: pl.DataFrame
    """Each event's `loss` in each `region`. `event` is its position in `events`."""
    quarters: Floats
    """How much of each event falls in each calendar quarter, with the axes (event, quarter)."""

    @property
    def years(self) -> int:
        return self.last_year - self.first_year + 1


def window_of(rows: pl.DataFrame, settings: Settings) -> tuple[int, int]:
    years = rows["date"].dt.year().drop_nulls().sort().to_list() or [0]
    return settings.model.first_year or years[0], settings.model.last_year or years[-1]


def with_event_keys(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Adds `event`, and whether each row `is_placed` in a region and peril and `is_in_window` by its event's date."""
    is_placed = pl.col("region").is_not_null() & pl.col("peril").is_not_null()
    position = pl.col("position")
    return (
        rows.with_row_index("position")
        .with_columns(
            event=pl.when(pl.col("event_id").is_null()).then(position).otherwise(position.min().over("event_id")),
            is_placed=is_placed,
        )
        .with_columns(
            is_in_window=pl.col("date")
            .min()
            .over("event", "is_placed")
            .dt.year()
            .is_between(*window_of(rows, settings))
        )
    )


def adjust_catalogue(
    rows: pl.DataFrame, options: Input, settings: Settings, labels: Labels, prices: PriceLevel, findings: list[Finding]
) -> Catalogue:
    first_year, last_year = window_of(rows, settings)
    if first_year > last_year:
        raise Refusal(f"first_year and last_year leave no years: they run from {first_year} to {last_year}.", "events")
    findings += _window_findings(rows, first_year, last_year)
    place = pl.format("{} row {}", "file", "row") if rows["file"].n_unique() > 1 else pl.format("row {}", "row")
    rows = with_event_keys(rows.with_columns(nominal_loss="loss", rows=1), settings)
    rows = _rows_in_model(rows.with_columns(pl.col("event_id").fill_null(place)), findings)
    rows = rows.with_columns(pl.col("is_year_only").fill_null(False))
    rows = rows.with_columns(pl.col("loss") * _restating_factors(rows, options, settings, prices, findings))
    events = _relabelled(_joined(rows), settings, labels)
    threshold = settings.model.threshold
    reason = f"of events under the threshold of {money(threshold)}"
    events = _keep(events, (pl.col("loss") >= threshold) & (pl.col("loss") > 0), "threshold", reason, findings)
    if settings.model.pooled_cells_only:
        is_pooled = pl.any_horizontal(
            _is_in(labels, pool.peril, pool.regions, pool.quarters) for pool in settings.frequency_pool
        )
        events = _keep(events, is_pooled, "cells", "of events in no [[frequency_pool]]", findings)
    columns = ["event_id", "name", "date", "peril", "region", "nominal_loss", "loss"]
    events = events.sort("date", "event")
    footprints = (
        events.select("event", position=pl.int_range(pl.len()))
        .join(sum_by(rows, ["event", "region"], "loss"), on="event")
        .select(pl.col("position").alias("event"), "region", "loss")
        .sort("event", "region")
    )
    quarters = np.eye(4)[events["date"].dt.quarter().to_numpy() - 1]
    quarters[events["is_year_only"].to_numpy()] = 1 / 4
    findings += _quarter_findings(events, settings)
    return Catalogue(events.select(columns), first_year, last_year, footprints, quarters)


def _restating_factors(
    rows: pl.DataFrame, options: Input, settings: Settings, prices: PriceLevel, findings: list[Finding]
) -> Floats:
    years, is_year_only = rows["date"].dt.year().cast(pl.Int64).to_numpy(), rows["is_year_only"].to_numpy()
    factors = prices.dated("events", options, rows["date"], findings)
    if is_year_only.any() and not options.price_year:
        factors[is_year_only] = options.scale * prices.of_years("events", years[is_year_only], findings)
    years_grown = (settings.model.base_year or 0) - (options.exposure_year or years)
    return np.asarray(factors * (1 + growth_rates(settings, rows["region"].to_list())) ** years_grown)


def _quarter_findings(events: pl.DataFrame, settings: Settings) -> list[Finding]:
    pools = settings.frequency_pool if settings.model.pooled_cells_only else []
    seasons = [rule.quarters for rule in settings.relabel] + [pool.quarters for pool in pools]
    if not events["is_year_only"].any() or all(len(set(quarters)) == 4 for quarters in seasons):
        return []
    message = "Events with no month count as of the third quarter in [[relabel]] and for pooled_cells_only."
    return [warning("events", "quarters_are_known", message)]


def _window_findings(rows: pl.DataFrame, first_year: int, last_year: int) -> list[Finding]:
    years = rows["date"].dt.year().sort()
    empty = [(first_year, min(years[0] - 1, last_year)), (max(years[-1] + 1, first_year), last_year)]
    return [
        warning(
            "events",
            "window_has_data",
            f"The window counts {start} to {end} as years with no events, but the file covers only {years[0]} to "
            f"{years[-1]}. If they were not observed, rates are too low: change first_year or last_year.",
        )
        for start, end in empty
        if start <= end
    ]


def _keep(
    rows: pl.DataFrame, is_kept: pl.Expr, name: str, reason: str, findings: list[Finding], is_odd: bool = False
) -> pl.DataFrame:
    if (dropped := rows.filter(~is_kept)).height:
        number, dollars = int(dropped["rows"].sum()), float(dropped["nominal_loss"].sum())
        message = f"Left out {count(number, 'row')} {reason}: {money(dollars)} as written."
        findings.append(left_out("events", name, message, number, dollars, "warning" if is_odd else "info"))
    return rows.filter(is_kept)


def _rows_in_model(rows: pl.DataFrame, findings: list[Finding]) -> pl.DataFrame:
    places = rows.filter(pl.col("region").is_null())["place"].fill_null("(empty)").unique().sort()
    odd = [place for place in places if not is_state(place)]
    reason = f"in no region ({some([*odd, *(place for place in places if place not in odd)], most=12)})"
    rows = _keep(rows, pl.col("region").is_not_null(), "regions", reason, findings, is_odd=bool(odd))
    reason = f"of no listed peril ({some(rows.filter(pl.col('peril').is_null())['label'].unique().sort(), most=12)})"
    rows = _keep(rows, pl.col("peril").is_not_null(), "perils", reason, findings)
    return _keep(rows, pl.col("is_in_window"), "window", "outside first_year to last_year", findings)


def _joined(rows: pl.DataFrame) -> pl.DataFrame:
    """One row per event: its losses added, its earliest date, and the region and peril that lost most."""
    is_best_dated = ~pl.col("is_year_only") | pl.col("is_year_only").all()
    events = sum_by(rows, ["event"], "loss", "nominal_loss", "rows").join(
        rows.group_by("event").agg(
            pl.col("date").filter(is_best_dated).min(),
            pl.col("is_year_only").all(),
            pl.col("event_id", "name").drop_nulls().first(),
        ),
        on="event",
    )
    for label in ("region", "peril"):
        largest = sum_by(rows, ["event", label], "loss").sort("loss", descending=True, maintain_order=True)
        events = events.join(largest.unique("event", keep="first").drop("loss"), on="event")
    return events.sort("event")


def _is_in(labels: Labels, peril: str, regions: list[str] | None, quarters: list[int]) -> pl.Expr:
    is_in = (pl.col("peril") == labels.peril(peril)) & pl.col("date").dt.quarter().is_in(quarters)
    return is_in & pl.col("region").is_in(list(map(labels.region, regions))) if regions else is_in


def _relabelled(events: pl.DataFrame, settings: Settings, labels: Labels) -> pl.DataFrame:
    for rule in settings.relabel:
        matches = _is_in(labels, rule.peril, rule.regions, rule.quarters)
        events = events.with_columns(peril=pl.when(matches).then(pl.lit(labels.peril(rule.to))).otherwise("peril"))
    return events
