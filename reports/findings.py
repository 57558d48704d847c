"""What a run found, in plain words, from its published views."""

from collections.abc import Iterable, Iterator

import polars as pl

from catre.errors import SUM_OF_CEDANTS, count, some
from catre.reports.answers import bonds, layering
from catre.reports.buyer import buyers
from catre.reports.chart import Views
from catre.reports.exhibit import at_period
from catre.reports.hazard_findings import DISAGREEMENT, history_findings
from catre.reports.in_force import SHOWN_RULE, BookInForce
from catre.reports.market_answers import verdict
from catre.reports.price_warnings import warning_lines
from catre.reports.retro_section import retro_headlines
from catre.reports.seller import book_return, with_targets
from catre.units import money, percent

_MUCH_UNPAID = 0.1
_MUCH_OF_A_TAIL = 0.1
_MOST_FINDINGS = 5


def findings_of(views: Views, is_buyer: bool = False) -> dict[str, list[str]]:
    """The findings by the report's section. `top` has the few that the report opens on."""
    book, history = BookInForce.of(views), history_findings(views)
    doubts = [each for each in history if each.startswith(DISAGREEMENT)]
    first: list[tuple[str, str]] = []
    rest: dict[str, Iterable[str]] = {"book": [], "contracts": _priced(views, book) if book else [], "capital": []}
    if book and (is_buyer or book.contracts.is_empty()):
        first = [("contracts", each) for buyer in buyers(views, book, _MOST_FINDINGS) for each in buyer.findings()]
        first = [*(("hazard", each) for each in doubts), *first][:_MOST_FINDINGS]
    elif book:
        ranked = {
            "book": [" ".join(_prices(book)), *_targets(views), *_tail(views)],
            "capital": _capital(views, book),
            "hazard": doubts,
        }
        first = [
            *((name, each) for name, own in ranked.items() for each in own),
            *(("book", each) for each in _lines(views)),
        ]
        rest |= {"book": _events(views), "capital": _adequacy(views, book)}
    hazard = [
        *(_uncertainty(views, book) if book else []),
        *(each for each in history if each not in doubts),
        *([] if is_buyer and book else _hazard(views)),
    ]
    if not book:
        first, hazard = [("hazard", each) for each in (*doubts, *hazard)], []
    return {"top": [each for _, each in first[:_MOST_FINDINGS]]} | {
        name: [*(each for section, each in first[_MOST_FINDINGS:] if section == name), *own]
        for name, own in (rest | {"hazard": hazard, "market": verdict(views)}).items()
    }


def headlines(views: Views, is_buyer: bool = False) -> list[str]:
    """The few lines that a run prints."""
    book, fits = BookInForce.of(views), views["estimate_fits"]
    lines = [*warning_lines(views), *(_priced(views, book) if book else [])]
    if book and (is_buyer or book.contracts.is_empty()):
        return [*lines, *findings_of(views, is_buyer)["top"], *layering(views)]
    lines += [*_prices(book), *_targets(views), *_capital(views, book), *_lines(views)] if book else []
    lines += retro_headlines(views)
    if estimated := fits.filter("is_converged")["model"].n_unique():
        lines.append(f"{estimated} of {fits['model'].n_unique()} market models estimated.")
    return [*lines, *verdict(views), *layering(views), *bonds(views)]


def is_industry_a_sum(views: Views) -> bool:
    return SUM_OF_CEDANTS in views["quality_results"]["expectation"]


def _priced(views: Views, book: BookInForce) -> Iterator[str]:
    priced, in_force = views["priced_contracts"].height, book.contracts.height - len(book.assumed)
    which = f", of which {in_force:,} {_is(in_force)}" if in_force < priced else ","
    words = f"{count(priced, 'contract')} priced" + (
        f"{which} in force on {book.day}." if book.contracts.height else "."
    )
    if assumed := len(book.assumed):
        words += f" The book also has {assumed:,} that {'has' if assumed == 1 else 'have'} expired, assumed to renew."
    if options := views["priced_contracts"]["option"].count():
        how_many = "It" if priced == 1 else "All" if options == priced else f"{options:,}"
        words += f" {how_many} {_is(options)} in options, and not bought."
    yield words


