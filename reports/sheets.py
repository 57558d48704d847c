"""A sheet for each contract, as data that the page lays out when one is asked for."""

from collections.abc import Callable
from typing import Any

import polars as pl

from catre.errors import count
from catre.reports.chart import ACCENT, GREY, WARM, Chart, Spec, Views, dollars, label, mark, return_periods
from catre.reports.in_force import LAST_DAY, SHOWN_RULE, BookInForce
from catre.reports.slip_words import Row, layer_in_words, slip_terms
from catre.units import money, percent

_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "placed": ("Placed", percent),
    "written": ("Written line", percent),
    "expected_loss": ("Expected loss", money),
    "loss_on_line": ("Loss on line", percent),
    "premium": ("Premium", money),
    "rate_on_line": ("Rate on line", percent),
    "attach_probability": ("Chance of attaching", percent),
    "exhaust_probability": ("Chance of exhausting", percent),
    "technical_deposit": ("Technical price", money),
    "technical_rate_on_line": ("Technical rate on line", percent),
    "burning_cost": ("Burning cost", money),
}


def sheets(views: Views, contracts: pl.DataFrame, book: BookInForce) -> dict[str, Any]:
    """The data of each contract's sheet, in the order of `contracts`."""
    technical = views["technical_layers"].filter(rule=SHOWN_RULE).drop("rule")
    layers = views["priced_layers"].join(technical, on=["contract_id", "layer"], how="left", maintain_order="left")
    layers_of: dict[str, list[Row]] = {}
    for layer in layers.with_columns(last_day=LAST_DAY).iter_rows(named=True):
        layers_of.setdefault(layer["contract_id"], []).append(layer)
    buyers = _buyers(views, book)
    return {
        "headings": ["Layer", *(heading for heading, _ in _COLUMNS.values())],
        "contracts": [
            _sheet(contract, layers_of[contract["contract_id"]]) for contract in contracts.iter_rows(named=True)
        ],
        "buyers": list(buyers.items()),
        "tower": Chart("", "", _tower()).finished(),
        "curves": Chart("", "", _curves()).finished(),
    }


def _sheet(contract: Row, layers: list[Row]) -> dict[str, Any]:
    rows = [[layer_in_words(layer), *_figures(layer)] for layer in reversed(layers)]
    if len(layers) > 1:
        deposits = [layer["technical_deposit"] for layer in layers]
        deposit = None if None in deposits else sum(deposits)
        placed_limit = None if contract["is_unlimited"] else contract["placed"] * contract["limit"]
        whole = {
            "technical_deposit": deposit,
            "technical_rate_on_line": deposit and placed_limit and deposit / placed_limit,
        }
        rows.append([f"All {len(layers)} layers", *_figures({**contract, **whole})])
    return {
        "name": contract["contract_id"],
        "buyer": contract["insurer"] if contract["is_in_force"] else None,
        "terms": slip_terms(layers),
        "rows": rows,
        "note": " ".join(_notes(contract)),
        "tower": _tower_rows(layers),
    }


def _figures(row: Row) -> list[str]:
    return ["" if row.get(column) is None else shown(row[column]) for column, (_, shown) in _COLUMNS.items()]


def _notes(contract: Row) -> list[str]:
    notes = [
        {"exact": "Expected losses are exact.", "periods": "Expected losses are means over the periods."}.get(
            contract["method"], "Expected losses are simulated, for one layer or more."
        )
    ]
    if contract["expected_loss_high"] is not None:
        low, high = money(contract["expected_loss_low"]), money(contract["expected_loss_high"])
        notes.append(f"The fitted hazard's error puts the whole between {low} and {high} (a 90% interval).")
    if (contract["term_years"] or 1) > 1:
        notes.append(
            f"Figures are for the first twelve months. Over the whole term, the expected loss is "
            f"{money(contract['term_expected_loss'])} and the chance of attaching "
            f"{percent(contract['term_attach_probability'])}."
        )
    if not contract["is_in_force"]:
        notes.append("It is not in the book in force, so it has no technical price and no net curve.")
    return notes


def _tower_rows(layers: list[Row]) -> list[list[Any]]:
    """An unlimited layer is drawn to a little above the rest."""
    highest = max(layer["retention"] + (layer["limit"] or 0) for layer in layers)
    cut_off = 1.3 * highest or 2 * (layers[0]["expected_loss"] or 1)
    tops = [layer["retention"] + layer["limit"] if layer["limit"] else cut_off for layer in layers]
    return [
        [layer["retention"], top, layer["placed"], layer["placed"] * layer["written"]]
        for layer, top in zip(layers, tops, strict=True)
    ]


def _buyers(views: Views, book: BookInForce) -> dict[str, Any]:
    curves = views["programme_curves"].filter(pl.col("perspective") != "ceded")
    points = curves.group_by("insurer", "perspective", "basis", maintain_order=True).agg(
        "return_period", pl.col("loss").round_sig_figs(4)
    )
    buyers: dict[str, Any] = {
        buyer["insurer"]: {
            "caption": (
                f"{buyer['insurer']}, with its {count(buyer['contracts'], 'contract')} in force on {book.day}. "
                f"Its mean annual loss is {money(buyer['gross_loss'])} gross and {money(buyer['net_loss'])} net."
            ),
            "curves": [],
        }
        for buyer in views["programme_summary"].to_dicts()
    }
    for insurer, perspective, basis, periods, losses in points.rows():
        buyers[insurer]["curves"].append([perspective, "OEP" if basis == "occurrence" else "AEP", periods, losses])
    return buyers


def _tower() -> Spec:
    heights = {"y": dollars("bottom", "Subject loss"), "y2": {"field": "top"}}
    across = {
        "type": "quantitative",
        "title": "Share of the layer",
        "scale": {"domain": [0, 1]},
        "axis": {"format": "%", "tickCount": 4},
    }
    parts = {"whole": ("kept", "#e6eaee"), "placed": ("placed", "#8fb8dc"), "written": ("written", ACCENT)}
    colours = {"domain": [name for name, _ in parts.values()], "range": [colour for _, colour in parts.values()]}
    return {
        "width": 190,
        "height": 220,
        "layer": [
            mark(
                "rect",
                heights
                | {"x": {"field": part, **across}, "x2": {"datum": 0}, "color": {"datum": name, "scale": colours}},
                stroke="white",
                strokeWidth=1,
            )
            for part, (name, _) in parts.items()
        ],
    }


def _curves() -> Spec:
    encoding = {
        "x": return_periods(),
        "y": dollars("loss", "Loss to the buyer"),
        "color": label("perspective", scale={"domain": ["gross", "net"], "range": [WARM, ACCENT]}),
        "strokeDash": label("basis", scale={"domain": ["OEP", "AEP"]}, legend={"symbolStrokeColor": GREY}),
    }
    return {"width": 320, "height": 220, **mark("line", encoding)}
