"""The fit step: whichever hazard the workspace gives, with its loadings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, skipped_step, some, warning
from catre.settings import SETTINGS_FILE, Settings, limits
from catre.settings.model import Model
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.adjust.labels import Labels
from catre.transforms.adjust.step import Adjusted
from catre.transforms.data import Frames, Outcome
from catre.transforms.fit.fitting import FittedHazard, fit_hazard
from catre.transforms.fit.yearly_counts import by_peril, frequency_views, peril_frequencies
from catre.transforms.hazard.cells import given_hazard
from catre.transforms.hazard.clustering import Clustering
from catre.transforms.hazard.event_table import event_table
from catre.transforms.hazard.footprints import event_rows
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell
from catre.transforms.hazard.period_table import period_table
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.tables.vendor_model import VendorModel

NEEDS_A_HAZARD = "a hazard: an events, event_losses or period_losses input, or [[hazard]]"


@dataclass(frozen=True)
class Fitted:
    hazard: Hazard | None
    fit: FittedHazard | None
    loadings: Loadings
    outcome: Outcome


def fit(adjusted: Adjusted, settings: Settings) -> Fitted:
    findings: list[Finding] = []
    views: Frames = {}
    labels, loadings, fitted = adjusted.labels, Loadings.of(settings.loading, adjusted.labels), None
    clustering_of = partial(_given_clustering, settings.model, labels)
    hazard: Hazard
    if settings.hazard:
        cells = [Cell(labels.peril(cell.peril), labels.region(cell.region)) for cell in settings.hazard]
        given = given_hazard(settings.hazard, cells, settings.model.severity_cap or math.inf)
        hazard = given = replace(given.with_rates_times(loadings.on_rates(cells)), clustering=clustering_of(cells))
        _limit_rate(given.rates.sum(), SETTINGS_FILE)
    elif adjusted.models:
        model, *others = adjusted.models
        if others or model.kind == "loss_curves":
            raise Refusal("only one model, of event or period tables, can be priced.", SETTINGS_FILE)
        if model.years is None:
            hazard = events = event_table(_as_one_table(model, "event"), loadings, clustering_of)
            _limit_rate(events.rate.sum(), "event_losses")
        else:
            periods = period_table(_as_one_table(model, "occurrence"), model.events, model.years, loadings)
            hazard = replace(periods, samples=model.samples)
    elif adjusted.catalogue:
        fitted, views = fit_hazard(adjusted.catalogue, settings, labels, loadings, findings)
        hazard = fitted.hazard
    else:
        is_wanted = adjusted.layers is not None or bool(settings.loading)
        return Fitted(None, None, loadings, Outcome(findings=[skipped_step("simulate", NEEDS_A_HAZARD, is_wanted)]))
    if settings.loading:
        findings += loadings.check(hazard.cells, {*hazard.owners, *adjusted.shares.years_filed})
        views["loadings"] = loadings.view()
    if adjusted.catalogue and adjusted.catalogue.events.height:
        views["event_footprints"] = event_rows(adjusted.catalogue)
        views |= {} if fitted else _history_alone(adjusted.catalogue, settings.model, labels)
    return Fitted(hazard, fitted, loadings, Outcome(views, findings + _idle(settings) + _infinite_moments(hazard)))


def _as_one_table(model: VendorModel, event: str) -> pl.DataFrame:
    names = {"insurer": list(model.tables)}
    for at, name in enumerate(("peril", "region")):
        names[name] = sorted({cell[at] for table in model.tables.values() for cell in table.cells})
    table = pl.concat(
        own.rows().with_columns(insurer=pl.lit(cedant)).cast({name: pl.Enum(each) for name, each in names.items()})
        for cedant, own in model.tables.items()
    )
    return table.with_columns(model.events["event_id"].gather(table[event]))


def _given_clustering(model: Model, labels: Labels, cells: Sequence[Cell]) -> Clustering:
    variances = by_peril(model, "clustering", [cell.peril for cell in cells], labels)
    return Clustering.of({peril: float(variance) for peril, variance in variances.items()})


def _history_alone(catalogue: Catalogue, model: Model, labels: Labels) -> Frames:
    """The tests of a catalogue that stands beside a given hazard. Nothing in the model comes from it."""
    frequencies = peril_frequencies(catalogue, model.model_copy(update={"clustering": 0}), labels)
    unmodelled = pl.selectors.matches("^(modelled_.*|trend_year)$")
    views = frequency_views(frequencies, catalogue, model)
    return {name: view.with_columns(pl.when(False).then(unmodelled)) for name, view in views.items()}


def _idle(settings: Settings) -> list[Finding]:
    model, idle = settings.model, []
    if model.trend_year and not any(model.values_of("frequency_trend")):
        idle.append("[model] trend_year has no effect, since frequency_trend is 0.")
    if model.footprints == "historical" and not settings.is_hazard_fitted:
        idle.append("[model] footprints changes only the market's past losses, since the hazard is not fitted.")
    return [warning(SETTINGS_FILE, "settings_have_an_effect", message) for message in idle]


def _limit_rate(rate: float, subject: str) -> None:
    if rate > limits.EVENTS_A_YEAR:
        message = f"its rates add up to {rate:,.0f} events a year, above catre's limit of {limits.EVENTS_A_YEAR:,}."
        raise Refusal(message, subject)


def _infinite_moments(hazard: Hazard) -> list[Finding]:
    perils = np.array([cell.peril for cell in hazard.cells])
    indices = {peril: hazard.tail_index((perils == peril).astype(float)) for peril in sorted(set(perils))}
    findings = []
    for moment, low, high in (("mean", 0, 1), ("variance", 1, 2)):
        if heavy := [peril for peril, index in indices.items() if low < index <= high]:
            message = (
                f"The {moment} loss from {some(heavy)} is infinite. Limited layers still price; "
                f"figures that need an uncapped {moment} are NULL. [model] severity_cap would give them."
            )
            findings.append(warning("hazard", f"{moment}_is_finite", message))
    return findings
