"""Columns that compare one output with another, and this run with the last, for the suites to test."""

import polars as pl

from catre.warehouse.versions import Previous

Frames = dict[str, pl.DataFrame]


def _gap(got: pl.Expr, wanted: pl.Expr, scale: pl.Expr | None = None) -> pl.Expr:
    return ((got - wanted).abs() / (wanted.abs() if scale is None else scale)).fill_nan(0)


def reconciled(views: Frames) -> Frames:
    """The views, with a column added for each reconciliation. Its suite requires that column to be about 0 or less."""
    column, layers = pl.col, views["priced_layers"]
    loss = column("expected_loss")
    by_count = pl.when(column("cover") != "quota_share").then(column("limit") * (column("reinstatements") + 1))
    most = column("placed") * pl.min_horizontal(by_count, "aggregate_limit", "term_limit")
    contracts = views["priced_contracts"]
    for name, parts in (("layers", layers), ("cells", views["contract_exposure"])):
        sums = parts.group_by("contract_id").agg(parts=pl.when(loss.is_not_null().all()).then(loss.sum()))
        contracts = (
            contracts.join(sums, on="contract_id", how="left")
            .with_columns(_gap(column("parts"), loss).alias(f"is_the_sum_of_its_{name}"))
            .drop("parts")
        )
    curve = column("loss").shift().over("segment", "name", "basis", order_by="return_period")
    book = views["capital_summary"].select(book_assets="assets", book_loss="expected_loss")
    return views | {
        "priced_layers": layers.with_columns(
            is_within_its_limit=pl.when(most.is_not_null()).then((loss / most).fill_null(2) - 1 - 1e-4),
            attach_or_tie=column("attach_probability") + 1e-9,
        ),
        "priced_contracts": contracts,
        "exceedance_curves": views["exceedance_curves"].with_columns(
            rises_with_the_period=(1 - column("loss") / curve).fill_nan(0)
        ),
        "capital_allocation": views["capital_allocation"]
        .join(book, how="cross")
        .with_columns(
            adds_up_to_the_assets=_gap(
                column("assets").sum().over("rule", "segment"),
                column("book_assets"),
                column("book_assets") + column("book_loss"),
            )
        ),
    }


def _changes(now: pl.DataFrame, before: pl.DataFrame, key: str) -> pl.DataFrame:
    figures = [name for name in before.columns if name != key]
    return (
        now.select(key, *figures)
        .join(before, on=key, suffix="_before", maintain_order="left")
        .with_columns(
            (pl.col(name) / pl.col(f"{name}_before") - 1).fill_nan(0).alias(f"{name}_change") for name in figures
        )
    )


def input_drift(run_inputs: pl.DataFrame, previous: Previous) -> pl.DataFrame:
    return _changes(run_inputs, previous.inputs, "input")


def price_drift(priced_contracts: pl.DataFrame, previous: Previous) -> pl.DataFrame:
    return _changes(priced_contracts, previous.contracts, "contract_id")
