"""What a run found, in plain words, from its published views."""

from collections.abc import Iterator

import polars as pl

from catre.errors import SUM_OF_CEDANTS, count, some
from catre.reports.answers import bonds, layering
from catre.reports.chart import Views
from catre.reports.hazard_findings import history_findings
from catre.reports.in_force import SHOWN_RULE, BookInForce
from catre.reports.market_answers import verdict
from catre.reports.price_warnings import warning_lines
from catre.units import money

_MUCH_UNPAID = 0.1


def plain_findings(views: Views) -> list[str]:
    book = BookInForce.of(views)
    of_the_book = (
        [*_prices(views, book), *_uncertainty(views, book), *_tail(views), *_capital(views, book), *_adequacy(views)]
        if book
        else []
    )
    return [*of_the_book, *history_findings(views), *_lines(views), *_hazard(views)]


def headlines(views: Views) -> list[str]:
    """The few lines that a run prints."""
    book, fits = BookInForce.of(views), views["estimate_fits"]
    lines = [*warning_lines(views), *([*_prices(views, book), *_capital(views, book)] if book else []), *_lines(views)]
    if estimated := fits.filter("is_converged")["model"].n_unique():
        lines.append(f"{estimated} of {fits['model'].n_unique()} market models estimated.")
    return [*lines, *verdict(views), *layering(views), *bonds(views)]


def is_industry_a_sum(views: Views) -> bool:
    return SUM_OF_CEDANTS in views["quality_results"]["expectation"]


def _prices(views: Views, book: BookInForce) -> Iterator[str]:
    contracts, priced = book.contracts, views["priced_contracts"].height
    yield (
        f"{count(priced, 'contract')} priced"
        + (f", of which {contracts.height:,} {_is(contracts.height)}" if contracts.height < priced else ",")
        + f" in force on {book.day}."
    )
    if infinite := contracts["expected_loss"].null_count():
        yield f"The book in force has no finite expected loss, because of {count(infinite, 'unlimited contract')}."
    elif book.has_lines:
        yield (
            f"The book in force is expected to pay {money(book.on_lines('expected_loss'))} a year on the written "
            f"lines. The whole of the placed layers would pay {money(float(contracts['expected_loss'].sum()))}."
        )
    else:
        yield f"The book in force is expected to pay {money(book.on_lines('expected_loss'))} a year."
    rated = contracts.drop_nulls("price_multiple")
    up_front = pl.col("premium_npv") * (1 - pl.col("ceding_commission").fill_null(0))
    premium, loss = (
        book.layers.join(rated, on="contract_id", how="semi")
        .select("written", "expected_loss", premium=up_front + pl.col("expected_reinstatement_premium"))
        .select((pl.col("premium", "expected_loss") * pl.col("written")).sum())
        .row(0)
    )
    if loss:
        which = (
            "Its premiums" if rated.height == contracts.height else f"Over the {rated.height:,} with a price, premiums"
        )
        cheap = int((rated["price_multiple"] < 1).sum())
        multiple = f"{which} are {premium / loss:.2f} times expected loss{' on those lines' if book.has_lines else ''}."
        below = f"{f'{cheap:,}' if cheap else 'None'} of {rated.height:,} {_is(cheap)} priced below it."
        yield f"{multiple} {below}" if rated.height > 1 else multiple


def _is(number: int) -> str:
    return "is" if number < 2 else "are"


def _uncertainty(views: Views, book: BookInForce) -> Iterator[str]:
    loss = pl.col("expected_loss")
    if (bounded := book.contracts.filter(loss > 0).drop_nulls("expected_loss_high")).height:
        low, high = bounded.select((pl.col("expected_loss_low", "expected_loss_high") / loss).median()).row(0)
        yield (
            f"The hazard rests on {count(views['adjusted_events'].height, 'event')}, so these figures are uncertain: "
            f"a typical contract's expected loss could be from {low:.0%} to {high:.0%} of the one shown "
            "(a 90% interval)."
        )


