"""The models step: which models each cedant has, and the curves of each of a blend's models."""

import numpy as np
import polars as pl

from catre.transforms.data import Floats, Outcome
from catre.transforms.hazard.vendor_hazard import VendorHazard
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.payouts import Payouts
from catre.transforms.simulate.ranks import BASES, curve_of
from catre.transforms.simulate.step import Simulated


def describe_models(simulated: Simulated, hazard: VendorHazard) -> Outcome:
    rows = [
        {
            "insurer": cedant,
            "model": name,
            "perils": sorted({peril for peril, _ in reading.table.cells}),
            "regions": sorted({region for _, region in reading.table.cells}),
            "rows": reading.table.height,
            "is_by_share": reading.whose != cedant,
            "weight": hazard.blend.weights_for(own).get(name, np.nan),
        }
        for cedant, own in hazard.tables.items()
        for name, reading in own.items()
    ]
    views = {"cedant_models": pl.DataFrame(rows)}
    if curves := _blended_curves(simulated, hazard):
        views["model_curves"] = pl.concat(curves)
    return Outcome(views)


def _blended_curves(simulated: Simulated, hazard: VendorHazard) -> list[pl.DataFrame]:
    """Of the book or, with no treaties, of the industry. Each model's is over its own years of the blend."""
    if not hazard.blend.weights:
        return []
    behind = [simulated.contracts[at] for at in simulated.book] or simulated.insurers[-1:]
    years = np.array([simulated.summary.book_largest, simulated.summary.book_losses])
    if not simulated.book:
        years = np.hstack(Payouts(simulated.simulation, behind).total("models", _of_the_first_contract))
    curves, has_mean = [], tail_index(behind, hazard) > 1
    for name, run in hazard.blend.runs.items():
        periods = [period for period in simulated.published_periods if period <= len(run)]
        for basis, losses in zip(BASES if periods else (), years, strict=False):
            loss, tvar = curve_of(losses[run.start : run.stop], periods)
            curve = pl.DataFrame({"return_period": periods, "loss": loss, "tvar": np.where(has_mean, tvar, np.nan)})
            segment = "book" if simulated.book else "industry"
            curves.append(curve.with_columns(segment=pl.lit(segment), model=pl.lit(name), basis=pl.lit(basis)))
    return curves


def _of_the_first_contract(block: Block) -> list[Floats]:
    paid, years = block.by_year, np.zeros((len(BASES), block.years))
    own = slice(paid.start[0], paid.end[0])
    years[:, paid.year[own]] = paid.largest[own], paid.total[own]
    return [years]
