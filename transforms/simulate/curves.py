"""The curves step: OEP and AEP curves for each contract, each insurer, each cedant's programme and the whole book."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from catre.transforms.covers import Contract
from catre.transforms.data import Outcome
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.ranks import BASES, Curves, curve_of
from catre.transforms.simulate.step import Simulated


@dataclass(frozen=True)
class Ranked:
    curves: pl.DataFrame
    """The published curves, and the return period that `[layering]` asks for."""
    outcome: Outcome


def take_curves(simulated: Simulated, by_perspective: dict[str, Curves]) -> Ranked:
    hazard, paid, periods = simulated.simulation.hazard, simulated.payouts.contracts, simulated.return_periods
    found = by_perspective["contracts"]
    ranked = paid[: len(simulated.contracts) + len(simulated.insurers)]
    segments = ["contract"] * len(simulated.contracts) + ["insurer"] * (len(simulated.insurers) - 1) + ["industry"]
    names = pl.DataFrame({"segment": segments, "name": [contract.contract_id for contract in ranked]})
    curves = _rows(names, periods, _some(found, range(len(ranked))), [[each] for each in ranked], hazard)
    views = {"exceedance_curves": curves}
    programmes, bought = [*simulated.programmes, *simulated.options.values()], len(simulated.programmes)
    gross = [[paid[programme.gross]] for programme in programmes]
    if simulated.options:
        options = pl.DataFrame(list(simulated.options), ["insurer", "option"], orient="row")
        net = _some(by_perspective["net"], range(bought, len(programmes)))
        views["option_curves"] = _rows(options, periods, net, gross[bought:], hazard)
    if programmes := simulated.programmes:
        ceded = [[paid[at] for at in programme.contracts] for programme in programmes]
        perspectives = {
            "gross": (_some(found, [programme.gross for programme in programmes]), gross[:bought]),
            "ceded": (_some(by_perspective["ceded"], range(bought)), ceded),
            "net": (_some(by_perspective["net"], range(bought)), gross[:bought]),
        }
        insurers = pl.DataFrame({"insurer": [paid[programme.gross].insurer for programme in programmes]})
        views["programme_curves"] = pl.concat(
            _rows(insurers.with_columns(perspective=pl.lit(name)), periods, *each, hazard)
            for name, each in perspectives.items()
        ).sort("insurer", maintain_order=True)
        years = (simulated.summary.book_largest, simulated.summary.book_losses)
        loss, tvar = np.array([curve_of(each, periods) for each in years]).transpose(1, 0, 2)[:, None]
        book = [paid[at] for at in simulated.book]
        views["book_curves"] = _rows(pl.DataFrame({"book": [0]}), periods, Curves(loss, tvar), [book], hazard)
    is_published = pl.col("return_period").is_in(list(map(float, simulated.published_periods)))
    return Ranked(curves, Outcome({name: view.filter(is_published) for name, view in views.items()}))


def _some(curves: Curves, series: Sequence[int]) -> Curves:
    return Curves(curves.loss[list(series)], curves.tvar[list(series)])


def _rows(
    names: pl.DataFrame, periods: Sequence[float], found: Curves, behind: list[list[Contract]], hazard: Hazard
) -> pl.DataFrame:
    """`behind` has the contracts that make up each series. Where their mean is infinite, so is the tvar."""
    for column in (pl.Series("basis", BASES), pl.Series("return_period", periods, pl.Float64, strict=False)):
        names = names.join(column.to_frame(), how="cross", maintain_order="left_right")
    has_mean = np.array([tail_index(contracts, hazard) > 1 for contracts in behind])
    return names.with_columns(
        loss=found.loss.ravel(), tvar=np.where(has_mean[:, None, None], found.tvar, np.nan).ravel()
    )
