"""Charts of the contracts and of the hazard."""

from collections.abc import Iterator

import polars as pl

from catre.reports.chart import (
    BASIS_COLOURS,
    BASIS_NAMES,
    INK,
    Chart,
    Views,
    chosen,
    coloured,
    data,
    dollars,
    label,
    mark,
    number,
    return_periods,
    tips,
)
from catre.reports.in_force import BookInForce
from catre.reports.towers import towers

_MOST_TOWERS = 40
_MOST_CONTRACTS = 60
_MOST_POOLS = 12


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
        caption = f"{which}Each block is a layer, from its retention to its top, with how often it attaches."
        yield Chart(
            "The book's towers",
            caption,
            towers(current.filter(pl.col("order") <= _MOST_TOWERS), "insurer", 0 if insurers < 7 else -90),
            is_wide=True,
        )
    if insurers > 1 and layers["contract_id"].n_unique() == layers["insurer"].n_unique():
        return
    layers = layers.with_columns(order=pl.struct("inception", "contract_id").rank("dense"))
    is_shown = pl.col("order").rank("dense", descending=True).over("insurer") <= _MOST_CONTRACTS
    shown = layers.filter(is_shown)
    which = f", up to its latest {_MOST_CONTRACTS}" if shown.height < layers.height else ""
    caption = f"The contracts of one insurer, by inception{which}. An unlimited layer is cut off at the top."
    names = layers["insurer"].unique().sort().to_list()
    yield Chart(
        "An insurer's towers",
        caption,
        towers(shown, "contract_id", 0 if shown["contract_id"].n_unique() < 7 else -90) | chosen("insurer"),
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
        encoding = {
            "x": return_periods(),
            "y": dollars("loss", "Loss, before reinsurance"),
            "color": coloured("basis", BASIS_COLOURS),
            "tooltip": tips(return_period="Years", loss_text="Loss", tvar_text="Mean loss beyond"),
        }
        spec = {
            "data": data(losses.drop("segment").with_columns(pl.col("basis").replace(BASIS_NAMES)), "loss", "tvar"),
            **chosen("name"),
            **mark("line", encoding, point=True),
        }
        names = losses.sort("segment", "name")["name"].unique(maintain_order=True).to_list()
        yield Chart(
            "Exceedance curves",
            "Before any reinsurance.",
            spec,
            names,
        )


def _fits(curves: pl.DataFrame, selected: pl.Series) -> Chart:
    pools = curves["pool"].unique(maintain_order=True)
    shown = curves.filter(pl.col("pool").is_in(pools[:_MOST_POOLS].to_list()), pl.col("exceedance_probability") >= 1e-3)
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
    spec = {
        "data": data(shown, "loss"),
        "facet": label("pool"),
        "columns": 3,
        "spec": {"width": 270 if len(pools) > 1 else 560, "height": 190 if len(pools) > 1 else 260, "layer": layers},
        "resolve": {"scale": {"x": "independent"}},
    }
    which = f" The first {_MOST_POOLS} of {len(pools)} groups are shown." if len(pools) > _MOST_POOLS else ""
    caption = "Dots are the catalogue's events, thinned among the smallest, and lines the fits. "
    family = selected[0].replace("_", " ") if len(selected) == 1 else "family with the lowest AIC in each group"
    caption += f"Prices use the {family}.{which}"
    return Chart("Severity: the fits against the data", caption, spec, is_wide=True)
