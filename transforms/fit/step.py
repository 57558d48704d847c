"""The fit step: whichever hazard the workspace gives, with its loadings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, refuse_if_critical, skipped_step, some, warning
from catre.settings import SETTINGS_FILE, Settings
from catre.settings.model import Model
from catre.settings.names import INDUSTRY
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.adjust.labels import Labels
from catre.transforms.adjust.step import Adjusted
from catre.transforms.data import Frames, Outcome
from catre.transforms.fit.fitting import FittedHazard, fit_hazard
from catre.transforms.fit.yearly_counts import by_peril, frequency_views, peril_frequencies
from catre.transforms.hazard.blend import Blend
from catre.transforms.hazard.cells import given_hazard
from catre.transforms.hazard.clustering import Clustering
from catre.transforms.hazard.footprints import event_rows
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell
from catre.transforms.hazard.peril_rules import PerilRules
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.hazard.vendor_checks import book_findings, cedant_findings, too_many_events
from catre.transforms.hazard.vendor_hazard import VendorHazard, book_years
from catre.transforms.tables.vendor_model import VendorModel

NEEDS_A_HAZARD = "a hazard: an events, event_losses, period_losses or loss_curves input, or [[hazard]]"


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
    period_models: list[str] = []
    hazard: Hazard
    if settings.hazard:
        cells = [Cell(labels.peril(cell.peril), labels.region(cell.region)) for cell in settings.hazard]
        given = given_hazard(settings.hazard, cells, settings.model.severity_cap or math.inf)
        hazard = given = replace(
            given.with_rates_times(loadings.on_rates(cells)),
            clustering=_given_clustering(settings.model, labels, cells),
        )
        refuse_if_critical(too_many_events(SETTINGS_FILE, given.rates.sum()))
    elif adjusted.models:
        hazard = vendors = vendor_hazard(adjusted.models, adjusted, settings)
        findings += cedant_findings(vendors) + book_findings(vendors)
        refuse_if_critical(findings)
        period_models = list(vendors.period_models)
    elif adjusted.catalogue:
        fitted, views = fit_hazard(adjusted.catalogue, settings, labels, loadings, findings)
        hazard = fitted.hazard
    else:
        is_wanted = adjusted.layers is not None or bool(settings.loading)
        return Fitted(None, None, loadings, Outcome(findings=[skipped_step("simulate", NEEDS_A_HAZARD, is_wanted)]))
    if settings.loading:
        findings += loadings.check(hazard.cells, {*hazard.cedants, *adjusted.shares.years_filed}, period_models)
        views["loadings"] = loadings.view()
    if adjusted.catalogue and adjusted.catalogue.events.height:
        views["event_footprints"] = event_rows(adjusted.catalogue)
        views |= {} if fitted else _history_alone(adjusted.catalogue, settings.model, labels)
    findings += _idle(settings) + ([] if adjusted.models else _infinite_moments(hazard))
    return Fitted(hazard, fitted, loadings, Outcome(views, findings))


def vendor_hazard(models: Sequence[VendorModel], adjusted: Adjusted, settings: Settings) -> VendorHazard:
    """`models` are the book's own or, for a quote with a submission, the same models with the submitted tables."""
    labels, options = adjusted.labels, settings.simulation
    drawn = [each for each in (*adjusted.models, *models) if each.years is None]
    cells = [Cell(*cell) for each in drawn for table in each.tables.values() for cell in table.cells]
    variances = _given_clustering(settings.model, labels, cells).variances
    seasons = {labels.peril(peril): tuple(quarters) for peril, quarters in settings.seasons.items()}
    if len(seasons) < len(settings.seasons):
        raise Refusal("[seasons] lists one peril twice, under two of its labels.", SETTINGS_FILE)
    loadings = Loadings.of(settings.loading, labels)
    rules = PerilRules(seasons, {peril: float(each[0]) for peril, each in variances.items()}, loadings)
    years = book_years([each.years for each in adjusted.models], options.years, bool(settings.blend))
    return VendorHazard.of(models, rules, Blend(years, settings.blend), options.seed, adjusted.shares.years_filed)


def _given_clustering(model: Model, labels: Labels, cells: Sequence[Cell]) -> Clustering:
    variances = by_peril(model, "clustering", [cell.peril for cell in cells], labels)
    return Clustering.of({peril: float(variance) for peril, variance in variances.items()})


def _history_alone(catalogue: Catalogue, model: Model, labels: Labels) -> Frames:
    """The views of a catalogue's yearly counts where the hazard is not fitted to it. Modelled columns are NULL."""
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


def _infinite_moments(hazard: Hazard) -> list[Finding]:
    perils = np.array([cell.peril for cell in hazard.cells])
    indices = {peril: hazard.tail_index(INDUSTRY, (perils == peril).astype(float)) for peril in sorted(set(perils))}
    findings = []
    for moment, low, high in (("mean", 0, 1), ("variance", 1, 2)):
        if heavy := [peril for peril, index in indices.items() if low < index <= high]:
            message = (
                f"The {moment} loss from {some(heavy)} is infinite. Limited layers still price; "
                f"figures that need an uncapped {moment} are NULL. [model] severity_cap would give them."
            )
            findings.append(warning("hazard", f"{moment}_is_finite", message))
    return findings
