"""The simulate step: every contract's simulated figures, from a first pass over the years."""

from collections.abc import Callable
from dataclasses import dataclass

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
from catre.transforms.simulate.summary import Summary, summarise
from catre.transforms.simulate.sweep import NO_RIDER, Rider, Runner, Simulation, Threads

RiderMaker = Callable[[Exposure, list[Contract], pl.DataFrame], Rider]


@dataclass(frozen=True)
class Simulated:
    simulation: Simulation
    exposure: Exposure
    contracts: list[Contract]
    insurers: list[Contract]
    """Each insurer's gross loss, then the industry's."""
    summary: Summary
    outcome: Outcome


def simulation_of(
    hazard: Hazard, settings: Settings, runner: Runner, on_progress: Callable[[str, int, int], None] | None = None
) -> Simulation:
    if isinstance(hazard, PeriodTable):
        # Its years are data, not parameters, so they stay in this process.
        return Simulation(hazard, hazard.years, 0, Threads(settings.simulation.threads), on_progress)
    return Simulation(hazard, settings.simulation.years, settings.simulation.seed, runner, on_progress)


def simulate(simulation: Simulation, adjusted: Adjusted, settings: Settings, rider_for: RiderMaker) -> Simulated:
    """`rider_for` gives what a later step wants added up over the years."""
    exposure = Exposure(simulation.hazard, adjusted.shares, settings)
    contracts: list[Contract] = []
    book: list[int] = []
    findings: list[Finding] = []
    rider = NO_RIDER
    if adjusted.layers is not None:
        contracts = exposure.contracts(adjusted.layers)
        findings = exposure_findings(exposure, contracts, adjusted.layers, adjusted.share_regions)
        _, book = in_force(contracts, settings.capital.as_at, "capital")
        rider = rider_for(exposure, contracts, adjusted.layers)
    insurers = _gross_losses(exposure, contracts)
    summary = summarise(simulation, [*contracts, *insurers], book, len(contracts) + len(insurers), rider)
    return Simulated(simulation, exposure, contracts, insurers, summary, Outcome(findings=findings))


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
