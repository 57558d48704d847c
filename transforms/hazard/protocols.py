"""What every hazard offers the simulator and the exact pricers."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from catre.transforms.data import Floats
from catre.transforms.distributions.subject import SubjectDistribution
from catre.transforms.hazard.loss_table import Cell, LossTable


class LossSource(Protocol):
    @property
    def cells(self) -> tuple[Cell, ...]:
        """Each peril and region, of each model, in which there can be a loss."""

    @property
    def cedants(self) -> tuple[str, ...]:
        """Those who have a loss table. Where the industry is not among them, its loss is the sum of theirs."""


class Hazard(LossSource, Protocol):
    @property
    def fixed_years(self) -> int | None:
        """The number of years, where a period table or a blend is laid out over them."""

    @property
    def block_years(self) -> int:
        """The years in each block but the last."""

    def loss_tables(self, seed: int, block: int, years: int, cedants: Sequence[str]) -> Iterator[LossTable]:
        """A table for each of these cedants, over the first `years` years of a block. It is the same every time."""

    def parts(self) -> Sequence["Hazard"]:
        """The hazard split by cedant, so that no worker need hold every table."""

    def in_memory(self) -> "Hazard":
        """A copy with all its rows read, which can be sent to another machine."""

    def tail_index(self, cedant: str, shares: Floats) -> float:
        """Moments of this order and above are infinite, for a subject loss with these shares of each cell."""

    def is_clustered(self, cedant: str, shares: Floats) -> bool:
        """Whether a peril with clustering can reach that subject loss."""

    def subject_distribution(self, cedant: str, shares: Floats) -> SubjectDistribution | None:
        """None where it has no closed form, so that only the simulator can price it."""
