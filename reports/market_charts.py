"""Charts of the market: its indices, its supply and demand, and the coefficients behind them."""

import math
from collections.abc import Iterator

import polars as pl

from catre.reports.chart import (
    ACCENT,
    GREY,
    INK,
    WARM,
    Chart,
    Spec,
    Views,
    chosen,
    data,
    dollars,
    label,
    mark,
    number,
    tips,
)
from catre.units import money

MAIN_MODEL = "structural_fixed_beta"
_EVENTS_MARKED = 3
_MOST_POINTS = 1500
_QUARTER_NAME = pl.format("{} Q{}", pl.col("quarter").dt.year(), pl.col("quarter").dt.quarter())
_TIME = {"field": "quarter", "type": "temporal", "title": "Year", "scale": {"type": "utc"}}


def market_charts(views: Views) -> Iterator[Chart]:
    """The charts over time need programmes a year or more apart, since one year's renewals show no movement."""
    index, events, quarters = views["market_index"], views["adjusted_events"], views["market_panel"]["quarter"].sort()
    if quarters.len() and (quarters[-1] - quarters[0]).days >= 365:
        marks = " Dashed lines mark the largest catastrophes." if events.height else ""
        if index["price_multiple"].count():
            height = number("price_multiple", "Premium ÷ expected loss")
            yield Chart("Price", f"Over the programmes in force in each quarter.{marks}", _index(index, events, height))
        if index["quantity"].count():
            caption = "Expected loss ceded, scaled up by the insurers' market share to the whole market."
            yield Chart("Quantity", caption, _index(index, events, dollars("quantity", "Expected loss ceded")))
        if index["catastrophe_loss"].count():
            yield _quarterly_losses(index)
        if (pairs := index.drop_nulls(["price_multiple", "quantity"])).height:
            yield _price_against_quantity(pairs)
    estimates = views["estimates"]
    if (slopes := estimates.filter(model=MAIN_MODEL, term="ln_quantity")).height:
        yield _supply_and_demand(views["market_panel"], dict(slopes["equation", "estimate"].rows()))
    if estimates.height:
        yield _coefficients(estimates)


