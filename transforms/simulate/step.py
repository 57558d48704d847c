"""The simulate step: every contract's payouts, and its simulated figures from a first pass over them."""

from collections.abc import Callable
from dataclasses import dataclass

from catre.errors import SUM_OF_CEDANTS, Finding, count, guess, some, warning
from catre.settings import Settings
from catre.settings.names import INDUSTRY
from catre.transforms.adjust.options import option_programmes
from catre.transforms.adjust.renewals import Membership
from catre.transforms.adjust.step import Adjusted
from catre.transforms.covers import Contract
from catre.transforms.data import Outcome
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.simulate.batches import Runner
from catre.transforms.simulate.by_cedant import paid_by_cedant
from catre.transforms.simulate.ceded import Programme
from catre.transforms.simulate.contracts import Cedants, positions_of
from catre.transforms.simulate.guards import in_other_units, out_of_reach, over_ceded
from catre.transforms.simulate.laid_out import Detail, in_several_cells
from catre.transforms.simulate.payouts import Payouts, Simulation
from catre.transforms.simulate.perspectives import tallying
from catre.transforms.simulate.questions import Question, known
from catre.transforms.simulate.ranks import Curves, ranking
from catre.transforms.simulate.reach import exposure_findings
from catre.transforms.simulate.summary import Summary, summarise, summarising
from catre.transforms.tables.packing import Memory

RETURN_PERIODS = (2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000)
KEPT_BYTES = 1.5e9
"""The most payouts kept for a book that is not paid cedant by cedant. Any more are drawn again for each pass."""


@dataclass(frozen=True)
class Simulated:
    simulation: Simulation
    cedants: Cedants
    contracts: list[Contract]
    insurers: list[Contract]
    """Each insurer's gross loss, then the industry's."""
    payouts: Payouts
    """Its series are `contracts`, then `insurers`, then any gross loss at the market shares of an earlier year.
    The book's contracts are also kept by layer, and each cedant's programme by event."""
    membership: Membership | None
    """None with no treaties."""
    book: list[int]
    """The positions in `contracts` of those that are in the book."""
    programmes: list[Programme]
    """The book's contracts, grouped by insurer."""
    options: dict[tuple[str, str], Programme]
    """By insurer and option. In the ceded and net curves, options come after `programmes`."""
    summary: Summary
    return_periods: list[float]
    published_periods: list[float]
    """`return_periods`, less one that only `[layering]` asks for."""
    curves: dict[str, Question[Curves]]
    """By perspective. They are known already where the book was paid by cedant."""
    outcome: Outcome


def simulation_of(
    hazard: Hazard,
    settings: Settings,
    runner: Runner,
    on_progress: Callable[[str, int, int], None] | None = None,
    memory: Memory | None = None,
) -> Simulation:
    options = settings.simulation
    return Simulation(hazard, hazard.fixed_years or options.years, options.seed, runner, on_progress, memory)


