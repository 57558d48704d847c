"""The events of a loss table that add most to the book's tail."""

from functools import partial

import numpy as np
import polars as pl

from catre.settings.analyses import TAIL_RETURN_PERIOD, Optimise
from catre.transforms.data import Outcome, Records, sum_by
from catre.transforms.decide.tail import Tail
from catre.transforms.simulate.block import Block
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.questions import Question, known
from catre.transforms.simulate.step import Simulated

MOST_EVENTS = 100


def tail_events(simulated: Simulated, optimise: Optimise | None) -> Question[Outcome]:
    simulation, book = simulated.simulation, [simulated.contracts[at] for at in simulated.book]
    hazard = simulation.vendors
    period = min(optimise.return_period if optimise else TAIL_RETURN_PERIOD, simulation.years)
    if not hazard or not book or tail_index(book, hazard) <= 1:
        return known(Outcome())
    tail = Tail.of(simulated.summary.book_losses, period)

    def outcome(blocks: list[tuple[int, dict[str, Records]]]) -> Outcome:
        named = []
        for first_year, paid in blocks:
            number = first_year // hazard.block_years
            ids = hazard.event_ids(simulation.seed, number, len(simulation.blocks[number]), paid["occurrence"])
            named.append(pl.DataFrame(paid).with_columns(event_id=ids))
        found, cells = pl.concat(named), pl.DataFrame(hazard.cells, orient="row")
        events = _by_event(found.hstack(cells[found["cell"]]))
        return Outcome({"book_events": events.with_columns(return_period=period)})

    return Question([partial(_in_a_block, simulated.book, tail)], outcome) if len(tail.years) else known(Outcome())


def _in_a_block(book: list[int], tail: Tail, block: Block) -> list[tuple[int, dict[str, Records]]]:
    """The block's first year, and what the book pays in its tail years: a row for each occurrence and hazard cell."""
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
    contract = filled[np.searchsorted(traced.start[filled], entries, "right") - 1]
    paid = traced.recoveries[entries[in_the_book[contract]]]
    cells = block.by_cell.shape[1]
    places, first_of, place = np.unique(
        paid["occurrence"].astype(np.int64) * cells + paid["cell"], return_index=True, return_inverse=True
    )
    loss, year = np.bincount(place, paid["written"]), paid["year"][first_of]
    columns = {"occurrence": places // cells, "cell": places % cells, "year": year + block.first_year}
    return [(block.first_year, columns | {"loss": loss, "tvar": loss * weights[year]})]


def _by_event(found: pl.DataFrame) -> pl.DataFrame:
    """Events drawn from `loss_curves` have no ids. They count in the tvar that `share` is of, and get no row."""
    event, named = ["model", "event_id"], found.drop_nulls("event_id")
    main_peril = sum_by(named, [*event, "peril"], "tvar").sort("tvar", maintain_order=True)
    occurrences = named.unique(["year", "occurrence"]).group_by(event).agg(tail_occurrences=pl.len())
    return (
        sum_by(named, event, "loss", "tvar")
        .join(occurrences, on=event, maintain_order="left")
        .join(main_peril.unique(event, keep="last").drop("tvar"), on=event, maintain_order="left")
        .with_columns(
            share=pl.col("tvar") / found["tvar"].to_numpy().sum(), mean_loss=pl.col("loss") / pl.col("tail_occurrences")
        )
        .filter(pl.col("tvar") > 0)
        .sort("tvar", descending=True, maintain_order=True)
        .head(MOST_EVENTS)
        .with_row_index("rank", 1)
    )
