"""The question that each of the five papers asks, and a run's answer to it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import polars as pl

from catre.errors import count, some
from catre.reports import market_answers
from catre.reports.chart import Views
from catre.reports.in_force import RULE_NAMES, SHOWN_RULE, programmes_in_force
from catre.units import money, percent


class PaperQuestion(NamedTuple):
    words: str
    paper: str
    answer: Callable[[Views], Iterator[str]]
    """Gives the answer's sentences, or none where the run lacks the views that they need."""


def _capitals_share(views: Views) -> Iterator[str]:
    contracts = views["capital_allocation"].filter(rule=SHOWN_RULE, segment="contract")
    cost, premium = contracts.select(pl.col("capital_cost", "technical_premium").sum()).row(0)
    if premium <= 0:
        return
    yield f"The cost of capital is {cost / premium:.0%} of the book's technical premium of {money(premium)}."
    priced = contracts.filter(pl.col("technical_premium") > 0).sort("capital_cost_ratio", "name")
    (least, low), (most, high) = priced["name", "capital_cost_ratio"][[0, -1]].rows()
    if f"{low:.0%}" != f"{high:.0%}":
        rule, _ = RULE_NAMES[SHOWN_RULE]
        yield f"It runs from {low:.0%} for {least} to {high:.0%} for {most}, with assets shared by {rule}."


def layering(views: Views) -> Iterator[str]:
    if (shown := programmes_in_force(views, "layering_summary").filter(scenario="base")).is_empty():
        return
    best, alone = shown.select(pl.col("service_cost", "single_provider_cost").sum()).row(0)
    whose = "the programme"
    if shown["insurer"].to_list() != ["industry"]:
        which = " with cover in force" if views["priced_contracts"].height else ""
        whose = f"the programme{'s' * (shown.height > 1)} of {count(shown.height, 'insurer')}{which}"
    yield (
        f"With each layer given to its cheapest provider, {whose} would cost {money(best)} over expected loss, "
        f"against {money(alone)} with the cheapest single provider{' for each' if shown.height > 1 else ''}."
    )


def _government(views: Views) -> Iterator[str]:
    shown = programmes_in_force(views, "layering_summary").filter(scenario="base").drop_nulls("government_saving")
    if shown.is_empty() or "government" not in views["provider_costs"]["kind"]:
        return
    bands = programmes_in_force(views, "optimal_layers").filter(scenario="base", kind="government")
    if bands.is_empty():
        yield "A government layer saves nothing: private cover is cheaper at every height."
        return
    saving, cost = shown.select(pl.col("government_saving", "service_cost").sum()).row(0)
    reach = f", which {bands['insurer'].n_unique():,} of the {shown.height:,} reach" if shown.height > 1 else ""
    yield (
        f"A government layer saves {money(saving)}: without it, the least cost would be {money(saving + cost)}. "
        f"It is the cheapest from {money(bands['attachment'].to_numpy().min())}{reach}."
    )


def _layers(views: Views) -> Iterator[str]:
    if sentences := [*layering(views), *_government(views)]:
        yield from (*sentences, "These follow from the providers' costs in [layering], which are given, not estimated.")


def bonds(views: Views) -> Iterator[str]:
    for mix in views["collateral_summary"].to_dicts():
        if not mix["is_converged"]:
            yield "The search for the best mix of bonds and reinsurance did not converge, so none is shown."
            continue
        buyers = views["collateral_mix"]
        takers, given = buyers.filter(pl.col("bond_principal") > 0), "at the costs in [bond_mix]"
        if (advantage := mix["bond_advantage"]) is not None:
            cheaper = f"{percent(abs(advantage))} {'cheaper' if advantage > 0 else 'dearer'} to hold than"
            given = f"when set to be {cheaper if advantage else 'as dear to hold as'} a reinsurer's assets"
        share = f"Catastrophe bonds are {percent(mix['bond_share'])} of the best mix of collateral, {given}."
        if takers.height:
            share += (
                f" They go to {takers['count'].sum():,} of {count(int(buyers['count'].sum()), 'buyer')} "
                f"({some(takers['buyer'], 3)}), and save {money(mix['cost_without_bonds'] - mix['total_cost'])} of a "
                f"total cost of {money(mix['cost_without_bonds'])}."
            )
        if (threshold := mix["threshold_advantage"]) is None:
            yield share
        elif threshold < 0.005:
            yield f"{share} Some are worth issuing with almost any advantage in cost."
        else:
            yield f"{share} Some are worth issuing once they are {threshold:.0%} cheaper."


_1997, _2008 = "Froot and O'Connell (1997)", "Froot and O'Connell (2008)"
QUESTIONS = (
    PaperQuestion("Does scarce capital or news move prices?", _1997, market_answers.capital_or_news),
    PaperQuestion("Did the most exposed pay more after one event?", _1997, market_answers.event_study),
    PaperQuestion("How do buyers and sellers respond to price?", _2008, market_answers.elasticities),
    PaperQuestion("What would the next catastrophe do?", _2008, market_answers.next_catastrophe),
    PaperQuestion("Where is the market's equilibrium?", _2008, market_answers.equilibrium),
    PaperQuestion("How much of the price pays for capital?", "Zanjani (2002)", _capitals_share),
    PaperQuestion("Who should bear which layer?", "Boyer and Nyce (2010)", _layers),
    PaperQuestion("Are catastrophe bonds worth issuing?", "Lakdawalla and Zanjani (2007)", bonds),
)


def answers(views: Views) -> list[tuple[PaperQuestion, str]]:
    return [(question, text) for question in QUESTIONS if (text := " ".join(question.answer(views)))]
