"""The book net of its retrocession, and the named disasters."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from catre.reports.chart import (
    BASIS_NAMES,
    GROSS,
    NET,
    Chart,
    Views,
    coloured,
    curve_lines,
)
from catre.reports.slip_words import layer_in_words
from catre.units import money, percent

_MOST_CONTRACTS = 3


def retro_charts(views: Views) -> Iterator[Chart]:
    if views["net_book_curves"].is_empty():
        return
    curves = pl.concat(
        views[view].with_columns(side=pl.lit(side))
        for side, view in (("gross", "book_curves"), ("net of retrocession", "net_book_curves"))
    )
    colour = coloured("side", {"gross": GROSS, "net of retrocession": NET})
    for basis, name in BASIS_NAMES.items():
        spec = curve_lines(curves.filter(basis=basis), "Loss to the book", colour)
        yield Chart(f"Gross and net: the {name}", "On the written lines. Net is taken event by event.", spec)


def retro_tables(views: Views) -> dict[str, Any] | None:
    if views["retro_summary"].is_empty():
        return None
    (summary,) = views["retro_summary"].to_dicts()
    return {
        "summary": summary,
        "verdict": _verdict(summary, views),
        "layers": [row | {"size": layer_in_words(row)} for row in views["priced_retro"].to_dicts()],
    }


def retro_headlines(views: Views) -> Iterator[str]:
    yield from (_verdict(summary, views) for summary in views["retro_summary"].to_dicts())
    for worst in disaster_rows(views)[:1]:
        back = f", of which retrocession pays {money(worst['retro_recovery'])}" if worst["retro_recovery"] else ""
        yield f'The dearest named disaster, "{worst["scenario"]}", costs the book {money(worst["gross_loss"])}{back}.'


def _verdict(summary: dict[str, Any], views: Views) -> str:
    capital = next(iter(views["capital_summary"].to_dicts()), None)
    cost, freed, rate = summary["net_cost"], summary["capital_freed"], summary["cost_of_capital_freed"]
    if cost is None or capital is None or freed is None:
        return "Cost cannot be set against capital: a layer has no premium, or the book's mean loss is infinite."
    paid = f"The retrocession costs {money(abs(cost))} a year {'more' if cost >= 0 else 'less'}"
    if rate is None:
        why = "The assets are fixed, so it frees" if capital["standard"] == "assets" else "It frees"
        return f"{paid} than it recovers. {why} no capital."
    own = capital["capital_cost_rate"]
    return (
        f"{paid} than it recovers, and frees {money(freed)} of capital. That cost is {percent(rate)} of the capital "
        f"freed, and capital costs {percent(own)}, so the cover is {'' if rate < own else 'no '}cheaper than capital."
    )


def disaster_rows(views: Views) -> list[dict[str, Any]]:
    """The dearest first, each with the contracts that pay most."""
    losses = views["disaster_losses"].sort("loss", "contract_id", descending=[True, False])
    return [
        row | {"count": own.height, "largest": own["contract_id", "loss"].head(_MOST_CONTRACTS).rows()}
        for row in views["disaster_summary"].sort("gross_loss", descending=True, maintain_order=True).to_dicts()
        for own in [losses.filter(scenario=row["scenario"])]
    ]
