"""Fits the hazard to the adjusted catalogue. Froot and O'Connell (1997), section 4.1.1."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal
from catre.settings import Settings
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.adjust.labels import Labels
from catre.transforms.data import Floats, Frames, Longs
from catre.transforms.distributions.cell_distribution import severity_groups
from catre.transforms.distributions.families import FamilyChoice
from catre.transforms.fit.frequency import PerilFrequency
from catre.transforms.fit.pools import frequency_pools, severity_pools
from catre.transforms.fit.severity_fits import fit_severities, severity_curves
from catre.transforms.fit.yearly_counts import frequency_findings, frequency_views, peril_frequencies
from catre.transforms.hazard.cells import CellHazard
from catre.transforms.hazard.clustering import Clustering
from catre.transforms.hazard.footprints import Footprints, event_rows, moved_losses
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell


@dataclass(frozen=True)
class RatePools:
    """The groups that share one rate. Their members are quarters of cells, and a cell is a peril in a region."""

    of_quarter: Longs
    """The pool that each belongs to, with the axes (cell, quarter)."""
    events: Floats
    peril: list[str]
    years: Floats
    """The years observed or, under a trend, their `effective_years`. `events`, `peril` and `years` are by pool."""

    @classmethod
    def of(
        cls, cells: list[Cell], of_quarter: Longs, counts: Floats, frequencies: Mapping[str, PerilFrequency]
    ) -> "RatePools":
        perils = [cells[first // 4].peril for first in np.unique(of_quarter, return_index=True)[1]]
        years = {peril: own.years_at(own.trend) for peril, own in frequencies.items()}
        events = np.bincount(of_quarter.ravel(), counts.ravel()).astype(float)
        return cls(of_quarter, events, perils, np.array([years[peril] for peril in perils]))

    def rates(self, events: Floats, years: Floats) -> Floats:
        """Events ÷ (years × the number of cell-quarters pooled), from axes (draw, pool) to (draw, cell, quarter)."""
        return (events / (years * np.bincount(self.of_quarter.ravel())))[:, self.of_quarter]


@dataclass(frozen=True)
class FittedHazard:
    """The hazard, with all that a bootstrap needs to fit it again."""

    unloaded: CellHazard
    frequencies: dict[str, PerilFrequency]
    rate_pools: RatePools
    severity_pool: Longs
    """For each peril and region in which events arise, the pool whose severity distribution it has."""
    pool_sizes: list[int]
    chosen: list[FamilyChoice]
    """`pool_sizes` and `chosen` are by severity pool."""
    severity: str
    threshold: float
    rate_loadings: Floats
    """The factor on the rate of each peril and region in which events arise."""

    @property
    def hazard(self) -> CellHazard:
        return self.unloaded.with_rates_times(self.rate_loadings)


def fit_hazard(
    catalogue: Catalogue, settings: Settings, labels: Labels, loadings: Loadings, findings: list[Finding]
) -> tuple[FittedHazard, Frames]:
    events, model = catalogue.events, settings.model
    if events.is_empty():
        raise Refusal(
            "no event is left to fit. Check unit, and the threshold, years, regions and perils that leave rows out.",
            "events",
        )
    cells, rate_pool = frequency_pools(catalogue, settings, labels, findings)
    position = {cell: index for index, cell in enumerate(cells)}
    event_cell = np.array([position[Cell(*cell)] for cell in events["peril", "region"].rows()])
    severity_pool, names = severity_pools(cells, settings, labels)
    pool_losses = {name: events["loss"].to_numpy()[severity_pool[event_cell] == at] for at, name in enumerate(names)}
    chosen, fits = fit_severities(pool_losses, model, findings)
    counts, dated = np.zeros((2, len(cells), 4))
    np.add.at(counts, event_cell, catalogue.quarters)
    np.add.at(dated, (event_cell, events["date"].dt.quarter().to_numpy() - 1), 1)
    frequencies = peril_frequencies(catalogue, model, labels)
    pools = RatePools.of(cells, rate_pool, counts, frequencies)
    is_spread = model.footprints == "historical" and event_rows(catalogue).height > events.height
    hazard = CellHazard(
        tuple(cells),
        pools.rates(pools.events[None], pools.years),
        severity_groups(chosen, severity_pool),
        model.severity_cap or math.inf,
        Clustering.of({peril: own.clustering for peril, own in frequencies.items()}),
        Footprints.of(catalogue, cells) if is_spread else None,
    )
    cell_frame = pl.DataFrame([cell[:2] for cell in cells], schema=["peril", "region"], orient="row")
    frequency = cell_frame.join(pl.DataFrame({"quarter": [1, 2, 3, 4]}), how="cross", maintain_order="left_right")
    views = frequency_views(frequencies, catalogue, model) | {
        "frequency_estimates": frequency.with_columns(
            events=dated.ravel(),
            counted_events=counts.ravel(),
            years=catalogue.years,
            rate=hazard.rates.ravel(),
            rate_se=_rate_errors(pools, frequencies).ravel(),
        ),
        "severity_estimates": cell_frame.with_columns(pool=pl.Series(names)[severity_pool]).join(
            fits, on="pool", maintain_order="left_right"
        ),
        "severity_curves": severity_curves(pool_losses, fits),
    }
    findings += frequency_findings(frequencies, views["frequency_tests"])
    findings += [] if is_spread else moved_losses(catalogue)
    sizes, loaded = [len(losses) for losses in pool_losses.values()], loadings.on_rates(cells)
    fitted = FittedHazard(
        hazard, frequencies, pools, severity_pool, sizes, chosen, model.severity, model.threshold, loaded
    )
    return fitted, views


def _rate_errors(pools: RatePools, frequencies: Mapping[str, PerilFrequency]) -> Floats:
    """Each rate's standard error: that of a Poisson count, with what its peril's clustering and fitted trend add."""
    shared = {peril: own.shared_variance for peril, own in frequencies.items()}
    variance = pools.events + pools.events**2 * np.array([shared[peril] for peril in pools.peril])
    return pools.rates(np.sqrt(variance)[None], pools.years)
