"""Where history and the model disagree, in plain words."""

import math
from collections.abc import Iterator

import polars as pl

from catre.errors import count, some
from catre.reports.chart import Views
from catre.reports.in_force import BookInForce
from catre.units import money

UNLIKELY = 0.001
"""A burning cost with a lower p-value is one that the model cannot explain."""
IS_UNLIKE_HISTORY = pl.min_horizontal("burning_cost_p_value", "burning_cost_low_p_value") < UNLIKELY
DISAGREEMENT = "History and the model disagree."
_SIGNIFICANT = 0.01
_MOST_NAMED = 3
_IS_TREND_MISSED = (pl.col("trend_p_value") < _SIGNIFICANT) & (pl.col("modelled_trend") == 0)


def history_findings(views: Views) -> list[str]:
    warned = set(views["quality_results"].filter(severity="warning", is_success=False)["expectation"])
    findings = [*_burning_costs(views), *_trends(views["frequency_tests"])]
    for name, finding in _WHERE_WARNED.items():
        findings += [finding(views)] if name in warned else []
    return findings


def aic_gaps(views: Views) -> pl.DataFrame:
    """A row for each pool and family that converged. `gap` is its AIC above the lowest among the pool's candidates."""
    fits = views["severity_estimates"].drop_nulls("aic").unique(["pool", "family"], maintain_order=True)
    lowest = pl.col("aic").filter("is_candidate").min().over("pool")
    return fits.with_columns(gap=pl.col("aic") - lowest)


def _burning_costs(views: Views) -> Iterator[str]:
    contracts = views["priced_contracts"].drop_nulls(["burning_cost_p_value", "expected_loss"])
    if contracts.is_empty():
        return
    whole = contracts.filter(IS_UNLIKE_HISTORY).with_columns(name="contract_id")
    layers = views["priced_layers"].filter(IS_UNLIKE_HISTORY).join(whole, on="contract_id", how="anti")
    layers = layers.with_columns(name=pl.format("layer {} of {}", "layer", "contract_id"))
    unlikely = pl.concat([each["name", "burning_cost", "expected_loss"] for each in (whole, layers)])
    if unlikely.is_empty():
        yield f"{_book_on_history(views)}No burning cost is further from the model than it can explain by chance."
        return
    name, burning, expected = unlikely.sort(-(pl.col("expected_loss") - pl.col("burning_cost")).abs(), "name").row(0)
    others = sorted(set(unlikely["name"]) - {name})
    yield (
        f"{DISAGREEMENT} On the catalogue's own events, {name} would have paid {money(burning)} a "
        f"year, where the model expects {money(expected)}. Chance would do that less than once in {1 / UNLIKELY:,.0f} "
        f"times, so the expected loss is probably too {'low' if burning > expected else 'high'}."
        + (f" They also disagree on {some(others, _MOST_NAMED)}." if others else "")
    )


def _book_on_history(views: Views) -> str:
    """Contracts of different years were never in force together, so only the book in force is added up."""
    book = BookInForce.of(views)
    if not book or (contracts := book.contracts.drop_nulls(["burning_cost", "expected_loss"])).is_empty():
        return ""
    burning, expected = map(money, contracts.select(pl.col("burning_cost", "expected_loss").sum()).row(0))
    which = "the contract" if contracts.height == 1 else f"the {count(contracts.height, 'contract')}"
    return (
        f"On the catalogue's own events, {which} in the book would have paid {burning} a year"
        f"{' in whole' if book.has_lines else ''}, where the model expects {expected}. "
    )


def _trends(tests: pl.DataFrame) -> Iterator[str]:
    def changes(rows: pl.DataFrame) -> str:
        rates = rows.sort("trend_p_value")["peril", "trend"].rows()
        return some((f"{peril} by {math.expm1(trend):+.1%} a year" for peril, trend in rates), _MOST_NAMED)

    if (missed := tests.filter(_IS_TREND_MISSED)).height:
        falling = (missed["trend"] < 0).sum()
        wrong = "too low" if not falling else "too high" if falling == missed.height else "out"
        yield (
            f"The number of events has changed by more than chance explains: {changes(missed)}. The model takes the "
            f"mean of all years, so today's risk from {'it' if missed.height == 1 else 'them'} is probably {wrong}."
        )
    if (trended := tests.filter(pl.col("modelled_trend") != 0)).height:
        year = trended["trend_year"][0]
        yield (
            f"Prices follow a trend in the number of events to {year}: "
            f"{changes(trended.with_columns(trend='modelled_trend'))}. Burning costs are not trended."
        )


def _clustering(views: Views) -> str:
    is_missed = (pl.col("clustering_p_value") < _SIGNIFICANT) & (pl.col("clustering") > 0)
    perils = views["frequency_tests"].filter(is_missed, ~_IS_TREND_MISSED.fill_null(False), modelled_clustering=0)[
        "peril"
    ]
    return (
        f"Events of {some(perils, _MOST_NAMED)} have bunched into busy years more than the model allows, so its "
        "figures for aggregate and second-event covers are probably too low."
    )


def _family(views: Views) -> str:
    worst = aic_gaps(views).filter("is_selected").sort("gap", "pool").row(-1, named=True)
    return (
        f"The {worst['family'].replace('_', ' ')} behind the prices fits past losses much worse than another family "
        f"does, most of all for {worst['pool']}. High layers may be far out."
    )


def _footprints(views: Views) -> str:
    spanning = views["event_footprints"].filter(pl.col("event_id").is_duplicated())["event_id"].n_unique()
    return (
        f"{count(spanning, 'past event')} struck more than one region, but the model keeps each event to one. That "
        "moves expected loss between insurers whose business is in different regions."
    )


def _threshold(views: Views) -> str:
    return (
        f"The smallest past loss is {money(views['adjusted_events']['loss'].to_numpy().min())}, far above the "
        "threshold. If the catalogue leaves out smaller events, the fitted tail is wrong."
    )


_WHERE_WARNED = {
    "clustering_is_modelled": _clustering,
    "severity_fits_well": _family,
    "events_stay_in_one_region": _footprints,
    "threshold_is_where_the_list_starts": _threshold,
}
"""The sentence that goes with each of the fit's warnings."""
