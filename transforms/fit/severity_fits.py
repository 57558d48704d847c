"""Fits every severity family to each pool of losses, and picks the one that prices."""

import math
from collections.abc import Iterator, Mapping
from itertools import chain

import numpy as np
import polars as pl

from catre.errors import Finding, critical, refuse_if_critical, warning
from catre.settings.model import BEST, FAMILY_PARAMETERS, Model
from catre.transforms.data import Floats
from catre.transforms.distributions.families import FAMILIES, FamilyChoice, Fit, aic, best_of, can_be_best, fit_families
from catre.units import money

_FEW_LOSSES = 10
_CURVE_POINTS = 50
_MUCH_WORSE = 6
"""A gap in AIC, at which the worse family is about a twentieth as likely as the better."""
_FAR_ABOVE_THRESHOLD = 10


def fit_severities(
    pool_losses: Mapping[str, Floats], model: Model, findings: list[Finding]
) -> tuple[list[FamilyChoice], pl.DataFrame]:
    """The family that prices each pool, and a row for each pool and family."""
    chosen, rows = [], []
    for pool, losses in pool_losses.items():
        if len(np.unique(losses)) < 2:
            message = (
                f"{pool} has fewer than two distinct losses, so its severity cannot be fitted. "
                "Join it to another peril or leave it out with [perils], or lower the threshold."
            )
            findings.append(critical("events", "severity_has_data", message))
            continue
        if len(losses) < _FEW_LOSSES:
            message = f"The severity of {pool} rests on only {len(losses)} losses."
            findings.append(warning("events", "severity_has_data", message))
        fits = fit_families(FAMILIES, losses[None], model.threshold)
        scores = {name: float(aic(name, fit, len(losses), model.threshold)[0]) for name, fit in fits.items()}
        best = str(best_of(fits, len(losses), model.threshold).family[0])
        family = best if model.severity == BEST else model.severity
        chosen.append(FamilyChoice(np.array([family]), {name: fit.parameters for name, fit in fits.items()}))
        findings += _unconverged(pool, fits, family)
        if (gap := scores.get(family, math.nan) - scores[best]) > _MUCH_WORSE:
            message = (
                f"The {family} fits the losses of {pool} much worse than the {best} does: its AIC is {gap:.0f} higher. "
                'High layers may be far out. Set [model] severity = "best".'
            )
            findings.append(warning("hazard", "severity_fits_well", message))
        rows += [
            {"pool": pool, "family": name, "n": len(losses), "is_selected": name == family, "aic": scores.get(name)}
            | _figures(name, fits.get(name))
            for name in FAMILIES
        ]
    refuse_if_critical(findings)
    findings += _threshold_findings(min(losses.min() for losses in pool_losses.values()), model.threshold)
    return chosen, pl.DataFrame(rows, infer_schema_length=None)


def _figures(family: str, fit: Fit | None) -> dict[str, object]:
    row: dict[str, object] = dict.fromkeys(["mean_log_likelihood", *chain(*FAMILY_PARAMETERS.values())])
    if not (fit and fit.is_converged[0]):
        return row | {"is_converged": False, "is_candidate": False}
    figures = fit.parameters | {"mean_log_likelihood": fit.mean_log_likelihood}
    row |= {name: float(value[0]) for name, value in figures.items()}
    return row | {"is_converged": True, "is_candidate": bool(can_be_best(family, fit)[0])}


def _unconverged(pool: str, fits: Mapping[str, Fit], chosen: str) -> Iterator[Finding]:
    for family in FAMILIES:
        if family in fits and fits[family].is_converged[0]:
            continue
        reason = "it ran to a boundary" if family in fits else "it needs a threshold above 0"
        message = f"The {family} fit of {pool} did not converge: {reason}."
        if family == chosen:
            yield critical("events", "severity_converged", f'{message} Choose another [model] severity, or "best".')
        else:
            yield Finding("events", "severity_converged", "info", f"{message} It prices nothing.")


def _threshold_findings(smallest: float, threshold: float) -> list[Finding]:
    """A threshold of 0 says that the list has no lower end, so no loss is far above it."""
    message = (
        f"The smallest adjusted loss is {money(smallest)}, over {_FAR_ABOVE_THRESHOLD} times the threshold of "
        f"{money(threshold)}. If the list leaves out smaller events, the fitted tail is wrong: set [model] threshold "
        "to the size from which the list is complete."
    )
    is_far_above = smallest > _FAR_ABOVE_THRESHOLD * threshold > 0
    return [warning("hazard", "threshold_is_where_the_list_starts", message)] if is_far_above else []


def severity_curves(pool_losses: Mapping[str, Floats], fits: pl.DataFrame) -> pl.DataFrame:
    curves = []
    for pool, losses in pool_losses.items():
        ranks = np.unique(np.geomspace(1, len(losses), _CURVE_POINTS).round().astype(int))
        points = {"observed": (np.sort(losses)[-ranks], ranks / len(losses))}
        sizes = np.geomspace(losses.min(), 3 * losses.max(), _CURVE_POINTS)
        for row in fits.filter("is_converged", pool=pool).iter_rows(named=True):
            parameters = {name: np.array([row[name]]) for name in FAMILY_PARAMETERS[row["family"]]}
            points[row["family"]] = sizes, FAMILIES[row["family"]].distribution(parameters).survival(sizes)
        curves += [
            pl.DataFrame({"pool": pool, "family": family, "loss": loss, "exceedance_probability": chance})
            for family, (loss, chance) in points.items()
        ]
    return pl.concat(curves)
