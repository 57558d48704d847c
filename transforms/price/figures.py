"""What an exact pricer is, and what it says of one layer."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from catre.transforms.covers import Contract, Layer, Terms
from catre.transforms.data import Floats
from catre.transforms.distributions.subject import SubjectDistribution

IN_THE_RULE = frozenset(
    {"placed", "written", "ceded", "reinstatements", "aggregate_deductible", "aggregate_limit", "term_limit"}
    | {"franchise", "event_deductible", "event_limit", "nth_event", "reads", "last_day"}
)
"""The fields of a layer or a contract whose whole effect is in its `Terms`, its `share` and its `season`."""


@dataclass(frozen=True)
class LayerFigures:
    """Before the layer's `share`. A figure that is infinite, or that did not reach its accuracy, is NaN."""

    mean: float
    sd: float
    attach_probability: float
    exhaust_probability: float
    reinstatement_factor: float
    """Expected reinstatement premium ÷ premium."""
    by_cell: Floats
    """The mean's part in each of the hazard's cells (perils and regions), or amounts in proportion to those parts."""
    is_split_exactly: bool
    """False under annual terms, where `by_cell` follows the losses that enter the layer and not its payments."""
    full_limit_probability: float = math.nan


@dataclass(frozen=True)
class Pricer:
    takes: frozenset[str]
    """The terms that it honours. It is never given a layer with another."""
    needs: frozenset[str]
    """The terms without which a layer is not for this pricer."""
    figures: Callable[[Contract, Layer, Terms, SubjectDistribution], LayerFigures | None]
    """None where the mean cannot be brought within the tolerance."""
    means: Callable[[Contract, Terms, SubjectDistribution, float], Floats]
    """The expected payment under each draw of a bootstrap. The last argument is the exact figure for the first draw."""
