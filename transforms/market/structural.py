"""Supply and demand by full-information maximum likelihood. Froot and O'Connell (2008), equations 13 and 14.

Given the two slopes, the rest is least squares. With y = ln price and x = ln quantity, write an equation's residual as
u·(y, x). Let D and S be the covariances of (y, x) net of the demand and the supply variables. The best supply slope for
a given demand slope has a closed form, which leaves uᵀSu ÷ uᵀDu to maximise. That is a generalised eigenproblem, so the
highest peak is found exactly, with no search to go astray.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.linalg import block_diag, eigh
from scipy.special import chdtrc, ndtr

from catre.transforms.data import Floats, Longs
from catre.transforms.market.estimation import Equation, NotEstimable, codes, group_means, require_estimable, within
from catre.units import MILLION

WEAK_INSTRUMENTS = 10
_STEEPEST = 1e6


@dataclass(frozen=True)
class System:
    demand: Equation
    supply: Equation
    parameters: dict[tuple[str, str], int]
    """Where each equation's term is in `estimate` and `covariance`."""
    estimate: Floats
    covariance: Floats
    log_likelihood: float
    intercepts: int


@dataclass(frozen=True)
class _Side:
    """One equation. `data` has the columns ln price, ln quantity and its own variables, each less its group's mean.

    A group is the placements that share an intercept.
    """

    name: str
    terms: list[str]
    group: Longs
    means: Floats
    data: Floats

    def net(self) -> Floats:
        """What is left of ln price and ln quantity once the equation's own variables are regressed out."""
        return _residuals(self.data[:, :2], self.data[:, 2:])

    def solve(self, slope: float) -> tuple[Floats, Floats]:
        """The coefficients that fit best with this slope, which comes first among them, and the residuals."""
        rest = np.linalg.lstsq(self.data[:, 2:], self.data[:, 0] - slope * self.data[:, 1])[0]
        coefficients = np.concatenate([[slope], rest])
        return coefficients, self.data[:, 0] - self.data[:, 1:] @ coefficients


def _residuals(outcome: Floats, design: Floats) -> Floats:
    return outcome - design @ np.linalg.lstsq(design, outcome)[0]


def _side(name: str, rows: pl.DataFrame, terms: list[str], group: Longs) -> _Side:
    values = rows["ln_price", *terms].to_numpy()
    side = _Side(name, terms, group, group_means(values, group), within(values, group))
    require_estimable(side.data[:, 1:], terms, absorbed=len(side.means))
    return side


def fit_structural(panel: pl.DataFrame, is_fixed: bool, covariance_term: str) -> System:
    """`covariance_term` is `beta` or `gamma`. With `is_fixed`, each cedant has its own demand intercept."""
    demand_terms = ["ln_quantity", "ln_insurer_variance", "insurer_funds"]
    supply_terms = ["ln_quantity", "ln_ceded_variance", covariance_term, "reinsurer_funds"]
    rows = panel.with_columns(
        pl.col("insurer_variance", "ceded_variance").log().name.prefix("ln_"),
        ln_price=pl.col("price_multiple").log(),
        ln_quantity=(pl.col("quantity") / MILLION).log(),
    ).filter(pl.all_horizontal(pl.col("ln_price", *demand_terms, *supply_terms[1:]).is_finite()))
    if rows.is_empty():
        raise NotEstimable("No programme has every variable. The funds need a catalogue of the two years before.")
    everyone = np.zeros(rows.height, dtype=np.int64)
    demand = _side("demand", rows, demand_terms, codes(rows["insurer"]) if is_fixed else everyone)
    supply = _side("supply", rows, supply_terms, everyone)
    slopes = _slopes(demand, supply)
    solutions = [side.solve(slope) for side, slope in zip((demand, supply), slopes, strict=True)]
    variances = [float(np.mean(residual**2)) for _, residual in solutions]
    likelihood = rows.height * mean_log_likelihood(slopes, variances)
    covariance, clustered = _covariances((demand, supply), solutions, slopes[0] - slopes[1], codes(rows["q"]))
    estimate = np.concatenate(
        [np.append(solution[0], variance) for solution, variance in zip(solutions, variances, strict=True)]
    )
    keys = [(side.name, term) for side in (demand, supply) for term in (*side.terms, "variance")]
    intercepts = [f"intercept:{name}" for name in rows["insurer"].unique().sort()] if is_fixed else ["intercept"]
    equations = []
    for side, names in ((demand, intercepts), (supply, ["intercept"])):
        own = np.array([name == side.name for name, _ in keys])
        fit = {"n": rows.height, "log_likelihood": likelihood, "first_stage_f": _first_stage_f(side, demand, supply)}
        equations.append(
            _equation(side, names, estimate[own], covariance[np.ix_(own, own)], clustered[np.ix_(own, own)], fit)
        )
    return System(
        equations[0],
        equations[1],
        {key: at for at, key in enumerate(keys)},
        estimate,
        covariance,
        likelihood,
        len(intercepts),
    )


