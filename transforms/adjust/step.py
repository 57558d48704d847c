"""The adjust step: from validated inputs to a catalogue, shares and layers in money of the base year."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from catre.errors import Finding
from catre.settings import Settings
from catre.transforms.adjust.catalogue import Catalogue, adjust_catalogue
from catre.transforms.adjust.labels import LOSS_TABLES, OTHER_STATES, Labels
from catre.transforms.adjust.loss_tables import other_states, restated
from catre.transforms.adjust.money import MonthlySeries, PriceLevel, monthly_series
from catre.transforms.adjust.shares import Shares, market_shares, shares_lookup, whole_markets
from catre.transforms.adjust.treaties import adjust_treaties
from catre.transforms.adjust.uncertainty import with_uncertainty
from catre.transforms.data import Frames, Outcome, categories


@dataclass(frozen=True)
class Adjusted:
    labels: Labels
    catalogue: Catalogue | None
    shares: Shares
    share_regions: list[str]
    layers: pl.DataFrame | None
    loss_tables: Frames
    prices: PriceLevel
    rates: MonthlySeries | None
    outcome: Outcome


def adjust(inputs: Frames, settings: Settings, labels: Labels, more_insurers: Sequence[str] = ()) -> Adjusted:
    """Takes labelled, validated inputs. Shares are looked up for ceding insurers, and for `more_insurers`."""
    findings: list[Finding] = []
    views: Frames = {}
    options = settings.inputs.given()
    prices = PriceLevel.of(monthly_series("cpi", inputs, settings), settings.model.base_year, findings)
    rates = monthly_series("rates", inputs, settings)
    catalogue = layers = None
    shares, share_regions = Shares({}, {}), []
    if "events" in inputs:
        catalogue = adjust_catalogue(inputs["events"], options["events"], settings, labels, prices, findings)
        views["adjusted_events"] = catalogue.events
    if "treaties" in inputs:
        layers = adjust_treaties(inputs["treaties"], options["treaties"], prices, rates, findings)
    if "premiums" in inputs:
        views["market_shares"] = market_shares(inputs["premiums"], options["premiums"], settings, prices, findings)
        insurers = inputs["treaties" if "treaties" in inputs else "premiums"]["insurer"].unique().to_list()
        shares = shares_lookup(views["market_shares"], inputs["premiums"], [*insurers, *more_insurers])
        share_regions = sorted({*inputs["premiums"]["region"].drop_nulls().unique(), *settings.regions})
    tables = {name: inputs[name] for name in LOSS_TABLES if name in inputs}
    if "event_losses" in tables:
        tables["event_losses"] = with_uncertainty(tables["event_losses"], options["event_losses"], findings)
    tables = {name: restated(name, table, settings, prices, findings) for name, table in tables.items()}
    for name in (name for name, table in tables.items() if OTHER_STATES in categories(table["region"])):
        findings.append(other_states(name, tables[name]))
    if layers is not None:
        findings += whole_markets(layers, shares, tables)
    return Adjusted(labels, catalogue, shares, share_regions, layers, tables, prices, rates, Outcome(views, findings))
