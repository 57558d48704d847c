"""A sheet for each contract, as data that the page lays out when one is asked for."""

from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from catre.errors import count
from catre.reports.chart import (
    ACCENT,
    GREY,
    GROSS,
    INK,
    NET,
    Chart,
    Spec,
    Views,
    coloured,
    dollars,
    label,
    mark,
    return_periods,
)
from catre.reports.in_force import LAST_DAY, SHOWN_RULE, BookInForce
from catre.reports.seller import with_targets
from catre.reports.slip_words import Row, layer_in_words, once_in, slip_terms
from catre.units import money, percent

_Columns = dict[str, tuple[str, Callable[[float], str]]]
_RISK: _Columns = {
    "placed": ("Placed", percent),
    "written": ("Our line", percent),
    "attach_probability": ("Attaches", once_in),
    "full_limit_probability": ("Pays a full limit", once_in),
    "exhaust_probability": ("Pays all it can", once_in),
    "expected_loss": ("Expected loss", money),
    "loss_on_line": ("Loss on line", percent),
    "burning_cost": ("Burning cost", money),
}
_PRICE: _Columns = {
    "target_deposit": ("Target deposit", money),
    "target_income": ("Reinstatement income at target", money),
    "target_rate_on_line": ("Target rate on line", percent),
    "premium": ("Deposit premium", money),
    "expected_reinstatement_premium": ("Reinstatement premium", money),
    "rate_on_line": ("Rate on line", percent),
    "capital": ("Capital", money),
    "return_on_capital": ("Return on capital", percent),
    "technical_deposit": ("Technical deposit", money),
}
_IN_THE_BOOK: _Columns = {
    "extra_expected_loss": ("Extra expected loss", money),
    "extra_oep": ("Extra OEP", money),
    "extra_aep": ("Extra AEP", money),
    "extra_tvar": ("Extra TVaR", money),
    "extra_assets": ("Extra assets", money),
    "technical_premium": ("Technical premium", money),
    "technical_premium_se": ("Its standard error", money),
}
_BUYERS = {*_RISK, "premium", "expected_reinstatement_premium", "rate_on_line"} - {"written"}
_ADDED = ("target_deposit", "target_income", "capital", "technical_deposit")


def sheets(views: Views, contracts: pl.DataFrame, book: BookInForce, is_buyer: bool) -> dict[str, Any]:
    """The data of each contract's sheet, in the order of `contracts`."""
    technical = views["technical_layers"].filter(rule=SHOWN_RULE)["contract_id", "layer", "technical_deposit"]
    layers = with_targets(views).join(technical, on=["contract_id", "layer"], how="left", maintain_order="left")
    return _sheets(contracts, layers, is_buyer) | {"buyers": list(_buyers(views, book).items())}


def quote_sheets(contracts: pl.DataFrame, layers: pl.DataFrame) -> dict[str, Any]:
    found: dict[str, Any] = {**_sheets(contracts, layers, is_buyer=False), "buyers": []}
    for sheet, quote in zip(found["contracts"], contracts.iter_rows(named=True), strict=True):
        heading = f"On our line, in the book of {quote['as_at']}"
        sheet["tables"].append(_table(heading, _IN_THE_BOOK, [(f"Curves at 1 in {quote['return_period']:,g}", quote)]))
    return found


def _sheets(contracts: pl.DataFrame, layers: pl.DataFrame, is_buyer: bool) -> dict[str, Any]:
    # The pure premium and its reinstatements add up to the expected loss, so this is the income per unit of deposit.
    factor = pl.col("expected_loss") / pl.col("pure_premium") - 1
    income = pl.when(pl.col("pure_premium") > 0).then(factor).otherwise(0) * pl.col("target_deposit")
    layers_of: dict[str, list[Row]] = {}
    for layer in layers.with_columns(last_day=LAST_DAY, target_income=income).iter_rows(named=True):
        layers_of.setdefault(layer["contract_id"], []).append(layer)
    return {
        "contracts": [
            _sheet(each, layers_of[each["contract_id"]], is_buyer) for each in contracts.iter_rows(named=True)
        ],
        "tower": Chart("", "", _tower(is_buyer)).finished(),
        "curves": Chart("", "", _curves()).finished(),
    }


def _sheet(contract: Row, layers: list[Row], is_buyer: bool) -> dict[str, Any]:
    rows = [(layer_in_words(layer), layer) for layer in reversed(layers)]
    if len(layers) > 1:
        parts = {name: [layer.get(name) for layer in layers] for name in _ADDED}
        sums = {name: sum(filter(None, own)) for name, own in parts.items() if None not in own}
        rows.append((f"All {len(layers)} layers", {**contract, **sums, "written": None, "exhaust_probability": None}))
    tables = [
        _table("Layer", {name: own for name, own in columns.items() if name in _BUYERS or not is_buyer}, rows)
        for columns in (_RISK, _PRICE)
    ]
    return {
        "name": contract["contract_id"],
        "buyer": contract["insurer"] if contract.get("is_in_book") else None,
        "terms": slip_terms(layers),
        "tables": [table for table in tables if len(table[0]) > 1],
        "note": " ".join(_notes(contract, layers, is_buyer)),
        "tower": _tower_rows(layers),
    }