def once_in_a_century(curves: pl.DataFrame, basis: str) -> list[tuple[int, float]]:
    """(100, the 1-in-100 loss), or a shorter return period where the years are too few. Empty with no curve."""
    rarest = curves.filter(pl.col("return_period") <= 100, basis=basis).top_k(1, by="return_period")
    return rarest["return_period", "loss"].rows()


def _tail(views: Views) -> Iterator[str]:
    largest, totals = (once_in_a_century(views["book_curves"], basis) for basis in ("occurrence", "aggregate"))
    for (period, event), (_, year) in zip(largest, totals, strict=True):
        if year:
            yield (
                f"Once in {period} years, one event costs the book {money(event)} or more (OEP). "
                f"As often, a year costs it {money(year)} or more (AEP)."
            )
    if (events := views["book_events"].head(5)).height:
        which = f"{events.height} events make" if events.height > 1 else "One event makes"
        yield (
            f"{which} up {float(events['share'].sum()):.0%} of the book's mean loss in its worst "
            f"1-in-{events['return_period'][0]:g} years (TVaR): {some(events['event_id'])}."
        )


def _capital(views: Views, book: BookInForce) -> Iterator[str]:
    for capital in views["capital_summary"].to_dicts():
        chance, assets = capital["default_probability"], money(capital["assets"])
        default = "would cover every simulated year"
        if chance:
            how_often = f"once in {1 / chance:,.0f} years" if chance < 0.2 else f"in {chance:.0%} of years"
            default = f"would fall short {how_often}"
        if capital["default_value"] > _MUCH_UNPAID * capital["expected_loss"]:
            default += f" and leave {capital['default_value'] / capital['expected_loss']:.0%} of expected claims unpaid"
        holds = {"assets": "is given", None: "holds"}.get(capital["standard"], "needs")
        subject = "On the written lines, the book" if book.has_lines else "The book"
        yield f"{subject} {holds} {assets} of assets, which {default}."


def _adequacy(views: Views) -> Iterator[str]:
    rated = views["capital_allocation"].filter(rule=SHOWN_RULE, segment="contract").drop_nulls("adequacy")
    income = pl.coalesce("net_premium", "premium_npv")
    short = rated.filter(pl.col("adequacy") < 1).sort(income - pl.col("technical_premium"), "name")
    with_all_claims = pl.min_horizontal("expected_loss", pl.col("technical_premium") + pl.col("default_value"))
    flattered = rated.filter(pl.col("adequacy") >= 1, income < with_all_claims)
    if short.height:
        yield (
            f"{short.height:,} of {count(rated.height, 'contract')} {'earns' if short.height == 1 else 'earn'} less "
            f"than the cost of claims and capital. The furthest short: {some(short['name'][:3])}."
        )
    elif rated.height and flattered.is_empty():
        yield "Every contract whose adequacy is known earns the cost of its claims and of the capital that it uses."
    if flattered.height:
        yield (
            f"For {some(flattered['name'])}, the premium is below the expected loss. Adequacy is above 1 only because "
            "the book would leave some of those claims unpaid."
        )


def _lines(views: Views) -> Iterator[str]:
    for best in views["optimise_summary"].to_dicts():
        chosen, today = money(best["optimal_tvar"]), money(best["tvar"])
        fresh = f", and {money(best['fresh_tvar'])} on fresh years" if best["fresh_tvar"] is not None else ""
        yield (
            f"The best lines would earn {money(best['optimal_expected_profit'])} a year, against "
            f"{money(best['expected_profit'])} today. Their 1-in-{best['return_period']:g} TVaR is {chosen}, "
            f"{'as today' if chosen == today else f'against {today}'}{fresh}."
        )


def _hazard(views: Views) -> Iterator[str]:
    who = "the cedants together" if is_industry_a_sum(views) else "the industry"
    for period, loss in once_in_a_century(views["exceedance_curves"].filter(segment="industry"), "occurrence"):
        if loss:
            yield f"Once in {period} years, one event costs {who} {money(loss)} or more, before reinsurance."
