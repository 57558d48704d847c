"""What an exact pricer needs to know of a hazard."""

from typing import Protocol

from catre.transforms.data import Floats


class SubjectDistribution(Protocol):
    """The distribution of a contract's subject loss from one event, in dollars.

    Events come from sources: a cell, or one footprint of a cell. Each is a Poisson process, unless the distribution is
    `Clusters`. A hazard has one draw of its parameters, and its bootstrap has many.
    """

    @property
    def rates(self) -> Floats:
        """Expected events, with the axes (draw, source, quarter)."""

    def survival(self, amounts: Floats) -> Floats:
        """P(subject loss > amount), with the axes (draw, source, amount)."""

    def integrals(self, edges: Floats, order: int) -> Floats:
        """∫ order · x^(order − 1) · P(subject loss > x) dx between neighbouring edges: (draw, source, band)."""

    def yearly_bands(self, edges: Floats) -> Floats:
        """The expected loss a year between neighbouring edges, over all sources: (draw, band)."""

    def during(self, quarters: Floats) -> "SubjectDistribution":
        """The distribution for a contract that meets only these fractions of the four quarters."""

    def possible_amounts(self) -> Floats | None:
        """Every subject loss that can occur, where those are finitely many."""

    def by_cell(self, by_source: Floats) -> Floats:
        """An amount for each source, shared among the hazard's cells as that source's subject loss is."""
