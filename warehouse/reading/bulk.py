"""Reads a large loss table a batch at a time, without ever holding it as text.

A row whose cells are all clean is typed at once. The odd rows go to the ordinary reader as a sample of the file, so
every guess and every fault still comes from there. That reader decides some things for a column as a whole, so the
sample also has witnesses: the first few clean rows of each kind. Unless it reads them as they were read here, the
whole file is left to it.
"""

import re
from bisect import bisect_left
from dataclasses import dataclass, field

import polars as pl

from catre.errors import Finding
from catre.settings import limits
from catre.settings.inputs import Input
from catre.warehouse.reading.clean_cells import (
    CleanCells,
    as_coded_text,
    clean_numbers,
    clean_texts,
    where_text,
)
from catre.warehouse.reading.compact import categories, compacted, stacked, widened
from catre.warehouse.reading.conventions import DOLLARS, currency_positions, money_power, says_percent
from catre.warehouse.reading.fields import INPUT_FIELDS, LOSS_TABLES
from catre.warehouse.reading.grid import HEAD_ROWS, Irregular, as_text, column_name, text_grid, tidied
from catre.warehouse.reading.header import Layout, position_of
from catre.warehouse.reading.rows import comparable

_WITNESSES = 50
"""Of each kind, in each batch. Enough to outvote a few cells with the wrong decimal mark."""


@dataclass
class Bulk:
    """A file's rows, sorted into the clean and the sample."""

    clean: list[pl.DataFrame] = field(default_factory=list)
    """For each batch, its clean rows that pass `where`, with the columns that the file has."""
    sample: list[pl.DataFrame] = field(default_factory=list)
    witnesses: list[pl.DataFrame] = field(default_factory=list)
    """Those that pass `where`, as they were typed here."""
    unwanted_rows: int = 0
    """With `unwanted_dollars`: the rows outside the sample that do not pass `where`."""
    unwanted_dollars: float = 0


def in_bulk(name: str, layout: Layout, options: Input) -> Bulk | None:
    """None for a file that is small, or that cannot be read this way."""
    if name not in LOSS_TABLES or layout.table.rows < HEAD_ROWS or not _suits(name, layout, options):
        return None
    bulk, mark = Bulk(), options.decimal or _likely_mark(name, layout)
    try:
        for batch in layout.table.batches():
            cells = batch.load().slice(max(layout.header_row + 1 - batch.first_row, 0))
            if cells.height:
                _sort_batch(name, cells, layout, options, mark, bulk)
            if sum(map(len, bulk.sample)) > limits.ROWS:
                return None
    except Irregular:
        return None
    return bulk if bulk.sample else None


def _suits(name: str, layout: Layout, options: Input) -> bool:
    """A repeat of the header must be an odd row, and a share's unit must not rest on its largest value."""
    headers = {ours: layout.headers[position] for ours, position in layout.positions.items()}
    return (
        bool(re.search(r"[^-+.,0-9eE]", headers.get("loss", "")))
        and not any(says_percent(each, headers.get(each.name, "")) for each in INPUT_FIELDS[name])
        and all(len(position_of(theirs, layout.headers)) == 1 for theirs in options.where)
    )


def _likely_mark(name: str, layout: Layout) -> str:
    numbers = [each.name for each in INPUT_FIELDS[name] if not each.is_text]
    positions = [position for ours, position in layout.positions.items() if ours in numbers]
    cells = (row[at] for row in layout.table.head[layout.header_row :] for at in positions if at < len(row))
    has_commas = layout.table.separator not in (",", None) and any(re.search(r"\d,\d", cell) for cell in cells)
    return "," if has_commas else "."


def _sort_batch(name: str, cells: pl.DataFrame, layout: Layout, options: Input, mark: str, bulk: Bulk) -> None:
    columns = _typed(name, cells, layout, options, mark)
    is_odd = _is_odd(name, cells, columns, layout)
    is_wanted, firsts = _wanted(cells, layout, options)
    kinds = [kind for column in columns.values() for kind in (column.values.is_not_null(), *column.signs)]
    groups = [~is_odd & is_wanted, ~is_odd & ~is_wanted] if options.where else [~is_odd]
    witnesses = [_first_rows(group & kind) for group in groups for kind in kinds]
    # The last clean row shows whether a note has data below it.
    in_sample = pl.concat([is_odd.arg_true(), (~is_odd).arg_true().tail(1), *firsts, *witnesses]).unique().sort()
    bulk.sample.append(text_grid(cells[in_sample]))
    typed = pl.DataFrame([cells["row"], *(column.values.alias(ours) for ours, column in columns.items())])
    bulk.witnesses.append(widened(typed[in_sample].filter(groups[0].gather(in_sample))))
    if options.where:
        is_unseen = groups[1].clone().scatter(in_sample, False)
        bulk.unwanted_rows += int(is_unseen.sum())
        bulk.unwanted_dollars += float(typed["loss"].filter(is_unseen).sum())
    if not groups[0].all():
        # Coded afresh, so that no category is left without a row.
        typed = typed.filter(groups[0]).with_columns(pl.selectors.enum().cast(pl.String))
    bulk.clean.append(compacted(typed))