def simulate(simulation: Simulation, adjusted: Adjusted, loadings: Loadings, settings: Settings) -> Simulated:
    cedants = Cedants(simulation.hazard, adjusted.shares, settings, loadings)
    contracts: list[Contract] = []
    book: list[int] = []
    findings: list[Finding] = []
    membership, alternatives = None, {}
    if adjusted.layers is not None:
        contracts = cedants.contracts(adjusted.layers)
        findings = exposure_findings(cedants, contracts, adjusted.layers, adjusted.share_regions)
        membership = Membership.of(adjusted.layers, settings.capital.as_at, settings.capital.expiring, "capital")
        book, alternatives = positions_of(contracts, membership.members), option_programmes(adjusted.layers)
    if INDUSTRY not in simulation.hazard.cedants:
        message = "The loss table has no rows for industry, so the curves named industry are for its cedants' sum."
        findings.append(guess("hazard", SUM_OF_CEDANTS, message))
    insurers = _gross_losses(cedants, contracts)
    paid = [*contracts, *insurers]
    bought: dict[str, list[int]] = {}
    for at in book:
        bought.setdefault(contracts[at].insurer, []).append(at)
    groups = [*(bought[insurer] for insurer in sorted(bought)), *alternatives.values()]
    programmes = _programmes(cedants, paid, len(contracts), groups)
    detail = Detail(
        # Only a beta for each peril needs each contract's own recoveries by event.
        traced=book if isinstance(settings.capital.loss_beta, dict) else [],
        split=in_several_cells(contracts),
        layered=book if simulation.periods_met is None else range(len(contracts)),
        ranked_only=range(len(contracts), len(paid)),
        programmes=programmes,
    )
    asked = [settings.layering.return_period] if settings.layering and settings.layering.return_period else []
    published = {*RETURN_PERIODS, *settings.simulation.return_periods}
    periods = sorted(period for period in {*published, *asked} if period <= simulation.years)
    if beyond := sorted(set(settings.simulation.return_periods).difference(periods)):
        message = f"[simulation] return_periods has {some(beyond)}, and there are {count(simulation.years, 'year')}."
        findings.append(warning("hazard", "return_periods_are_reached", f"{message} No curve has them."))
    payouts, summary, curves = _first_pass(simulation, paid, detail, book, periods)
    if contracts:
        gross = {each.insurer: summary.contracts.total[at] for at, each in enumerate(insurers, len(contracts))}
        findings += [*over_ceded(paid, programmes, summary), *in_other_units(simulation, contracts, summary, gross)]
        findings += out_of_reach(contracts, summary, gross)
    return Simulated(
        simulation,
        cedants,
        contracts,
        insurers,
        payouts,
        membership,
        book,
        programmes[: len(bought)],
        dict(zip(alternatives, programmes[len(bought) :], strict=True)),
        summary,
        periods,
        [period for period in periods if period in published],
        curves,
        Outcome(findings=findings),
    )


def _first_pass(
    simulation: Simulation, paid: list[Contract], detail: Detail, book: list[int], periods: list[float]
) -> tuple[Payouts, Summary, dict[str, Question[Curves]]]:
    if by_cedant := paid_by_cedant(simulation, paid, detail, periods):
        payouts, curves = by_cedant
        return payouts, summarise(payouts, book), {name: known(each) for name, each in curves.items()}
    payouts, summary = Payouts(simulation, paid, detail, KEPT_BYTES), summarising(simulation.years, book)
    tallies = tallying(payouts.first_block, paid, detail.programmes)
    answers = payouts.answers("payouts", summary, *tallies.values())
    return (
        payouts,
        answers[summary],
        {name: ranking(answers[each], simulation.years, periods) for name, each in tallies.items()},
    )


def _programmes(cedants: Cedants, paid: list[Contract], first_insurer: int, groups: list[list[int]]) -> list[Programme]:
    """A programme's gross loss is at the market shares of its latest contract, and is added to `paid` if need be."""
    positions = {(paid[at].insurer, paid[at].shares.tobytes()): at for at in range(first_insurer, len(paid))}
    programmes = []
    for own in groups:
        gross = cedants.gross(paid[own[0]].insurer, max(paid[at].inception.year for at in own))
        position = positions.setdefault((gross.insurer, gross.shares.tobytes()), len(paid))
        if position == len(paid):
            paid.append(gross)
        programmes.append(Programme(position, own))
    return programmes


def _gross_losses(cedants: Cedants, contracts: list[Contract]) -> list[Contract]:
    """The gross loss of each insurer that has a contract or a loss table, and last the industry's.

    Market shares are those of an insurer's latest inception. With no treaties, every insurer in the premiums has a
    gross loss, at its latest shares.
    """
    years: dict[str, int | None] = dict.fromkeys(cedants.hazard.cedants)
    if not contracts and INDUSTRY in cedants.hazard.cedants:
        years |= dict.fromkeys(cedants.market_shares.years_filed)
    for contract in sorted(contracts, key=lambda contract: contract.inception):
        years[contract.insurer] = contract.inception.year
    years.pop(INDUSTRY, None)
    return [*(cedants.gross(insurer, years[insurer]) for insurer in sorted(years)), cedants.gross(INDUSTRY)]
