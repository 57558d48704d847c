"""Where a table's header is, and which of its columns are which of ours."""

from dataclasses import dataclass, field

from catre.warehouse.reading.grids.grid import Candidate


@dataclass(frozen=True)
class Layout:
    table: Candidate
    header_row: int
    """As a spreadsheet numbers it; 0 where a series has no header."""
    headers: list[str]
    positions: dict[str, int]
    problems: list[str] = field(default_factory=list)
    month_positions: dict[int, int] = field(default_factory=dict)
    """Where a series has a column per month, as BLS writes it."""
    is_last_resort: bool = False
    """Whether a column that is needed was found only by a vague header."""
    rivals: dict[int, str] = field(default_factory=dict)
    """Columns that could be one of ours, but gave way to another or to a constant."""
    is_oed: bool = False
    units: list[str] = field(default_factory=list)
    """The row under the header, where it gives units."""

    @property
    def score(self) -> tuple[bool, bool, int]:
        return not self.problems, not self.problems and not self.is_last_resort, len(self.positions)

    @property
    def last_header_row(self) -> int:
        return self.header_row + bool(self.units)

    @property
    def titles(self) -> list[list[str]]:
        return [row for row in self.table.head[: max(self.header_row - 1, 0)] if any(row)]

    @property
    def labels(self) -> dict[str, str]:
        """The header of each of our columns, with its unit from the row below."""
        units = {position: f" ({unit.strip('()[]')})" for position, unit in enumerate(self.units) if unit}
        return {ours: self.headers[position] + units.get(position, "") for ours, position in self.positions.items()}

    def first_cells(self, position: int) -> list[str]:
        """A column's filled cells among the first rows."""
        below = self.table.head[self.last_header_row :]
        return [row[position] for row in below if position < len(row) and row[position]]
