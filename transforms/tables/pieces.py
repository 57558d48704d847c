"""One cedant's rows in one file: the unit in which loss tables are kept, and read again."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import polars as pl

from catre.settings.names import INDUSTRY, name_key
from catre.transforms.adjust.labels import recoded
from catre.transforms.data import Frames, categories
from catre.transforms.tables.event_ids import small_numbers
from catre.transforms.tables.uncertainty import Doubts, doubts_of
from catre.transforms.tables.vendor_model import Kind

PLACE = ("insurer", "peril", "region", "state")


@dataclass(frozen=True)
class Outline:
    """What is known of a piece without its rows. It is plain enough for JSON."""

    key: str
    """A digest of the rows' values, whatever file they are in and wherever in it."""
    height: int
    places: list[list[str | None]]
    """Each insurer, peril, region and state, as written and in the order met."""
    doubts: Doubts = field(default_factory=dict)
    """For an event table only. The fields below are for a period table only."""
    first_period: int = 0
    last_period: int = 0
    weight: float | None = None
    is_ord: bool = False
    is_dated: bool = False
    sample_ids: list[int] = field(default_factory=list)
    statistics: int = 0
    statistics_loss: float = 0
    """The number and the total loss of the rows whose sample id is below 1, which are not samples."""

    @property
    def cedant(self) -> str:
        return self.places[0][0] or INDUSTRY


class Rows(Protocol):
    def __call__(self, *columns: str) -> pl.DataFrame:
        """The rows as they were read, with `row`. Where columns are named, any other may be empty.

        `event_id` may be text, an Enum or `small_numbers`.
        """


def held(rows: pl.DataFrame) -> Rows:
    return lambda *columns: rows


def rows_entry(content_id: str, number: int) -> tuple[str, str]:
    """The kind and the key under which a run caches the rows of one of a file's pieces."""
    return "rows", f"{content_id} {number}"


@dataclass(frozen=True)
class Piece:
    kind: Kind
    section: int
    """Its place among the sections of its input, from 0."""
    file: str
    content_id: str
    """Identifies its file's rows, as they were read."""
    outline: Outline
    rows: Rows


def pieces_of(kind: Kind, table: pl.DataFrame) -> list[Piece]:
    """Splits all the rows of an input of one section, which have their `file`."""
    pieces, start = [], 0
    for length in table["file"].to_physical().rle().struct.field("len"):
        for rows in by_cedant(table.slice(start, length)):
            pieces.append(Piece(kind, 0, rows["file"][0], "", outline_of(kind, rows), held(rows)))
        start += length
    return pieces


def with_text_ids(rows: pl.DataFrame) -> pl.DataFrame:
    """With `event_id` as text, so that the rows of several pieces can be compared."""
    return rows.with_columns(pl.selectors.by_name("event_id", require_all=False).cast(pl.String))


