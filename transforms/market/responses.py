"""How price and quantity respond to recent losses. Froot and O'Connell (1997), Tables 4 to 8 and Figure 8."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from scipy.special import stdtr

from catre.transforms.contract_time import months_after
from catre.transforms.data import Floats, Longs
from catre.transforms.market.estimation import Equation, NotEstimable, codes, require_estimable, within
from catre.transforms.market.history import History
from catre.transforms.market.panel import Exposures
from catre.units import BILLION

_LAGS = {"2q": range(2, 4), "4q": range(2, 6)}
"""The quarter just before inception is left out."""
_STUDIED = 5


@dataclass(frozen=True)
class Response:
    kind: str
    lags: range
    power: int
    splits_weighted: bool
    splits_losses: bool = False

    def terms(self, kinds: list[str]) -> list[str]:
        losses = [f"losses:{kind}" for kind in kinds] if self.splits_losses else ["losses"]
        weighted = [f"weighted_losses:{kind}" for kind in kinds] if self.splits_weighted else ["weighted_losses"]
        return ["intercept", *losses, *weighted]

    def design(self, theta: Floats, relative_exposure: Floats) -> Floats:
        """The regressors. `theta` is the recent losses, in billions. Both arrays have the axes (programme, kind of
        loss).
        """
        weighted = relative_exposure * theta
        return np.column_stack(
            [
                np.ones(len(theta)),
                theta if self.splits_losses else theta.sum(axis=1),
                weighted if self.splits_weighted else weighted.sum(axis=1),
            ]
        )


RESPONSES = {
    f"response_{kind}_{form}_{window}_{scale}": Response(kind, _LAGS[window], 1 + (scale == "squared"), form == "split")
    for kind, form, window, scale in product(("region", "peril"), ("pooled", "split"), _LAGS, ("level", "squared"))
} | {
    f"unrestricted_{kind}_{window}": Response(kind, _LAGS[window], 1, True, True)
    for kind, window in product(("region", "peril"), _LAGS)
}


@dataclass(frozen=True)
class Regression:
    equation: Equation
    clustered_covariance: Floats
    clusters: int


def least_squares(
    name: str, outcome: Floats, design: Floats, terms: list[str], quarter: Longs, absorbed: int = 0
) -> Regression:
    """Ordinary least squares, with classical standard errors and those clustered by quarter."""
    from statsmodels.regression.linear_model import OLS

    require_estimable(design, terms, absorbed)
    if np.ptp(outcome) < 1e-9:
        raise NotEstimable(f"The {name} does not vary in the panel.")
    model = OLS(outcome, design, hasconst=not absorbed)
    model.df_resid = len(outcome) - len(terms) - absorbed
    fit = model.fit()
    _, cluster = np.unique(quarter, return_inverse=True)
    clusters = int(cluster.max()) + 1
    # With no more quarters than terms, the clustered covariance collapses and would look precise.
    covariance = np.full((len(terms), len(terms)), np.nan)
    if clusters > len(terms):
        covariance = fit.get_robustcov_results("cluster", groups=cluster).cov_params()
    clustered = np.sqrt(np.maximum(np.diag(covariance), 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        p_clustered = 2 * stdtr(clusters - 1, -np.abs(fit.params / clustered))
    figures = {"n": len(outcome), "r_squared": fit.rsquared, "log_likelihood": fit.llf}
    return Regression(
        Equation(name, terms, fit.params, fit.bse, clustered, fit.pvalues, p_clustered, figures), covariance, clusters
    )


def fit_response(model: Response, panel: pl.DataFrame, exposures: Exposures, history: History) -> list[Regression]:
    """Regresses the percent changes in price and in quantity on recent losses. Froot and O'Connell (1997)."""
    quarters = panel["q"].to_numpy()
    quarterly = (history.losses(model.kind, exposures.kinds) / BILLION) ** model.power
    design = model.design(history.before(quarterly, quarters, model.lags).T, exposures.relative)
    regressions = []
    for name in ("price", "quantity"):
        outcome = 100 * panel[f"d_ln_{name}"].to_numpy()
        rows = np.isfinite(outcome) & np.isfinite(design).all(axis=1)
        regressions.append(
            least_squares(name, outcome[rows], design[rows], model.terms(exposures.kinds), quarters[rows])
        )
    return regressions


def fit_demand_slope(panel: pl.DataFrame) -> Equation:
    """Regresses ln price on ln quantity, with an intercept for each insurer. Froot and O'Connell (1997), Figure 8."""
    rows = panel.filter(pl.col("price_multiple").log().is_finite())
    if rows.is_empty():
        raise NotEstimable("No programme has a price.")
    insurer = codes(rows["insurer"])
    logs = within(np.log(rows["price_multiple", "quantity"].to_numpy()), insurer)
    return least_squares(
        "price", logs[:, 0], logs[:, 1:], ["ln_quantity"], rows["q"].to_numpy(), insurer.max() + 1
    ).equation


def event_study(panel: pl.DataFrame, exposures: dict[str, Exposures], event: dict[str, Any]) -> pl.DataFrame | None:
    """Exposure is the part of a programme's whole that lies in the event's region or peril, as in Table 4."""
    is_after = pl.col("inception").is_between(event["date"], months_after(event["date"], 12), closed="right")
    groups = []
    for kind, exposure in exposures.items():
        if event[kind] not in exposure.kinds:
            continue
        part = exposure.relative[:, exposure.kinds.index(event[kind])] / len(exposure.kinds)
        rows = panel.with_columns(exposure=part).filter(
            is_after & (pl.col("exposure") + pl.col("d_ln_price") + pl.col("d_ln_quantity")).is_finite()
        )
        for side in ("most", "least") if rows.height else ():
            chosen = rows.filter(pl.col("exposure").round(12).rank("min", descending=side == "most") <= _STUDIED)
            means = {
                f"mean_{name}": chosen[name].to_numpy().mean() for name in ("exposure", "d_ln_price", "d_ln_quantity")
            }
            groups.append(
                {"event_id": event["event_id"], "sorted_by": kind, "side": side, "programmes": chosen.height, **means}
            )
    return pl.DataFrame(groups) if groups else None