def _prices(book: BookInForce) -> Iterator[str]:
    contracts = book.contracts
    if infinite := contracts["expected_loss"].null_count():
        yield f"The book has no finite expected loss, because of {count(infinite, 'unlimited contract')}."
    elif book.has_lines:
        yield (
            f"The book is expected to pay {money(book.on_lines('expected_loss'))} a year on the written "
            f"lines. The whole of the placed layers would pay {money(float(contracts['expected_loss'].sum()))}."
        )
    else:
        yield f"The book is expected to pay {money(book.on_lines('expected_loss'))} a year."
    rated, layers = contracts.drop_nulls("price_multiple"), book.layers.drop_nulls(["premium", "expected_loss"])
    up_front = pl.col("premium_npv") * (1 - pl.col("ceding_commission").fill_null(0))
    premium, loss, reinstated = (
        layers.with_columns(premium=up_front + pl.col("expected_reinstatement_premium"))
        .select((pl.col("premium", "expected_loss", "expected_reinstatement_premium") * pl.col("written")).sum())
        .row(0)
    )
    if loss:
        which = f"On the {layers.height:,} of {count(book.layers.height, 'layer')} with a price, premiums"
        which = "Premiums" if layers.height == book.layers.height else which
        cheap, lines = int((rated["price_multiple"] < 1).sum()), " on the written lines" * book.has_lines
        multiple = (
            f"{which}{', with reinstatements,' * bool(reinstated)} are {premium / loss:.2f} times expected loss{lines}."
        )
        below = f"{f'{cheap:,}' if cheap else 'None'} of {rated.height:,} contracts {_is(cheap)} priced below it."
        yield f"{multiple} {below}" if rated.height > 1 else multiple


def _targets(views: Views) -> Iterator[str]:
    layers = with_targets(views).drop_nulls(["premium", "target_deposit"])
    if layers.is_empty():
        return
    gap = (pl.col("target_deposit") - pl.col("premium")) * pl.col("written")
    short = layers.filter(pl.col("premium") < pl.col("target_deposit") * (1 - 1e-9)).with_columns(gap=gap)
    rate, capital = book_return(views)
    earned = "" if rate is None else f"The book earns {percent(rate)} on capital of {money(capital)}. "
    if short.is_empty():
        yield f"{earned}No layer is priced below its target."
        return
    worst = short.group_by("contract_id").agg(pl.col("gap").sum()).sort(-pl.col("gap"), "contract_id")["contract_id"]
    yield (
        f"{earned}{short.height:,} of {count(layers.height, 'layer')} {_is(short.height)} priced below target, by "
        f"{money(float(short['gap'].sum()))} in all. The furthest short: {some(worst[:3])}."
    )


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


def _tail(views: Views) -> Iterator[str]:
    largest, totals = (at_period(views["book_curves"], basis, 100) for basis in ("occurrence", "aggregate"))
    for (period, event), (_, year) in zip(largest, totals, strict=True):
        if year:
            yield (
                f"Once in {period} years, one event costs the book {money(event)} or more (OEP). "
                f"As often, a year costs it {money(year)} or more (AEP)."
            )


def _events(views: Views) -> Iterator[str]:
    if float((events := views["book_events"].head(5))["share"].sum()) >= _MUCH_OF_A_TAIL:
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


def _adequacy(views: Views, book: BookInForce) -> Iterator[str]:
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
    elif rated.height and flattered.is_empty() and not (book.contracts["price_multiple"] < 1).any():
        yield "Every contract whose adequacy is known earns its technical premium, under the rule below."
    if flattered.height:
        yield (
            f"For {some(flattered['name'])}, the premium is below the expected loss. Adequacy is above 1 only because "
            "the book would leave some of those claims unpaid."
        )


def _lines(views: Views) -> Iterator[str]:
    for best in views["optimise_summary"].to_dicts():
        chosen, today = money(best["optimal_tvar"]), money(best["tvar"])
        fresh = "" if best["fresh_tvar"] is None else f" On newly simulated years it is {money(best['fresh_tvar'])}."
        yield (
            f"The best lines would earn {money(best['optimal_expected_profit'])} a year after expenses, against "
            f"{money(best['expected_profit'])} today. Their 1-in-{best['return_period']:g} TVaR is {chosen}, "
            f"{'as today' if chosen == today else f'against {today}'}.{fresh}"
        )


def _hazard(views: Views) -> Iterator[str]:
    who = "the cedants together" if is_industry_a_sum(views) else "the industry"
    for period, loss in at_period(views["exceedance_curves"].filter(segment="industry"), "occurrence", 100):
        if loss:
            yield f"Once in {period} years, one event costs {who} {money(loss)} or more, before reinsurance."
