"""Each layer's and each contract's figures: exact where they can be, and what the premium makes of them."""

import math
from collections.abc import Sequence
from itertools import accumulate
from operator import attrgetter

import numpy as np
import polars as pl

from catre.transforms.covers import Contract
from catre.transforms.data import Floats, ratio, with_figures
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.hazard.vendor_hazard import VendorHazard
from catre.transforms.price.exact import Exact
from catre.transforms.simulate.moments import mean_and_sd, tail_index, tail_indices
from catre.transforms.simulate.summary import Summary

_OF_THE_FIRST_LAYER = (
    "insurer", "inception", "expiry", "cover", "priority", "net_of", "regions", "perils", "excluded_perils",
    "term_years", "cascade", "protects", "option", "retention", "nominal_retention",
)  # fmt: skip
_OF_HISTORY = ("burning_cost", "burning_cost_p_value", "burning_cost_low_p_value")
"""Undefined here. A run with a catalogue fills them in."""
_ADDED = (
    "limit", "premium", "premium_npv", "nominal_limit", "nominal_premium", "expected_loss", "simulated_loss",
    "pure_premium", "expected_reinstatement_premium", "burning_cost", "placed_limit", "net_premium",
    "ceded_premium", "buyers_cost",
)  # fmt: skip

_EVENT_TERMS = ("ceded", "franchise", "event_deductible", "event_limit", "nth_event", "term_limit")

INCOME = pl.col("premium_npv") + pl.col("expected_reinstatement_premium")
"""What a layer or a contract is expected to bring in, before brokerage and commission."""


def net_premium(up_front: pl.Expr, reinstatement: pl.Expr) -> pl.Expr:
    """What the reinsurer keeps of a layer's premiums, after brokerage and the ceding commission, in dollars."""
    kept = 1 - pl.col("brokerage") - pl.col("ceding_commission")
    return up_front * kept + reinstatement * (1 - pl.col("reinstatement_brokerage"))


def first_layers(contracts: Sequence[Contract]) -> list[int]:
    return list(accumulate((len(contract.layers) for contract in contracts[:-1]), initial=0))


def reached_by_periods(contract: Contract, hazard: Hazard) -> list[bool]:
    """For each model that can reach the contract, or one that it rests on, whether it is a period table."""
    if not isinstance(hazard, VendorHazard):
        return [False]
    reaching = (hazard.models_reaching(each.reads, each.shares) for each in contract.rests_on)
    return [name in hazard.period_models for names in reaching for name in names]


def layer_losses(
    layers: pl.DataFrame, contracts: Sequence[Contract], exact: Exact, summary: Summary, hazard: Hazard
) -> pl.DataFrame:
    figures = [figure for each in exact for figure in each]
    sums, years = summary.layers.first(layers.height), summary.years
    placed = (layers["placed"] * layers["ceded"]).to_numpy()
    indices = np.array([index for contract in contracts for index in tail_indices(contract, hazard)])
    mean, sd = mean_and_sd(sums, years, indices)

    def best(name: str, simulated: Floats, scale: Floats | float = 1.0) -> Floats:
        exactly = np.array([getattr(figure, name) if figure else np.nan for figure in figures]) * scale
        return np.where(np.isnan(exactly), simulated, exactly)

    expected, factor = best("mean", mean, placed), best("reinstatement_factor", sums.reinstated / years)
    fallbacks = ["periods" if all(reached_by_periods(each, hazard)) else "simulated" for each in contracts]
    methods = ["exact" if figure else other for own, other in zip(exact, fallbacks, strict=True) for figure in own]
    full_limit = best("full_limit_probability", sums.years_full / years)
    # As arrays, the premiums that are not given become NaN.
    premiums = {name: layers[name].to_numpy() for name in ("premium", "premium_npv", "nominal_premium")}
    return with_figures(
        layers,
        **premiums,
        **dict.fromkeys(_OF_HISTORY, np.full(layers.height, np.nan)),
        expected_loss=expected,
        simulated_loss=mean,
        simulated_loss_se=sd / math.sqrt(years),
        loss_sd=best("sd", sd, placed),
        attach_probability=best("attach_probability", sums.years_paid / years),
        exhaust_probability=best("exhaust_probability", sums.years_exhausted / years),
        full_limit_probability=np.where(layers["cover"] == "occurrence", full_limit, np.nan),
        pure_premium=expected / (1 + factor),
        expected_reinstatement_premium=premiums["premium"] * factor,
        reinstatement_factor=factor,
    ).with_columns_seq(
        method=pl.Series(methods),
        layer=pl.Series([number for own in contracts for number in range(1, len(own.layers) + 1)], dtype=pl.Int64),
        placed_limit=pl.col("placed") * pl.col("limit"),
        net_premium=net_premium(pl.col("premium_npv"), pl.col("expected_reinstatement_premium")),
        # The buyer gets the commission back, but not the brokerage.
        ceded_premium=INCOME - pl.col("premium_npv") * pl.col("ceding_commission"),
        buyers_cost=pl.col("premium") * (1 - pl.col("ceding_commission")) + pl.col("expected_reinstatement_premium"),
    )


