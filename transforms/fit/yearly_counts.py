"""Each peril's yearly counts in the catalogue: the views of them, and where they contradict the settings."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import polars as pl
from scipy.special import ndtri

from catre.errors import Finding, critical, refuse_if_critical, some, warning
from catre.settings import SETTINGS_FILE, limits
from catre.settings.model import FITTED, FittedOrGiven, Model
from catre.settings.names import hint
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.adjust.labels import Labels
from catre.transforms.data import Frames
from catre.transforms.draws.sampling import stream
from catre.transforms.fit.frequency import PerilFrequency

_SIGNIFICANT = 0.01
_DOUBTFUL = 0.05
_LARGE_MOVE = 1.5
_BAND = float(ndtri(0.95))
_SHUFFLING_STREAM = 3


def by_peril(model: Model, setting: str, perils: Iterable[str], labels: Labels) -> dict[str, FittedOrGiven]:
    """`frequency_trend` or `clustering` for each of these perils. A setting that names another peril is refused."""
    written, known = getattr(model, setting), sorted(set(perils))
    if not isinstance(written, dict):
        return dict.fromkeys(known, written)
    named = [labels.peril(name) for name in written]
    faults = [
        f'lists "{name}", which is not among the modelled perils ({some(known)}).{hint(name, known)}'
        for name in named
        if name not in known
    ]
    faults += [f"lists {name} twice, under two of its labels." for name in known if named.count(name) > 1]
    refuse_if_critical(critical(SETTINGS_FILE, "names_are_known", f"[model] {setting} {fault}") for fault in faults)
    return dict.fromkeys(known, 0.0) | dict(zip(named, written.values(), strict=True))


def trend_year(catalogue: Catalogue, model: Model) -> int:
    return model.trend_year or model.base_year or catalogue.last_year


def peril_frequencies(catalogue: Catalogue, model: Model, labels: Labels) -> dict[str, PerilFrequency]:
    perils = catalogue.events["peril"].to_numpy()
    year = catalogue.events["date"].dt.year().to_numpy() - catalogue.first_year
    offsets = np.arange(catalogue.years, dtype=float) + catalogue.first_year - trend_year(catalogue, model)
    trends, variances = (by_peril(model, setting, perils, labels) for setting in ("frequency_trend", "clustering"))
    frequencies = {
        peril: PerilFrequency(
            np.bincount(year[perils == peril], minlength=catalogue.years).astype(float),
            offsets,
            trend,
            variances[peril],
        )
        for peril, trend in trends.items()
    }
    refuse_if_critical(_unusable_trends(frequencies, trend_year(catalogue, model)))
    return frequencies


def _unusable_trends(frequencies: Mapping[str, PerilFrequency], year: int) -> Iterator[Finding]:
    for peril, own in frequencies.items():
        if math.isnan(own.trend):
            message = (
                f"[model] frequency_trend cannot be fitted for {peril}, whose events all fall in the "
                f"{'first' if own.counts[0] else 'last'} year observed. Remove the setting, or give it as a table of "
                "the other perils."
            )
            yield critical(SETTINGS_FILE, "trend_can_be_fitted", message)
        elif own.trend and not own.counts.sum() / limits.EVENTS_A_YEAR <= own.years_at(own.trend) < math.inf:
            outcome = f"over catre's limit of {limits.EVENTS_A_YEAR:,}" if own.years_at(own.trend) < math.inf else "no"
            message = (
                f"[model] frequency_trend of {own.trend:.3g} gives {peril} {outcome} events a year in {year}. "
                "Check that trend, and trend_year."
            )
            yield critical(SETTINGS_FILE, "trend_can_be_fitted", message)


def frequency_views(frequencies: Mapping[str, PerilFrequency], catalogue: Catalogue, model: Model) -> Frames:
    """`frequency_tests` and `yearly_counts`. They do not depend on the simulation's seed."""
    tests = [
        {
            "peril": peril,
            "events": round(own.counts.sum()),
            "trend": own.test.trend,
            "trend_se": own.test.error,
            "trend_p_value": own.test.p_value,
            "clustering": own.observed_clustering,
            "clustering_p_value": own.clustering_p_value(stream(0, _SHUFFLING_STREAM)),
            "modelled_trend": float(own.trend),
            "modelled_clustering": float(own.clustering),
            "trend_year": trend_year(catalogue, model),
            "modelled_rate": own.counts.sum() / own.years_at(own.trend),
        }
        for peril, own in frequencies.items()
    ]
    with np.errstate(over="ignore", invalid="ignore"):
        years = [
            pl.DataFrame(
                {
                    "peril": peril,
                    "year": catalogue.first_year + np.arange(catalogue.years),
                    "events": own.counts,
                    "modelled_events": own.means,
                    "trend_events": own.test.means,
                    "trend_events_low": own.test.means * np.exp(-_BAND * own.test.log_errors),
                    "trend_events_high": own.test.means * np.exp(_BAND * own.test.log_errors),
                }
            )
            for peril, own in frequencies.items()
        ]
    return {"frequency_tests": pl.DataFrame(tests), "yearly_counts": pl.concat(years)}


def frequency_findings(frequencies: Mapping[str, PerilFrequency], tests: pl.DataFrame) -> Iterator[Finding]:
    for row in tests.iter_rows(named=True):
        peril, own = row["peril"], frequencies[row["peril"]]
        test, plain = own.test, own.counts.mean()
        with np.errstate(divide="ignore", invalid="ignore"):
            trended = own.counts.sum() / own.years_at(test.trend)
        moves = f"{trended:.3g} events in {row['trend_year']}, against a plain mean of {plain:.3g} a year"
        is_trend_missed = own.trend_setting == 0 and test.p_value < _SIGNIFICANT
        if is_trend_missed:
            message = (
                f"The number of {peril} events has {'risen' if test.trend > 0 else 'fallen'} by "
                f"{abs(math.expm1(test.trend)):.1%} a year ({_p(test.p_value)}), but the model has no trend. The trend "
                f'gives {moves}. Set [model] frequency_trend = "fitted", or check exposure_growth and the threshold.'
            )
            yield warning("hazard", "trend_is_modelled", message)
        is_moved_far = not plain / _LARGE_MOVE < trended < plain * _LARGE_MOVE
        if own.trend_setting == FITTED and test.p_value > _DOUBTFUL and is_moved_far:
            message = (
                f"The fitted trend of {peril} may well be chance ({_p(test.p_value)}), yet it gives {moves}. "
                "Unless you believe in it, set [model] frequency_trend to 0 for this peril."
            )
            yield warning("hazard", "trend_is_supported", message)
        # A trend that is left out looks like clustering, and is the thing to mend first.
        is_uneven = row["clustering"] > 0 and row["clustering_p_value"] < _SIGNIFICANT
        if own.clustering_setting == 0 and is_uneven and not is_trend_missed:
            message = (
                f"The number of {peril} events varies more from year to year than independent events would "
                f"({_p(row['clustering_p_value'])}), so aggregate and second-event covers are priced too low. "
                f'Set [model] clustering = "fitted", which gives {row["clustering"]:.2g}.'
            )
            yield warning("hazard", "clustering_is_modelled", message)


def _p(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
