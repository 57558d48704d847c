"""What every hazard offers the simulator and the exact pricers."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import polars as pl

from catre.transforms.data import Floats
from catre.transforms.distributions.subject import SubjectDistribution
from catre.transforms.hazard.loss_table import Cell, LossTable


class Hazard(Protocol):
    @property
    def cells(self) -> tuple[Cell, ...]:
        """Each peril and region in which there can be a loss."""

    @property
    def owners(self) -> tuple[str, ...]:
        """Those who have a loss table. Where the industry is not among them, its loss is the sum of theirs."""

    @property
    def periods(self) -> int | None:
        """The number of years, where they are given and not drawn."""

    @property
    def samples(self) -> int:
        """So many years in a row are samples of one period: they have the same events, and are not independent."""

    @property
    def block_years(self) -> int:
        """The years in each block but the last."""

    def loss_tables(self, seed: int, block: int, years: int, owners: Sequence[str]) -> Iterator[LossTable]:
        """A table for each of these owners, over the first `years` years of a block. It is the same every time."""

    def event_ids(self, seed: int, block: int, years: int) -> pl.Series | None:
        """The id of each occurrence in those tables. None where events are drawn afresh, and have none."""

    def by_owners(self) -> Sequence["Hazard"]:
        """The hazard in parts that each have some of the owners, so that no worker need hold them all."""

    def for_years(self, first_year: int, end_year: int) -> "Hazard":
        """As much of the hazard as the whole blocks from `first_year` up to `end_year` need."""

    def tail_index(self, shares: Floats) -> float:
        """Moments of this order and above are infinite, for a subject loss with these shares of each cell."""

    def is_clustered(self, shares: Floats) -> bool:
        """Whether a peril with clustering can reach that subject loss."""

    def subject_distribution(self, owner: str, shares: Floats) -> SubjectDistribution | None:
        """None where it has no closed form, so that only the simulator can price it."""
