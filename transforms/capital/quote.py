"""What a new contract adds to the book: its expected loss, the assets that it needs, and its technical premium."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from catre.errors import Refusal
from catre.settings.analyses import Capital
from catre.transforms.adjust.step import Adjusted
from catre.transforms.capital.book import Book, paid_share
from catre.transforms.capital.premium import Costing, adequacy, loss_betas
from catre.transforms.covers import Contract
from catre.transforms.data import Floats
from catre.transforms.price.exact import exact_figures
from catre.transforms.price.losses import INCOME, contract_losses, layer_losses, with_prices
from catre.transforms.simulate.contracts import Exposure
from catre.transforms.simulate.portfolio import lay_out
from catre.transforms.simulate.summary import summarise
from catre.transforms.simulate.sweep import Block, Simulation
from catre.transforms.simulate.traits import tail_index


def quote_candidates(
    simulation: Simulation,
    exposure: Exposure,
    adjusted: Adjusted,
    book_layers: pl.DataFrame,
    candidates: pl.DataFrame,
    costing: Costing,
) -> pl.DataFrame:
    """A row for each candidate contract, added to the book on its own.

    Each figure is the difference between the book with it and the book without, over the same simulated years.
    """
    hazard, settings = simulation.hazard, costing.settings
    marks = loss_betas(settings, hazard.cells, adjusted.labels)
    before = _BookState(simulation, exposure.contracts(book_layers), marks)
    standard = settings
    if settings.assets is not None:
        # A fixed amount is no standard for a larger book, so hold the share of claims that it leaves unpaid today.
        book = Book.of(before.losses, settings)
        unpaid_share = book.default_value / book.expected_loss if book.default_value else None
        standard = Capital(default_ratio=unpaid_share) if unpaid_share else Capital(default_probability=0)
    old, rows = before.figures(standard), []
    for _, layers in candidates.group_by("contract_id", maintain_order=True):
        together = pl.concat([layers, book_layers])
        contracts = exposure.contracts(together)
        after = _BookState(simulation, contracts, marks)
        exact = [exact_figures(contracts[0], hazard)]
        by_layer = layer_losses(layers, contracts[:1], exact, after.summary, hazard)
        priced = with_prices(contract_losses(by_layer, contracts[:1], after.summary, hazard))
        parts = costing.parts(*(after.figures(standard) - old)[:, None])
        income = by_layer.select((INCOME * pl.col("written")).sum()).to_series().to_numpy()
        parts["adequacy"] = adequacy(income, parts["technical_premium"])
        parts["extra_assets"], parts["extra_expected_loss"] = parts.pop("assets"), parts.pop("expected_loss")
        rows.append(priced.with_columns(**parts))
    return pl.concat(rows)


class _BookState:
    """A book's simulated years, plain and weighted by stock-market beta."""

    def __init__(self, simulation: Simulation, contracts: Sequence[Contract], marks: Floats) -> None:
        if tail_index(contracts, simulation.hazard) <= 1:
            raise Refusal(
                "an unlimited layer on this hazard has an infinite expected loss, so it has no price.", "quote"
            )
        everyone = range(len(contracts))
        self.summary = summarise(simulation, contracts, everyone)
        self.losses = self.summary.book_losses
        self.marked = self.losses * marks[0]
        if (marks != marks[0]).any():
            self.marked = simulation.each_year("betas", lay_out(contracts, by_row=everyone), partial(_marked, marks))

    def figures(self, standard: Capital) -> Floats:
        """Expected loss, assets, default value, and paid claims weighted by beta."""
        book = Book.of(self.losses, standard)
        paid = paid_share(self.losses, book.assets)
        return np.array([book.expected_loss, book.assets, book.default_value, (self.marked * paid).mean()])


def _marked(marks: Floats, block: Block) -> Floats:
    events = block.events
    year = np.repeat(events.year, np.diff(events.first_row))
    return np.bincount(year, block.payouts.by_row * marks[events.cell], events.years).astype(float)
