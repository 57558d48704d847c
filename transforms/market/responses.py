"""How price and quantity respond to recent losses. Froot and O'Connell (1997), Tables 5 to 8 and Figure 8."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl
from scipy.special import stdtr

from catre.transforms.data import Floats, Longs
from catre.transforms.market.estimation import Equation, NotEstimable, codes, require_estimable, within
from catre.transforms.market.history import History
from catre.transforms.market.panel import Exposures
from catre.units import BILLION

_LAGS = {"2q": range(2, 4), "4q": range(2, 6)}
"""The quarter just before inception is left out."""


@dataclass(frozen=True)
class Response:
    """One form of the regression."""

    kind: str
    """What losses and exposure are told apart by: region or peril."""
    lags: range
    """The quarters before inception whose losses count."""
    power: int
    """Each quarter's losses are raised to this, 1 or 2, before they are added up."""
    splits_weighted: bool
    """Whether each region or peril has its own `weighted_losses` term."""
    splits_losses: bool = False

    def terms(self, kinds: list[str]) -> list[str]:
        losses = [f"losses:{kind}" for kind in kinds] if self.splits_losses else ["losses"]
        weighted = [f"weighted_losses:{kind}" for kind in kinds] if self.splits_weighted else ["weighted_losses"]
        return ["intercept", *losses, *weighted]

    def design(self, theta: Floats, relative_exposure: Floats) -> Floats:
        """The regressors. `theta` is recent losses in billions. Both have the axes (placement, region or peril)."""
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
    require_estimable(design, terms, absorbed)
    if np.ptp(outcome) < 1e-9:
        raise NotEstimable(f"The {name} does not vary in the panel.")
    from statsmodels.regression.linear_model import OLS  # After the checks, since it takes most of a second to import.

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
    """Regresses ln price on ln quantity, with an intercept for each cedant. Froot and O'Connell (1997), Figure 8."""
    rows = panel.filter(pl.col("price_multiple").log().is_finite())
    if rows.is_empty():
        raise NotEstimable("No programme has a price.")
    insurer = codes(rows["insurer"])
    logs = within(np.log(rows["price_multiple", "quantity"].to_numpy()), insurer)
    return least_squares(
        "price", logs[:, 0], logs[:, 1:], ["ln_quantity"], rows["q"].to_numpy(), insurer.max() + 1
    ).equation
