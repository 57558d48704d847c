"""Four ways for a government to cover unlike policyholders. Boyer and Nyce (2010), section 4.2."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import polars as pl
from scipy.optimize import brentq

from catre.settings.structure import Policyholder
from catre.transforms.structure.envelope import CostLine, least_cost, optimal_bands

_SCAN_POINTS = 33

Menu = tuple[list[CostLine], list[CostLine]]
"""The lines that one policyholder faces: the market's, and the government's."""


def government_policies(
    lines: Sequence[CostLine], policyholders: Sequence[Policyholder], max_loss: float
) -> pl.DataFrame:
    """A row per policy and policyholder, in the lines' unit. The attachment is NaN where the government stays out."""
    weights = [holder.weight / sum(each.weight for each in policyholders) for holder in policyholders]
    mean_labour = sum(weight * holder.labour for weight, holder in zip(weights, policyholders, strict=True))

    def menu(holder: Policyholder, government_labour: float) -> Menu:
        return (
            [line.shocked(holder.labour, holder.capital) for line in lines if line.kind != "government"],
            [line.shocked(government_labour, 1) for line in lines if line.kind == "government"],
        )

    own_price = [menu(holder, holder.labour) for holder in policyholders]
    one_price = [menu(holder, mean_labour) for holder in policyholders]
    policies = {
        "tailored": [_freely(each, max_loss) for each in own_price],
        "one_attachment": _at_one_attachment(own_price, weights, max_loss),
        "one_price": [_freely(each, max_loss) for each in one_price],
        "both": _at_one_attachment(one_price, weights, max_loss),
    }
    return pl.DataFrame(
        {
            "policy": policy,
            "policyholder": holder.name,
            "weight": weight,
            "government_attachment": float(attachment) if attachment < max_loss else math.nan,
            "service_cost": cost,
            "gain": tailored - cost,
        }
        for policy, results in policies.items()
        for holder, weight, (attachment, cost), (_, tailored) in zip(
            policyholders, weights, results, policies["tailored"], strict=True
        )
    )


def _freely(menu: Menu, max_loss: float) -> tuple[float, float]:
    """The government's attachment and the whole cost, where the policyholder takes the cheapest line at each height."""
    bands = optimal_bands([*menu[0], *menu[1]], max_loss)
    attachment = min((band.attachment for band in bands if band.line.kind == "government"), default=max_loss)
    return attachment, math.fsum(band.service_cost for band in bands)


def _at_one_attachment(menus: list[Menu], weights: list[float], max_loss: float) -> list[tuple[float, float]]:
    """Each policyholder's attachment and cost, where the government attaches at the one height that is best for all."""

    def costs(height: float) -> list[float]:
        return [least_cost(market, height) + least_cost(government, max_loss, height) for market, government in menus]

    def slope(height: float) -> float:
        gaps = [min(line.at(height) for line in market) - min(line.at(height) for line in own) for market, own in menus]
        return float(np.dot(weights, gaps))

    # The weighted cost can have a trough between any two kinks of the envelopes, so each is searched.
    kinks = sorted(
        {0.0, max_loss, *(band.exhaustion for menu in menus for side in menu for band in optimal_bands(side, max_loss))}
    )
    points = np.unique([np.linspace(low, high, _SCAN_POINTS) for low, high in pairwise(kinks)])
    troughs = [
        brentq(slope, low, high, xtol=max_loss * 1e-15)
        for low, high in pairwise(points)
        if slope(low) < 0 <= slope(high)
    ]
    best = min([max_loss, 0.0, *troughs], key=lambda height: float(np.dot(weights, costs(height))))
    return [(best, cost) for cost in costs(best)]
