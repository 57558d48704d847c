"""The simulate step: every contract's simulated figures, and the exceedance curves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from catre.errors import Finding
from catre.settings import Settings
from catre.settings.names import INDUSTRY
from catre.transforms.adjust.step import Adjusted
from catre.transforms.covers import Contract
from catre.transforms.data import Outcome
from catre.transforms.hazard.step import Hazard
from catre.transforms.hazard.tables import PeriodTable
from catre.transforms.simulate.contracts import Exposure, exposure_findings, in_force
from catre.transforms.simulate.ranks import BASES, exceedance
from catre.transforms.simulate.summary import Summary, summarise, tail_index
from catre.transforms.simulate.sweep import Measure, Runner, Simulation, Threads

RETURN_PERIODS = (2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000)

RiderMaker = Callable[[Exposure, list[Contract], pl.DataFrame], Measure | None]


@dataclass(frozen=True)
class Simulated:
    simulation: Simulation
    exposure: Exposure
    contracts: list[Contract]
    insurers: list[Contract]
    """Each insurer's gross loss, then the industry's."""
    summary: Summary
    curves: pl.DataFrame
    """The published curves, and the return period that `[layering]` asks for."""
    outcome: Outcome


def simulation_of(
    hazard: Hazard, settings: Settings, runner: Runner, on_progress: Callable[[str, int, int], None] | None = None
) -> Simulation:
    if isinstance(hazard, PeriodTable):
        # Its years are data, not parameters, so they stay in this process.
        return Simulation(hazard, hazard.years, 0, Threads(settings.simulation.threads), on_progress)
    return Simulation(hazard, settings.simulation.years, settings.simulation.seed, runner, on_progress)


def simulate(simulation: Simulation, adjusted: Adjusted, settings: Settings, rider_for: RiderMaker) -> Simulated:
    """`rider_for` gives what a later step wants added up over the years, if anything."""
    exposure = Exposure(simulation.hazard, adjusted.shares, settings)
    contracts: list[Contract] = []
    book: list[int] = []
    findings: list[Finding] = []
    rider = None
    if adjusted.layers is not None:
        contracts = exposure.contracts(adjusted.layers)
        findings = exposure_findings(exposure, contracts, adjusted.layers, adjusted.share_regions)
        _, book = in_force(contracts, settings.capital.as_at, "capital")
        rider = rider_for(exposure, contracts, adjusted.layers)
    insurers = _gross_losses(exposure, contracts)
    ranked = [*contracts, *insurers]
    summary = summarise(simulation, ranked, book, len(ranked), rider)
    asked = [settings.layering.return_period] if settings.layering and settings.layering.return_period else []
    periods = sorted(period for period in {*RETURN_PERIODS, *asked} if period <= simulation.years)
    segments = ["contract"] * len(contracts) + ["insurer"] * (len(insurers) - 1) + ["industry"]
    curves = _curves(simulation, summary, ranked, segments, periods)
    views = {"exceedance_curves": curves.filter(pl.col("return_period").is_in(list(map(float, RETURN_PERIODS))))}
    return Simulated(simulation, exposure, contracts, insurers, summary, curves, Outcome(views, findings))


def _gross_losses(exposure: Exposure, contracts: list[Contract]) -> list[Contract]:
    """Those who cede, at the shares of their latest inception, and those with losses of their own.

    With no treaties, every insurer in the premiums, at its latest shares.
    """
    years: dict[str, int | None] = dict.fromkeys(exposure.hazard.owners)
    if not contracts and exposure.owner(INDUSTRY) == 0:
        years |= dict.fromkeys(exposure.shares.years_filed)
    for contract in sorted(contracts, key=lambda contract: contract.inception):
        years[contract.insurer] = contract.inception.year
    del years[INDUSTRY]
    return [*(exposure.gross(insurer, years[insurer]) for insurer in sorted(years)), exposure.gross(INDUSTRY)]


def _curves(
    simulation: Simulation, summary: Summary, ranked: list[Contract], segments: list[str], periods: list[float]
) -> pl.DataFrame:
    names = pl.DataFrame({"segment": segments, "name": [contract.contract_id for contract in ranked]})
    for column in (pl.Series("basis", BASES), pl.Series("return_period", periods, pl.Float64, strict=False)):
        names = names.join(column.to_frame(), how="cross", maintain_order="left_right")
    if not periods:
        return names.with_columns(loss=0.0, tvar=0.0)
    curves = exceedance(simulation, summary.portfolio, summary.scales, summary.counts, periods)
    has_mean = np.array([tail_index([contract], simulation.hazard) > 1 for contract in ranked])
    return names.with_columns(
        loss=curves.loss.ravel(), tvar=np.where(has_mean[:, None, None], curves.tvar, np.nan).ravel()
    )
