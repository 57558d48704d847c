"""What an exact pricer says of one layer."""

from dataclasses import dataclass

from catre.transforms.data import Floats


@dataclass(frozen=True)
class LayerFigures:
    """Before `placed`. A figure that is infinite, or that did not reach its accuracy, is NaN."""

    mean: float
    sd: float
    attach_probability: float
    exhaust_probability: float
    reinstatement_factor: float
    """Expected reinstatement premium ÷ premium."""
    by_cell: Floats
    """The mean's parts by cell. With annual terms, these are only in proportion to the losses entering the layer."""
