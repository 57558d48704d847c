"""What a new contract adds to the book: its expected loss, the assets that it needs, and its technical premium."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from catre.errors import Refusal
from catre.settings.analyses import Capital
from catre.transforms.capital.book import Book, paid_share
from catre.transforms.capital.premium import Costing, adequacy
from catre.transforms.covers import Contract
from catre.transforms.data import Floats
from catre.transforms.price.exact import exact_figures
from catre.transforms.price.losses import INCOME, contract_losses, layer_losses, with_prices
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.contracts import Cedants
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.payouts import Payouts, Simulation
from catre.transforms.simulate.summary import Summary, summarise


class _Losses(NamedTuple):
    """What some contracts pay in each year, on the written line."""

    plain: Floats
    by_beta: Floats
    """With each recovery multiplied by its cell's stock-market beta."""

    def figures(self, standard: Capital) -> Floats:
        """Expected loss, assets, default value, and paid claims weighted by beta."""
        book = Book.of(self.plain, standard)
        paid = paid_share(self.plain, book.assets)
        return np.array([book.expected_loss, book.assets, book.default_value, (self.by_beta * paid).mean()])


def quote_candidates(
    simulation: Simulation,
    cedants: Cedants,
    book_layers: pl.DataFrame,
    candidates: pl.DataFrame,
    costing: Costing,
    betas: Floats,
) -> pl.DataFrame:
    """A row for each candidate contract, added to the book on its own.

    Each figure is the difference between the book with it and the book without, over the same simulated years.
    """
    hazard, before = simulation.hazard, _losses(simulation, cedants.contracts(book_layers), betas)[0]
    standard = _standard(before, costing.settings)
    old, rows = before.figures(standard), []
    for _, layers in candidates.group_by("contract_id", maintain_order=True):
        candidate, *book = cedants.contracts(pl.concat([layers, book_layers]))
        if any(candidate in contract.net_of for contract in book):
            after, summary = _losses(simulation, [candidate, *book], betas)
        else:
            own, summary = _losses(simulation, [candidate], betas)
            after = _Losses(before.plain + own.plain, before.by_beta + own.by_beta)
        by_layer = layer_losses(layers, [candidate], exact_figures([candidate], hazard), summary, hazard)
        priced = with_prices(contract_losses(by_layer, [candidate], summary, hazard))
        parts = costing.parts(*(after.figures(standard) - old)[:, None])
        income = by_layer.select((INCOME * pl.col("written")).sum()).to_series().to_numpy()
        parts["adequacy"] = adequacy(income, parts["technical_premium"])
        parts["extra_assets"], parts["extra_expected_loss"] = parts.pop("assets"), parts.pop("expected_loss")
        rows.append(priced.with_columns(**parts))
    return pl.concat(rows)


def _standard(losses: _Losses, settings: Capital) -> Capital:
    """A fixed amount of assets is no standard for a larger book. The share of claims that it leaves unpaid is held."""
    if settings.assets is None:
        return settings
    book = Book.of(losses.plain, settings)
    if not book.default_value:
        return Capital(default_probability=0)
    return Capital(default_ratio=book.default_value / book.expected_loss)


def _losses(simulation: Simulation, contracts: Sequence[Contract], betas: Floats) -> tuple[_Losses, Summary]:
    if tail_index(contracts, simulation.hazard) <= 1:
        raise Refusal("an unlimited layer on this hazard has an infinite expected loss, so it has no price.", "quote")
    everyone, betas_differ = range(len(contracts)), (betas != betas[0]).any()
    payouts = Payouts(simulation, contracts, traced=everyone if betas_differ else ())
    asked = payouts.ask("betas", partial(_yearly_by_beta, everyone, betas)) if betas_differ else None
    summary = summarise(payouts, everyone)
    return _Losses(summary.book_losses, np.concatenate(asked()) if asked else summary.book_losses * betas[0]), summary


def _yearly_by_beta(contracts: Sequence[int], betas: Floats, block: Block) -> list[Floats]:
    paid = block.by_event.of(contracts)
    return [np.bincount(paid["year"], paid["written"] * betas[paid["cell"]], block.years).astype(float)]
