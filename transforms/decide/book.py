"""The book step: which contracts are in the book, and each of their layers' target price."""

import polars as pl

from catre.settings import Settings
from catre.transforms.adjust.renewals import expected_on_lines
from catre.transforms.capital.target import TailPayments, target_prices
from catre.transforms.data import Outcome
from catre.transforms.simulate.step import Simulated


def describe_book(simulated: Simulated, payments: TailPayments, priced: pl.DataFrame, settings: Settings) -> Outcome:
    book = simulated.membership
    assert book  # There are treaties.
    layers = priced.filter(pl.col("contract_id").is_in(list(book.members)))
    contracts = layers.select(pl.col("contract_id").unique(maintain_order=True)).with_columns(
        is_assumed=~pl.col("contract_id").is_in(list(book.in_force))
    )
    views = {"book_contracts": contracts, "target_prices": target_prices(layers, payments, settings).layers}
    return Outcome(views, book.guesses() + book.doubts(settings.capital, expected_on_lines(priced)))
