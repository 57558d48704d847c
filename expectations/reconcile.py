"""Columns that compare one output with another, and this run with the last, for the suites to test."""

import polars as pl

from catre.warehouse.versions import Previous

Frames = dict[str, pl.DataFrame]


def _gap(got: pl.Expr, wanted: pl.Expr, scale: pl.Expr | None = None) -> pl.Expr:
    return ((got - wanted).abs() / (wanted.abs() if scale is None else scale)).fill_nan(0)


def _excess(figure: pl.Expr, ceiling: pl.Expr, scale: pl.Expr) -> pl.Expr:
    return ((figure - ceiling) / scale).fill_nan(0)


def _most_payable() -> pl.Expr:
    """In one year, for a row of priced_layers. Null for a layer with no limit."""
    by_count = pl.when(pl.col("cover") != "quota_share").then(pl.col("limit") * (pl.col("reinstatements") + 1))
    return pl.col("placed") * pl.min_horizontal(by_count, "aggregate_limit", "term_limit", "shared_limit")


def _layers(layers: pl.DataFrame) -> pl.DataFrame:
    most = _most_payable()
    return layers.with_columns(
        is_within_its_limit=pl.when(most.is_not_null()).then((pl.col("expected_loss") / most).fill_null(2) - 1 - 1e-4),
        attach_or_tie=pl.col("attach_probability") + 1e-9,
    )


def _within_the_gross(curves: pl.DataFrame, gross: pl.DataFrame, *whose: str) -> pl.DataFrame:
    """`curves` are net. `whose` is the column that names the cedant, where there are several."""
    keys, largest = [*whose, "basis", "return_period"], pl.col("loss").max()
    gross = gross.select(*keys, gross="loss", largest=largest.over(whose) if whose else largest)
    return curves.join(gross, on=keys, how="left", maintain_order="left").with_columns(
        net_is_within_the_gross=_excess(pl.col("loss"), pl.col("gross"), pl.col("largest"))
    )


def _disasters(losses: pl.DataFrame, layers: pl.DataFrame) -> pl.DataFrame:
    most = _most_payable() * pl.col("written")
    limits = layers.group_by("contract_id").agg(most=pl.when(most.is_not_null().all()).then(most.sum()))
    return losses.join(limits, on="contract_id", how="left", maintain_order="left").with_columns(
        is_within_its_limit=_excess(pl.col("loss"), pl.col("most"), pl.col("most"))
    )


def reconciled(views: Frames) -> Frames:
    """The views, with a column added for each reconciliation. Its suite requires that column to be about 0 or less."""
    column, layers, programmes = pl.col, views["priced_layers"], views["programme_curves"]
    loss = column("expected_loss")
    contracts = views["priced_contracts"]
    for name, parts in (("layers", layers), ("cells", views["contract_exposure"])):
        sums = parts.group_by("contract_id").agg(parts=pl.when(loss.is_not_null().all()).then(loss.sum()))
        contracts = (
            contracts.join(sums, on="contract_id", how="left")
            .with_columns(_gap(column("parts"), loss).alias(f"is_the_sum_of_its_{name}"))
            .drop("parts")
        )
    curve = column("loss").shift().over("segment", "name", "basis", order_by="return_period")
    occurrence = column("loss").filter(column("basis") == "occurrence").first().over("segment", "name", "return_period")
    book = views["capital_summary"].select(book_assets="assets", book_loss="expected_loss")
    return views | {
        "priced_layers": _layers(layers),
        "priced_retro": _layers(views["priced_retro"]),
        "priced_contracts": contracts,
        "exceedance_curves": views["exceedance_curves"].with_columns(
            rises_with_the_period=(1 - column("loss") / curve).fill_nan(0),
            occurrence_is_within_aggregate=_excess(
                occurrence, column("loss"), column("loss").max().over("segment", "name")
            ),
        ),
        "programme_curves": _within_the_gross(
            programmes.filter(perspective="net"), programmes.filter(perspective="gross"), "insurer"
        ),
        "net_book_curves": _within_the_gross(views["net_book_curves"], views["book_curves"]),
        "disaster_losses": _disasters(views["disaster_losses"], layers),
        "optimise_summary": views["optimise_summary"].with_columns(
            tvar_is_within_the_limit=_excess(
                column("optimal_tvar"), column("tvar_limit"), pl.lit(views["efficient_frontier"]["tvar"].max())
            )
        ),
        "capital_allocation": views["capital_allocation"]
        .join(book, how="cross")
        .with_columns(
            adds_up_to_the_assets=_gap(
                column("assets").sum().over("rule", "segment"),
                column("book_assets"),
                column("book_assets") + column("book_loss"),
            ),
            adds_up_to_the_expected_loss=_gap(loss.sum().over("rule", "segment"), column("book_loss")),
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
