"""The simulate step: every contract's payouts, and its simulated figures from a first pass over them."""

from collections.abc import Callable
from dataclasses import dataclass

from catre.errors import Finding
from catre.settings import Settings
from catre.settings.names import INDUSTRY
from catre.transforms.adjust.step import Adjusted
from catre.transforms.covers import Contract
from catre.transforms.data import Outcome
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.simulate.batches import Runner
from catre.transforms.simulate.contracts import Cedants, exposure_findings, in_force
from catre.transforms.simulate.payouts import KEPT_BYTES, Payouts, Simulation
from catre.transforms.simulate.ranks import Tally, ask_for_tally
from catre.transforms.simulate.summary import Summary, summarise


@dataclass(frozen=True)
class Simulated:
    simulation: Simulation
    cedants: Cedants
    contracts: list[Contract]
    insurers: list[Contract]
    """Each insurer's gross loss, then the industry's."""
    payouts: Payouts
    """Of the contracts and then the insurers. Where the hazard has several cells, those of the book are traced."""
    summary: Summary
    tally: Tally
    outcome: Outcome


def simulation_of(
    hazard: Hazard, settings: Settings, runner: Runner, on_progress: Callable[[str, int, int], None] | None = None
) -> Simulation:
    options = settings.simulation
    return Simulation(hazard, hazard.periods or options.years, options.seed, runner, on_progress)


def simulate(simulation: Simulation, adjusted: Adjusted, loadings: Loadings, settings: Settings) -> Simulated:
    cedants = Cedants(simulation.hazard, adjusted.shares, settings, loadings)
    contracts: list[Contract] = []
    book: list[int] = []
    findings: list[Finding] = []
    if adjusted.layers is not None:
        contracts = cedants.contracts(adjusted.layers)
        findings = exposure_findings(cedants, contracts, adjusted.layers, adjusted.share_regions)
        _, book = in_force(contracts, settings.capital.as_at, "capital")
    insurers = _gross_losses(cedants, contracts)
    traced = book if len(simulation.hazard.cells) > 1 else []
    split = [position for position, contract in enumerate(contracts) if (contract.shares > 0).sum() > 1]
    payouts = Payouts(simulation, [*contracts, *insurers], traced, split, KEPT_BYTES)
    tally = ask_for_tally(payouts)
    summary = summarise(payouts, book)
    return Simulated(simulation, cedants, contracts, insurers, payouts, summary, tally, Outcome(findings=findings))


def _gross_losses(cedants: Cedants, contracts: list[Contract]) -> list[Contract]:
    """Those who cede, at the shares of their latest inception, and those with losses of their own.

    With no treaties, every insurer in the premiums, at its latest shares.
    """
    years: dict[str, int | None] = dict.fromkeys(cedants.hazard.owners)
    if not contracts and INDUSTRY in cedants.hazard.owners:
        years |= dict.fromkeys(cedants.market_shares.years_filed)
    for contract in sorted(contracts, key=lambda contract: contract.inception):
        years[contract.insurer] = contract.inception.year
    years.pop(INDUSTRY, None)
    return [*(cedants.gross(insurer, years[insurer]) for insurer in sorted(years)), cedants.gross(INDUSTRY)]