def _index(index: pl.DataFrame, events: pl.DataFrame, height: Spec) -> Spec:
    within = events.filter(pl.col("date").is_between(index["quarter"][0], index["quarter"][-1]))
    largest = within.top_k(_EVENTS_MARKED, by="loss").sort("date")
    notes = [
        f"{day.year} {peril.replace('_', ' ')}, {money(loss)}"
        for day, peril, loss in largest["date", "peril", "loss"].rows()
    ]
    marked = largest.select(quarter="date", note=pl.Series(notes, dtype=pl.String), row=8 + 13 * pl.int_range(pl.len()))
    # Room at the top for the events' labels.
    height["scale"] = {"domain": [0, 1.25 * index.select(pl.col(height["field"]).max().fill_null(1)).item()]}
    text = {"x": _TIME, "text": {"field": "note"}, "y": {"field": "row", "type": "quantitative", "scale": None}}
    # A label points inwards, away from the axis and the chart's edge.
    middle = index["quarter"][index.height // 2]
    sides = [("left", 4, pl.col("quarter") < middle), ("right", -4, pl.col("quarter") >= middle)]
    labels = [
        {"data": data(marked.filter(is_on_side)), **mark("text", text, color=WARM, align=align, dx=gap, fontSize=11)}
        for align, gap, is_on_side in sides
    ]
    return {
        "layer": [
            {"data": data(index), **mark("line", {"x": _TIME, "y": height}, color=ACCENT, interpolate="step-after")},
            {"data": data(marked), **mark("rule", {"x": _TIME}, color=WARM, strokeDash=[4, 3])},
            *labels,
        ]
    }


def _quarterly_losses(index: pl.DataFrame) -> Chart:
    quarters = index.select("quarter", pl.col("catastrophe_loss"), end=pl.col("quarter").dt.offset_by("1q"))
    encoding = {
        "x": _TIME,
        "x2": {"field": "end"},
        "y": dollars("catastrophe_loss", "Catastrophe losses"),
        "y2": {"datum": 0},
        "tooltip": tips(quarter_name="Quarter", catastrophe_loss_text="Losses"),
    }
    values = data(quarters.drop_nulls().with_columns(quarter_name=_QUARTER_NAME), "catastrophe_loss")
    caption = "The industry's losses on the catalogue's events, restated, over the same years as the price."
    return Chart("Losses in each quarter", caption, {"data": values, **mark("rect", encoding, color=WARM)})


def _price_against_quantity(index: pl.DataFrame) -> Chart:
    points = index.select(
        "quantity",
        pl.col("price_multiple").round_sig_figs(3),
        quarter_name=_QUARTER_NAME,
        year=pl.col("quarter").dt.year(),
    )
    position = {
        "x": dollars("quantity", "Expected loss ceded"),
        "y": number("price_multiple", "Premium ÷ expected loss"),
    }
    position["x"]["scale"] = {"zero": False}
    shade = {
        "field": "year",
        "type": "quantitative",
        "scale": {"range": ["#a9cdea", INK]},
        "legend": {"format": "d", "tickMinStep": 1, "gradientLength": 160, "gradientThickness": 8},
    }
    tooltip = tips(quarter_name="Quarter", price_multiple="Multiple", quantity_text="Ceded")
    layers = [
        mark("line", position | {"order": {"field": "quarter_name"}}, color=GREY, strokeWidth=0.6),
        mark("circle", position | {"color": shade, "tooltip": tooltip}, size=40, opacity=1),
    ]
    caption = (
        "Each dot is a quarter, joined to the next. A move up and to the left is supply shrinking; "
        "up and to the right is demand growing."
    )
    return Chart("Price against quantity", caption, {"data": data(points, "quantity"), "layer": layers})


def _supply_and_demand(panel: pl.DataFrame, slopes: dict[str, float]) -> Chart:
    points = panel.filter(pl.col("price_multiple") > 0).select("insurer", "quarter", "quantity", "price_multiple")
    quantity, price = points.select(pl.col("quantity", "price_multiple").log().mean().exp()).row(0)
    reach = points.select(pl.col("quantity", "price_multiple").log().std() * 2.5).row(0)
    curves = pl.DataFrame(
        {"curve": name, "quantity": quantity * math.exp(step), "price_multiple": price * math.exp(slope * step)}
        for name, slope in slopes.items()
        for step in (side * min(reach[0], reach[1] / max(abs(slope), 1e-9)) for side in (-1, 1))
    )
    position = {
        "x": dollars("quantity", "Expected loss of a programme", log=True),
        "y": number(
            "price_multiple", "Premium ÷ expected loss", log=True, values=[0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100]
        ),
    }
    dots = points.gather_every(math.ceil(points.height / _MOST_POINTS))
    layers = [
        {
            "data": data(dots),
            **mark(
                "circle",
                position | {"tooltip": tips(insurer="Insurer", quarter="Quarter")},
                color=GREY,
                size=14,
                opacity=0.5,
            ),
        },
        {"data": data(curves), **mark("line", position | {"color": label("curve")}, strokeWidth=2.5)},
    ]
    return Chart(
        "Supply and demand",
        "Dots are programmes. The fitted curves are drawn through the average one.",
        {"layer": layers},
    )


def _coefficients(estimates: pl.DataFrame) -> Chart:
    margin = 1.96 * pl.coalesce("std_error_clustered", "std_error")
    rows = estimates.filter(~pl.col("term").str.contains("^(intercept|variance$|elasticity$)")).select(
        "model",
        name=pl.col("equation") + ": " + pl.col("term"),
        estimate=pl.col("estimate").round_sig_figs(4),
        low=(pl.col("estimate") - margin).round_sig_figs(4),
        high=(pl.col("estimate") + margin).round_sig_figs(4),
    )
    down, title = label("name", sort=None, axis={"labelLimit": 220}), "Coefficient (response models: % per billion)"
    tooltip = tips(estimate="Estimate", low="Low", high="High")
    layers = [
        mark("rule", {"x": {"datum": 0, "type": "quantitative"}}, color=GREY),
        mark("rule", {"y": down, "x": number("low", title), "x2": {"field": "high"}}, color=ACCENT, strokeWidth=2),
        mark(
            "circle", {"y": down, "x": number("estimate", title), "tooltip": tooltip}, color=ACCENT, size=60, opacity=1
        ),
    ]
    models = sorted(rows["model"].unique(), key=lambda model: (model != MAIN_MODEL, model))
    caption = "With 95% intervals, clustered by quarter where there are enough quarters."
    return Chart(
        "Coefficients", caption, {"data": data(rows), **chosen("model"), "layer": layers, "width": 290}, models
    )
