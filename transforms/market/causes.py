"""Scarce capital or news? The regression of Froot and O'Connell (1997), with the controls of their 2008 paper.

The 1997 regression alone often finds news in a market that has none: it puts a change of layer down to losses, and
one large event leaves its clustered errors too small. This one controls for the layer's risk and reinsurers' funds.
"""

from contextlib import suppress

import numpy as np
import polars as pl

from catre.transforms.data import Floats
from catre.transforms.market.estimation import NotEstimable
from catre.transforms.market.history import History
from catre.transforms.market.panel import FUNDS_LAGS, Exposures, yearly_change
from catre.transforms.market.responses import least_squares
from catre.units import BILLION

_CAUSES = ("capital", "news")


def price_causes(panel: pl.DataFrame, exposures: dict[str, Exposures], history: History) -> pl.DataFrame | None:
    """A row for each cause and each measure of exposure that the panel can support."""
    found = []
    for kind, exposure in exposures.items():
        losses = history.losses(kind, exposure.kinds) / BILLION
        recent = history.before(losses, panel["q"].to_numpy(), FUNDS_LAGS).T
        with suppress(NotEstimable, np.linalg.LinAlgError):
            causes = fit_causes(panel, recent.sum(axis=1), (recent * exposure.relative).sum(axis=1))
            found.append(causes.with_columns(exposure_by=pl.lit(kind)))
    return pl.concat(found) if found else None


def fit_causes(panel: pl.DataFrame, losses: Floats, weighted_losses: Floats) -> pl.DataFrame:
    """Regresses the percent change in price on the year's change in recent losses, in billions.

    Plain losses stand for scarce capital, and losses weighted by the cedant's exposure stand for news.
    """
    controls = panel.select(pl.col("ceded_variance", "insurer_variance").log(), "beta", "reinsurer_funds")
    levels = {"capital": losses, "news": weighted_losses} | {each.name: each.to_numpy() for each in controls}
    changes = {name: yearly_change(panel, values) for name, values in levels.items()}
    price = 100 * panel["d_ln_price"].to_numpy()
    # A control that no renewal has, such as an infinite variance, or that never moves, is left out.
    used = {name: each for name, each in changes.items() if name in _CAUSES or (np.abs(each) > 1e-9).any()}
    rows = np.isfinite([price, *used.values()]).all(axis=0)
    terms = {"intercept": np.ones(rows.sum())} | {name: each[rows] for name, each in used.items()}
    if "reinsurer_funds" in terms:
        # What losses do through the funds is the effect sought, so the control is only the rest of the funds.
        plain = np.column_stack([terms["intercept"], terms["capital"]])
        terms["reinsurer_funds"] -= plain @ np.linalg.lstsq(plain, terms["reinsurer_funds"])[0]
    design, quarters = np.column_stack(list(terms.values())), panel["q"].to_numpy()[rows]
    fit = least_squares("price", price[rows], design, list(terms), quarters).equation
    at = [fit.terms.index(cause) for cause in _CAUSES]
    return pl.DataFrame(
        {
            "cause": _CAUSES,
            "estimate": fit.estimate[at],
            "std_error": np.maximum(fit.std_error, fit.std_error_clustered)[at],
            "p_value": np.maximum(fit.p_value, fit.p_value_clustered)[at],
            "programmes": int(rows.sum()),
        }
    )
