"""Where a named disaster lacks what the book needs, or would be costed in a way that its author cannot have meant."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from catre.errors import Finding, critical, some, warning
from catre.settings.names import INDUSTRY, NATIONAL
from catre.transforms.covers import RPP, TIE, Contract
from catre.transforms.retro.scenarios import Scenarios
from catre.transforms.simulate.guards import OTHER_UNITS
from catre.units import money

_IS_THE_INDUSTRYS = pl.col("insurer") == INDUSTRY


def scenario_findings(
    scenarios: Scenarios, book: Sequence[Contract], layers: pl.DataFrame, retro: pl.DataFrame | None
) -> Iterator[Finding]:
    """`layers` are the rows of all treaties, and `retro` those of the retrocession in force."""
    insurers = sorted({each.insurer for each in book})
    paid = layers.filter(pl.col("contract_id").is_in({other.contract_id for each in book for other in each.rests_on}))
    covered = [(layer, [layer["insurer"]]) for layer in paid.to_dicts()]
    covered += [(layer, layer["insurers"] or insurers) for layer in ([] if retro is None else retro.to_dicts())]
    reaching = {name: scenarios.rows_reaching(name) for name in insurers}
    yield from _incomplete(scenarios, reaching, covered)
    yield from _with_no_share(scenarios, reaching)
    yield from _in_a_blend(scenarios, insurers)
    yield from _undated_events(scenarios.modelled)
    yield from _above_the_industry(scenarios.given)
    yield from _in_other_units(scenarios.given, paid)


def _incomplete(
    scenarios: Scenarios, reaching: dict[str, pl.DataFrame], covered: list[tuple[dict[str, Any], list[str]]]
) -> Iterator[Finding]:
    """`covered` has each layer, with the cedants whose losses reach it."""
    counted = {
        name: rows if scenarios.has_market_share(name) else rows.filter(~_IS_THE_INDUSTRYS)
        for name, rows in reaching.items()
    }
    lacking: dict[tuple[str, str], dict[str, None]] = {}
    for layer, cedants in covered:
        for what, rows in _rows_lacking(layer, cedants, scenarios.given, counted).items():
            for scenario in rows["scenario"].unique(maintain_order=True):
                lacking.setdefault((scenario, what), {})[layer["contract_id"]] = None
    for (scenario, what), contracts in lacking.items():
        message = f'"{scenario}" lacks {what}, which {some(contracts)} needs. Give it for each of its events.'
        yield critical("disasters", "scenarios_are_whole", message)


def _rows_lacking(
    layer: dict[str, Any], cedants: list[str], given: pl.DataFrame, counted: dict[str, pl.DataFrame]
) -> dict[str, pl.DataFrame]:
    """For each thing that the layer's payment turns on, the rows that reach the layer without it."""
    by_peril, by_region = layer["perils"] or layer["excluded_perils"], NATIONAL not in (layer["regions"] or [NATIONAL])
    if not (by_peril or by_region or layer["industry_trigger"] or cedants == [INDUSTRY]):
        return {}
    of_the_industry = given.filter(_IS_THE_INDUSTRYS)
    met = pl.concat([given.clear(), *(counted[name] for name in cedants if name in counted)])
    needing_the_industry = given if cedants == [INDUSTRY] else met if layer["industry_trigger"] else met.clear()
    met = pl.concat([met, of_the_industry.join(needing_the_industry, on="occurrence", how="semi")])
    return {
        "the industry's loss": needing_the_industry.join(of_the_industry, on="occurrence", how="anti"),
        "a peril": met.filter(pl.col("peril").is_null() & bool(by_peril)),
        "a region": met.filter(pl.col("region").is_null() & by_region),
    }


