"""The layering step: each cedant's cheapest programme, and how the one that it bought compares."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, skipped_step, some, warning
from catre.settings import SETTINGS_FILE
from catre.settings.names import INDUSTRY, name_key
from catre.settings.structure import Layering, Provider
from catre.terms import TERMS
from catre.transforms.covers import RPP, Contract, Layer
from catre.transforms.data import Floats, Outcome
from catre.transforms.fit.step import NEEDS_A_HAZARD
from catre.transforms.price.exact import exact_figures
from catre.transforms.simulate.by_cedant import payouts_of
from catre.transforms.simulate.moments import layer_totals
from catre.transforms.simulate.step import Simulated
from catre.transforms.structure.envelope import CostLine, excess_cost, optimal_bands, savings
from catre.transforms.structure.government import government_policies
from catre.units import dollars_in

_NOT_MONEY = ("share", "weight")
_NOT_OF_A_BAND = (
    "franchise", "event_deductible", "event_limit", "nth_event", "cascade", "shared_limit", "industry_trigger"
)  # fmt: skip


def design_layers(
    settings: Layering, simulated: Simulated | None, curves: pl.DataFrame | None, layers: pl.DataFrame | None
) -> Outcome:
    if settings.return_period and simulated is None:
        return Outcome(findings=[skipped_step("layering", f"{NEEDS_A_HAZARD}, for return_period", was_asked_for=True)])
    unit, base = dollars_in(settings.unit), [_line(provider, settings) for provider in settings.provider]
    heights = _heights(settings, simulated, curves)
    scenarios = {"base": base}
    for scenario in settings.scenario:
        struck = {name_key(name) for name in scenario.providers or [line.name for line in base]}
        scenarios[scenario.name] = [
            line.shocked(scenario.labour, scenario.capital) if name_key(line.name) in struck else line for line in base
        ]
    bands, summaries, policies = [], [], []
    for insurer, height in heights.items():
        for name, lines in scenarios.items():
            key = {"insurer": insurer, "scenario": name}
            summaries.append({**key, "max_loss": height, **savings(lines, height)})
            bands += [
                {**key, "provider": band.line.name, "kind": band.line.kind, "attachment": float(band.attachment),
                 "exhaustion": float(band.exhaustion), "share": band.share, "service_cost": band.service_cost}
                for band in optimal_bands(lines, height)
            ]  # fmt: skip
        if settings.policyholder and height > 0:
            policies += [
                {"insurer": insurer, **row}
                for row in government_policies(base, settings.policyholder, height).to_dicts()
            ]
    rows = {
        "optimal_layers": bands,
        "layering_summary": summaries,
        "government_policies": policies,
        "programme_efficiency": _efficiency(layers, base, heights, unit) if layers is not None else [],
    }
    views = {
        name: pl.DataFrame(each).with_columns(
            (pl.selectors.float() - pl.selectors.by_name(*_NOT_MONEY, require_all=False)) * unit
        )
        for name, each in rows.items()
        if each
    }
    views["provider_costs"] = pl.DataFrame(
        {
            "scenario": name,
            "provider": line.name,
            "kind": line.kind,
            "b": line.b,
            "k": line.k,
            "power": line.power,
            "unit": unit,
        }
        for name, lines in scenarios.items()
        for line in lines
    )
    if bands:
        losses = pl.Series(_band_losses(views["optimal_layers"], simulated)) if simulated else np.nan
        views["optimal_layers"] = views["optimal_layers"].with_columns(expected_loss=losses)
    return Outcome(views, _terms_not_honoured(layers) if layers is not None else [])


def _terms_not_honoured(layers: pl.DataFrame) -> list[Finding]:
    is_in_use = [*(pl.col(name) != TERMS[name].neutral for name in _NOT_OF_A_BAND), pl.col("cover") == RPP]
    odd = layers.drop_nulls("provider").filter(pl.any_horizontal(is_in_use))["contract_id"].unique(maintain_order=True)
    message = (
        f"programme_efficiency takes each layer as a plain band of loss, and leaves out the event terms of {some(odd)}."
    )
    return [warning("layering", "layers_are_bands", message)] if len(odd) else []


def _line(provider: Provider, settings: Layering) -> CostLine:
    if provider.alpha and provider.surplus:
        prices = settings.labour_price, settings.capital_price
        line = CostLine.from_capital_intensity(provider.name, provider.alpha, provider.surplus, *prices)
    else:
        line = CostLine(provider.name, float(provider.b or 0), float(provider.k or 0))
    return replace(line, kind=provider.kind, power=float(provider.power))


def _heights(settings: Layering, simulated: Simulated | None, curves: pl.DataFrame | None) -> dict[str, float]:
    """The largest loss to cover for each cedant, in the lines' unit."""
    if settings.max_loss or simulated is None or curves is None:
        return {INDUSTRY: float(settings.max_loss or 0)}
    curves = curves.filter(pl.col("segment") != "contract", basis="occurrence", return_period=settings.return_period)
    if curves.is_empty():
        message = f"[layering] return_period is above the {simulated.simulation.years:,} years that the hazard has."
        raise Refusal(message, SETTINGS_FILE)
    # The industry is covered as a whole only where there is no cedant, or where it buys cover itself.
    if curves.height > 1 and all(contract.insurer != INDUSTRY for contract in simulated.contracts):
        curves = curves.filter(segment="insurer")
    return {name: loss / dollars_in(settings.unit) for name, loss in curves["name", "loss"].rows()}


def _band_losses(bands: pl.DataFrame, simulated: Simulated) -> Floats:
    """Each band's expected loss. It pays on every event, like an occurrence layer with unlimited reinstatements."""
    gross = {contract.insurer: contract for contract in simulated.insurers}
    contracts: list[Contract] = [
        replace(gross[insurer], cover="occurrence", layers=(Layer(low, high - low, share, reinstatements=math.inf),))
        for insurer, low, high, share in bands["insurer", "attachment", "exhaustion", "share"].rows()
    ]
    simulation = simulated.simulation
    exact = [
        figure
        for (figure,) in exact_figures(contracts, simulation.hazard, simulation.runner.threads, simulation.memory)
    ]
    losses: Floats = np.array([figure.mean if figure else np.nan for figure in exact]) * bands["share"].to_numpy()
    if None in exact:
        means = payouts_of(simulation, contracts).total("bands", layer_totals) / simulation.years
        losses = np.where([figure is None for figure in exact], means, losses)
    return losses


def _efficiency(
    layers: pl.DataFrame, lines: list[CostLine], heights: dict[str, float], unit: float
) -> list[dict[str, Any]]:
    by_name, rows = {name_key(line.name): line for line in lines}, []
    for layer in layers.drop_nulls("provider").filter(pl.col("cover") != RPP).iter_rows(named=True):
        line, low = by_name[name_key(layer["provider"])], layer["retention"] / layer["ceded"] / unit
        high, share = low + layer["limit"] / layer["ceded"] / unit, layer["placed"] * layer["ceded"]
        if math.isinf(high):
            high = max(low, heights.get(layer["insurer"], heights.get(INDUSTRY, low)))
        costs = {name: cost * share for name, cost in excess_cost(line, lines, low, high).items()}
        identity = {"contract_id": layer["contract_id"], "insurer": layer["insurer"], "provider": line.name}
        rows.append({**identity, "attachment": low, "exhaustion": high, "share": share, **costs})
    return rows
