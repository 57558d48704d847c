"""What the market's estimators share: their result, and the reasons that they decline."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from catre.transforms.data import Floats, Longs

_SPARE_OBSERVATIONS = 5
_COLLINEAR = 1e-9


class NotEstimable(Exception):
    """The panel cannot support a model. The message says why, and is published as the model's note."""


@dataclass(frozen=True)
class Equation:
    """One fitted equation. A figure that does not apply is NaN."""

    name: str
    terms: list[str]
    estimate: Floats
    std_error: Floats
    std_error_clustered: Floats
    p_value: Floats
    p_value_clustered: Floats
    fit: dict[str, float] = field(default_factory=dict)
    """Its row of `estimate_fits`."""

    def frame(self, model: str) -> pl.DataFrame:
        figures = {name: values for name, values in vars(self).items() if isinstance(values, np.ndarray)}
        return pl.DataFrame({"term": self.terms, **figures}).with_columns(
            model=pl.lit(model), equation=pl.lit(self.name)
        )


def require_estimable(design: Floats, terms: list[str], absorbed: int = 0) -> None:
    """Raises `NotEstimable` for too few rows, or for a term that is constant or collinear.

    `absorbed` counts the intercepts that have already been taken out of the design.
    """
    needed = len(terms) + absorbed + _SPARE_OBSERVATIONS
    if len(design) < needed:
        raise NotEstimable(
            f"It needs at least {needed} programmes with every variable, and the panel has {len(design)}."
        )
    sizes = np.linalg.norm(design, axis=0)
    if flat := [term for term, size in zip(terms, sizes, strict=True) if size < 1e-9]:
        raise NotEstimable(f"{', '.join(flat)} does not vary in the panel.")
    is_new = np.abs(np.diag(np.linalg.qr(design / sizes, mode="r"))) > _COLLINEAR
    if not is_new.all():
        raise NotEstimable(f"{terms[int(np.argmin(is_new))]} is collinear with the terms before it.")


def group_means(values: Floats, group: Longs) -> Floats:
    """The mean of each column within each group, with the axes (group, column). Groups are numbered from 0."""
    return np.stack([np.bincount(group, column) for column in values.T], axis=1) / np.bincount(group)[:, None]


def within(values: Floats, group: Longs) -> Floats:
    """Each value less the mean of its group, which takes out an intercept for each group."""
    return values - group_means(values, group)[group]


def codes(labels: pl.Series) -> Longs:
    """Numbers the distinct names from 0."""
    return (labels.rank("dense").cast(pl.Int64) - 1).to_numpy()
