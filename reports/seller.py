"""The seller's exhibits: key figures, probable maximum losses, the book's contracts and their capital."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from catre.errors import ASSETS_WITHIN_LIMITS
from catre.reports.chart import BASIS_NAMES, Views
from catre.reports.exhibit import Exhibit, Stated, at_period, by_return_period
from catre.reports.in_force import RULE_NAMES, SHOWN_RULE, BookInForce
from catre.units import money

_MOST_SEGMENTS = 8
_MOST_CONTRACTS = 15


def _total(amounts: pl.Expr) -> pl.Expr:
    """The sum over a contract's layers, or null where any layer's amount is null."""
    return pl.when(amounts.is_not_null().all()).then(amounts.sum())


def with_targets(views: Views) -> pl.DataFrame:
    """`priced_layers`, with the columns of `target_prices` for those in the book."""
    targets = views["target_prices"].drop("expected_loss")
    return views["priced_layers"].join(targets, on=["contract_id", "layer"], how="left", maintain_order="left")


def on_our_lines(views: Views) -> pl.DataFrame:
    """`priced_contracts`, with our line, our premium and expected loss, and the layers' targets taken together."""
    line, size = pl.col("written"), pl.col("placed") * pl.col("limit")
    capital = _total(pl.col("capital"))
    ours = (
        with_targets(views)
        .group_by("contract_id")
        .agg(
            our_line=pl.coalesce(_total(line * size) / size.sum(), line.mean()),
            our_premium=_total(line * pl.col("premium")),
            our_expected_loss=_total(line * pl.col("expected_loss")),
            target_rate_on_line=_total(pl.col("target_deposit")) / _total(size),
            return_on_capital=pl.when(capital > 0).then(_total(pl.col("profit_after_expenses")) / capital),
        )
    )
    return views["priced_contracts"].join(ours, on="contract_id", how="left", maintain_order="left")


def book_return(views: Views) -> tuple[float | None, float]:
    """The book's return on capital, and that capital, over the written lines of the layers that have a premium."""
    layers = with_targets(views).drop_nulls("profit_after_expenses")
    profit, capital = layers.select((pl.col("profit_after_expenses", "capital") * pl.col("written")).sum()).row(0)
    return profit / capital if capital else None, capital


def key_figures(views: Views, book: BookInForce) -> list[Stated]:
    priced = replace(book, layers=book.layers.drop_nulls("premium"))
    premium, profit = (
        priced.on_lines(name) if priced.layers.height else None for name in ("premium", "expected_profit")
    )
    figures = [
        Stated("Deposit premium", premium),
        Stated("Expected loss (AAL)", book.on_lines("expected_loss")),
        Stated("Expected profit, before expenses", profit),
        Stated("Return on capital", book_return(views)[0], "percent"),
    ]
    for basis, name in (("occurrence", "event (OEP)"), ("aggregate", "year (AEP)")):
        figures += [
            Stated(f"1-in-{period} {name}", loss) for period, loss in at_period(views["book_curves"], basis, 100)
        ]
    figures += [Stated("Assets", assets) for assets in views["capital_summary"]["assets"]]
    return [figure for figure in figures if figure.value is not None]


def key_figures_note(views: Views, book: BookInForce) -> str:
    """Says why the profit is not premium less expected loss, and why the return is not profit ÷ assets."""
    note = f"For the book of {book.day}{', on our lines' * book.has_lines}."
    if not (priced := book.layers["premium"].count()):
        return note
    if priced < book.layers.height:
        note += f" Premium, profit and return are for the {priced:,} of {book.layers.height:,} layers with a price."
    note += " Profit counts reinstatement premium, and is after any brokerage, commission and discounting."
    if capital := book_return(views)[1]:
        note += (
            f" The return is after expenses, on capital of {money(capital)}: the layers' mean payment in the book's "
            f"worst 1-in-{views['target_prices']['return_period'][0]:,g} years, less their expected loss."
        )
    return note


def maximum_losses(views: Views) -> Iterator[Exhibit]:
    if (curves := views["book_curves"]).is_empty():
        return
    named = [(name[0].upper() + name[1:], curves.filter(basis=basis)) for basis, name in BASIS_NAMES.items()]
    beyond = curves.filter(basis="aggregate").with_columns(loss="tvar")
    yield by_return_period("Probable maximum losses", [*named, ("Mean year beyond (TVaR)", beyond)])
    for segment in ("peril", "region"):
        own = views["segment_curves"].filter(segment=segment, basis="occurrence")
        names = own.group_by("name").agg(pl.col("loss").sum()).sort(-pl.col("loss"), "name")["name"]
        which = f" The {_MOST_SEGMENTS} largest of {len(names)} are shown." if len(names) > _MOST_SEGMENTS else ""
        if len(names):
            yield by_return_period(
                f"PMLs by {segment}",
                [(name, own.filter(name=name)) for name in names[:_MOST_SEGMENTS]],
                f"The year's largest event (OEP), for each {segment} alone. They do not add up to the book's.{which}",
            )


def book_table(views: Views, book: BookInForce) -> Exhibit:
    contracts = on_our_lines(views).filter(book.holds).sort("our_expected_loss", descending=True, maintain_order=True)
    rows = [
        [
            Stated("Contract", each["contract_id"], "text"),
            Stated("Insurer", each["insurer"], "text"),
            Stated("Inception", each["inception"], "text"),
            Stated("Expired", "assumed to renew" if each["contract_id"] in book.assumed else None, "text"),
            Stated("Retention", each["retention"]),
            Stated("Limit", "unlimited" if each["is_unlimited"] else each["limit"]),
            Stated("Loss on line", each["loss_on_line"], "percent"),
            Stated("Rate on line", each["rate_on_line"], "percent"),
            Stated("Target rate on line", each["target_rate_on_line"], "percent"),
            Stated("Our line", each["our_line"], "percent"),
            Stated("Our premium", each["our_premium"]),
            Stated("Our expected loss", each["our_expected_loss"]),
            Stated("Return on capital", each["return_on_capital"], "percent"),
        ]
        for each in contracts.iter_rows(named=True)
    ]
    return Exhibit("Book", rows)


def capital_tables(views: Views) -> list[Exhibit]:
    """A table for each allocation rule, starting with the rule that the report follows."""
    contracts, tables = views["capital_allocation"].filter(segment="contract"), []
    over_limits = views["quality_results"].filter(expectation=ASSETS_WITHIN_LIMITS)["message"]
    for rule in sorted(set(contracts["rule"]), key=lambda rule: (rule != SHOWN_RULE, rule)):
        own, (name, meaning) = contracts.filter(rule=rule).sort(-pl.col("assets"), "name"), RULE_NAMES[rule]
        whole = float(own["assets"].sum())
        rows = [
            [
                Stated("Contract", each["name"], "text"),
                Stated("Assets", each["assets"]),
                Stated("Share", each["assets"] / whole if whole else None, "percent"),
                Stated("Cost of its capital", each["capital_cost"]),
                Stated("Technical premium", each["technical_premium"]),
                Stated("Net premium", each["net_premium"]),
                Stated("Adequacy", each["adequacy"], "ratio"),
            ]
            for each in own.head(_MOST_CONTRACTS).iter_rows(named=True)
        ]
        which = f" The {_MOST_CONTRACTS} largest of {own.height:,} are shown." if own.height > _MOST_CONTRACTS else ""
        cautions = [each for each in over_limits if f"The {rule} rule" in each]
        note = " ".join([meaning, f"The views call this rule {rule}.", *cautions]) + which
        tables.append(Exhibit(f"Assets shared by {name}", rows, note))
    return tables
