"""The events of a loss table that add most to the book's tail."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from catre.settings.analyses import TAIL_RETURN_PERIOD, Optimise
from catre.transforms.data import Outcome, Records, sum_by
from catre.transforms.decide.tail import Tail
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.step import Simulated

MOST_EVENTS = 100


def ask_for_tail_events(simulated: Simulated, optimise: Optimise | None) -> Callable[[], Outcome]:
    """Asked for early, so that it shares a pass over the years with the curves."""
    simulation, book = simulated.simulation, [simulated.contracts[at] for at in simulated.book]
    hazard, size = simulation.hazard, simulation.hazard.block_years
    period = min(optimise.return_period if optimise else TAIL_RETURN_PERIOD, simulation.years)

    def ids(block: int) -> pl.Series | None:
        return hazard.event_ids(simulation.seed, block, min(size, simulation.years - block * size))

    if ids(0) is None or tail_index(book, hazard) <= 1:
        return Outcome
    tail = Tail.of(simulated.summary.book_losses, period)
    if not len(tail.years):
        return Outcome
    asked = simulated.payouts.ask("the tail's events", partial(_in_a_block, simulated.book, tail))

    def outcome() -> Outcome:
        found = pl.concat(
            pl.DataFrame(paid).with_columns(event_id=names.gather(paid["occurrence"]).cast(pl.String))
            for first_year, paid in asked()
            if (names := ids(first_year // size)) is not None
        )
        perils = pl.Series([cell.peril for cell in hazard.cells])
        events = _by_event(found.with_columns(peril=perils.gather(found["cell"])))
        return Outcome({"book_events": events.with_columns(return_period=period)})

    return outcome


def _in_a_block(book: list[int], tail: Tail, block: Block) -> list[tuple[int, dict[str, Records]]]:
    first, end = np.searchsorted(tail.years, [block.first_year, block.first_year + block.years])
    if first == end:
        return []
    weights = np.zeros(block.years)
    weights[tail.years[first:end] - block.first_year] = tail.weights[first:end]
    traced, in_the_book = block.by_event, np.zeros(len(block.by_event.start), dtype=bool)
    in_the_book[book] = True
    (entries,) = np.nonzero((weights > 0)[traced.recoveries["year"]])
    # Contracts that inure to the book are traced too, whether or not they are in it.
    (filled,) = np.nonzero(traced.end > traced.start)
    filled = filled[np.argsort(traced.start[filled])]
    paid = traced.recoveries[entries[in_the_book[filled[np.searchsorted(traced.start[filled], entries, "right") - 1]]]]
    cells = block.by_cell.shape[1]
    places, first_of, place = np.unique(
        paid["occurrence"].astype(np.int64) * cells + paid["cell"], return_index=True, return_inverse=True
    )
    loss, year = np.bincount(place, paid["written"]), paid["year"][first_of]
    columns = {"occurrence": places // cells, "cell": places % cells, "year": year + block.first_year}
    return [(block.first_year, columns | {"loss": loss, "tvar": loss * weights[year]})]


def _by_event(found: pl.DataFrame) -> pl.DataFrame:
    main_peril = sum_by(found, ["event_id", "peril"], "tvar").sort("tvar", maintain_order=True)
    occurrences = found.unique(["year", "occurrence"]).group_by("event_id").agg(tail_occurrences=pl.len())
    return (
        sum_by(found, ["event_id"], "loss", "tvar")
        .join(occurrences, on="event_id", maintain_order="left")
        .join(main_peril.unique("event_id", keep="last").drop("tvar"), on="event_id", maintain_order="left")
        .with_columns(
            share=pl.col("tvar") / found["tvar"].to_numpy().sum(), mean_loss=pl.col("loss") / pl.col("tail_occurrences")
        )
        .filter(pl.col("tvar") > 0)
        .sort("tvar", descending=True, maintain_order=True)
        .head(MOST_EVENTS)
        .with_row_index("rank", 1)
    )
