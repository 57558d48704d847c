"""What each cedant's programme and each of its options costs, and what it leaves the cedant with."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from catre.transforms.covers import RPP, Contract
from catre.transforms.data import Outcome
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.simulate.ceded import Programme
from catre.transforms.simulate.moments import mean_and_sd, tail_index
from catre.transforms.simulate.step import Simulated
from catre.transforms.simulate.summary import Summary


def summarise_programmes(simulated: Simulated, priced_contracts: pl.DataFrame) -> Outcome:
    paid, hazard = simulated.payouts.contracts, simulated.simulation.hazard

    def summed(programmes: Iterable[Programme]) -> pl.DataFrame:
        return programme_figures(programmes, paid, simulated.summary, hazard, priced_contracts)

    views = {"programme_summary": summed(simulated.programmes)} if simulated.programmes else {}
    if options := simulated.options:
        views["programme_options"] = summed(options.values()).with_columns(
            option=pl.Series([name for _, name in options])
        )
    return Outcome(views)


def programme_figures(
    programmes: Iterable[Programme],
    paid: Sequence[Contract],
    summary: Summary,
    hazard: Hazard,
    priced_contracts: pl.DataFrame | None,
) -> pl.DataFrame:
    """Losses are means over the years (AAL), so that gross less ceded is net. One unknown premium voids the total."""
    indices = np.array([tail_index([each], hazard) for each in paid])
    means, _ = mean_and_sd(summary.contracts.first(len(paid)), summary.years, indices)
    costs = "premium", "expected_reinstatement_premium", "buyers_cost"
    premiums = np.zeros((0, len(costs))) if priced_contracts is None else priced_contracts.select(costs).to_numpy()
    # An RPP recovers no loss. What it pays comes off the reinstatement premium.
    protection = np.where([each.cover == RPP for each in paid], means, 0)
    means, premiums = means - protection, premiums - np.outer(protection[: len(premiums)], [0, 1, 1])
    rows = [
        (paid[gross].insurer, len(own), means[gross], means[own].sum(), *premiums[own].sum(axis=0))
        for gross, own in programmes
    ]
    return pl.DataFrame(rows, ["insurer", "contracts", "gross_loss", "ceded_loss", *costs], orient="row").with_columns(
        net_loss=pl.col("gross_loss") - pl.col("ceded_loss"), net_cost=pl.col("buyers_cost") - pl.col("ceded_loss")
    )
