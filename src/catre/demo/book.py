"""Generates a reinsurer's book: one catalogue of events, and a loss table and a tower for each cedant."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from catre.transforms.data import Floats

ANNUAL_RATE = 20
"""The yearly rate of all the catalogue's events together."""
_PERILS = ("earthquake", "hurricane", "storm", "wildfire")
_TOWER_RETURN_PERIODS = np.array([4.0, 10, 25, 50, 100, 250])
"""Each layer runs from one of these points of its cedant's curve to the next."""
_RENEWAL_MONTHS = (1, 4, 6, 1)
_LOAD_ON_LINE = 0.02


@dataclass(frozen=True)
class GeneratedBook:
    catalogue: pl.DataFrame
    """A row per event, whose `event_id` counts from 1."""
    event_losses: dict[str, pl.DataFrame]
    """Each cedant's ELT, in the columns of that input."""
    treaties: pl.DataFrame


def generate_book(cedants: int, events: int = 50_000, seed: int = 1) -> GeneratedBook:
    """With the same events and seed, adding cedants leaves the earlier ones as they were."""
    random = np.random.default_rng(seed)
    catalogue = _catalogue(random, events)
    tables, towers = {}, []
    for number in range(1, cedants + 1):
        name = f"Cedant {number:03d}"
        tables[name] = _event_losses(random, catalogue, name)
        terms = pl.select(
            contract_id=pl.lit(f"XL-{number:03d}"),
            insurer=pl.lit(name),
            inception=date(2026, _RENEWAL_MONTHS[number % len(_RENEWAL_MONTHS)], 1),
            cover=pl.lit("occurrence"),
            reinstatements=1,
        )
        towers.append(terms.join(_tower(random, tables[name]), how="cross", maintain_order="right"))
    return GeneratedBook(catalogue, tables, pl.concat(towers))


def period_losses(book: GeneratedBook, periods: int, seed: int = 1) -> Iterator[pl.DataFrame]:
    """Each cedant's YELT, at its mean losses. They come one at a time, so that all need never be in memory."""
    random = np.random.default_rng([seed, periods])
    event_ids = np.repeat(book.catalogue["event_id"], random.poisson(book.catalogue["rate"].to_numpy() * periods))
    occurrences = pl.DataFrame(
        {
            "period": 1 + random.integers(periods, size=len(event_ids)),
            "event_id": event_ids,
            "month": 1 + random.integers(12, size=len(event_ids)),
            "day": 1 + random.integers(28, size=len(event_ids)),
        }
    )
    # Rows of a period that share an id are one occurrence, so an event can strike only once in it.
    occurrences = occurrences.filter(pl.struct("period", "event_id").is_first_distinct())
    for table in book.event_losses.values():
        yield occurrences.join(table["event_id", "peril", "insurer", "loss"], on="event_id", maintain_order="left")


def retro_tower(book: GeneratedBook, layers: int = 1) -> pl.DataFrame:
    """Excess of loss on the whole book, from its 1-in-20 event to its 1-in-200."""
    table = _book_losses(book)
    periods = np.geomspace(20, 200, layers + 1)
    terms = _tower(np.random.default_rng(0), table, periods).drop("written")
    inception = book.treaties["inception"].min()
    return terms.select(
        pl.lit("Retro").alias("contract_id"),
        pl.all(),
        inception=inception,
        cover=pl.lit("occurrence"),
        reinstatements=1,
    )


def disasters(book: GeneratedBook) -> pl.DataFrame:
    """The hurricane that costs the book most, and a year with a large earthquake and a large hurricane."""
    dearest = _book_losses(book).sort("loss", "event_id", descending=True)
    storms, quakes = (dearest.filter(peril=peril)["event_id"] for peril in ("hurricane", "earthquake"))
    rows = [
        ("Great hurricane", storms[0], None),
        ("Earthquake, then hurricane", quakes[len(quakes) // 50], date(2026, 7, 12)),
        ("Earthquake, then hurricane", storms[len(storms) // 50], date(2026, 9, 20)),
    ]
    return pl.DataFrame(rows, ["scenario", "event_id", "date"], orient="row")


def _book_losses(book: GeneratedBook) -> pl.DataFrame:
    """What each event costs the book at its mean losses, with every limit whole."""
    paid = np.zeros(book.catalogue.height)
    for insurer, retention, limit, written in book.treaties["insurer", "retention", "limit", "written"].rows():
        event, loss = (book.event_losses[insurer][name].to_numpy() for name in ("event_id", "loss"))
        paid[event - 1] += written * np.clip(loss - retention, 0, limit)
    return book.catalogue.with_columns(loss=paid).filter(pl.col("loss") > 0)


def _catalogue(random: np.random.Generator, events: int) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "event_id": np.arange(events) + 1,
            "rate": ANNUAL_RATE * random.dirichlet(np.full(events, 2.0)),
            "peril": pl.Series(_PERILS).gather(random.integers(len(_PERILS), size=events)),
            # Events lie on a ring, so that cedants overlap and none is at an edge.
            "position": random.random(events),
            "industry_loss": np.minimum(300e6 * random.lognormal(sigma=1.7, size=events), 400e9),
        }
    )


def _event_losses(random: np.random.Generator, catalogue: pl.DataFrame, cedant: str) -> pl.DataFrame:
    territory_start, territory_width = random.random(), random.uniform(0.1, 0.5)
    market_share = 0.005 * random.lognormal(sigma=0.8)
    struck = catalogue.filter((pl.col("position") - territory_start) % 1 < territory_width)
    rows = struck.height
    mean = np.round(100 + market_share * struck["industry_loss"].to_numpy() * random.lognormal(sigma=0.6, size=rows))
    variation, correlated_share, exposure_ratio = random.uniform((0.3, 0.2, 15), (1.2, 0.7, 60), (rows, 3)).T
    return struck["event_id", "rate", "peril"].with_columns(
        insurer=pl.lit(cedant),
        loss=mean,
        sd_independent=np.round(mean * variation * (1 - correlated_share)),
        sd_correlated=np.round(mean * variation * correlated_share),
        exposure=np.round(mean * exposure_ratio),
    )


def _tower(random: np.random.Generator, table: pl.DataFrame, periods: Floats = _TOWER_RETURN_PERIODS) -> pl.DataFrame:
    largest_first = table.sort("loss", descending=True)
    losses, rates = largest_first["loss"].to_numpy(), largest_first["rate"].to_numpy()
    on_curve = pl.Series(np.interp(1 / periods, np.cumsum(rates), losses))
    edges = on_curve.round_sig_figs(2).round().unique().sort().to_numpy()
    retention, limit = edges[:-1], np.diff(edges)
    expected_loss = (np.clip(losses - retention[:, None], 0, limit[:, None]) * rates).sum(axis=1)
    multiple = random.uniform(1.3, 3, len(limit))
    return pl.DataFrame(
        {
            "retention": retention,
            "limit": limit,
            "premium": np.round(multiple * expected_loss + _LOAD_ON_LINE * limit),
            "written": np.round(random.uniform(0.02, 0.15, len(limit)), 3),
        }
    ).cast({"retention": pl.Int64, "limit": pl.Int64, "premium": pl.Int64})