def mean_log_likelihood(slopes: Sequence[float], variances: Sequence[float]) -> float:
    """The log-likelihood per placement, given the two equations' slopes and the variances of their residuals."""
    return math.log(abs(slopes[0] - slopes[1]) / math.sqrt(math.prod(variances)) / math.tau) - 1


def _slopes(demand: _Side, supply: _Side) -> tuple[float, float]:
    net_demand, net_supply = (side.net().T @ side.net() for side in (demand, supply))
    if min(np.linalg.det(matrix) / np.trace(matrix) ** 2 for matrix in (net_demand, net_supply)) < 1e-14:
        raise NotEstimable("An equation fits the panel perfectly, so its likelihood has no maximum.")
    heights, directions = eigh(net_supply, net_demand)
    # The two eigenvectors are the two curves: the highest is demand, and the other is the supply slope that suits it.
    if heights[1] - heights[0] < 1e-9 * heights[1] or (np.abs(directions[1]) > _STEEPEST * np.abs(directions[0])).any():
        raise NotEstimable("The likelihood has no single peak: nothing in the panel tells supply from demand.")
    supply_slope, demand_slope = -directions[1] / directions[0]
    return float(demand_slope), float(supply_slope)


def _covariances(
    sides: tuple[_Side, _Side], solutions: list[tuple[Floats, Floats]], gap: float, quarter: Longs
) -> tuple[Floats, Floats]:
    """The estimates' covariance from the Hessian, then clustered by quarter. `gap` is the slopes' difference."""
    blocks, scores = [], []
    for side, (_, residual) in zip(sides, solutions, strict=True):
        design, variance = side.data[:, 1:], np.mean(residual**2)
        cross = design.T @ residual / variance**2
        blocks.append(
            np.block([[design.T @ design / variance, cross[:, None]], [cross, len(residual) / (2 * variance**2)]])
        )
        scores += [design * (residual / variance)[:, None], (residual**2 / variance - 1) / (2 * variance)]
    jacobian = np.zeros(len(blocks[0]) + len(blocks[1]))
    jacobian[[0, len(blocks[0])]] = 1 / gap, -1 / gap
    information = block_diag(*blocks) + len(quarter) * np.outer(jacobian, jacobian)
    scale = np.outer(*[np.diag(information) ** -0.5] * 2)
    if np.linalg.eigvalsh(information * scale)[0] < 1e-12:
        raise NotEstimable("The likelihood is flat at its peak, so the estimates have no standard errors.")
    covariance = np.linalg.inv(information * scale) * scale
    by_quarter = group_means(np.column_stack(scores) + jacobian, quarter) * np.bincount(quarter)[:, None]
    clusters = len(by_quarter)
    correction = clusters / (clusters - 1) if clusters > len(jacobian) else np.nan
    return covariance, covariance @ by_quarter.T @ by_quarter @ covariance * correction


def _equation(
    side: _Side, intercepts: list[str], estimate: Floats, covariance: Floats, clustered: Floats, fit: dict[str, float]
) -> Equation:
    slope, variance, means = estimate[0], estimate[-1], side.means[:, 1:]
    levels = side.means[:, 0] - means @ estimate[:-1]
    level_variance = variance / np.bincount(side.group) + np.einsum("ga,ab,gb->g", means, covariance[:-1, :-1], means)
    values = np.concatenate([levels, estimate, [1 / slope]])
    errors, p_values = [], []
    for matrix, of_levels in ((covariance, level_variance), (clustered, np.full(len(levels), np.nan))):
        errors.append(np.sqrt(np.concatenate([of_levels, np.diag(matrix), [matrix[0, 0] / slope**4]])))
        p_values.append(2 * ndtr(-np.abs(values / errors[-1])))
        # Neither a variance nor an elasticity can be 0, so there is nothing to test.
        p_values[-1][-2:] = np.nan
    terms = [*intercepts, *side.terms, "variance", "elasticity"]
    return Equation(side.name, terms, values, errors[0], errors[1], p_values[0], p_values[1], fit)


def _first_stage_f(side: _Side, demand: _Side, supply: _Side) -> float:
    """The F statistic for whether the variables that this equation leaves out, its instruments, move quantity."""
    exogenous = np.column_stack([demand.data[:, 2:], within(supply.data[:, 2:], demand.group)])
    whole = float((_residuals(demand.data[:, 1], exogenous) ** 2).sum())
    restricted = float((side.net()[:, 1] ** 2).sum())
    terms = int(np.linalg.matrix_rank(exogenous)) + len(demand.means)
    excluded = terms - side.data[:, 2:].shape[1] - len(side.means)
    return (restricted - whole) / excluded / (whole / (len(exogenous) - terms)) if excluded and whole else math.nan


def likelihood_ratio_p_value(fixed: System, common: System) -> float:
    """The chance of a gain this large from an intercept per cedant, were one common intercept the truth."""
    if fixed.intercepts == 1:
        return math.nan
    return float(chdtrc(fixed.intercepts - 1, max(2 * (fixed.log_likelihood - common.log_likelihood), 0)))
