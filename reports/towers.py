"""Towers, with each layer's size and return period written on it where there is room."""

import polars as pl

from catre.reports.chart import PALETTE, Spec, coloured, data, dollars, label, mark, tips
from catre.reports.slip_words import COVER_NAMES, layer_in_words, once_in

_HEIGHT = "abs(scale('y', datum.retention) - scale('y', datum.top))"
_WIDTH = "min(0.85 * bandwidth('x'), 190)"


def towers(layers: pl.DataFrame, across: str, angle: int = -90) -> Spec:
    """A column for each value of `across`, by `order`. An unlimited layer is cut off a little above the rest."""
    top = pl.col("retention") + pl.col("limit")
    highest = pl.coalesce(top, 2 * pl.max_horizontal("retention", "expected_loss")).max().over("insurer")
    rows = layers.to_dicts()
    layers = layers.with_columns(
        top=top.fill_null(1.2 * highest),
        size=pl.Series(list(map(layer_in_words, rows)), dtype=pl.String),
        attaches=pl.Series([once_in(row["attach_probability"]) for row in rows], dtype=pl.String),
        full=pl.Series([once_in(row["full_limit_probability"]) for row in rows], dtype=pl.String),
    ).with_columns(middle=(pl.col("retention") + pl.col("top")) / 2)
    names = ["contract_id", "insurer", "cover", "retention", "top", "middle", "size", "attaches", "full", "order"]
    covers = set(layers["cover"])
    axis = {"labelAngle": angle, "labelOverlap": True}
    x = label(across, sort={"field": "order", "op": "min"}, axis=axis)
    tooltip = tips(
        contract_id="Contract", size="Layer", attaches="Attaches", full="Exhausts", expected_loss_text="Expected loss"
    )
    blocks = {
        "x": x,
        "y": dollars("retention", "Loss to the insurer"),
        "y2": {"field": "top"},
        "color": coloured(
            "cover", {name: own for name, own in zip(COVER_NAMES, PALETTE, strict=False) if name in covers}
        )
        | ({"legend": None} if len(covers) == 1 else {}),
        "tooltip": tooltip,
    }
    words = (
        f"{_HEIGHT} < 11 || {_WIDTH} < 24 || datum.cover === 'quota_share' ? '' : "
        f"{_WIDTH} > 160 ? datum.size + ', ' + datum.attaches : "
        f"{_WIDTH} > 100 && {_HEIGHT} > 26 ? [datum.size, datum.attaches] : replace(datum.attaches, ' in ', ':')"
    )
    text = {"text": {"expr": words}, "dy": {"expr": f"isArray({words}) ? -6 : 0"}, "color": "white", "fontSize": 10}
    return {
        "data": data(layers.select(list(dict.fromkeys([*names, across, "expected_loss"]))), "expected_loss"),
        "layer": [
            mark("bar", blocks, stroke="white", strokeWidth=1, opacity=0.9, width={"expr": _WIDTH}, align="center"),
            mark("text", {"x": x, "y": dollars("middle", "Loss to the insurer"), "tooltip": tooltip}, **text),
        ],
    }
