"""A model given as a few points of OEP curves. Each cedant, peril and region is a Poisson source of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from catre.transforms.data import Floats, Ints, Longs
from catre.transforms.distributions.clusters import Together
from catre.transforms.distributions.curve_distribution import CurveDistribution, LossCurve
from catre.transforms.draws.keyed_arrivals import KeyedArrivals, Occurrences
from catre.transforms.draws.keys import key_of
from catre.transforms.hazard.loss_model import CedantRows, Draw, Losses
from catre.transforms.hazard.loss_table import LARGEST_LOSS, Cell
from catre.transforms.hazard.peril_rules import PerilRules
from catre.transforms.tables.vendor_model import VendorModel


@dataclass(frozen=True)
class CurveModel:
    """A `LossModel` with an event for each curve. An occurrence's loss is the curve's at that occurrence's level."""

    curves: dict[tuple[str, Cell], LossCurve]
    """By cedant and cell, with loaded rates."""
    arrivals: KeyedArrivals

    @classmethod
    def of(cls, model: VendorModel, rules: PerilRules) -> "CurveModel":
        curves = {}
        for cedant, table in model.tables.items():
            for (peril, region), rows in (
                table.rows().filter(pl.col("loss") > 0).group_by("peril", "region", maintain_order=True)
            ):
                curve = LossCurve.of(*(rows[name].cast(pl.Float64).to_numpy() for name in ("return_period", "loss")))
                rates = curve.rates * rules.rate_factor(model.name, peril)
                curves[cedant, Cell(peril, region, model.name)] = replace(curve, rates=rates)
        perils = [cell.peril for _, cell in curves]
        events = pl.DataFrame({"event_id": perils, "perils": pl.Series(perils, dtype=pl.Enum(sorted(set(perils))))})
        keys = np.array([key_of(cedant, cell.peril, cell.region) for cedant, cell in curves], dtype=np.uint64)
        rate = np.array([curve.rates[0] for curve in curves.values()])
        return cls(curves, rules.arrivals(model.name, events, keys, rate))

    @property
    def events_a_year(self) -> float:
        return float(self.arrivals.sources.rate.sum())

    def occurrences(self, seed: int, years: range, passed: Longs) -> Occurrences:
        return self.arrivals.draw(seed, years)

    def event_ids(self, event: Ints) -> pl.Series:
        return pl.repeat(None, len(event), dtype=pl.String, eager=True)

    def prepared(self, rows: CedantRows) -> Draw:
        own = list(self._own(rows))

        def draw(occurrences: Occurrences) -> Losses:
            occurrence = np.flatnonzero(np.isin(occurrences.event, [event for event, _, _ in own])).astype(np.int32)
            cells, loss = np.empty(len(occurrence), np.int32), np.empty(len(occurrence))
            for event, cell, curve in own:
                is_its = occurrences.event[occurrence] == event
                cells[is_its], loss[is_its] = cell, curve.loss_at(occurrences.level[occurrence[is_its]])
            return Losses(occurrence, cells, np.minimum(loss, LARGEST_LOSS))

        return draw

    def distribution(self, tables: Sequence[CedantRows], shares: Floats, season: Floats) -> Together | None:
        parts = [
            CurveDistribution(
                replace(curve, losses=curve.losses * (shares[cell] or 1)),
                (np.arange(len(shares)) == cell).astype(float),
                season * (shares[cell] > 0),
            )
            for rows in tables
            for _, cell, curve in self._own(rows)
            # A subject loss that nothing reaches still needs a source, which then never strikes.
            if shares[cell] > 0 or not shares[rows.cell].any()
        ]
        return Together(tuple([part for part in parts if part.quarters.any()] or parts[:1]))

    def _own(self, rows: CedantRows) -> Iterator[tuple[int, int, LossCurve]]:
        """The event, the cell and the loaded curve of each of a cedant's curves, in the order of their cells."""
        own = {cell: event for event, (cedant, cell) in enumerate(self.curves) if cedant == rows.cedant}
        for cell in sorted(own):
            at, curve = rows.cells.index(cell), self.curves[rows.cedant, cell]
            yield own[cell], at, replace(curve, losses=curve.losses * rows.factors[at])
