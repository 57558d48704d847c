"""The adjust step: from validated inputs to a catalogue, shares and layers in money of the base year."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from catre.errors import Finding
from catre.settings import Settings
from catre.settings.inputs import MODEL_INPUTS
from catre.transforms.adjust.catalogue import Catalogue, adjust_catalogue
from catre.transforms.adjust.labels import Labels
from catre.transforms.adjust.money import MonthlySeries, PriceLevel, monthly_series
from catre.transforms.adjust.shares import Shares, market_shares, shares_lookup, whole_markets
from catre.transforms.adjust.treaties import adjust_treaties
from catre.transforms.data import Frames, Outcome
from catre.transforms.tables.cedant_tables import labelled_pieces
from catre.transforms.tables.models import Surveyed, vendor_models
from catre.transforms.tables.packing import Memory
from catre.transforms.tables.pieces import Piece
from catre.transforms.tables.vendor_model import VendorModel


@dataclass(frozen=True)
class Adjusted:
    labels: Labels
    catalogue: Catalogue | None
    shares: Shares
    share_regions: list[str]
    layers: pl.DataFrame | None
    surveyed: list[Surveyed]
    prices: PriceLevel
    rates: MonthlySeries | None
    outcome: Outcome
    retro: pl.DataFrame | None = None
    disasters: pl.DataFrame | None = None

    @property
    def models(self) -> list[VendorModel]:
        """Sorted by name."""
        return [each.model for each in self.surveyed]


def adjust(
    inputs: Frames,
    settings: Settings,
    labels: Labels,
    more_insurers: Sequence[str] = (),
    pieces: Sequence[Piece] = (),
    memory: Memory | None = None,
) -> Adjusted:
    """Takes labelled, validated inputs. Shares are looked up for ceding insurers, and for `more_insurers`.

    A loss table's rows are in `pieces`, and `inputs` has only their places.
    """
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
        # A cedant with a table in one model has its share of the industry in another.
        insurers += [each for name in MODEL_INPUTS if name in inputs for each in inputs[name]["insurer"].unique()]
        shares = shares_lookup(views["market_shares"], inputs["premiums"], [*insurers, *more_insurers])
        share_regions = sorted({*inputs["premiums"]["region"].drop_nulls().unique(), *settings.regions})
    tables = [
        piece
        for name in MODEL_INPUTS
        if name in inputs
        for piece in labelled_pieces(pieces, inputs[name], settings, prices, findings)
    ]
    surveyed = vendor_models(tables, settings, labels, memory, findings)
    if layers is not None:
        findings += whole_markets(layers, shares, [each.model for each in surveyed])
    retro = disasters = None
    if "retro" in inputs:
        retro = adjust_treaties(inputs["retro"], options["retro"], prices, rates, findings, "retro")
    if "disasters" in inputs:
        disasters = inputs["disasters"].with_columns(pl.col("loss") * options["disasters"].scale)
    outcome = Outcome(views, findings)
    return Adjusted(
        labels, catalogue, shares, share_regions, layers, surveyed, prices, rates, outcome, retro, disasters
    )
