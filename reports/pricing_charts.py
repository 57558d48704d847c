"""Charts of the contracts and of the hazard."""

from collections.abc import Iterator

import polars as pl

from catre.reports.chart import (
    BASIS_COLOURS,
    INK,
    Chart,
    Views,
    chosen,
    coloured,
    curve_lines,
    data,
    dollars,
    in_words,
    label,
    mark,
    number,
    panels,
    tips,
)
from catre.reports.in_force import BookInForce
from catre.reports.towers import HOW_TO_READ, towers

_MOST_TOWERS = 40
_MOST_CONTRACTS = 60


def contract_charts(views: Views) -> Iterator[Chart]:
    if not (book := BookInForce.of(views)):
        return
    # An RPP covers no band of loss.
    layers = views["priced_layers"].filter(pl.col("cover") != "rpp")
    if layers.is_empty():
        return
    current, top = (
        layers.filter(book.holds, pl.col("insurer") != "industry"),
        pl.col("retention") + pl.col("limit").fill_null(0),
    )
    current = current.with_columns(order=pl.struct(-top.max().over("insurer"), "insurer").rank("dense"))
    if (insurers := current["insurer"].n_unique()) > 1:
        which = f"The {_MOST_TOWERS} tallest of {insurers:,}. " if insurers > _MOST_TOWERS else ""
        caption = which + HOW_TO_READ
        yield Chart(
            "The book's towers",
            caption,
            towers(current.filter(pl.col("order") <= _MOST_TOWERS), "insurer"),
            is_wide=True,
        )
    if insurers > 1 and layers["contract_id"].n_unique() == layers["insurer"].n_unique():
        return
    layers = layers.with_columns(order=pl.struct("inception", "contract_id").rank("dense"))
    is_shown = pl.col("order").rank("dense", descending=True).over("insurer") <= _MOST_CONTRACTS
    shown = layers.filter(is_shown)
    which = f", up to its latest {_MOST_CONTRACTS}" if shown.height < layers.height else ""
    caption = f"The contracts of one insurer, by inception{which}. {HOW_TO_READ}"
    names = layers["insurer"].unique().sort().to_list()
    yield Chart(
        "An insurer's towers",
        caption,
        towers(shown, "contract_id") | chosen("insurer"),
        names,
        is_wide=True,
    )


def hazard_charts(views: Views) -> Iterator[Chart]:
    if (curves := views["severity_curves"]).height:
        yield _fits(curves, views["severity_estimates"].filter("is_selected")["family"].unique())
    if (rates := views["frequency_estimates"]).height:
        seasons = rates.group_by("peril", "quarter").agg(pl.col("rate").sum().round(3)).sort("peril", "quarter")
        months = "['Jan–Mar', 'Apr–Jun', 'Jul–Sep', 'Oct–Dec'][datum.value - 1]"
        encoding = {
            "x": label("quarter", "Quarter", axis={"labelExpr": months, "labelAngle": 0}),
            "y": number("rate", "Events expected in the quarter"),
            "color": label("peril"),
            "tooltip": tips(peril="Peril", rate="Events"),
        }
        yield Chart("The seasons", "Fitted rates, over all regions.", {"data": data(seasons), **mark("bar", encoding)})
    if (losses := views["exceedance_curves"]).height:
        spec = curve_lines(losses, "Loss, before reinsurance", coloured("basis", BASIS_COLOURS)) | chosen("name")
        names = losses.sort("segment", "name")["name"].unique(maintain_order=True).to_list()
        yield Chart("Exceedance curves", "Before any reinsurance.", spec, names)


def _fits(curves: pl.DataFrame, selected: pl.Series) -> Chart:
    shown = curves.filter(pl.col("exceedance_probability") >= 1e-3).with_columns(in_words("family"))
    position = {
        "x": dollars("loss", "Industry loss", log=True),
        "y": number(
            "exceedance_probability", "Chance of a larger loss", log=True, format="~%", values=[0.001, 0.01, 0.1, 1]
        ),
    }
    is_observed = "datum.family === 'observed'"
    layers = [
        {
            "transform": [{"filter": f"!({is_observed})"}],
            **mark("line", position | {"color": label("family")}, strokeWidth=1.6),
        },
        {
            "transform": [{"filter": is_observed}],
            **mark("circle", position | {"tooltip": tips(loss_text="Loss")}, color=INK, size=20),
        },
    ]
    spec, which = panels(shown, "pool", layers, 190 if shown["pool"].n_unique() > 1 else 260, "x", "loss")
    caption = "Dots are the catalogue's events, thinned among the smallest, and lines the fits. "
    family = selected[0].replace("_", " ") if len(selected) == 1 else "family with the lowest AIC in each group"
    caption += f"Prices use the {family}.{which}"
    return Chart("Severity: the fits against the data", caption, spec, is_wide=True)
