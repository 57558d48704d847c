"""Every weight that the capital step wants on a year, as the columns of one table."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from catre.settings.analyses import Capital
from catre.transforms.capital.book import Book
from catre.transforms.capital.distortions import distortion_weight
from catre.transforms.capital.rules import Rule, Weight, every_year, in_default, near_years, scale_to_assets
from catre.transforms.data import Floats

Key = tuple[Literal["book", "assets", "default", "distortion", "section"], str]
_SECTIONS = 20
_FEWEST_YEARS_A_SECTION = 10
_YEARS_AT_ONCE = 2**15
"""A whole number of blocks. Working out one block's weights at a time would take as long as drawing it."""
_RUNS_HELD = 16


@dataclass(frozen=True)
class WeightTable:
    """Year y is in section y mod the number of sections. Each section is also allocated as a book of its own,
    assets and all, and their spread gives the simulation error."""

    book: Book
    weights: dict[Key, Weight]
    sections: list[tuple[Book, dict[Key, Weight]]]
    """Empty where the years are too few."""
    columns: dict[Key, int]
    _lately: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def of(
        cls, book: Book, losses: Floats, rules: dict[str, Rule], parameters: dict[str, float], standard: Capital
    ) -> "WeightTable":
        near = near_years(book.years)
        weights: dict[Key, Weight] = {("book", "mean"): every_year(book), ("book", "defaults"): in_default(book)}
        for name, rule in rules.items():
            weights["assets", name] = rule.weight(book, near)
            if rule.default_weight:
                weights["default", name] = rule.default_weight(book)
        for family, parameter in parameters.items():
            weights["distortion", family] = distortion_weight(book, family, parameter)
        sections: list[tuple[Book, dict[Key, Weight]]] = []
        for section in range(_SECTIONS if book.years >= _SECTIONS * _FEWEST_YEARS_A_SECTION else 0):
            own, own_near = Book.of(losses[section::_SECTIONS], standard), math.ceil(near / _SECTIONS)
            sections.append((own, {("section", name): rule.weight(own, own_near) for name, rule in rules.items()}))
        keys = [*weights, *(sections[0][1] if sections else ())]
        return cls(book, weights, sections, {key: column for column, key in enumerate(keys)})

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
            first, end = (math.ceil((year - section) / _SECTIONS) for year in (first_year, end_year))
            years, offset = own.some(slice(first, end)), (section - first_year) % _SECTIONS
            for key, weight in weights.items():
                table[self.columns[key], offset::_SECTIONS] = weight(years) * (self.book.years / own.years)
        return table.T

    def scales(self, whole_book: Floats) -> Floats:
        """Factors that make each rule add up to the assets. Both arrays have the axes (section, column)."""
        scales = np.ones_like(whole_book)
        for (kind, _), column in self.columns.items():
            if kind == "assets":
                scales[:, column] = scale_to_assets(self.book, whole_book[:, column].sum())
            elif kind == "section":
                allocated = zip(self.sections, whole_book[:, column], strict=True)
                scales[:, column] = [scale_to_assets(own, amount) for (own, _), amount in allocated]
        return scales
