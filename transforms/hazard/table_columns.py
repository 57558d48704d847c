"""A vendor's table as numbers: each row's cell and owner."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl

from catre.transforms.data import Floats, Ints, categories
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell


def floats(column: pl.Series) -> Floats:
    return np.array(column.cast(pl.Float64).fill_null(np.nan).to_numpy())


def positions(column: pl.Series, names: list[str]) -> Ints:
    """Where each value of a column of text is among `names`, which has them all."""
    if len(names) == 1:
        return np.zeros(len(column), dtype=np.int32)
    if isinstance(column.dtype, pl.Enum):
        of_codes = categories(column).cast(pl.Enum(names), strict=False).to_physical().fill_null(0).to_numpy()
        return np.asarray(of_codes.astype(np.int32)[column.to_physical().to_numpy()])
    return column.cast(pl.String).cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int32)


def distinct(table: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """As text, and sorted, so that nothing depends on the order of the rows."""
    if len(columns) == 1:
        return table[columns[0]].unique().cast(pl.String).sort().to_frame()
    return table.lazy().select(columns).unique().collect(engine="streaming").cast(pl.String).sort(columns)


@dataclass(frozen=True)
class TableNames:
    cells: tuple[Cell, ...]
    owners: tuple[str, ...]

    @classmethod
    def of(cls, table: pl.DataFrame) -> "TableNames":
        perils, regions = (distinct(table, name).to_series() for name in ("peril", "region"))
        is_crossed = min(len(perils), len(regions)) == 1
        cells = product(perils, regions) if is_crossed else distinct(table, "peril", "region").rows()
        return cls(tuple(map(Cell._make, cells)), tuple(distinct(table, "insurer").to_series()))

    def cell(self, rows: pl.DataFrame) -> Ints:
        perils, regions = (sorted(set(names)) for names in zip(*self.cells, strict=True))
        cell = np.zeros((len(perils), len(regions)), dtype=np.int32)
        for position, (peril, region) in enumerate(self.cells):
            cell[perils.index(peril), regions.index(region)] = position
        return cell[positions(rows["peril"], perils), positions(rows["region"], regions)]

    def owner(self, rows: pl.DataFrame) -> Ints:
        return positions(rows["insurer"], list(self.owners))

    def loss_factors(self, loadings: Loadings) -> Floats:
        """With the axes (owner, cell)."""
        return np.array([loadings.on_table(owner, self.cells) for owner in self.owners])
