"""Where a table's header is, and which of its columns are which of ours."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from catre.settings.inputs import Input
from catre.warehouse.reading.grids.grid import Candidate
from catre.warehouse.reading.layouts.known import PLAIN, KnownLayout, located
from catre.warehouse.reading.notation.header_keys import position_of


@dataclass(frozen=True)
class Layout:
    table: Candidate
    header_row: int
    """The row's number in a spreadsheet; 0 where a series has no header."""
    headers: list[str]
    positions: dict[str, int]
    problems: list[str] = field(default_factory=list)
    month_positions: dict[int, int] = field(default_factory=dict)
    """Where a series has a column per month, as BLS writes it."""
    date_positions: list[int] = field(default_factory=list)
    """Where a series has a column per date, as Eurostat's tables do."""
    is_last_resort: bool = False
    """Whether a column that is needed was found only by a vague header."""
    rivals: dict[int, str] = field(default_factory=dict)
    """Columns that could be one of ours, but gave way to another or to a constant."""
    known: KnownLayout = field(default_factory=lambda: PLAIN)
    declared: frozenset[str] = frozenset()
    """Our columns that were found under the known layout's headers, so that its units and codes apply to them."""
    metadata_rows: int = 0
    """How many rows lie between the header and the data."""
    units: list[str] = field(default_factory=list)
    """The row under the header, where it gives units."""

    @property
    def score(self) -> tuple[bool, bool, int]:
        return not self.problems, not self.problems and not self.is_last_resort, len(self.positions)

    @property
    def last_header_row(self) -> int:
        return self.header_row + self.metadata_rows + bool(self.units)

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

    @property
    def read_positions(self) -> set[int]:
        return {*self.positions.values(), *self.month_positions.values(), *self.date_positions}

    def named_in(self, setting: Iterable[str]) -> set[int]:
        return {at for theirs in setting for at in position_of(theirs, self.headers)}

    def at(self, declared: str) -> int | None:
        """Where a header of the known layout is."""
        return next(iter(located(declared, self.headers)), None)

    def spare(self, declared: str, options: Input) -> int | None:
        """Where a header of the known layout is, unless a setting ignores that column or reads it as one of ours."""
        at = self.at(declared)
        return None if at in self.named_in([*options.ignore, *options.columns.values()]) else at
