"""The market papers' questions, answered from a run's estimates, and only as far as its data go."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from catre.errors import count
from catre.reports.chart import Views
from catre.reports.market_charts import MAIN_MODEL
from catre.units import BILLION, money

_SIGNIFICANT = 0.05
_BY_REGION, _BY_PERIL = "response_region_pooled_4q_level", "response_peril_pooled_4q_level"
_LARGEST_SHOWN = 10e9
_RAISES_PRICE = (pl.col("estimate") > 0) & (pl.col("p_value_clustered") < _SIGNIFICANT)
_VERDICTS = {
    (True, False): "Scarce capital moves prices, and there is no clear sign that news about the risk does.",
    (True, True): "Both scarce capital and news about the risk move prices.",
    (False, True): "News about the risk moves prices, and there is no clear sign that scarce capital does.",
    (False, False): "The data do not show whether scarce capital or news about the risk moves prices.",
}
"""By whether prices rise for everyone, and whether they rise further for the exposed."""


def _terms(views: Views, model: str, equation: str) -> dict[str, dict[str, Any]]:
    rows = views["estimates"].filter(model=model, equation=equation).with_columns(raises=_RAISES_PRICE)
    return {row["term"]: row for row in rows.drop_nulls("p_value_clustered").to_dicts()}


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _effect(term: dict[str, Any]) -> str:
    return (
        f"{term['estimate']:+.1f}% (standard error {term['std_error_clustered']:.1f}, {_p(term['p_value_clustered'])})"
    )


def verdict(views: Views) -> Iterator[str]:
    """Scarce capital raises everyone's price. News raises that of the buyers exposed to the region or the peril."""
    models = [terms for model in (_BY_REGION, _BY_PERIL) if (terms := _terms(views, model, "price"))]
    if models:
        is_capital, is_news = (any(each[term]["raises"] for each in models) for term in ("losses", "weighted_losses"))
        yield _VERDICTS[is_capital, is_news]


def capital_or_news(views: Views) -> Iterator[str]:
    yield from verdict(views)
    for kind, model in (("region", _BY_REGION), ("peril", _BY_PERIL)):
        if price := _terms(views, model, "price"):
            yield (
                f"With exposure measured by {kind}, each {money(BILLION)} of recent losses moves everyone's price by "
                f"{_effect(price['losses'])}, and average exposure to them adds {_effect(price['weighted_losses'])}."
            )
    pooled = views["estimates"].filter(pl.col("model").str.contains("_pooled_"), equation="price")
    if tested := pooled.drop_nulls("p_value_clustered")["model"].n_unique():
        capital, news = (pooled.filter(_RAISES_PRICE, term=term).height for term in ("losses", "weighted_losses"))
        yield (
            f"Of {count(tested, 'form')} of this regression, {capital or 'none'} found a rise for everyone and "
            f"{news or 'none'} a further rise for the exposed, at the 5% level."
        )
    elif pooled.height:
        yield "Programmes renew in too few quarters to tell scarce capital from news."


def event_study(views: Views) -> Iterator[str]:
    if (study := views["event_study"]).is_empty():
        return
    if (tested := study.drop_nulls("price_gap_p_value")).is_empty():
        if study["mean_d_ln_price_se"].count():
            yield f"Too few renewals after event {study['event_id'][0]} differ in their exposure to compare them."
        return
    yield f"These are the mean changes in ln price in the year after event {study['event_id'][0]}, ± a standard error."
    for (kind,), sides in tested.group_by("sorted_by", maintain_order=True):
        most, least = sides.sort("side", descending=True).to_dicts()
        changes = [f"{side['mean_d_ln_price']:+.2f} ± {side['mean_d_ln_price_se']:.2f}" for side in (most, least)]
        gap = "could be chance" if most["price_gap_p_value"] >= _SIGNIFICANT else "chance would seldom give"
        yield (
            f"By its {kind}: {changes[0]} for the {most['programmes']} most exposed programmes and {changes[1]} for "
            f"the {least['programmes']} least, a gap that {gap} ({_p(most['price_gap_p_value'])})."
        )
    yield "A few renewals after one event are weaker evidence than the regressions."