def _first_rows(is_of_the_kind: pl.Series) -> pl.Series:
    early = is_of_the_kind.head(10 * _WITNESSES).arg_true()
    return (early if len(early) >= _WITNESSES else is_of_the_kind.arg_true()).head(_WITNESSES)


def _typed(name: str, cells: pl.DataFrame, layout: Layout, options: Input, mark: str) -> dict[str, CleanCells]:
    columns = {}
    for each in INPUT_FIELDS[name]:
        if (position := layout.positions.get(each.name)) is not None:
            column = cells[column_name(position)]
            power = money_power(layout.headers[position], options) if each.is_money else 0
            columns[each.name] = clean_texts(column) if each.is_text else clean_numbers(column, each, mark, power)
    return columns


def _is_odd(name: str, cells: pl.DataFrame, columns: dict[str, CleanCells], layout: Layout) -> pl.Series:
    needed = [each.name for each in INPUT_FIELDS[name] if each.is_required and each.name in columns]
    flags = [column.is_odd for column in columns.values()] + [columns[ours].values.is_null() for ours in needed]
    flags += [cells[beyond].is_not_null() for beyond in cells.columns[1 + len(layout.headers) :]]
    for position in currency_positions(layout.headers):
        coded = as_coded_text(cells[column_name(position)])
        flags.append(where_text(coded, ~categories(coded).str.contains(DOLLARS)))
    is_odd = flags.pop()
    for flag in flags:
        is_odd |= flag
    return is_odd


def _wanted(cells: pl.DataFrame, layout: Layout, options: Input) -> tuple[pl.Series, list[pl.Series]]:
    """Whether each row passes `where`, and the rows in which each value of its columns is first met."""
    is_wanted, firsts = pl.repeat(True, cells.height, eager=True), []
    for theirs, values in options.where.items():
        coded = as_coded_text(cells[column_name(position_of(theirs, layout.headers)[0])])
        is_wanted &= where_text(coded, comparable(categories(coded)).is_in(comparable(pl.Series(values)).to_list()))
        firsts.append(coded.to_physical().arg_unique())
    return is_wanted, firsts


def agrees(bulk: Bulk, sample: pl.DataFrame, findings: list[Finding], options: Input) -> bool:
    """Whether the ordinary reader, which gave `sample` and `findings`, would say the same of every clean row."""
    for finding in findings:
        is_of_a_constant = any(fault.column in options.constants for fault in finding.faults)
        if is_of_a_constant or finding.expectation.endswith("_is_unambiguous"):
            return False
    ours = pl.concat(bulk.witnesses)
    return ours.equals(sample.filter(pl.col("row").is_in(ours["row"].implode())).select(ours.columns))


def whole_table(bulk: Bulk, sample: pl.DataFrame) -> pl.DataFrame:
    """The clean rows and the odd ones, in the file's order. `sample` is typed, and has every column."""
    clean = [part for part in bulk.clean if part.height] or bulk.clean[:1]
    given = clean[0].columns
    odd = sample.join(pl.concat(bulk.witnesses).select("row"), on="row", how="anti", maintain_order="left")
    parts = []
    for part in clean:
        is_here = pl.lit(True) if part is clean[-1] else pl.col("row") <= part["row"][-1]
        here, odd = odd.filter(is_here).select(given), odd.filter(~is_here)
        parts.append(stacked([part, compacted(here)]).sort("row") if here.height else part)
    table = stacked(parts)
    # A column that the file lacks is a constant, or empty.
    alike = compacted(sample.head(1).drop(given))
    return table.with_columns(pl.lit(column[0], column.dtype).alias(column.name) for column in alike).select(
        sample.columns
    )


def written_cells(layout: Layout, options: Input, column: str, rows: list[int]) -> dict[int, str | None]:
    """A column's text in these rows, read from the file again."""
    if column not in layout.positions:
        return dict.fromkeys(rows, options.constants[column]) if column in options.constants else {}
    written: dict[int, str | None] = {}
    rows = sorted(rows)
    for batch in layout.table.batches():
        here = rows[bisect_left(rows, batch.first_row) : bisect_left(rows, batch.first_row + batch.rows)]
        if here:
            cells = batch.load()[column_name(layout.positions[column])].gather([row - batch.first_row for row in here])
            written |= zip(here, tidied(as_text(cells)), strict=True)
        if batch.first_row + batch.rows > rows[-1]:
            break
    return written
