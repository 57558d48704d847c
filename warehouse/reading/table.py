"""An input as it was read."""

from dataclasses import dataclass

import polars as pl

from catre.errors import FAULTS_KEPT, Finding, Level
from catre.warehouse.reading.typed.cells import InputCells


@dataclass(frozen=True)
class Table:
    frame: pl.DataFrame
    """`row`, every field and `file`, in reading order, with amounts in the workspace's currency."""
    cells: InputCells
    findings: list[Finding]
    may_repeat: bool = True
    """False where it is already known that no two rows share their keys, which saves looking again."""

    @property
    def height(self) -> int:
        return self.frame.height

    @property
    def headers(self) -> dict[str, str]:
        """The first file's header for each of our columns."""
        return next(iter(self.cells.files.values())).headers

    def finding(
        self, subject: str, column: str, failing: pl.Series, name: str, advice: str, level: Level = "critical"
    ) -> Finding:
        positions = failing.arg_true()
        kept = self.frame[positions.head(FAULTS_KEPT)].to_dicts()
        faults = self.cells.faults(kept, column, [advice] * len(kept))
        return Finding(
            subject, name, level, advice, failing_rows=len(positions), source=self.cells.source, faults=faults
        )
