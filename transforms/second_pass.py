"""The tails step: all that needs the years again, now that their ranks and the book's assets are known."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from catre.settings import Settings
from catre.transforms.capital.assets import Basis
from catre.transforms.capital.sections import Sections
from catre.transforms.capital.target import TailPayments, tail_payments
from catre.transforms.capital.weighing import Weighted
from catre.transforms.data import Outcome
from catre.transforms.decide.segment_curves import segment_curves
from catre.transforms.decide.tail_events import tail_events
from catre.transforms.market.placements import Placements
from catre.transforms.market.risk import PlacementRisks
from catre.transforms.retro.net import NetYears, Retroceded, retrocede
from catre.transforms.simulate.questions import Question, known
from catre.transforms.simulate.ranks import Curves
from catre.transforms.simulate.step import Simulated


@dataclass(frozen=True)
class Tails:
    curves: dict[str, Curves]
    """By perspective."""
    weighted: Weighted | None
    payments: TailPayments | None
    """None with no book."""
    book_years: pl.DataFrame | None
    risks: PlacementRisks | None
    """None with no premium, or only one year."""
    outcome: Outcome
    retro: Retroceded | None = None
    net: NetYears | None = None


def read_tails(
    simulated: Simulated,
    basis: Basis | None,
    layers: pl.DataFrame | None,
    settings: Settings,
    retro: pl.DataFrame | None = None,
) -> Tails:
    """It is one pass, since years that were too many to keep are drawn again for each."""
    simulation = simulated.simulation
    placements = None if layers is None else Placements.of(simulated.contracts, layers)
    has_risks = placements and placements.keys and simulation.years > 1
    risks = PlacementRisks.asked(placements, simulation) if placements and has_risks else known(None)
    weighted, book_years = basis.weighted if basis else known(None), basis.years_to_keep if basis else known(None)
    events = tail_events(simulated, settings.optimise)
    ceded = retrocede(simulated, retro) if retro is not None and simulated.book else None
    net = ceded.years if ceded else known(None)
    segments, payments = segment_curves(simulated), _payments(simulated, settings)
    asked = weighted, payments, book_years, risks, events, segments, net
    answers = simulated.payouts.answers("tails", *simulated.curves.values(), *asked)
    curves = {name: answers[question] for name, question in simulated.curves.items()}
    outcome = Outcome(answers[events].views | answers[segments].views)
    return Tails(
        curves, answers[weighted], answers[payments], answers[book_years], answers[risks], outcome, ceded, answers[net]
    )


def _payments(simulated: Simulated, settings: Settings) -> Question[TailPayments | None]:
    if not simulated.book:
        return known(None)
    simulation, losses = simulated.simulation, simulated.summary.book_losses
    sections = Sections.of(simulation.years, simulation.periods_met)
    period = settings.pricing.return_period
    return tail_payments(simulated.contracts, simulated.book, losses, np.sort(losses), period, sections)
