"""The fit step: whichever hazard the workspace gives."""

import math
from dataclasses import dataclass

import numpy as np

from catre.errors import Finding, Refusal, skipped_step, some, warning
from catre.settings import Settings, limits
from catre.transforms.adjust.loss_tables import with_years
from catre.transforms.adjust.step import Adjusted
from catre.transforms.data import Frames, Outcome
from catre.transforms.hazard.cells import CellHazard, given_hazard
from catre.transforms.hazard.events import Cell
from catre.transforms.hazard.fitting import FittedHazard, fit_hazard
from catre.transforms.hazard.tables import EventTable, PeriodTable, event_table, period_table

Hazard = CellHazard | EventTable | PeriodTable
NEEDS_A_HAZARD = "a hazard: an events, event_losses or period_losses input, or [[hazard]]"


@dataclass(frozen=True)
class Fitted:
    hazard: Hazard | None
    fit: FittedHazard | None
    outcome: Outcome


def fit(adjusted: Adjusted, settings: Settings) -> Fitted:
    findings: list[Finding] = []
    views: Frames = {}
    hazard: Hazard | None = None
    fitted = None
    if settings.hazard:
        labels = adjusted.labels
        cells = [Cell(labels.peril(cell.peril), labels.region(cell.region)) for cell in settings.hazard]
        hazard = given_hazard(settings.hazard, cells, settings.model.severity_cap or math.inf)
    elif "event_losses" in adjusted.loss_tables:
        hazard = event_table(adjusted.loss_tables["event_losses"])
        if (rate := hazard.rate.sum()) > limits.EVENTS_A_YEAR:
            message = f"its rates add up to {rate:,.0f} events a year, above catre's limit of {limits.EVENTS_A_YEAR:,}."
            raise Refusal(message, "event_losses")
    elif settings.inputs.period_losses:
        hazard = period_table(
            *with_years(adjusted.loss_tables["period_losses"], settings.inputs.period_losses, findings)
        )
    elif adjusted.catalogue:
        fitted, views = fit_hazard(adjusted.catalogue, settings, adjusted.labels, findings)
        hazard = fitted.hazard
    else:
        findings.append(skipped_step("simulate", NEEDS_A_HAZARD, was_asked_for=adjusted.layers is not None))
    if isinstance(hazard, CellHazard):
        findings += _infinite_moments(hazard)
    return Fitted(hazard, fitted, Outcome(views, findings))


def _infinite_moments(hazard: CellHazard) -> list[Finding]:
    indices = [hazard.tail_index(weights) for weights in np.eye(len(hazard.cells))]
    findings = []
    for moment, low, high in (("mean", 0, 1), ("variance", 1, 2)):
        if perils := sorted(
            {cell.peril for cell, index in zip(hazard.cells, indices, strict=True) if low < index <= high}
        ):
            message = (
                f"The {moment} loss from {some(perils)} is infinite. Limited layers still price; "
                f"figures that need an uncapped {moment} are NULL. [model] severity_cap would give them."
            )
            findings.append(warning("hazard", f"{moment}_is_finite", message))
    return findings