def _table(heading: str, columns: _Columns, rows: Sequence[tuple[str, Row]]) -> list[list[str]]:
    """A row of headings, then the rows. Empty columns are left out, as is reinstatement income that is all 0."""
    filled = {
        name: own
        for name, own in columns.items()
        if any(row.get(name) if "reinstatement" in own[0].lower() else row.get(name) is not None for _, row in rows)
    }
    return [
        [heading, *(title for title, _ in filled.values())],
        *(
            [first, *("" if row.get(name) is None else shown(row[name]) for name, (_, shown) in filled.items())]
            for first, row in rows
        ),
    ]


def _notes(contract: Row, layers: list[Row], is_buyer: bool) -> list[str]:
    notes = [
        {"exact": "Expected losses are exact.", "periods": "Expected losses are means over the periods."}.get(
            contract["method"], "Expected losses are simulated, for one layer or more."
        )
    ]
    if not is_buyer and any(0 < (each["target_deposit"] or 0) < each["expected_loss"] for each in layers):
        notes.append("A target deposit is below its expected loss because reinstatement income makes up the rest.")
    if contract.get("expected_loss_high") is not None:
        low, high = money(contract["expected_loss_low"]), money(contract["expected_loss_high"])
        notes.append(f"The fitted hazard's error puts the whole between {low} and {high} (a 90% interval).")
    if (layers[0]["term_years"] or 1) > 1:
        notes.append(
            f"Figures are for the first twelve months. Over the whole term, the expected loss is "
            f"{money(contract['term_expected_loss'])} and the chance of attaching "
            f"{percent(contract['term_attach_probability'])}."
        )
    if contract.get("option"):
        notes.append(f"It is part of the option {contract['option']}, and is not bought.")
    elif contract.get("is_assumed"):
        notes.append("It has expired, and is assumed to renew on these terms.")
    elif contract.get("is_in_book") is False:
        notes.append(f"It is not in force, so it has {'' if is_buyer else 'no target price and '}no net curve.")
    return notes


def _tower_rows(layers: list[Row]) -> list[list[Any]]:
    """The rows of a sheet's tower, as sheets.js unpacks them. An unlimited layer ends a little above the rest."""
    highest = max(layer["retention"] + (layer["limit"] or 0) for layer in layers)
    cut_off = 1.3 * highest or 2 * (layers[0]["expected_loss"] or 1)
    bottoms = {layer["retention"] for layer in layers}
    rows = []
    for layer in layers:
        top = layer["retention"] + layer["limit"] if layer["limit"] else cut_off
        full = "" if top in bottoms or not layer["limit"] else once_in(layer["full_limit_probability"])
        shares = layer["placed"], layer["placed"] * layer["written"]
        rows.append(
            [layer["retention"], top, *shares, layer_in_words(layer), once_in(layer["attach_probability"]), full]
        )
    return rows


def _buyers(views: Views, book: BookInForce) -> dict[str, Any]:
    curves = views["programme_curves"].filter(pl.col("perspective") != "ceded")
    points = curves.group_by("insurer", "perspective", "basis", maintain_order=True).agg(
        "return_period", pl.col("loss").round_sig_figs(4)
    )
    buyers: dict[str, Any] = {
        buyer["insurer"]: {
            "caption": (
                f"{buyer['insurer']}, with its {count(buyer['contracts'], 'contract')} in the book of {book.day}. "
                f"Its mean annual loss is {money(buyer['gross_loss'])} gross and {money(buyer['net_loss'])} net."
            ),
            "curves": [],
        }
        for buyer in views["programme_summary"].to_dicts()
    }
    for insurer, perspective, basis, periods, losses in points.rows():
        buyers[insurer]["curves"].append([perspective, "OEP" if basis == "occurrence" else "AEP", periods, losses])
    return buyers


def _tower(is_buyer: bool) -> Spec:
    heights = {"y": dollars("bottom", "Subject loss"), "y2": {"field": "top"}}
    across = {
        "type": "quantitative",
        "title": "Share of the layer",
        "scale": {"domain": [0, 1]},
        "axis": {"format": "%", "tickCount": 4},
    }
    parts = {"whole": ("kept", "#e6eaee"), "placed": ("placed", "#c3d9ed")}
    parts |= {} if is_buyer else {"written": ("our line", "#7aaedb")}
    colours = {"domain": [name for name, _ in parts.values()], "range": [colour for _, colour in parts.values()]}
    blocks = [
        mark(
            "rect",
            heights | {"x": {"field": part, **across}, "x2": {"datum": 0}, "color": {"datum": name, "scale": colours}},
            stroke="white",
            strokeWidth=1,
        )
        for part, (name, _) in parts.items()
    ]

    def words(name: str, height: str, x: int, **style: object) -> Spec:
        """A label for each layer that is tall enough to carry one."""
        text = {"expr": f"scale('y', datum.bottom) - scale('y', datum.top) < 10 ? '' : datum.{name}"}
        return mark("text", {"y": dollars(height, "Subject loss")}, x=x, text=text, fontSize=10, **style)

    labels = [
        words("size", "middle", 80, color=INK),
        words("attaches", "bottom", 165, color=ACCENT, align="left"),
        words("full", "top", 165, color=ACCENT, align="left"),
    ]
    return {"width": 160, "height": 220, "layer": [*blocks, *labels]}


def _curves() -> Spec:
    encoding = {
        "x": return_periods(),
        "y": dollars("loss", "Loss to the buyer"),
        "color": coloured("perspective", {"gross": GROSS, "net": NET}),
        "strokeDash": label("basis", scale={"domain": ["OEP", "AEP"]}, legend={"symbolStrokeColor": GREY}),
    }
    return {"width": 270, "height": 220, **mark("line", encoding)}
