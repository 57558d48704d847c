"""What a cedant would keep, and what it would cost, under a programme that it has not bought."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from catre.transforms.data import Floats
from catre.transforms.decide.programmes import programme_figures
from catre.transforms.price.modelled import modelled
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.ceded import Programme
from catre.transforms.simulate.contracts import Cedants, positions_of
from catre.transforms.simulate.laid_out import Detail
from catre.transforms.simulate.payouts import Payouts, Simulation
from catre.transforms.simulate.questions import Question
from catre.transforms.simulate.ranks import BASES, curve_of
from catre.transforms.simulate.summary import summarising

RETURN_PERIODS = (1.25, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 25, 35, 50, 70, 100, 140, 200, 250, 350, 500, 700, 1000)
"""The published return periods, and enough between them to draw a smooth curve."""


@dataclass(frozen=True)
class Retained:
    summary: pl.DataFrame
    """A row as in `programme_summary`."""
    curves: pl.DataFrame
    """A row for each `basis` and `return_period`, with the `gross` and the `net` loss."""
    contracts: list[str]
    """The ids of the programme's contracts."""


def retained(
    simulation: Simulation, cedants: Cedants, insurer: str, year: int, layers: pl.DataFrame, bought: frozenset[str]
) -> Retained:
    """`layers` are all of the cedant's. Its programme is the contracts among them whose ids are in `bought`.

    With no such contract, its gross loss is at its market shares of `year`.
    """
    contracts = cedants.contracts(layers) if bought.intersection(layers["contract_id"]) else []
    own = positions_of(contracts, bought)
    paid = [*contracts, cedants.gross(insurer, max((contracts[at].inception.year for at in own), default=year))]
    programme = Programme(len(contracts), own)
    sums, years = summarising(simulation.years), Question([partial(_years, programme.gross)], np.hstack)
    answers = Payouts(simulation, paid, Detail(programmes=[programme])).answers("payouts", sums, years)
    priced = modelled(simulation, contracts, layers, answers[sums]).by_contract if contracts else None
    periods = [period for period in RETURN_PERIODS if period <= simulation.years]
    gross, net = np.array([curve_of(series, periods)[0] for series in answers[years]]).reshape(2, -1)
    curves = pl.DataFrame({"basis": np.repeat(BASES, len(periods)), "return_period": np.tile(periods, len(BASES))})
    return Retained(
        programme_figures([programme], paid, answers[sums], simulation.hazard, priced),
        curves.with_columns(gross=gross, net=net),
        [contracts[at].contract_id for at in own],
    )


def _years(gross: int, block: Block) -> list[Floats]:
    """Four rows with an entry for each year: the largest gross event, the gross total, and both again net."""
    paid, ceded, series = block.by_year, block.ceded, np.zeros((4, block.years))
    own = slice(paid.start[gross], paid.end[gross])
    series[:, paid.year[own]] = (paid.largest[own], paid.total[own]) * 2
    own = slice(ceded.start[0], ceded.end[0])
    year = ceded.year[own]
    is_struck = series[1, year] > 0
    series[2:, year] = ceded.largest_net[own] * is_struck, np.maximum(series[1, year] - ceded.total[own], 0)
    return [series]
