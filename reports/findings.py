"""What a run found, in plain words, from its published views."""

from collections.abc import Iterator

import polars as pl

from catre.errors import count, some
from catre.reports.chart import Views
from catre.reports.market_charts import MAIN_MODEL
from catre.units import money

SHOWN_RULE = "co_tvar"
"""The allocation rule behind the adequacy that the report shows."""


def plain_findings(views: Views) -> list[str]:
    return [*_prices(views), *_hazard(views), *_capital(views), *_market(views), *_structure(views)]


def headlines(views: Views) -> list[str]:
    """The few lines that a run prints."""
    lines = []
    if (contracts := views["priced_contracts"]).height:
        priced = contracts.drop_nulls("price_multiple")
        line = f"{count(contracts.height, 'contract')} priced"
        if not contracts["expected_loss"].null_count():
            line += f", with an expected loss of {money(float(contracts['expected_loss'].sum()))} in all"
        if priced.height:
            line += f"; premiums are {_overall_multiple(priced):.2f} times expected loss"
        lines.append(f"{line}.")
    for book in views["capital_summary"].to_dicts():
        lines.append(
            f"The book at {book['as_at']}, {count(book['contracts'], 'contract')}, "
            f"needs {money(book['assets'])} of assets."
        )
    if (fits := views["estimate_fits"]).height:
        estimated = fits.filter("is_converged")["model"].n_unique()
        lines.append(f"{estimated} of {fits['model'].n_unique()} market models estimated.")
    if (layers := views["layering_summary"].filter(scenario="base")).height:
        cost = money(float(layers["service_cost"].sum()))
        lines.append(f"The cheapest layering of {count(layers.height, 'programme')} costs {cost} over expected loss.")
    for mix in views["collateral_summary"].filter("is_converged").to_dicts():
        lines.append(f"Bonds are {mix['bond_share']:.0%} of the best mix of collateral.")
    return lines


def _overall_multiple(priced: pl.DataFrame) -> float:
    return float((priced["price_multiple"] * priced["expected_loss"]).sum()) / float(priced["expected_loss"].sum())


def _prices(views: Views) -> Iterator[str]:
    if (contracts := views["priced_contracts"]).is_empty():
        return
    loss = pl.col("expected_loss")
    finite = contracts.drop_nulls("expected_loss")
    others = contracts.height - finite.height
    unpriced = f" Another {others:,} {'has' if others == 1 else 'have'} no finite expected loss." if others else ""
    verb = "is" if finite.height == 1 else "are"
    total = money(finite.select(loss.sum()).item())
    yield f"{count(finite.height, 'contract')} {verb} expected to pay {total} in all.{unpriced}"
    if (priced := contracts.drop_nulls("price_multiple")).height:
        cheap = int((priced["price_multiple"] < 1).sum())
        below = (
            f"{f'{cheap:,}' if cheap else 'None'} of {priced.height:,} {'is' if cheap < 2 else 'are'} priced below it"
        )
        yield f"Premiums are {_overall_multiple(priced):.2f} times expected loss. {below}."
    if (bounded := contracts.filter(loss > 0).drop_nulls("expected_loss_high")).height:
        low, high = bounded.select((pl.col("expected_loss_low", "expected_loss_high") / loss).median()).row(0)
        yield (
            f"The hazard rests on {count(views['adjusted_events'].height, 'event')}, so these figures are uncertain: "
            f"a typical contract's expected loss could be from {low:.0%} to {high:.0%} of the one shown "
            "(a 90% interval)."
        )


def _hazard(views: Views) -> Iterator[str]:
    curve = views["exceedance_curves"].filter(segment="industry", basis="occurrence")
    rarest = curve.filter(pl.col("return_period") <= 100).top_k(1, by="return_period")
    for period, loss in rarest["return_period", "loss"].rows():
        yield f"Once in {period} years, one event costs the industry {money(loss)} or more."


def _capital(views: Views) -> Iterator[str]:
    for book in views["capital_summary"].to_dicts():
        chance = book["default_probability"]
        default = f"would fall short once in {1 / chance:,.0f} years" if chance else "would cover every simulated year"
        which = f"The book in force on {book['as_at']} ({count(book['contracts'], 'contract')})"
        yield f"{which} needs {money(book['assets'])} of assets, which {default}."
    if (rated := views["capital_allocation"].filter(rule=SHOWN_RULE, segment="contract").drop_nulls("adequacy")).height:
        short = rated.filter(pl.col("adequacy") < 1).sort(pl.col("premium_npv") - pl.col("technical_premium"))
        if short.is_empty():
            yield "Every contract in that book with a premium earns the cost of the capital that it uses."
        else:
            verb = "earns" if short.height == 1 else "earn"
            yield (
                f"{short.height:,} of {count(rated.height, 'contract')} in that book {verb} less than "
                f"the cost of claims and capital. The furthest short: {some(short['name'][:3])}."
            )


def _market(views: Views) -> Iterator[str]:
    fits = views["estimate_fits"].filter(model=MAIN_MODEL)
    scenarios = views["loss_scenarios"].filter(model=MAIN_MODEL, loss=10e9).drop_nulls()
    for worst in scenarios.top_k(1, by="price_change").to_dicts() if fits["note"].is_null().all() else []:
        yield (
            f"A $10bn catastrophe in {worst['region']} would move next year's prices by {worst['price_change']:+.0%} "
            f"(from {worst['price_change_low']:+.0%} to {worst['price_change_high']:+.0%}), "
            f"and the cover bought by {worst['quantity_change']:+.0%}."
        )


def _structure(views: Views) -> Iterator[str]:
    if (summary := views["layering_summary"].filter(scenario="base")).height:
        best, alone = summary.select(pl.col("service_cost", "single_provider_cost").sum()).row(0)
        yield (
            f"Giving each layer to its cheapest provider costs {money(best)} over expected loss, "
            f"against {money(alone)} from one provider alone."
        )
    for mix in views["collateral_summary"].to_dicts():
        if not mix["is_converged"]:
            yield "The search for the best mix of bonds and reinsurance did not converge, so none is shown."
            continue
        if (threshold := mix["threshold_advantage"]) is None:
            when = ""
        elif threshold < 0.005:
            when = " They pay with any cost advantage at all."
        else:
            when = f" They pay once they are {threshold:.0%} cheaper to hold."
        yield f"Catastrophe bonds are {mix['bond_share']:.0%} of the best mix of collateral.{when}"
