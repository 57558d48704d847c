"""Every weight that the capital step wants on a year, as the columns of one table."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from catre.settings.analyses import Capital
from catre.transforms.capital.book import BookLosses
from catre.transforms.capital.distortions import distortion_weight
from catre.transforms.capital.rules import Rule, Weight, every_year, in_default, near_years, scale_to_assets
from catre.transforms.data import Floats, Longs

Key = tuple[Literal["book", "assets", "default", "distortion", "section"], str]
_SECTIONS = 20
_FEWEST_YEARS_A_SECTION = 10
_YEARS_AT_ONCE = 2**15
"""Weights are worked out for runs of this many years, a whole number of blocks. One block at a time is too slow."""
_RUNS_HELD = 16


@dataclass(frozen=True)
class WeightTable:
    """A weight on each year, in a column for each mean that the capital step takes.

    For the simulation's error, the years are dealt in turn into sections, with all of a period's repeats in one. Each
    section is allocated as a book of its own, with its own assets, and the spread among sections gives the error.
    """

    book: BookLosses
    weights: dict[Key, Weight]
    sections: list[tuple[BookLosses, dict[Key, Weight]]]
    """Each section as a book, with its rules' weights. Empty where the years are too few."""
    columns: dict[Key, int]
    periods_met: Longs | None
    _lately: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        book: BookLosses,
        losses: Floats,
        rules: dict[str, Rule],
        parameters: dict[str, float],
        standard: Capital,
        periods_met: Longs | None = None,
    ) -> "WeightTable":
        near = near_years(book.years)
        weights: dict[Key, Weight] = {("book", "mean"): every_year(book), ("book", "defaults"): in_default(book)}
        for name, rule in rules.items():
            weights["assets", name] = rule.weight(book, near)
            if rule.default_weight:
                weights["default", name] = rule.default_weight(book)
        for family, parameter in parameters.items():
            weights["distortion", family] = distortion_weight(book, family, parameter)
        sections: list[tuple[BookLosses, dict[Key, Weight]]] = []
        has_sections = book.years >= _SECTIONS * _FEWEST_YEARS_A_SECTION and (
            periods_met is None or periods_met.max() >= _SECTIONS - 1
        )
        for section in range(_SECTIONS * has_sections):
            years = slice(section, None, _SECTIONS) if periods_met is None else periods_met % _SECTIONS == section
            own, own_near = BookLosses.of(losses[years], standard), math.ceil(near / _SECTIONS)
            sections.append((own, {("section", name): rule.weight(own, own_near) for name, rule in rules.items()}))
        keys = [*weights, *(sections[0][1] if sections else ())]
        return cls(book, weights, sections, {key: column for column, key in enumerate(keys)}, periods_met)

    @property
    def rules(self) -> list[str]:
        return [name for kind, name in self.columns if kind == "assets"]

    def section_of(self, years: Longs) -> Longs:
        return (years if self.periods_met is None else self.periods_met[years]) % (len(self.sections) or 1)

    def rows(self, first_year: int, years: int) -> Floats:
        """The weights of one block, with the axes (year, column). Those of all years would not fit in memory."""
        number, offset = divmod(first_year, _YEARS_AT_ONCE)
        if (rows := self._lately.get(number)) is None:
            rows = self._lately[number] = self.all_rows(first_year - offset, first_year - offset + _YEARS_AT_ONCE)
            for old in list(self._lately)[:-_RUNS_HELD]:
                self._lately.pop(old, None)
        return np.ascontiguousarray(rows[offset : offset + years])

    def all_rows(self, first_year: int, end_year: int) -> Floats:
        end_year = min(end_year, self.book.years)
        table, years = np.empty((len(self.columns), end_year - first_year)), self.book.some(slice(first_year, end_year))
        for key, weight in self.weights.items():
            table[self.columns[key]] = weight(years)
        for section, (own, weights) in enumerate(self.sections):
            before, places = self._in_section(section, first_year, end_year)
            years = own.some(slice(before, before + len(table[0, places])))
            for key, weight in weights.items():
                table[self.columns[key], places] = weight(years) * (self.book.years / own.years)
        return table.T

    def _in_section(self, section: int, first_year: int, end_year: int) -> tuple[int, slice | Longs]:
        """How many of a section's years come before `first_year`, and its years' places from there up to `end_year`."""
        if self.periods_met is None:
            before = math.ceil((first_year - section) / _SECTIONS)
            return before, slice((section - first_year) % _SECTIONS, None, _SECTIONS)
        is_its = self.periods_met[:end_year] % _SECTIONS == section
        return int(is_its[:first_year].sum()), np.flatnonzero(is_its[first_year:])

    def scales(self, whole_book: Floats) -> Floats:
        """Factors that make each rule add up to the assets. They and `whole_book` have the axes (section, column)."""
        scales = np.ones_like(whole_book)
        for (kind, _), column in self.columns.items():
            if kind == "assets":
                scales[:, column] = scale_to_assets(self.book, whole_book[:, column].sum())
            elif kind == "section":
                allocated = zip(self.sections, whole_book[:, column], strict=True)
                scales[:, column] = [scale_to_assets(own, amount) for (own, _), amount in allocated]
        return scales
