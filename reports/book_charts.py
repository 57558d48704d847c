"""The book's own section: its curves, its frontier, and the lines to grow and to cut."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from catre.reports.chart import (
    ACCENT,
    BASIS_COLOURS,
    INK,
    WARM,
    Chart,
    Views,
    coloured,
    curve_lines,
    data,
    dollars,
    label,
    mark,
    tips,
)
from catre.reports.slip_words import layer_in_words
from catre.units import money

_MOST_ROWS = 10
_MOVED = 5e-5


def book_charts(views: Views) -> Iterator[Chart]:
    if (curves := views["book_curves"]).height:
        spec = curve_lines(curves, "Loss to the book", coloured("basis", BASIS_COLOURS))
        yield Chart("The book's curves", "On the written lines.", spec)


def frontier_charts(views: Views) -> Iterator[Chart]:
    for best in views["optimise_summary"].to_dicts():
        yield _frontier(views["efficient_frontier"], best)


def _frontier(frontier: pl.DataFrame, best: dict[str, Any]) -> Chart:
    position = {
        "x": dollars("tvar", f"1-in-{best['return_period']:g} aggregate TVaR"),
        "y": dollars("expected_profit", "Expected profit, after expenses"),
        "tooltip": tips(tvar_text="TVaR", expected_profit_text="Expected profit"),
    }
    points = pl.DataFrame(
        {
            "lines": ["today's lines", "chosen lines"],
            "tvar": [best["tvar"], best["optimal_tvar"]],
            "expected_profit": [best["expected_profit"], best["optimal_expected_profit"]],
        }
    )
    kinds = points["lines"].to_list()
    marked = position | {
        "color": label("lines", scale={"domain": kinds, "range": [WARM, INK]}),
        "shape": label("lines", scale={"domain": kinds, "range": ["diamond", "circle"]}),
    }
    layers = [
        {"data": data(frontier, "tvar", "expected_profit"), **mark("line", position, color=ACCENT)},
        {"data": data(points, "tvar", "expected_profit"), **mark("point", marked, filled=True, size=130, opacity=1)},
    ]
    caption = "The most that any lines within their bounds earn at each level of risk. " + (
        f"At the chosen lines, {money(100)} more of TVaR earns {money(100 * best['shadow_price'])}."
        if best["shadow_price"]
        else "The limit on TVaR does not bind."
    )
    return Chart("The efficient frontier", caption, {"layer": layers})


def line_changes(views: Views) -> list[dict[str, Any]]:
    """The lines to grow and those to cut, with the largest moves in tail risk first."""
    sizes = views["priced_layers"].select("contract_id", "layer", "cover", "retention", "limit", "ceded")
    change = pl.col("optimal_written") - pl.col("written")
    lines = (
        views["optimal_lines"]
        .join(sizes, on=["contract_id", "layer"], maintain_order="left")
        .with_columns(profit=change * pl.col("expected_profit"), risk=change * pl.col("marginal_tvar"))
        .sort(pl.col("risk").abs(), pl.col("profit").abs(), descending=True, maintain_order=True)
    )
    moves = {"grow": lines.filter(change > _MOVED), "cut": lines.filter(change < -_MOVED)}
    return [
        {
            "way": way,
            "count": own.height,
            "rows": [row | {"size": layer_in_words(row)} for row in own.head(_MOST_ROWS).to_dicts()],
        }
        for way, own in moves.items()
        if lines.height
    ]
