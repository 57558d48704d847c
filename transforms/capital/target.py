"""The target price: expected loss, expenses, and a return on what a layer pays in the book's worst years."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from catre.settings import Settings
from catre.transforms.capital.sections import Sections
from catre.transforms.compiling import compiled
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Ints, Longs, ratio, with_figures
from catre.transforms.decide.tail import Tail
from catre.transforms.price.losses import net_premium
from catre.transforms.simulate.block import Block, ByLayer
from catre.transforms.simulate.questions import Question
from catre.transforms.simulate.yearly import layers_of

_NEAR_THE_EDGE = 0.2
"""The years ranked within this part of the tail's size from its edge show what a layer pays there."""
_NET_OF_A_DOLLAR = (
    net_premium(pl.col("discount"), pl.col("reinstatement_factor")).alias("of_deposit"),
    net_premium(pl.lit(0), pl.lit(1)).alias("of_reinstatement_premium"),
)


class _Sums(NamedTuple):
    """Sums of each layer's yearly payments, with the axes (layer, section).

    `tail` and `edge` are weighted, so that over all sections they add up to the mean payment in the book's worst
    years, and in the years near the last of those. `reinstated` counts only what is reinstated for a premium.
    """

    tail: Floats
    edge: Floats
    paid: Floats
    squares: Floats
    reinstated: Floats


@dataclass(frozen=True)
class TailPayments:
    """What some layers pay in the book's worst years, on their placed shares."""

    return_period: float
    sums: _Sums
    weight: Floats
    """Each section's share of the worst years."""
    sections: Sections


def tail_payments(
    paid: Sequence[Contract],
    own: Sequence[int],
    book_losses: Floats,
    in_order: Floats,
    return_period: float,
    sections: Sections,
) -> Question[TailPayments]:
    """For the layers of the contracts at the positions in `own`, whose payouts must be kept by layer.

    `in_order` is `book_losses`, sorted.
    """
    years = len(book_losses)
    period = min(return_period, years)
    tail, weights, edge = Tail.of(book_losses, period, counts_nil=True), np.zeros(years), np.zeros(years)
    weights[tail.years] = tail.weights
    ranked, size = in_order[::-1], years / period
    high, low = (ranked[min(int(size * (1 + side * _NEAR_THE_EDGE)), years - 1)] for side in (-1, 1))
    is_near = (book_losses >= low) & (book_losses <= high)
    edge[is_near] = 1 / is_near.sum()
    restored = [
        layer.share * max((bound for bound, _ in layer.reinstatement_steps), default=0.0)
        for at in own
        for layer in paid[at].layers
    ]
    weight = np.bincount(sections.of_year[tail.years], tail.weights, len(sections.sizes)).astype(float)
    measure = partial(_in_a_block, layers_of(paid, own), np.array(restored), weights, edge, sections)
    return Question([measure], lambda sums: TailPayments(period, _Sums(*sums), weight, sections))


def _in_a_block(
    layers: Longs, restored: Floats, tail: Floats, edge: Floats, sections: Sections, block: Block
) -> Floats:
    own = slice(block.first_year, block.first_year + block.years)
    sums = np.zeros((len(layers), len(sections.sizes), len(_Sums._fields)))
    _add_up(block.by_layer, layers, restored, tail[own], edge[own], sections.of_year[own], sums)
    return sums.transpose(2, 0, 1)


@compiled
def _add_up(
    paid: ByLayer, layers: Longs, restored: Floats, tail: Floats, edge: Floats, section: Ints, sums: Floats
) -> None:
    for each in range(len(layers)):
        for at in range(np.uint64(paid.start[layers[each]]), np.uint64(paid.end[layers[each]])):
            year, amount = np.uint64(paid.year[at]), paid.paid[at]
            part = np.uint64(section[year])
            sums[each, part, 0] += amount * tail[year]
            sums[each, part, 1] += amount * edge[year]
            sums[each, part, 2] += amount
            sums[each, part, 3] += amount * amount
            sums[each, part, 4] += min(amount, restored[each])


class Targets(NamedTuple):
    layers: pl.DataFrame
    """The priced layers, with the columns of `target_prices`."""
    errors: Floats
    """Each section's part in the error of each target deposit: (layer, section)."""


def target_prices(layers: pl.DataFrame, payments: TailPayments, settings: Settings) -> Targets:
    house, capital_settings = settings.pricing, settings.capital
    names = "expected_loss", "loss_sd", "reinstatement_factor", "net_premium", "placed_limit", "restated_by"
    expected, sd, factor, net, limit, restated_by = (layers[name].to_numpy() for name in names)
    kept, kept_of_reinstatements = (each.to_numpy() for each in layers.select(_NET_OF_A_DOLLAR))
    sums, years = payments.sums, payments.sections.sizes.sum()
    tail = np.where(np.isnan(expected), np.nan, sums.tail.sum(axis=1))
    capital, costs = np.maximum(tail - expected, 0), expected * (1 + capital_settings.expense_ratio)
    cost = costs + capital_settings.target_return * capital + (house.sd_load * sd if house.sd_load else 0)
    by_cost, least = ratio(cost, kept), house.minimum_rate_on_line * np.where(np.isinf(limit), 0, limit)
    deposit = np.maximum(by_cost, least)

    # The error in the deposit, to first order. A year that joins the tail pushes out a year at its edge, so only its
    # excess over the edge counts. An exact mean adds no error.
    charged = (capital_settings.target_return * (capital > 0))[:, None]
    of_tail = sums.tail - sums.edge.sum(axis=1, keepdims=True) * payments.weight
    of_means = (1 + capital_settings.expense_ratio - charged) * sums.paid / years
    if house.sd_load:
        of_variance = (sums.squares - 2 * expected[:, None] * sums.paid) / years
        of_means += house.sd_load * np.where(sd[:, None] == 0, 0, ratio(of_variance, 2 * sd[:, None]))
    of_factor = factor[:, None] * np.nan_to_num(ratio(sums.reinstated, sums.reinstated.sum(axis=1, keepdims=True)))
    of_means -= (by_cost * kept_of_reinstatements)[:, None] * of_factor
    is_simulated = (layers["method"] != "exact").to_numpy()[:, None]
    errors = ratio(charged * of_tail + np.where(is_simulated, of_means, 0), kept[:, None])
    errors = np.where(np.isnan(deposit)[:, None], np.nan, errors * (by_cost >= least)[:, None])
    priced = with_figures(
        layers,
        return_period=np.full(layers.height, payments.return_period),
        tail=tail,
        capital=capital,
        cost=cost,
        net_of_a_deposit=kept,
        target_deposit=deposit,
        target_deposit_se=payments.sections.standard_error(errors),
        nominal_target_deposit=deposit / restated_by,
        target_rate_on_line=ratio(deposit, limit),
        profit_after_expenses=net - costs,
        return_on_capital=ratio(net - costs, capital),
    )
    return Targets(priced, errors)


def whole_target(targets: Targets, sections: Sections) -> dict[str, Floats]:
    """The target price of one contract: sums of its layers' figures, not weighted by their lines."""
    names = "target_deposit", "nominal_target_deposit", "capital", "profit_after_expenses", "placed_limit"
    deposit, nominal, capital, profit, limit = (targets.layers[name].to_numpy().sum(keepdims=True) for name in names)
    return {
        "target_deposit": deposit,
        "target_deposit_se": sections.standard_error(targets.errors.sum(axis=0, keepdims=True)),
        "nominal_target_deposit": nominal,
        "target_rate_on_line": ratio(deposit, limit),
        "capital_used": capital,
        "return_on_capital": ratio(profit, capital),
    }
