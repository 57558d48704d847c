"""The curves step: exceedance curves."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from catre.settings import Settings
from catre.transforms.data import Outcome
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.ranks import BASES, exceedance
from catre.transforms.simulate.step import Simulated

RETURN_PERIODS = (2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000)


@dataclass(frozen=True)
class Ranked:
    curves: pl.DataFrame
    """The published curves, and the return period that `[layering]` asks for."""
    outcome: Outcome


def take_curves(simulated: Simulated, settings: Settings) -> Ranked:
    simulation, ranked = simulated.simulation, simulated.payouts.contracts
    asked = [settings.layering.return_period] if settings.layering and settings.layering.return_period else []
    periods = sorted(period for period in {*RETURN_PERIODS, *asked} if period <= simulation.years)
    found = exceedance(simulated.payouts, simulated.tally, periods)
    segments = ["contract"] * len(simulated.contracts) + ["insurer"] * (len(simulated.insurers) - 1) + ["industry"]
    curves = pl.DataFrame({"segment": segments, "name": [contract.contract_id for contract in ranked]})
    for column in (pl.Series("basis", BASES), pl.Series("return_period", periods, pl.Float64, strict=False)):
        curves = curves.join(column.to_frame(), how="cross", maintain_order="left_right")
    has_mean = np.array([tail_index([contract], simulation.hazard) > 1 for contract in ranked])
    tvar = np.where(has_mean[:, None, None], found.tvar, np.nan)
    curves = curves.with_columns(loss=found.loss.ravel(), tvar=tvar.ravel())
    published = curves.filter(pl.col("return_period").is_in(list(map(float, RETURN_PERIODS))))
    return Ranked(curves, Outcome({"exceedance_curves": published}))
