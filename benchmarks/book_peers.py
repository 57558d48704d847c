"""A book's layer means by other tools, and how far they are from catre's."""

import math
from pathlib import Path

import duckdb
import polars as pl

from catre import sql
from catre.demo.book import GeneratedBook

PEER_CEDANTS = 4
LAYER_MEANS = """
    with annual as (
        select contract_id, retention,
            least(sum(least(loss - retention, "limit")), "limit" * (1 + reinstatements)) as recovery
        from read_parquet($losses) as losses join read_csv($treaties) as layers
            on losses.insurer = layers.insurer and loss > retention
        group by contract_id, retention, "limit", reinstatements, period)
    select contract_id, retention::double as retention, sum(recovery) / $periods as mean from annual group by all
"""


def typical_cedants(book: GeneratedBook) -> list[str]:
    """The middle cedant of each quarter of the book by rows, since the peer's time follows a table's size."""
    by_size = sorted(book.event_losses, key=lambda name: book.event_losses[name].height)
    return [by_size[int((part + 0.5) * len(by_size) / PEER_CEDANTS)] for part in range(PEER_CEDANTS)]


def peer_layer_means(book: GeneratedBook, cedants: list[str], years: int) -> pl.DataFrame:
    """Draws each cedant's years, and gives its gross, ceded and net losses. It reads no file and writes none."""
    from prospicio.aggregate import EventLossTable
    from prospicio.reinsurance import Layer, Tower

    means = []
    for seed, cedant in enumerate(cedants):
        columns = book.event_losses[cedant]["rate", "loss", "sd_independent", "sd_correlated", "exposure"]
        events, _ = EventLossTable(*(column.to_list() for column in columns)).simulate(years, seed)
        terms = book.treaties.filter(insurer=cedant)
        layers = [
            Layer(str(retention), limit, retention, reinstatements=reinstatements)
            for retention, limit, reinstatements in terms["retention", "limit", "reinstatements"].rows()
        ]
        result = Tower(layers).apply(events)
        ceded = [result.marginal(("ceded", str(retention))).mean() for retention in terms["retention"]]
        means.append(terms.select("contract_id", pl.col("retention").cast(pl.Float64), mean=pl.Series(ceded)))
    return pl.concat(means)


def query_layer_means(folder: Path, periods: int) -> pl.DataFrame:
    files = {"losses": str(folder / "losses.parquet"), "treaties": str(folder / "treaties.csv")}
    with duckdb.connect() as connection:
        rows = connection.execute(LAYER_MEANS, files | {"periods": periods}).fetchall()
    return pl.DataFrame(rows, schema=["contract_id", "retention", "mean"], orient="row")


def standard_errors_apart(folder: Path, means: pl.DataFrame, years: int) -> float:
    """The largest gap between another simulation's layer means and those published in `folder`."""
    both = means.join(sql("from priced_layers", folder), on=["contract_id", "retention"], how="left")
    # Where catre's figure is simulated too, the difference has the error of both.
    error = pl.col("loss_sd") / math.sqrt(years) * pl.when(method="exact").then(1).otherwise(math.sqrt(2))
    gap = ((pl.col("mean") - pl.col("expected_loss")) / error).abs()
    return both.select(gap.fill_nan(None).fill_null(math.inf).max()).item()


def share_apart(folder: Path, means: pl.DataFrame) -> float:
    """The largest gap between the query's layer means and those published in `folder`, as a share of the mean."""
    both = sql("from priced_layers", folder).join(means, on=["contract_id", "retention"], how="full")
    # The query has no row for a layer that never pays.
    gap = (pl.col("mean").fill_null(0) - pl.col("expected_loss")).abs() / pl.col("expected_loss").clip(1)
    return both.select(gap.fill_nan(None).fill_null(math.inf).max()).item()
