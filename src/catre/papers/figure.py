"""A published figure beside catre's, and the pricing that the papers' modules share."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from catre import api

if TYPE_CHECKING:
    from catre.flows.in_memory import Priced


class Figure(NamedTuple):
    item: str
    published: float
    computed: float
    tolerance: float
    """The widest gap that still agrees. It comes from the paper's rounding or wording, or from a standard error."""
    note: str

    @property
    def agrees(self) -> bool:
        return bool(abs(self.computed - self.published) <= self.tolerance)


def price(settings: Mapping[str, Any], **inputs: object) -> "Priced":
    """`catre.price` without its warnings, which would be about inputs that the user did not give."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return api.price(settings=settings, **inputs)
