"""How steady a quote's prices are from seed to seed, and how quickly a tower is quoted."""

import statistics
import time
import warnings
from pathlib import Path

import polars as pl

import catre
from benchmarks.books import SEED, Size, event_workspace
from benchmarks.measure import show
from catre.demo.book import generate_book

_SEEDS, _CEDANTS = range(1, 7), 20
_TOWERS = 10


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


def tower(scratch: Path, size: Size) -> None:
    """Each is a cedant's own lowest four layers, with a new id. The run's time is with its loops compiled."""
    catre.run(event_workspace(scratch / "warm-up", generate_book(2), 10_000), direct=True)
    book = generate_book(size.cedants, seed=SEED)
    folder, start = event_workspace(scratch / "book", book, size.years), _clocks()
    catre.run(folder, direct=True)
    run = _since(start)
    show(f"event tables, {size.cedants} cedants: catre.run", f"{run[0]:.1f} s, {run[1]:.1f} s of CPU")
    opened, file = catre.open(folder), scratch / "tower.csv"
    taken: dict[str, list[tuple[float, float]]] = {"a cedant's first": [], "its next": []}
    for own in book.treaties.partition_by("contract_id", maintain_order=True)[:_TOWERS]:
        for number, times in enumerate(taken.values()):
            own.head(4).with_columns(pl.col("retention") + number, contract_id=pl.lit("new")).write_csv(file)
            start = _clocks()
            with warnings.catch_warnings(action="ignore"):
                opened.quote(file=file)
            times.append(_since(start))
    for which, times in taken.items():
        wall, cpu = map(statistics.median, zip(*times, strict=True))
        figure = (
            f"{1e3 * wall:.0f} ms, {1e3 * cpu:.0f} ms of CPU: 1/{run[0] / wall:.0f} and 1/{run[1] / cpu:.0f} of the run"
        )
        show(f"  four layers after catre.open, {which}", figure)


def _clocks() -> tuple[float, float]:
    return time.perf_counter(), time.process_time()


def _since(start: tuple[float, float]) -> tuple[float, float]:
    wall, cpu = _clocks()
    return wall - start[0], cpu - start[1]
