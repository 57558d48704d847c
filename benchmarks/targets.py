"""How steady a quote's prices are from seed to seed."""

from pathlib import Path

import polars as pl

import catre
from benchmarks.books import SEED, Size, event_workspace
from benchmarks.measure import show
from catre.demo.book import generate_book

_SEEDS, _CEDANTS = range(1, 7), 20


def steadiness(scratch: Path) -> None:
    """One layer for each cedant, from the bottom of its tower to the top in turn, beside what the book has."""
    book = generate_book(_CEDANTS, seed=SEED)
    towers = book.treaties.partition_by("contract_id", maintain_order=True)
    layers = pl.concat(tower[at % tower.height] for at, tower in enumerate(towers))
    layers.with_columns(contract_id="new " + pl.col("contract_id")).write_csv(candidates := scratch / "candidates.csv")
    quotes = []
    for seed in _SEEDS:
        folder = event_workspace(scratch / f"seed {seed}", book, Size.years)
        with (folder / "catre.toml").open("a") as settings:
            settings.write(f"seed = {seed}\n")
        catre.run(folder, direct=True)
        quotes.append(catre.quote(folder, file=candidates))
    for name in ("target_deposit", "technical_premium"):
        price, error = pl.col(name), pl.col(f"{name}_se")
        by_layer = (
            pl.concat(quotes)
            .group_by("contract_id")
            .agg(range=price.max() / price.min(), stated=(error**2).mean() / price.var())
        )
        spread, stated = by_layer.select(pl.col("range").median(), (1 / pl.col("stated")).mean().sqrt()).row(0)
        show(f"{name}, {layers.height} layers on {len(_SEEDS)} seeds: median highest ÷ lowest", f"{spread:.3f}")
        show("  spread among seeds ÷ stated standard error", f"{stated:.2f}")
