"""The market step: the panel, every model that it can support, and what those models predict."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, skipped_step, some, warning
from catre.settings import SETTINGS_FILE
from catre.settings.analyses import Market
from catre.settings.names import hint
from catre.transforms.adjust.step import Adjusted
from catre.transforms.data import Frames, Outcome
from catre.transforms.market.estimation import Equation, NotEstimable
from catre.transforms.market.history import History
from catre.transforms.market.moments import Programmes
from catre.transforms.market.panel import Exposures, exposures_of, market_index, market_panel, programme_rows
from catre.transforms.market.responses import RESPONSES, event_study, fit_demand_slope, fit_response
from catre.transforms.market.scenarios import Shock, response_prediction, shocks, structural_prediction
from catre.transforms.market.structural import WEAK_INSTRUMENTS, System, fit_structural, likelihood_ratio_p_value
from catre.transforms.simulate.step import Simulated

_NO_CATALOGUE = "It needs an events input, for the losses that prices respond to."


@dataclass
class Estimates:
    terms: list[pl.DataFrame] = field(default_factory=list)
    fits: list[dict[str, Any]] = field(default_factory=list)
    predictors: dict[str, Callable[[Shock], dict[str, float]]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def add(self, model: str, equation: Equation, **more: object) -> None:
        self.terms.append(equation.frame(model))
        self.fits.append({"model": model, "equation": equation.name, "is_converged": True, **equation.fit, **more})

    def decline(self, model: str, equations: Iterable[str], reason: object) -> None:
        self.fits += [
            {"model": model, "equation": name, "is_converged": False, "note": str(reason)} for name in equations
        ]


def estimate_market(
    simulated: Simulated, adjusted: Adjusted, layers: pl.DataFrame, prices: Frames, settings: Market
) -> Outcome:
    exposure, contracts = simulated.exposure, simulated.contracts
    programmes, years = Programmes.of(exposure, contracts, layers), simulated.simulation.years
    if not programmes.keys or years < 2:
        lacks = "treaties with a premium, and at least two years"
        return Outcome(findings=[skipped_step("market", lacks, bool(settings.model_fields_set))])
    rows = programme_rows(programmes, prices["priced_contracts"])
    rows = rows.with_columns(
        **programmes.risk_measures(simulated.summary.rider_sums, years, rows["quantity"].to_numpy())
    )
    history = History(adjusted.catalogue) if adjusted.catalogue else None
    event = _studied_event(history, settings)
    indexed = _indexed(rows, adjusted, settings)
    panel = market_panel(rows, exposure, layers, history)
    exposures = exposures_of(panel, exposure, prices["contract_exposure"])
    estimates = estimate_models(panel, exposures, history)
    views = {
        "market_panel": panel,
        "market_index": market_index(indexed, exposure, history),
        "estimate_fits": pl.DataFrame(estimates.fits, infer_schema_length=None),
    }
    if estimates.terms:
        views["estimates"] = pl.concat(estimates.terms)
    if event and (study := event_study(panel, exposures, event)) is not None:
        views["event_study"] = study
    elif event:
        message = f"There is no event study: no programme was renewed in the twelve months after {event['event_id']}."
        estimates.findings.append(
            Finding("market", "event_has_renewals", "warning" if settings.event_id else "info", message)
        )
    if history and estimates.predictors:
        largest = history.catalogue.events["loss"].to_numpy().max()
        scenarios = [
            {
                "model": model,
                "region": shock.region,
                "loss": shock.loss,
                "is_extrapolated": bool(shock.loss > largest),
                **predict(shock),
            }
            for shock in shocks(panel, exposures["region"], exposure, contracts, prices["contract_exposure"])
            for model, predict in estimates.predictors.items()
        ]
        views["loss_scenarios"] = pl.DataFrame(scenarios)
    return Outcome(views, estimates.findings)


def _studied_event(history: History | None, settings: Market) -> dict[str, Any] | None:
    events = history.catalogue.events.sort("loss", maintain_order=True).to_dicts() if history else []
    if settings.event_id is None:
        return events[-1] if events else None
    by_id = {event["event_id"]: event for event in events}
    if settings.event_id not in by_id:
        message = f'[market] event_id "{settings.event_id}" is not in adjusted_events.{hint(settings.event_id, by_id)}'
        raise Refusal(message, SETTINGS_FILE)
    return by_id[settings.event_id]


def _indexed(programmes: pl.DataFrame, adjusted: Adjusted, settings: Market) -> pl.DataFrame:
    known = set(programmes["insurer"])
    chosen = [adjusted.labels.insurer(name) for name in settings.index_insurers or known]
    if unknown := [name for name in chosen if name not in known]:
        message = (
            f"[market] index_insurers: {some(unknown)} has no treaty with a premium.{hint(unknown[0], sorted(known))}"
        )
        raise Refusal(message, SETTINGS_FILE)
    return programmes.filter(pl.col("insurer").is_in(chosen))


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
    if declined := {fit["model"] for fit in estimates.fits if not fit["is_converged"]}:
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
