"""The published views and the stored inputs, as declared in views.toml and the reader's fields."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import polars as pl

from catre.warehouse.reading.fields import INPUT_FIELDS

POLARS_TYPES: dict[str, pl.DataType] = {
    "VARCHAR": pl.String(),
    "JSON": pl.String(),
    "DOUBLE": pl.Float64(),
    "INTEGER": pl.Int32(),
    "BIGINT": pl.Int64(),
    "BOOLEAN": pl.Boolean(),
    "DATE": pl.Date(),
    "TIMESTAMP": pl.Datetime("us"),
    "VARCHAR[]": pl.List(pl.String),
    "DOUBLE[]": pl.List(pl.Float64),
}
_FIELD_TYPES = {
    "text": "VARCHAR",
    "names": "VARCHAR[]",
    "date": "DATE",
    "shares": "DOUBLE[]",
    "whole": "BIGINT",
    "month": "BIGINT",
}


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    meaning: str


@dataclass(frozen=True)
class View:
    name: str
    meaning: str
    columns: tuple[Column, ...]

    def conform(self, frame: pl.DataFrame | None) -> pl.DataFrame:
        """The declared columns, typed and in order. NaN and infinity become NULL, as does a column not given."""
        if frame is None:
            return pl.DataFrame(schema={column.name: POLARS_TYPES[column.type] for column in self.columns})
        absent = [pl.lit(None).alias(column.name) for column in self.columns if column.name not in frame.columns]
        floats = pl.selectors.float()
        finite = frame.with_columns(*absent, pl.when(floats.is_finite()).then(floats))
        return finite.select(pl.col(column.name).cast(POLARS_TYPES[column.type]) for column in self.columns)


@cache
def views() -> dict[str, View]:
    declared: dict[str, View] = {}
    for name, entries in tomllib.loads((files("catre.warehouse") / "views.toml").read_text(encoding="utf-8")).items():
        like = declared[entries["_like"]].columns if "_like" in entries else ()
        shared = [column for column in like if column.name not in entries["_without"]]
        own = [Column(column, *text.split(" ", 1)) for column, text in entries.items() if not column.startswith("_")]
        declared[name] = View(name, entries["_"], (*shared, *own))
    return declared


def input_views() -> dict[str, View]:
    row = Column("row", "BIGINT", "The row in the file, as a spreadsheet numbers it.")
    return {
        name: View(
            name,
            f"A row per row read from the {name} input, typed. Amounts are in dollars as written; unlimited is infinity.",
            (row, *(Column(field.name, _FIELD_TYPES.get(field.kind, "DOUBLE"), field.meaning) for field in fields)),
        )
        for name, fields in INPUT_FIELDS.items()
    }
