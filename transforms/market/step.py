"""The market step: the panel, every model that it can support, and what those models predict."""

from dataclasses import replace
from typing import Any

import polars as pl

from catre.errors import Finding, Refusal, skipped_step, some, warning
from catre.settings import SETTINGS_FILE
from catre.settings.analyses import Market
from catre.settings.names import hint
from catre.transforms.adjust.step import Adjusted
from catre.transforms.covers import RPP
from catre.transforms.data import Frames, Outcome
from catre.transforms.market.causes import price_causes
from catre.transforms.market.event_study import event_study
from catre.transforms.market.history import History
from catre.transforms.market.models import estimate_models
from catre.transforms.market.panel import exposures_of, market_index, market_panel, placement_rows
from catre.transforms.market.risk import PlacementRisks, gross_variances
from catre.transforms.market.scenarios import largest_seen, shocks
from catre.transforms.simulate.step import Simulated


def estimate_market(
    risks: PlacementRisks | None,
    simulated: Simulated,
    adjusted: Adjusted,
    layers: pl.DataFrame,
    prices: Frames,
    settings: Market,
) -> Outcome:
    if risks is None:
        lacks = "treaties with a premium, and at least two years"
        return Outcome(findings=[skipped_step("market", lacks, bool(settings.model_fields_set))])
    cedants, rows = simulated.cedants, placement_rows(risks.placements, prices["priced_contracts"])
    insurer_variance = gross_variances(simulated, risks.placements)
    rows = rows.with_columns(insurer_variance=insurer_variance, **risks.measures(rows["quantity"].to_numpy()))
    history = History.of(adjusted.catalogue, cedants.settings) if adjusted.catalogue else None
    event = _studied_event(history, settings)
    indexed = _indexed(rows, adjusted, settings)
    panel = market_panel(rows, cedants, layers, history)
    exposures = exposures_of(panel, cedants, prices["contract_exposure"])
    estimates = estimate_models(panel, exposures, history)
    views = {
        "market_panel": panel,
        "market_index": market_index(indexed, cedants, history),
        "estimate_fits": pl.DataFrame([fit._asdict() for fit in estimates.fits], infer_schema_length=None),
    }
    estimates.findings.extend(_terms_not_honoured(prices["priced_contracts"]))
    if estimates.terms:
        views["estimates"] = pl.concat(estimates.terms)
    if event and (study := event_study(panel, exposures, event)) is not None:
        views["event_study"] = study
    elif event:
        message = f"There is no event study: no programme was renewed in the twelve months after {event['event_id']}."
        estimates.findings.append(
            Finding("market", "event_has_renewals", "warning" if settings.event_id else "info", message)
        )
    if history and (causes := price_causes(panel, exposures, history)) is not None:
        views["price_causes"] = causes
    if history and estimates.predictors:
        largest = largest_seen(history, panel)
        scenarios = [
            {
                "model": model,
                "region": shock.region,
                "peril": shock.peril,
                "loss": shock.loss,
                "largest_seen": (seen := largest.get((shock.peril, shock.region), 0.0)),
                "is_extrapolated": shock.loss > seen,
                **predict(shock),
            }
            for shock in shocks(panel, exposures["region"], cedants, layers, prices["contract_exposure"])
            for model, predict in estimates.predictors.items()
        ]
        views["loss_scenarios"] = pl.DataFrame(scenarios)
    # The market is estimated whenever it can be, but only someone who asked for it is warned of its limits.
    notes = [replace(each, severity="info") if each.is_warning else each for each in estimates.findings]
    return Outcome(views, estimates.findings if settings.model_fields_set else notes)


def _terms_not_honoured(priced: pl.DataFrame) -> list[Finding]:
    is_odd = (pl.col("term_years") != 1) | pl.col("cover").is_in(["quota_share", RPP])
    odd = priced.filter(is_odd, pl.col("premium").is_not_nan())["contract_id"]
    message = (
        "The market's panel takes every programme as twelve months of catastrophe cover. It has the premium and the "
        f"expected loss of {some(odd)} as they stand, though the term or the cover is another."
    )
    return [warning("market", "programmes_are_annual", message)] if len(odd) else []


def _studied_event(history: History | None, settings: Market) -> dict[str, Any] | None:
    events = history.catalogue.events.sort("loss", maintain_order=True).to_dicts() if history else []
    if settings.event_id is None:
        return events[-1] if events else None
    by_id = {event["event_id"]: event for event in events}
    if settings.event_id not in by_id:
        message = f'[market] event_id "{settings.event_id}" is not in adjusted_events.{hint(settings.event_id, by_id)}'
        raise Refusal(message, SETTINGS_FILE)
    return by_id[settings.event_id]


def _indexed(placements: pl.DataFrame, adjusted: Adjusted, settings: Market) -> pl.DataFrame:
    known = set(placements["insurer"])
    chosen = [adjusted.labels.insurer(name) for name in settings.index_insurers or known]
    if unknown := [name for name in chosen if name not in known]:
        message = (
            f"[market] index_insurers: {some(unknown)} has no treaty with a premium.{hint(unknown[0], sorted(known))}"
        )
        raise Refusal(message, SETTINGS_FILE)
    return placements.filter(pl.col("insurer").is_in(chosen))