def by_cedant(table: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """A file's rows, a cedant at a time in the order met. Spellings of a name that match are one cedant."""
    cedant = recoded(table["insurer"], name_key, INDUSTRY)
    has_text_ids = isinstance(table.schema.get("event_id"), pl.Enum)
    small = small_numbers(categories(table["event_id"])) if has_text_ids else None
    if len(categories(cedant)) == 1:
        yield _tidied(table, small, is_whole=len(categories(table["file"])) == 1)
        return
    runs = cedant.to_physical().rle().struct.unnest()
    runs = runs.with_columns(start=pl.col("len").cum_sum() - pl.col("len"))
    for own in runs.partition_by("value", maintain_order=True):
        start, length = (own[name].to_numpy().astype(np.int64) for name in ("start", "len"))
        if own.height == 1:
            yield _tidied(table.slice(int(start[0]), int(length[0])), small)
        else:
            yield _tidied(table[np.repeat(start - (length.cumsum() - length), length) + np.arange(length.sum())], small)


def _tidied(rows: pl.DataFrame, small: pl.Series | None, is_whole: bool = False) -> pl.DataFrame:
    """One cedant's rows, with types that do not depend on the file's other cedants, so that their digest does not.

    `small` has the `small_numbers` of the names of `event_id`, unless its ids are numbers already.
    """
    columns = []
    for column in rows:
        numbers = small.gather(column.to_physical()) if small is not None and column.name == "event_id" else None
        if numbers is not None and not numbers.has_nulls():
            columns.append(numbers.alias(column.name))
        elif column.name == "event_id" and small is None:
            columns.append(column)
        elif column.name == "event_id" and "rate" in rows.columns:
            # An event table's ids hardly repeat, and an Enum of thousands of names is slow to make.
            columns.append(column.cast(pl.String))
        elif is_whole or column.name == "row" or not column.count():
            columns.append(column)
        elif isinstance(dtype := column.dtype, pl.Enum):
            codes = column.to_physical()
            names = dtype.categories.gather(codes.unique(maintain_order=True).drop_nulls())
            is_tidy = names.equals(dtype.categories)
            columns.append(
                column
                if is_tidy
                else dtype.categories.cast(pl.Enum(names), strict=False).gather(codes).alias(column.name)
            )
        else:
            columns.append(column.shrink_dtype() if dtype.is_integer() else column)
    return pl.DataFrame(columns)


def outline_of(kind: Kind, rows: pl.DataFrame) -> Outline:
    names = [rows[name] if name in rows.columns else pl.Series(name, [None], pl.String) for name in PLACE]
    if varying := [column for column in names if _varies(column)]:
        codes = pl.DataFrame(column.to_physical() for column in varying)
        firsts = (codes.to_series() if len(varying) == 1 else codes.to_struct()).arg_unique().sort().to_list()
    else:
        firsts = [0]
    places = [[column[at] if column.count() else None for column in names] for at in firsts]
    doubts = doubts_of(rows) if kind == "event_losses" else {}
    return Outline(_digest(rows), rows.height, places, doubts, **_of_periods(rows) if kind == "period_losses" else {})


def _varies(column: pl.Series) -> bool:
    return bool(column.count()) and (column.has_nulls() or len(categories(column)) > 1)


def _of_periods(rows: pl.DataFrame) -> dict[str, Any]:
    period, weight, sample = rows["period"], rows["period_weight"], rows["sample_id"]
    statistics = rows["loss"].filter(sample < 1) if sample.count() else rows["loss"].clear()
    return {
        "first_period": period.min() or 0,
        "last_period": period.max() or 0,
        "weight": weight.drop_nulls()[0] if weight.count() else None,
        "is_ord": not weight.has_nulls(),
        "is_dated": bool(rows["month"].count()),
        "sample_ids": sample.drop_nulls().unique().sort().to_list(),
        "statistics": len(statistics),
        "statistics_loss": float(statistics.to_numpy().sum()),
    }


def _digest(rows: pl.DataFrame) -> str:
    found = hashlib.sha256(str(rows.height).encode())
    for column in rows.drop("row", "file", "model", strict=False):
        if not column.count():
            continue
        values, dtype = column.to_physical(), column.dtype
        found.update(f"{column.name} {values.dtype} {column.null_count()}".encode())
        if column.has_nulls():
            found.update(column.is_null().to_numpy().tobytes())
        if dtype == pl.String or isinstance(dtype, pl.Enum):
            texts = dtype.categories if isinstance(dtype, pl.Enum) else column.drop_nulls()
            found.update(texts.str.len_bytes().to_numpy().tobytes() + texts.str.join("").item().encode())
        if dtype != pl.String:
            found.update(values.drop_nulls().to_numpy().data)
    return found.hexdigest()


def places_of(pieces: Sequence[Piece]) -> Frames:
    """For each input, a row for each place of each piece, with the `piece`'s position. It is labelled as a table is."""
    schema = {"piece": pl.UInt32, **dict.fromkeys(PLACE, pl.String)}
    rows: dict[str, list[list[object]]] = {}
    for position, piece in enumerate(pieces):
        rows.setdefault(piece.kind, []).extend([position, *place] for place in piece.outline.places)
    return {kind: pl.DataFrame(own, schema=schema, orient="row") for kind, own in rows.items()}