def _is_sound(views: Views, equation: str) -> bool:
    fit = views["estimate_fits"].filter(model=MAIN_MODEL, equation=equation)
    return bool(fit.height and fit["note"].is_null().all())


def elasticities(views: Views) -> Iterator[str]:
    """An elasticity is 1 ÷ a slope, so its interval is that of the slope turned over, and needs a slope clear of 0."""
    for slope in views["estimates"].filter(model=MAIN_MODEL, term="ln_quantity").to_dicts():
        curve, estimate = slope["equation"], slope["estimate"]
        margin = 1.96 * (slope["std_error_clustered"] or slope["std_error"])
        if not _is_sound(views, curve):
            yield f"The elasticity of {curve} is not known: its instruments are weak."
        elif abs(estimate) <= margin:
            yield f"The elasticity of {curve} is not known: its curve cannot be told from a flat one."
        else:
            low, high = sorted(1 / (estimate + side * margin) for side in (-1, 1))
            is_odd = (estimate > 0) == (curve == "demand")
            yield (
                f"The elasticity of {curve} is {1 / estimate:.2g} (a 95% interval of {low:.2g} to {high:.2g}): at a "
                f"price 1% higher, {'insurers buy' if curve == 'demand' else 'reinsurers offer'} "
                f"{abs(1 / estimate):.2g}% {'more' if estimate > 0 else 'less'} cover."
                + (" That is the wrong way, so the model does not suit these data." if is_odd else "")
            )


def next_catastrophe(views: Views) -> Iterator[str]:
    """The scenario is picked by how much the data have seen of it, and never by its result."""
    scenarios = views["loss_scenarios"].drop_nulls(["peril", "price_change_low", "price_change_high"])
    supported = scenarios.filter(~pl.col("is_extrapolated"), pl.col("loss") <= _LARGEST_SHOWN)
    if supported.is_empty():
        if scenarios.height:
            smallest = money(scenarios["loss"].to_numpy().min())
            yield f"The data cannot say: no region's main peril has had an event of {smallest} in the panel's years."
        return
    event = supported.sort("loss", "largest_seen", "region").row(-1, named=True)
    names = {MAIN_MODEL: "the model of supply and demand", _BY_REGION: "the regression on past losses"}
    if not (_is_sound(views, "demand") and _is_sound(views, "supply")):
        del names[MAIN_MODEL]
    rows = supported.filter(pl.col("model").is_in(list(names)), region=event["region"], loss=event["loss"])
    changes = [
        f"{row['price_change']:+.0%} by {names[row['model']]} (a 95% interval of {row['price_change_low']:+.0%} to "
        f"{row['price_change_high']:+.0%})"
        for row in rows.sort("model", descending=True).to_dicts()
    ]
    if not changes:
        return
    yield (
        f"A {money(event['loss'])} {event['peril'].replace('_', ' ')} in {event['region']} would move next year's "
        f"prices {', and '.join(changes)}."
    )
    if rows["price_change_low"].to_numpy().max() > rows["price_change_high"].to_numpy().min():
        yield "The two do not overlap, so the size is less sure than either interval says."
    yield f"The panel has seen one of {money(event['largest_seen'])} there, so this is within the data."


def equilibrium(views: Views) -> Iterator[str]:
    contracts = views["market_equilibrium"].drop_nulls("hedge_ratio")
    if contracts.is_empty():
        return
    ceded = (contracts["expected_loss"] * contracts["hedge_ratio"]).to_numpy()
    load, cost = (ceded @ contracts[name].to_numpy() / ceded.sum() for name in ("price_load", "marginal_cost"))
    power = f" Of that, {100 * (load - cost):.0f} points are reinsurers' market power." if load - cost > 0.005 else ""
    yield (
        f"At the risk aversions in [equilibrium], insurers would cede "
        f"{ceded.sum() / contracts['expected_loss'].to_numpy().sum():.0%} of the expected loss of the "
        f"{count(contracts.height, 'contract')}, at a mean load of {load:.0%} over it.{power}"
    )
    if unbought := int((ceded == 0).sum()):
        yield f"{count(unbought, 'contract')} would not be bought at all."
