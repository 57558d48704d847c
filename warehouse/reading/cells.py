"""An input's cells as they were written, so that a fault can show them."""

from dataclasses import dataclass

import polars as pl

from catre.errors import FAULTS_KEPT, Fault, Finding, Level


@dataclass(frozen=True)
class Cells:
    """An input's rows as the file has them."""

    input: str
    source: str
    text: pl.DataFrame
    """`row`, and a column of text under each of our names that the file has."""
    headers: dict[str, str]

    def label(self, column: str) -> str:
        theirs = self.headers.get(column, column)
        return column if theirs.casefold() == column else f'{column} ("{theirs}")'

    def finding(self, column: str, failing: pl.Series, name: str, advice: str, level: Level = "critical") -> Finding:
        rows = self.text.select("row", column).filter(failing)
        faults = tuple(
            Fault(row, self.label(column), (value or "")[:200], advice) for row, value in rows.head(FAULTS_KEPT).rows()
        )
        return Finding(self.input, name, level, advice, failing_rows=rows.height, source=self.source, faults=faults)
