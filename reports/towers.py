"""Towers, with each layer's size and return period written on it where there is room."""

import polars as pl

from catre.reports.chart import PALETTE, Spec, coloured, data, dollars, in_words, label, mark, tips
from catre.reports.slip_words import COVER_NAMES, layer_in_words, once_in

HOW_TO_READ = (
    "Each block is a layer, from its retention to its top. Where there is room it shows its size, and how often it "
    "attaches: 1 in 25, or 1:25, is once in 25 years."
)
_PIXELS_A_CHARACTER = 5.8
_CHARACTERS_ACROSS = 130
"""About how many fit along the foot of a wide chart."""
_HEIGHT = "abs(scale('y', datum.retention) - scale('y', datum.top))"
_WIDTH = "min(0.85 * bandwidth('x'), 190)"


def towers(layers: pl.DataFrame, across: str) -> Spec:
    """A column for each value of `across`, by `order`. An unlimited layer is cut off a little above the rest."""
    top = pl.col("retention") + pl.col("limit")
    highest = pl.coalesce(top, 2 * pl.max_horizontal("retention", "expected_loss")).max().over("insurer")
    rows = layers.to_dicts()
    layers = layers.with_columns(
        cover=in_words("cover"),
        top=top.fill_null(1.2 * highest),
        size=pl.Series(list(map(layer_in_words, rows)), dtype=pl.String),
        attaches=pl.Series([once_in(row["attach_probability"]) for row in rows], dtype=pl.String),
        full=pl.Series([once_in(row["full_limit_probability"]) for row in rows], dtype=pl.String),
    ).with_columns(middle=(pl.col("retention") + pl.col("top")) / 2)
    names = ["contract_id", "insurer", "cover", "retention", "top", "middle", "size", "attaches", "full", "order"]
    covers = set(layers["cover"])
    colours = {name.replace("_", " "): colour for name, colour in zip(COVER_NAMES, PALETTE, strict=False)}
    most_columns = layers[across].n_unique()
    if across == "contract_id":  # One insurer's are shown at a time.
        most_columns = layers.select(pl.col(across).n_unique().over("insurer").max()).item()
    has_room = most_columns * (max(map(len, layers[across])) + 2) <= _CHARACTERS_ACROSS
    axis = {"labelAngle": 0 if has_room else -90, "labelOverlap": True}
    x = label(across, sort={"field": "order", "op": "min"}, axis=axis)
    tooltip = tips(
        contract_id="Contract", size="Layer", attaches="Attaches", full="Exhausts", expected_loss_text="Expected loss"
    )
    blocks = {
        "x": x,
        "y": dollars("retention", "Loss to the insurer"),
        "y2": {"field": "top"},
        "color": coloured("cover", {name: colour for name, colour in colours.items() if name in covers})
        | ({"legend": None} if len(covers) == 1 else {}),
        "tooltip": tooltip,
    }
    words = _label()
    text = {"text": {"expr": words}, "dy": {"expr": f"isArray({words}) ? -6 : 0"}, "color": "white", "fontSize": 10}
    return {
        "data": data(layers.select(list(dict.fromkeys([*names, across, "expected_loss"]))), "expected_loss"),
        "height": 340,
        "layer": [
            mark("bar", blocks, stroke="white", strokeWidth=1, opacity=0.9, width={"expr": _WIDTH}, align="center"),
            mark("text", {"x": x, "y": dollars("middle", "Loss to the insurer"), "tooltip": tooltip}, **text),
        ],
    }


def _label() -> str:
    """A Vega expression for the fullest label that fits a block. A list is drawn as two lines."""
    has_two_lines, short = f"{_HEIGHT} > 26", "replace(datum.attaches, ' in ', ':')"

    def fits(text: str) -> str:
        return f"{_PIXELS_A_CHARACTER} * length({text}) < {_WIDTH}"

    whole, limit = "datum.size + ', ' + datum.attaches", "split(datum.size, ' xs ')[0]"
    # The width of a usual return period is asked for too, so that one chart does not mix 1 in 9 with 1:33.
    period_fits = fits("pad(datum.attaches, 8)")
    choices = {
        f"{_HEIGHT} < 11 || datum.cover === 'quota share'": "''",
        fits(whole): whole,
        f"{has_two_lines} && {fits('datum.size')}": "[datum.size, datum.attaches]",
        f"{has_two_lines} && {fits(limit)} && {period_fits}": f"[{limit}, datum.attaches]",
        period_fits: "datum.attaches",
        fits(short): short,
    }
    return "".join(f"{test} ? {text} : " for test, text in choices.items()) + "''"
