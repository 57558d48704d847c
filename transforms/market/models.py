"""Fits every market model that the panel can support, and gives the reason for each that it cannot."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from catre.errors import Finding, warning
from catre.transforms.market.estimation import Equation, NotEstimable
from catre.transforms.market.history import History
from catre.transforms.market.panel import Exposures
from catre.transforms.market.responses import RESPONSES, fit_demand_slope, fit_response
from catre.transforms.market.scenarios import Shock, response_prediction, structural_prediction
from catre.transforms.market.structural import WEAK_INSTRUMENTS, System, fit_structural, likelihood_ratio_p_value

_NO_CATALOGUE = "It needs an events input, for the losses that prices respond to."


class EquationFit(NamedTuple):
    """A row of `estimate_fits`."""

    model: str
    equation: str
    is_converged: bool
    n: float | None = None
    r_squared: float | None = None
    log_likelihood: float | None = None
    lr_p_value: float | None = None
    first_stage_f: float | None = None
    note: str | None = None


@dataclass
class Estimates:
    terms: list[pl.DataFrame] = field(default_factory=list)
    fits: list[EquationFit] = field(default_factory=list)
    predictors: dict[str, Callable[[Shock], dict[str, float]]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def add(self, model: str, equation: Equation, **more: Any) -> None:
        self.terms.append(equation.frame(model))
        figures: dict[str, Any] = equation.fit | more
        self.fits.append(EquationFit(model, equation.name, True, **figures))

    def decline(self, model: str, equations: Iterable[str], reason: object) -> None:
        self.fits += [EquationFit(model, name, False, note=str(reason)) for name in equations]


def estimate_models(panel: pl.DataFrame, exposures: dict[str, Exposures], history: History | None) -> Estimates:
    """A model that cannot be estimated gets a reason, and no estimates."""
    estimates = Estimates()
    for name, response in RESPONSES.items():
        try:
            if history is None:
                raise NotEstimable(_NO_CATALOGUE)
            regressions = fit_response(response, panel, exposures[response.kind], history)
        except (NotEstimable, np.linalg.LinAlgError) as reason:
            estimates.decline(name, ("price", "quantity"), reason)
            continue
        for regression in regressions:
            estimates.add(name, regression.equation)
        if response.kind == "region":
            estimates.predictors[name] = partial(response_prediction, response, regressions)
    try:
        estimates.add("demand_slope", fit_demand_slope(panel))
    except (NotEstimable, np.linalg.LinAlgError) as reason:
        estimates.decline("demand_slope", ["price"], reason)
    _estimate_structural(panel, estimates)
    if declined := {fit.model for fit in estimates.fits if not fit.is_converged}:
        message = f"{len(declined)} of the market's models could not be estimated. estimate_fits.note says why."
        estimates.findings.append(Finding("market", "models_are_estimable", "info", message))
    return estimates


def _estimate_structural(panel: pl.DataFrame, estimates: Estimates) -> None:
    systems: dict[tuple[str, str], System] = {}
    for intercepts, term in product(("common", "fixed"), ("beta", "gamma")):
        try:
            systems[intercepts, term] = fit_structural(panel, intercepts == "fixed", term)
        except (NotEstimable, np.linalg.LinAlgError) as reason:
            estimates.decline(f"structural_{intercepts}_{term}", ("demand", "supply"), reason)
    for (intercepts, term), system in systems.items():
        model = f"structural_{intercepts}_{term}"
        fixed, common = systems.get(("fixed", term)), systems.get(("common", term))
        p_value = likelihood_ratio_p_value(fixed, common) if fixed and common else np.nan
        estimates.predictors[model] = partial(structural_prediction, system)
        for equation in (system.demand, system.supply):
            note = None
            if (strength := equation.fit["first_stage_f"]) < WEAK_INSTRUMENTS:
                note = (
                    f"Weak instruments: the first-stage F is {strength:.1f}, so the slope and its error are unreliable."
                )
                estimates.findings.append(
                    warning("market", "instruments_are_strong", f"{model}, {equation.name}. {note}")
                )
            estimates.add(model, equation, lr_p_value=p_value, note=note)
