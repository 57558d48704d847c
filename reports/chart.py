"""The parts that every chart shares. A chart is a Vega-Lite specification, held as plain data."""

import json
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from catre.units import currency_sign, money

Spec = dict[str, Any]
Views = dict[str, pl.DataFrame]

INK, ACCENT, WARM, GREY = "#1d2733", "#1f6fb2", "#c2571a", "#8a94a0"
PALETTE = [ACCENT, WARM, "#2e8b57", "#8e5bb5", "#c9a227", "#5fb3c9", "#b23a5b", GREY]
GROSS, NET, OPTION_COLOURS = "#5b6673", PALETTE[2], [*PALETTE[3:7], "#7a5c3e", "#d97fb0", "#4b4fa6"]
BASIS_NAMES = {"occurrence": "largest event (OEP)", "aggregate": "year's total (AEP)"}
BASIS_COLOURS = dict(zip(BASIS_NAMES.values(), (ACCENT, WARM), strict=True))
CHOICE = "choice"
"""The parameter that a chart's drop-down list sets."""

_MONEY_LABEL = (
    "(datum.value < 0 ? '-' : '') + {sign} + (abs(datum.value) < 1000 ? format(abs(datum.value), '~g') : "
    "replace(replace(replace(format(abs(datum.value), '~s'), 'G', 'bn'), 'M', 'm'), 'T', 'tn'))"
)
_MOST_PANELS = 12
_LOG_TICKS = [step * 10.0**power for power in range(-3, 14) for step in (1, 3)]
_CONFIG = {
    "font": "system-ui, sans-serif",
    "view": {"stroke": None},
    "range": {"category": PALETTE},
    "axis": {"gridColor": "#eceff3", "labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal"},
    "legend": {"orient": "top", "title": None, "labelFontSize": 12, "labelLimit": 300},
    "header": {"labelFontSize": 12, "title": None},
}


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    spec: Spec
    choices: list[str] = field(default_factory=list)
    is_wide: bool = False

    def finished(self) -> Spec:
        """The whole specification. Users' text enters it as data or as a parameter, never as an expression."""
        size = {} if "facet" in self.spec else {"width": 960 if self.is_wide else 400, "height": 260}
        params = {"params": [{"name": CHOICE, "value": self.choices[0]}]} if self.choices else {}
        return {"config": _CONFIG, **size, **params, **self.spec}


def data(frame: pl.DataFrame, *amounts: str) -> Spec:
    """Each of `amounts` also gets a column `<name>_text`, for tooltips."""
    rows = frame.with_columns(pl.selectors.date().cast(pl.String)).to_dicts()
    return {"values": [row | {f"{name}_text": money(row[name]) for name in amounts} for row in rows]}


def number(name: str, title: str, log: bool = False, **axis: Any) -> Spec:
    scale = {"type": "log", "nice": False} if log else {}
    ticks = {"values": _LOG_TICKS} if log else {"tickCount": 5}
    return {"field": name, "type": "quantitative", "title": title, "scale": scale, "axis": ticks | axis}


def dollars(name: str, title: str, log: bool = False) -> Spec:
    """An axis of amounts, in the run's currency."""
    labels = _MONEY_LABEL.format(sign=json.dumps(currency_sign(), ensure_ascii=False))
    return number(name, title, log, labelExpr=labels, labelOverlap=True, labelSeparation=6)


def return_periods() -> Spec:
    return number("return_period", "Return period, years", log=True, values=[2, 5, 10, 25, 100, 250, 1000])


def label(name: str, title: str | None = None, **more: Any) -> Spec:
    return {"field": name, "type": "nominal", "title": title, **more}


def in_words(name: str) -> pl.Expr:
    """A column of catre's own keywords, such as first_event, as a reader would write them."""
    return pl.col(name).str.replace_all("_", " ").str.replace("pareto", "Pareto")


def coloured(name: str, colours: dict[str, str]) -> Spec:
    """Colours a field by a fixed mapping, so that one thing has one colour on every chart."""
    return label(name, scale={"domain": list(colours), "range": list(colours.values())})


def tips(**titles: str) -> list[Spec]:
    return [{"field": name, "title": title} for name, title in titles.items()]


def mark(kind: str, encoding: Spec, **style: Any) -> Spec:
    return {"mark": {"type": kind, **style}, "encoding": encoding}


def curve_lines(curves: pl.DataFrame, title: str, colour: Spec) -> Spec:
    """Exceedance curves, from rows with `return_period`, `loss` and `tvar`. `colour` tells the curves apart."""
    encoding = {
        "x": return_periods(),
        "y": dollars("loss", title),
        "color": colour,
        "tooltip": tips(return_period="Years", loss_text="Loss", tvar_text="Mean loss beyond (TVaR)"),
    }
    named = curves.with_columns(pl.col("basis").replace(BASIS_NAMES))
    return {"data": data(named, "loss", "tvar"), **mark("line", encoding, point=True)}


def panels(
    rows: pl.DataFrame, by: str, layers: list[Spec], height: int, own_scales: str, *amounts: str
) -> tuple[Spec, str]:
    """A panel for each value of `by`, and what the caption must say where some are left out.

    `own_scales` is "x" or "xy": the axes that the panels do not share. `amounts` are as for `data`.
    """
    names = rows[by].unique(maintain_order=True)
    spec = {
        "data": data(rows.filter(pl.col(by).is_in(names[:_MOST_PANELS].to_list())), *amounts),
        "facet": label(by),
        "columns": 3,
        "spec": {"width": 270 if len(names) > 1 else 560, "height": height, "layer": layers},
        "resolve": {"scale": dict.fromkeys(own_scales, "independent")},
    }
    return spec, f" The first {_MOST_PANELS} of {len(names)} are shown." if len(names) > _MOST_PANELS else ""


def chosen(name: str) -> Spec:
    """Keeps the rows whose field `name` has the value picked in the chart's drop-down list."""
    return {"transform": [{"filter": f"datum.{name} === {CHOICE}"}]}
