"""The retro step: each cover's price, the book's net curves, and whether the cover costs less than capital."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import polars as pl

from catre.settings.analyses import Capital
from catre.transforms.adjust.step import Adjusted
from catre.transforms.capital.book import BookLosses
from catre.transforms.covers import RPP, TIE, after_protection
from catre.transforms.data import Floats, Outcome
from catre.transforms.hazard.history_table import history_table
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.price.exact import Exact
from catre.transforms.price.losses import layer_losses, reached_by_periods, with_prices
from catre.transforms.price.repeated_periods import standard_errors
from catre.transforms.price.replay import ReplayLedger, has_shares
from catre.transforms.retro.cover_checks import cover_findings
from catre.transforms.retro.net import NetYears, Retroceded
from catre.transforms.retro.outwards import Outwards
from catre.transforms.simulate.contracts import Cedants
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.ranks import BASES, curve_of
from catre.transforms.simulate.step import Simulated


@dataclass(frozen=True)
class _BookAsHazard:
    """Stands in for the hazard in `layer_losses`. With no exact figures, that asks only how heavy the tail is, and an
    unlimited cover's tail is the book's."""

    index: float

    def tail_index(self, cedant: str, shares: Floats) -> float:
        return self.index


def price_retro(
    simulated: Simulated, retro: Retroceded, net: NetYears | None, adjusted: Adjusted, standard: Capital
) -> Outcome:
    if not (retro.outwards and net):
        return Outcome(findings=retro.findings)
    simulation, covers, gross = simulated.simulation, retro.outwards.contracts, simulated.summary.book_losses
    book = [simulated.contracts[at] for at in simulated.book]
    index = tail_index(book, simulation.hazard)
    no_exact_figures: Exact = [[None] * len(each.layers) for each in covers]
    priced = layer_losses(retro.layers, covers, no_exact_figures, net.summary, cast(Hazard, _BookAsHazard(index)))
    if all(all(reached_by_periods(each, simulation.hazard)) for each in book):
        priced = priced.with_columns(method=pl.lit("periods"))
    if (period := simulation.periods_met) is not None:
        # Multiplying by 0 keeps NaN, so an error that was infinite stays so.
        errors = 0 * priced["simulated_loss_se"].to_numpy() + standard_errors(net.by_layer, period)
        priced = priced.with_columns(simulated_loss_se=errors)
    priced = priced.with_columns(burning_cost=_burning_costs(simulated, retro.layers, adjusted))
    # A year that recovers more than it lost ranks as 0.
    kept = np.where(gross - net.ceded > TIE * gross, gross - net.ceded, 0)
    views = {
        "priced_retro": with_prices(priced),
        "net_book_curves": _curves((net.largest, kept), simulated.published_periods, has_mean=index > 1),
        "retro_summary": _summary(priced, gross, kept, net.ceded, standard, has_mean=index > 1),
    }
    return Outcome(views, [*retro.findings, *cover_findings(simulated, priced, covers, net)])


def _curves(by_basis: Sequence[Floats], periods: Sequence[float], has_mean: bool) -> pl.DataFrame:
    loss, tvar = np.hstack([curve_of(each, periods) for each in by_basis])
    return pl.DataFrame(
        {
            "basis": np.repeat(BASES, len(periods)),
            "return_period": np.tile(np.array(periods, dtype=float), len(BASES)),
            "loss": loss,
            "tvar": tvar * (1 if has_mean else np.nan),
        }
    )


def _summary(
    priced: pl.DataFrame, gross: Floats, kept: Floats, ceded: Floats, standard: Capital, has_mean: bool
) -> pl.DataFrame:
    """`gross`, `kept` and `ceded` are the book's losses in each year: before retrocession, after it, and recovered."""
    column, known = pl.col, 1 if has_mean else np.nan
    protection, due = priced.filter(cover=RPP)["expected_loss"].sum(), priced["expected_reinstatement_premium"].sum()
    freed = (column("assets") - column("gross_loss")) - (column("net_assets") - column("net_loss"))
    return (
        priced.select(
            gross_loss=gross.mean() * known,
            ceded_loss=column("expected_loss").sum() - protection,
            net_loss=(gross.mean() - ceded.mean()) * known,
            premium=(column("premium") * (1 - column("ceding_commission"))).sum(),
            expected_reinstatement_premium=float(after_protection(float(due), float(protection))),
            assets=BookLosses.of(gross, standard).assets * known,
            net_assets=BookLosses.of(kept, standard).assets * known,
        )
        .with_columns(
            net_cost=column("premium") + column("expected_reinstatement_premium") - column("ceded_loss"),
            capital_freed=freed,
        )
        .with_columns(
            cost_of_capital_freed=pl.when((freed > TIE * column("assets")) & (standard.assets is None)).then(
                column("net_cost") / freed
            )
        )
    )


def _burning_costs(simulated: Simulated, retro: pl.DataFrame, adjusted: Adjusted) -> Floats:
    """Each layer's mean yearly recovery, had today's book met the catalogue's events. NaN where that is not known."""
    catalogue, unknown = adjusted.catalogue, np.full(retro.height, np.nan)
    if not catalogue or catalogue.events.is_empty() or adjusted.layers is None:
        return np.zeros(retro.height) if catalogue else unknown
    history = history_table(catalogue)
    cedants = Cedants(history, adjusted.shares, simulated.cedants.settings, Loadings())
    contracts, ledger = cedants.contracts(adjusted.layers), ReplayLedger(history.losses)
    if not all(map(has_shares, book := [contracts[at] for at in simulated.book])):
        return unknown
    outwards = Outwards.of(retro, cedants, book)
    ceded = ReplayLedger(outwards.table((ledger, each) for each in book), history.losses)
    return np.array([own.sum() / catalogue.years for each in outwards.contracts for own in ceded.paid(each).placed])
