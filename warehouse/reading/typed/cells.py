"""An input's cells as they were written, so that a fault can show them."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from catre.errors import FAULTS_KEPT, Fault, Finding, Level

THE_BOOK = ""
"""In place of a file, for a row that stands for the book beside a submission."""


@dataclass(frozen=True)
class Cells:
    """A file's rows as it has them."""

    input: str
    source: str
    text: pl.DataFrame
    """`row`, and a column of text under each of our names that the file has."""
    headers: dict[str, str]
    read_again: Callable[[str, list[int]], dict[int, str | None]] | None = None
    """Reads a column's text in some rows from the file again. It is set where `text` is only a sample."""
    unread: Callable[[pl.Series], pl.DataFrame] | None = None
    """Takes row numbers in rising order. Gives those rows of the unread columns that could matter, by header."""
    numeric: frozenset[str] = frozenset()
    """The columns that came as numbers, and so have no style to guess. Their text keeps every digit."""

    def label(self, column: str) -> str:
        theirs = self.headers.get(column, column)
        return column if theirs.casefold() == column else f'{column} ("{theirs}")'

    def written(self, column: str, rows: list[int]) -> dict[int, str | None]:
        """A column's text in these rows. Nothing where the file has no such column, or several values to a row."""
        if self.read_again:
            return self.read_again(column, rows)
        if column not in self.text.columns or not self.text["row"].is_unique().all():
            return {}
        return dict(self.text.filter(pl.col("row").is_in(rows))["row", column].rows())

    def finding(self, column: str, failing: pl.Series, name: str, advice: str, level: Level = "critical") -> Finding:
        rows = self.text.select("row", column).filter(failing)
        faults = tuple(
            Fault(row, self.label(column), (value or "")[:200], advice) for row, value in rows.head(FAULTS_KEPT).rows()
        )
        return Finding(self.input, name, level, advice, failing_rows=rows.height, source=self.source, faults=faults)


@dataclass(frozen=True)
class InputCells:
    """The cells of each of an input's files."""

    source: str
    files: dict[str, Cells]
    is_a_part: bool = False
    """Whether the input may have other files, so that a row's place always names its own."""

    def place(self, file: str, row: int) -> str:
        if file == THE_BOOK:
            return "the book"
        return f"{file} row {row}" if self.is_a_part or len(self.files) > 1 else f"row {row}"

    def as_its_own(self, finding: Finding) -> Finding:
        """A finding about one part of the input, with its source and its places reworded for the whole input."""

        def placed(text: str) -> str:
            return text if len(self.files) > 1 else text.replace(f"{next(iter(self.files))} row ", "row ")

        faults = tuple(
            replace(fault, advice=placed(fault.advice), file="" if fault.file == self.source else fault.file)
            for fault in finding.faults
        )
        return replace(finding, message=placed(finding.message), source=self.source, faults=faults)

    def faults(self, rows: list[dict[str, Any]], column: str, advice: list[str]) -> tuple[Fault, ...]:
        """A fault for each of these rows of the typed frame, with the header and the value as its file has them."""
        numbers = defaultdict(list)
        for row in rows:
            numbers[row["file"]].append(row["row"])
        written = {file: self.files[file].written(column, own) for file, own in numbers.items()}
        faults = []
        for row, own_advice in zip(rows, advice, strict=True):
            file, value = row["file"], written[row["file"]].get(row["row"], row.get(column))
            shown, label = "" if value is None else str(value)[:200], self.files[file].label(column)
            faults.append(Fault(row["row"], label, shown, own_advice, "" if file == self.source else file))
        return tuple(faults)
