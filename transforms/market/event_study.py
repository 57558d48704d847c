"""Renewals in the year after one event, by their exposure to it. Froot and O'Connell (1997), Table 4."""

import math
from typing import Any

import numpy as np
import polars as pl
from scipy.special import stdtr

from catre.transforms.contract_time import months_after
from catre.transforms.data import Floats
from catre.transforms.market.panel import Exposures

_STUDIED = 5
_CHANGES = ("price", "quantity")


def event_study(panel: pl.DataFrame, exposures: dict[str, Exposures], event: dict[str, Any]) -> pl.DataFrame | None:
    """Exposure is the part of a placement's whole exposure that lies in the event's region or peril."""
    is_after = pl.col("inception").is_between(event["date"], months_after(event["date"], 12), closed="right")
    groups = []
    for kind, exposure in exposures.items():
        if event[kind] not in exposure.kinds:
            continue
        part = exposure.relative[:, exposure.kinds.index(event[kind])] / len(exposure.kinds)
        rows = panel.with_columns(exposure=part).filter(
            is_after & (pl.col("exposure") + pl.col("d_ln_price") + pl.col("d_ln_quantity")).is_finite()
        )
        if rows.height:
            groups += [{"event_id": event["event_id"], "sorted_by": kind, **side} for side in _sides(rows)]
    return pl.DataFrame(groups) if groups else None


def _sides(renewals: pl.DataFrame) -> list[dict[str, Any]]:
    exposure = renewals["exposure"].round(12)
    is_most, is_least = (exposure.rank("min", descending=is_top) <= _STUDIED for is_top in (True, False))
    sides = {"most": renewals.filter(is_most), "least": renewals.filter(is_least)}
    rows = [
        {"side": side, "programmes": chosen.height, "mean_exposure": chosen["exposure"].to_numpy().mean()}
        for side, chosen in sides.items()
    ]
    for name in _CHANGES:
        most, least = (chosen[f"d_ln_{name}"].to_numpy() for chosen in sides.values())
        # With few renewals, or many ties, a placement is on both sides, and there is no gap to test.
        p_value = math.nan if (is_most & is_least).any() else _welch_p_value(most, least)
        for row, changes in zip(rows, (most, least), strict=True):
            row[f"mean_d_ln_{name}"] = changes.mean()
            row[f"mean_d_ln_{name}_se"] = _standard_error(changes)
            row[f"{name}_gap_p_value"] = p_value
    return rows


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else math.nan


def _welch_p_value(one: Floats, other: Floats) -> float:
    """Two-sided, for a gap between the means of two samples whose variances may differ."""
    variances = np.array([_standard_error(one), _standard_error(other)]) ** 2
    if not variances.sum() > 1e-18:
        return math.nan
    freedom = variances.sum() ** 2 / (variances**2 / [len(one) - 1, len(other) - 1]).sum()
    return float(2 * stdtr(freedom, -abs(one.mean() - other.mean()) / math.sqrt(variances.sum())))
