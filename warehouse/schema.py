"""The published views and the stored inputs, as declared in the folder `views` and in the reader's fields.

The tables, the SQL comments and the manual all come from these declarations. In `views`, each column is written as its
SQL type and then its meaning and unit. `_` describes the view, and `_like` brings in another view's columns, less those
in `_without`. `_terms` adds terms of a treaty as `catre.terms` declares them.
"""

import math
import re
import tomllib
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files

import polars as pl

from catre.warehouse.reading.fields import INPUT_FIELDS, LOSS_TABLES, POLARS_TYPES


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
        """The declared columns, typed and in order. NaN and infinity become NULL.

        A step gives every column, even where it is all NULL, so that a misspelt one cannot pass for an empty one.
        """
        if frame is None:
            return self._empty.clone()
        if absent := [column.name for column in self.columns if column.name not in frame.columns]:
            raise ValueError(f"The step behind {self.name} gave no {', '.join(absent)}. It gave {frame.columns}.")
        finite = finite_or_null(frame)
        return finite.select(pl.col(column.name).cast(POLARS_TYPES[column.type]) for column in self.columns)

    @cached_property
    def _empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema={column.name: POLARS_TYPES[column.type] for column in self.columns})


def finite_or_null(frame: pl.DataFrame) -> pl.DataFrame:
    floats = pl.col(each.name for each in frame if each.dtype.is_float() and not math.isfinite(each.sum()))
    return frame.with_columns(pl.when(floats.is_finite()).then(floats))


@cache
def views() -> dict[str, View]:
    pages = sorted((files("catre.warehouse") / "views").iterdir(), key=lambda page: page.name)
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages if re.fullmatch(r"\w+\.toml", page.name))
    return _declared(text, {})


@cache
def attempt_views() -> dict[str, View]:
    return _declared((files("catre.warehouse") / "attempts.toml").read_text(encoding="utf-8"), views())


def _declared(text: str, earlier: dict[str, View]) -> dict[str, View]:
    declared: dict[str, View] = {}
    terms = {field.name: Column(field.name, field.sql_type, field.meaning) for field in INPUT_FIELDS["treaties"]}
    for name, entries in tomllib.loads(text).items():
        like = (earlier | declared)[entries["_like"]].columns if "_like" in entries else ()
        shared = [column for column in like if column.name not in entries["_without"]]
        own = [Column(column, *text.split(" ", 1)) for column, text in entries.items() if not column.startswith("_")]
        declared[name] = View(name, entries["_"], (*shared, *own, *(terms[term] for term in entries.get("_terms", []))))
    return declared


@cache
def input_views() -> dict[str, View]:
    row = Column("row", "BIGINT", "The row in the file, as a spreadsheet numbers it.")
    file = Column("file", "VARCHAR", "The file that the row is in. NULL in a run published by catre 0.1.")
    model = Column("model", "VARCHAR", "The model that the row is of. NULL in a run published before catre 0.3.")
    return {
        name: View(
            name,
            f"The rows read from the {name} input. Amounts are converted, before inflation. Unlimited is infinity.",
            (row, *(Column(field.name, field.sql_type, field.meaning) for field in fields), file)
            + ((model,) if name in LOSS_TABLES else ()),
        )
        for name, fields in INPUT_FIELDS.items()
    }