def contract_losses(
    by_layer: pl.DataFrame, contracts: Sequence[Contract], summary: Summary, hazard: Hazard
) -> pl.DataFrame:
    first, sums = first_layers(contracts), summary.contracts.first(len(contracts))
    _, sd = mean_and_sd(sums, summary.years, np.array([tail_index([contract], hazard) for contract in contracts]))
    added = {name: np.add.reduceat(by_layer[name].to_numpy(), first) for name in _ADDED}
    attach = np.maximum.reduceat(by_layer["attach_probability"].to_numpy(), first)
    exhaust = np.minimum.reduceat(by_layer["exhaust_probability"].to_numpy(), first)
    layers = np.array([len(contract.layers) for contract in contracts])
    # Where a year that reaches a layer always reaches those below, the layers' own chances serve for the contract.
    is_alike = np.array([len({attrgetter(*_EVENT_TERMS)(layer) for layer in each.layers}) == 1 for each in contracts])
    is_alike &= [not each.is_linked for each in contracts]
    is_annual = np.array([contract.cover in ("occurrence", "quota_share") for contract in contracts])
    is_nested = (layers == 1) | (is_alike & ~is_annual)
    has_deductible = np.add.reduceat(by_layer["aggregate_deductible"].to_numpy(), first) > 0
    is_unlimited = pl.col("limit").is_infinite()
    weight = pl.when(is_unlimited.any()).then(is_unlimited.cast(pl.Float64)).otherwise("limit")
    whole = by_layer.group_by("contract_id", maintain_order=True).agg(
        pl.col(*_OF_THE_FIRST_LAYER).first(),
        placed=((weight * pl.col("placed")).sum() / weight.sum()).clip(upper_bound=1),
        method=pl.col("method").max(),
        layers=pl.len(),
    )
    is_attach_simulated = (has_deductible | ~is_alike) & ~is_nested
    return with_figures(
        whole,
        **dict.fromkeys(_OF_HISTORY, np.full(whole.height, np.nan)) | added,
        simulated_loss_se=sd / math.sqrt(summary.years),
        loss_sd=np.where(layers == 1, by_layer["loss_sd"].to_numpy()[first], sd),
        attach_probability=np.where(is_attach_simulated, np.maximum(attach, sums.years_paid / summary.years), attach),
        exhaust_probability=np.where(is_nested, exhaust, np.minimum(exhaust, sums.years_exhausted / summary.years)),
    )


def with_prices(losses: pl.DataFrame) -> pl.DataFrame:
    """Adds the ratios of premium, expected loss and limit, each as a fraction.

    The price is the multiple in Froot and O'Connell (1997), section 4.2, and the load in their paper of 2008.
    """
    names = "ceded_premium", "premium", "net_premium", "expected_loss", "placed_limit"
    ceded_premium, premium, net, expected, limit = (losses[name].to_numpy() for name in names)
    multiple = ratio(ceded_premium, expected)
    return with_figures(
        losses.with_columns(is_unlimited=pl.col("limit").is_infinite()),
        rate_on_line=ratio(premium, limit),
        loss_on_line=ratio(expected, limit),
        expected_profit=net - expected,
        price_multiple=multiple,
        price_load=multiple - 1,
    )