def _with_no_share(scenarios: Scenarios, reaching: dict[str, pl.DataFrame]) -> Iterator[Finding]:
    missed = {
        name: of_the_industry
        for name, rows in reaching.items()
        if not scenarios.has_market_share(name) and (of_the_industry := rows.filter(_IS_THE_INDUSTRYS)).height
    }
    if missed:
        message = (
            f"In {some(pl.concat(missed.values())['scenario'].unique(maintain_order=True))}, {some(missed)} has no row "
            "and no market share of the industry's loss, so it was taken to lose nothing."
        )
        yield warning("disasters", "insurers_have_losses", message)


def _in_a_blend(scenarios: Scenarios, insurers: Sequence[str]) -> Iterator[Finding]:
    """Blended models are views of one risk, so each cedant must meet an event in exactly one of them."""
    if not (hazard := scenarios.vendors):
        return
    blended, table_read_by = set(hazard.blend.weights), scenarios.cedants.modelled.table_read_by
    has = {name: blended & {model for model, _ in hazard.readings(table_read_by(name))} for name in insurers}
    rows = scenarios.modelled.filter(pl.col("model").is_in(list(blended)))
    for (scenario, occurrence), event in rows.group_by("scenario", "occurrence", maintain_order=True):
        named, given = set(event["model"]), set(scenarios.given.filter(occurrence=occurrence)["insurer"])
        if twice := [name for name in insurers if len(has[name] & named) > 1]:
            message = (
                f'"{scenario}" has one event from the models {some(sorted(named))}. They are views of one risk for '
                f"{some(twice)}, and must not be added. Give each model's event a scenario of its own or, if they are "
                "different events, a date of its own."
            )
            yield critical("disasters", "models_do_not_overlap", message)
        if missed := [name for name in insurers if has[name] and not has[name] & named and name not in given]:
            message = (
                f'"{scenario}" names an event of {some(sorted(named))}, where {some(missed)} has no table, so it was '
                "taken to lose nothing. Add a row with its own loss."
            )
            yield warning("disasters", "insurers_have_losses", message)


def _undated_events(modelled: pl.DataFrame) -> Iterator[Finding]:
    merged = modelled.filter(pl.col("date").is_null(), pl.col("event").n_unique().over("occurrence", "model") > 1)
    if merged.height:
        message = (
            f"{some(merged['scenario'].unique(maintain_order=True))} names several events and no dates. Their losses "
            "were added up as one event, which meets each retention and limit once. Give each a date."
        )
        yield warning("disasters", "events_have_dates", message)


def _above_the_industry(given: pl.DataFrame) -> Iterator[Finding]:
    loss = pl.col("loss")
    events = given.group_by("scenario", "occurrence", maintain_order=True).agg(
        cedants=loss.filter(~_IS_THE_INDUSTRYS).sum(), industry=loss.filter(_IS_THE_INDUSTRYS).sum()
    )
    above = events.filter(pl.col("industry") > 0, pl.col("cedants") > pl.col("industry") * (1 + TIE))
    if above.height:
        rows = above["scenario", "cedants", "industry"].rows()
        listed = some(f"{name} ({money(cedants)} against {money(industry)})" for name, cedants, industry in rows)
        message = (
            f"The insurers lose more than the whole industry in {listed}. A row with no insurer is the industry's "
            "loss, and includes theirs. Check its units."
        )
        yield warning("disasters", "insurers_are_within_the_industry", message)


def _in_other_units(given: pl.DataFrame, layers: pl.DataFrame) -> Iterator[Finding]:
    top = (pl.col("retention") + pl.col("limit")).filter(pl.col("cover") != RPP, pl.col("limit").is_finite())
    lowest_top = layers.select(top.min().fill_null(0)).item()
    totals = given.group_by("scenario", maintain_order=True).agg(pl.col("loss").sum()).rows()
    if small := [f"{name} ({money(loss)})" for name, loss in totals if 0 < OTHER_UNITS * loss < lowest_top]:
        message = (
            f"All the losses of {some(small)} come to under a thousandth of the top of the book's lowest layer, "
            f"{money(lowest_top)}. They may be in other units. Set unit under [inputs.disasters]."
        )
        yield warning("disasters", "losses_are_in_the_units_of_layers", message)
