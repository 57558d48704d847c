"""What each cedant's programme and each of its options costs, and what it leaves the cedant with."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from catre.transforms.covers import RPP, Contract, after_protection
from catre.transforms.data import Floats, Outcome
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.simulate.ceded import Programme
from catre.transforms.simulate.laid_out import layer_positions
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
    """A row of `programme_summary` for each programme. `paid` are the contracts whose sums are in `summary`.

    Losses are means over the simulated years (AAL), so that gross less ceded is net. Where one layer has no premium,
    the programme's premiums are NaN.
    """
    indices = np.array([tail_index([each], hazard) for each in paid])
    means, _ = mean_and_sd(summary.contracts.first(len(paid)), summary.years, indices)
    costs = "premium", "expected_reinstatement_premium", "buyers_cost"
    premiums = np.zeros((0, len(costs))) if priced_contracts is None else priced_contracts.select(costs).to_numpy()
    protection = np.where([each.cover == RPP for each in paid], means, 0)
    refunds = protection[: len(premiums)] * _published_over_simulated(paid[: len(premiums)], summary, premiums[:, 1])
    means, rows = means - protection, []
    for gross, own in programmes:
        (premium, due, cost), refunded = premiums[own].sum(axis=0), refunds[own].sum()
        left = float(after_protection(due, refunded))
        rows.append((paid[gross].insurer, len(own), means[gross], means[own].sum(), premium, left, cost - refunded))
    return pl.DataFrame(rows, ["insurer", "contracts", "gross_loss", "ceded_loss", *costs], orient="row").with_columns(
        net_loss=pl.col("gross_loss") - pl.col("ceded_loss"), net_cost=pl.col("buyers_cost") - pl.col("ceded_loss")
    )


def _published_over_simulated(contracts: Sequence[Contract], summary: Summary, published: Floats) -> Floats:
    """For each RPP, the published reinstatement premium of the contract that it protects ÷ the simulated one.

    An RPP's payments are simulated, and that premium may be exact. Without this factor, the simulation's error would
    be left over under full protection, and could make the premium negative. It is 1 for any other contract.
    """
    factors, position = np.ones(len(contracts)), {each.contract_id: at for at, each in enumerate(contracts)}
    layers = layer_positions(contracts) if any(each.protects for each in contracts) else []
    for at, each in enumerate(contracts):
        if each.protects:
            protected = position[each.protects.contract_id]
            simulated = summary.layers.reinstated[layers[protected]] @ each.protected_premiums / summary.years
            factors[at] = published[protected] / simulated if simulated else 1
    return factors
