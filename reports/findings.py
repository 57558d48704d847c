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


def _prices(views: Views) -> Iterator[str]:
    if (contracts := views["priced_contracts"]).is_empty():
        return
    loss, multiple = pl.col("expected_loss"), pl.col("price_multiple")
    finite = contracts.drop_nulls("expected_loss")
    unpriced = (
        f" Another {contracts.height - finite.height} have no finite expected loss."
        if finite.height < contracts.height
        else ""
    )
    verb = "is" if finite.height == 1 else "are"
    total = money(finite.select(loss.sum()).item())
    yield f"{count(finite.height, 'contract')} {verb} expected to pay {total} in all.{unpriced}"
    if (priced := contracts.drop_nulls("price_multiple")).height:
        overall, cheap = priced.select((multiple * loss).sum() / loss.sum(), cheap=(multiple < 1).sum()).row(0)
        below = f"{cheap or 'None'} of {priced.height:,} {'is' if cheap < 2 else 'are'} priced below it"
        yield f"Premiums are {overall:.2f} times expected loss. {below}."
    if (bounded := contracts.filter(loss > 0).drop_nulls("expected_loss_high")).height:
        low, high = bounded.select((pl.col("expected_loss_low", "expected_loss_high") / loss).median()).row(0)
        yield (
            f"The hazard rests on {count(views['adjusted_events'].height, 'event')}, so these figures are uncertain: "
            f"a typical contract's expected loss could be from {low:.0%} to {high:.0%} of the one shown "
            "(a 90% interval)."
        )


def _hazard(views: Views) -> Iterator[str]:
    curve = views["exceedance_curves"].filter(segment="industry", basis="occurrence")
    for period, loss in (
        curve.filter(pl.col("return_period") <= 100).top_k(1, by="return_period")["return_period", "loss"].rows()
    ):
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
        threshold = mix["threshold_advantage"]
        when = (
            ""
            if threshold is None
            else f" They pay once they are {threshold:.0%} cheaper to hold."
            if threshold >= 0.005
            else " They pay with any cost advantage at all."
        )
        yield f"Catastrophe bonds are {mix['bond_share']:.0%} of the best mix of collateral.{when}"
