"""The market papers' questions, answered from a run's estimates, and only as far as its data go."""

from collections.abc import Iterator

import polars as pl

from catre.errors import count
from catre.reports.chart import Views
from catre.reports.market_charts import MAIN_MODEL
from catre.units import BILLION, money

_SIGNIFICANT = 0.05
_REGRESSION = "response_region_pooled_4q_level"
_LARGEST_SHOWN = 10e9
_VERDICTS = {
    (True, False): "Scarce capital moves prices, and there is no clear sign that news about the risk does.",
    (True, True): "Both scarce capital and news about the risk move prices.",
    (False, True): "News about the risk moves prices, and there is no clear sign that scarce capital does.",
    (False, False): "The data do not show whether scarce capital or news about the risk moves prices.",
}
"""Keyed by whether prices rise for everyone, and whether they rise further for the exposed."""


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def verdict(views: Views) -> Iterator[str]:
    """Scarce capital raises everyone's price. News raises that of the buyers exposed to the region or the peril."""
    if (causes := views["price_causes"].drop_nulls("p_value")).is_empty():
        return
    # Each cause is tested by region and by peril, so each test gets half of the chance of a false finding.
    found = causes.filter(pl.col("estimate") > 0, pl.col("p_value") < _SIGNIFICANT / 2)
    capital, news = (set(found.filter(cause=cause)["exposure_by"]) for cause in ("capital", "news"))
    # News of a peril raises prices in other regions too, and can pass there for scarce capital.
    yield _VERDICTS[bool(capital & news if news else capital), bool(news)]


def capital_or_news(views: Views) -> Iterator[str]:
    yield from verdict(views)
    causes = views["price_causes"]
    tested = causes.drop_nulls("p_value").sort("cause", maintain_order=True)
    for at, ((kind,), rows) in enumerate(tested.group_by("exposure_by", maintain_order=True)):
        capital, news = (
            f"{row['estimate']:+.1f}% (standard error {row['std_error']:.1f}, {_p(row['p_value'])})"
            for row in rows.to_dicts()
        )
        opening = "The move is" if at else f"Each {money(BILLION)} lost in the last two years moves the price by"
        yield f"{opening} {capital} for a buyer with no exposure to that {kind}. Average exposure adds {news}."
    if causes.height and not causes["p_value"].count():
        yield "Programmes renew in too few quarters to tell scarce capital from news."


def event_study(views: Views) -> Iterator[str]:
    if (study := views["event_study"]).is_empty():
        return
    name = f'"{study["event_id"][0]}"'
    if (tested := study.drop_nulls("price_gap_p_value")).is_empty():
        if study["mean_d_ln_price_se"].count():
            yield f"Too few renewals after the event {name} differ in their exposure to compare them."
        return
    yield f"These are the mean changes in ln price, ± a standard error, in the year after the event {name}."
    for (kind,), sides in tested.group_by("sorted_by", maintain_order=True):
        most, least = sides.sort("side", descending=True).to_dicts()
        changes = [f"{side['mean_d_ln_price']:+.2f} ± {side['mean_d_ln_price_se']:.2f}" for side in (most, least)]
        gap = "could be chance" if most["price_gap_p_value"] >= _SIGNIFICANT else "chance would seldom give"
        yield (
            f"By its {kind}: {changes[0]} for the {most['programmes']} most exposed programmes and {changes[1]} for "
            f"the {least['programmes']} least, a gap that {gap} ({_p(most['price_gap_p_value'])})."
        )
    yield "A few renewals after one event are weak evidence either way."


def _is_sound(views: Views, equation: str) -> bool:
    fit = views["estimate_fits"].filter(model=MAIN_MODEL, equation=equation)
    return bool(fit.height and fit["note"].is_null().all())


def elasticities(views: Views) -> Iterator[str]:
    """An elasticity is 1 ÷ a slope. Its interval is 1 ÷ the ends of the slope's, which must therefore exclude 0."""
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
    """Shows the largest scenario that is within the data. It is never picked for its result."""
    scenarios = views["loss_scenarios"].drop_nulls(["peril", "price_change_low", "price_change_high"])
    supported = scenarios.filter(~pl.col("is_extrapolated"), pl.col("loss") <= _LARGEST_SHOWN)
    if supported.is_empty():
        if scenarios.height:
            smallest = money(scenarios["loss"].to_numpy().min())
            yield f"The data cannot say: no region's main peril has had an event of {smallest} in the panel's years."
        return
    event = supported.sort("loss", "largest_seen", "region").row(-1, named=True)
    names = {MAIN_MODEL: "the model of supply and demand", _REGRESSION: "the regression on past losses"}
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
    if not ceded.any():
        yield "At the risk aversions in [equilibrium], no contract would be bought: each costs more than it is worth."
        return
    load, cost = (ceded @ contracts[name].to_numpy() / ceded.sum() for name in ("price_load", "marginal_cost"))
    power = f" Of that, {100 * (load - cost):.0f} points are reinsurers' market power." if load - cost > 0.005 else ""
    yield (
        f"At the risk aversions in [equilibrium], insurers would cede "
        f"{ceded.sum() / contracts['expected_loss'].to_numpy().sum():.0%} of the expected loss of the "
        f"{count(contracts.height, 'contract')}, at a mean load of {load:.0%} over it.{power}"
    )
    if unbought := int((ceded == 0).sum()):
        yield f"{count(unbought, 'contract')} would not be bought at all."
