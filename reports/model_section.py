"""The report's section on a book's models: who has which, and how a blend's models differ."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from catre.reports.chart import INK, PALETTE, Chart, Views, data, dollars, label, mark, return_periods, tips

_BLEND = "the blend"
_MOST_CONTRACTS = 15


def model_charts(views: Views) -> Iterator[Chart]:
    if (curves := views["model_curves"]).is_empty():
        return
    is_book, models = curves["segment"][0] == "book", curves["model"].unique().sort().to_list()
    whole = views["book_curves"] if is_book else views["exceedance_curves"].filter(segment="industry")
    columns = ["model", "basis", "return_period", "loss"]
    curves = pl.concat([curves.select(columns), whole.with_columns(model=pl.lit(_BLEND)).select(columns)])
    colours = {"domain": [*models, _BLEND], "range": [*(PALETTE * len(models))[: len(models)], INK]}
    encoding = {
        "x": return_periods(),
        "y": dollars("loss", "Loss to the book" if is_book else "Gross loss"),
        "color": label("model", scale=colours),
        "strokeDash": {"condition": {"test": f"datum.model === '{_BLEND}'", "value": [1, 0]}, "value": [5, 3]},
        "tooltip": tips(model="Model", return_period="Return period", loss_text="Loss"),
    }
    for basis, name in (("occurrence", "OEP"), ("aggregate", "AEP")):
        spec = {"data": data(curves.filter(basis=basis), "loss"), **mark("line", encoding, point=True)}
        yield Chart(f"{name} by model", "Each model's curve is over the years that the blend gives it.", spec)


def model_tables(views: Views) -> dict[str, Any] | None:
    """What models.html shows, or None where there is no loss table."""
    if (rows := views["cedant_models"]).is_empty():
        return None
    prices = views["model_prices"].group_by("contract_id", "model").agg(pl.col("expected_loss").sum())
    names = prices["model"].unique().sort().to_list()
    by_contract: dict[str, dict[str, float]] = {}
    for contract, model, loss in prices.sort("contract_id").rows():
        by_contract.setdefault(contract, {})[model] = loss
    blended = dict(views["priced_contracts"]["contract_id", "expected_loss"].rows())
    apart = sorted(by_contract.items(), key=lambda each: min(each[1].values()) - max(each[1].values()))
    return {
        "cedants": rows.to_dicts(),
        "count": rows["insurer"].n_unique(),
        "is_several": rows["model"].n_unique() > 1,
        "blended": names,
        "prices": [
            (contract, [own.get(name) for name in names], blended[contract])
            for contract, own in apart[:_MOST_CONTRACTS]
        ],
        "priced": len(by_contract),
    }
