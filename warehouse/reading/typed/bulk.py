"""Reads a large loss table a batch at a time, without ever holding it as text.

A row whose cells are all clean is typed at once. The odd rows go to the ordinary reader as a sample of the file, so
every guess and every fault still comes from there. That reader decides some things for a column as a whole, so the
sample also has witnesses: the first few clean rows of each kind. Unless it reads them as they were read here, the
whole file is left to it.
"""

import re
from dataclasses import dataclass, field

import polars as pl

from catre.errors import Finding
from catre.settings import limits
from catre.settings.inputs import Input
from catre.warehouse.reading.fields import LOSS_TABLES, READ_FIELDS
from catre.warehouse.reading.grids.grid import HEAD_ROWS, Irregular, column_name, text_grid
from catre.warehouse.reading.layouts.declared import our_column
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.layouts.picks import WHERE, Pick, left_out_by, picks_of
from catre.warehouse.reading.notation.special_cells import SPREADSHEET_ERROR
from catre.warehouse.reading.typed.cells import Cells
from catre.warehouse.reading.typed.clean_cells import (
    CleanCells,
    as_coded_text,
    clean_event_ids,
    clean_numbers,
    clean_texts,
    where_text,
)
from catre.warehouse.reading.typed.compact import categories, compacted, stacked, widened
from catre.warehouse.reading.typed.conventions import Conventions, is_in_percent
from catre.warehouse.reading.typed.currencies import converted

_WITNESSES = 50
"""Of each kind, in each batch. Enough to outvote a few cells with the wrong decimal mark."""


@dataclass
class Bulk:
    """A file's rows, sorted into the clean and the sample."""

    clean: list[pl.DataFrame] = field(default_factory=list)
    """For each batch, its clean rows that pass `where`, with the columns that the file has."""
    sample: list[pl.DataFrame] = field(default_factory=list)
    witnesses: list[pl.DataFrame] = field(default_factory=list)
    """The clean rows of the sample that pass `where`, as they were typed here."""
    unwanted: dict[str, tuple[int, float]] = field(default_factory=dict)
    """For each reason, the number and the sum of the rows outside the sample that are left out."""


def in_bulk(name: str, conventions: Conventions) -> Bulk | None:
    """Sorts a file's rows. None for a file that is small, or that cannot be read this way."""
    layout, options = conventions.layout, conventions.options
    if name not in LOSS_TABLES or layout.table.rows < HEAD_ROWS or not _suits(name, layout):
        return None
    bulk, mark = Bulk(), options.decimal or _likely_mark(name, layout)
    try:
        for batch in layout.table.batches():
            cells = batch.load().slice(max(layout.last_header_row + 1 - batch.first_row, 0))
            if cells.height:
                _sort_batch(name, cells, conventions, mark, bulk)
            if sum(map(len, bulk.sample)) > limits.ROWS:
                return None
    except Irregular:
        return None
    return bulk if bulk.sample else None


def _suits(name: str, layout: Layout) -> bool:
    """Whether a row can be judged clean by itself.

    It cannot where a repeated header would read as a number, or a share's unit rests on the column's largest value.
    """
    headers = layout.labels
    return bool(re.search(r"[^-+.,0-9eE]", headers.get("loss", ""))) and not any(
        is_in_percent(each, headers.get(each.name, "")) for each in READ_FIELDS[name]
    )


def _likely_mark(name: str, layout: Layout) -> str:
    numbers = [each.name for each in READ_FIELDS[name] if not each.is_text]
    positions = [position for ours, position in layout.positions.items() if ours in numbers]
    cells = (row[at] for row in layout.table.head[layout.header_row :] for at in positions if at < len(row))
    has_commas = layout.table.separator not in (",", None) and any(re.search(r"\d,\d", cell) for cell in cells)
    return "," if has_commas else "."


def _sort_batch(name: str, cells: pl.DataFrame, conventions: Conventions, mark: str, bulk: Bulk) -> None:
    layout, options = conventions.layout, conventions.options
    columns = _typed(name, cells, conventions, mark)
    unwanted, is_error, firsts = _unwanted(cells, picks_of(layout, options))
    is_wanted = pl.repeat(True, cells.height, eager=True)
    for is_unwanted in unwanted.values():
        is_wanted &= ~is_unwanted
    is_odd = _is_odd(name, cells, columns, layout) | is_error
    if "currency" in columns:
        # The sample must meet each currency, and a row with none.
        currency = columns["currency"].values.to_physical().cast(pl.Int64).fill_null(-1)
        firsts.append(currency.set(is_odd | ~is_wanted, None).arg_unique())
    kinds = [kind for column in columns.values() for kind in (column.values.is_not_null(), *column.signs)]
    groups = [~is_odd & is_wanted, *(~is_odd & is_unwanted for is_unwanted in unwanted.values())]
    witnesses = [_first_rows(group & kind) for group in groups for kind in kinds]
    # The last clean row shows whether a note has data below it.
    in_sample = pl.concat([is_odd.arg_true(), (~is_odd).arg_true().tail(1), *firsts, *witnesses]).unique().sort()
    bulk.sample.append(text_grid(cells[in_sample]))
    typed = pl.DataFrame([cells["row"], *(column.values.alias(ours) for ours, column in columns.items())])
    typed = _converted(name, typed, conventions)
    bulk.witnesses.append(widened(typed[in_sample].filter(groups[0].gather(in_sample))))
    for others, group in zip(unwanted, groups[1:], strict=True):
        is_unseen, (rows, dollars) = group.clone().scatter(in_sample, False), bulk.unwanted.get(others, (0, 0.0))
        bulk.unwanted[others] = rows + int(is_unseen.sum()), dollars + float(typed["loss"].filter(is_unseen).sum())
    if not groups[0].all():
        # Coded afresh, so that no category is left without a row.
        typed = typed.filter(groups[0]).with_columns(pl.selectors.enum().cast(pl.String))
    bulk.clean.append(compacted(typed))


def _first_rows(is_of_the_kind: pl.Series) -> pl.Series:
    early = is_of_the_kind.head(10 * _WITNESSES).arg_true()
    return (early if len(early) >= _WITNESSES else is_of_the_kind.arg_true()).head(_WITNESSES)


def _typed(name: str, cells: pl.DataFrame, conventions: Conventions, mark: str) -> dict[str, CleanCells]:
    columns, layout = {}, conventions.layout
    for each in READ_FIELDS[name]:
        if each.name in layout.positions:
            column = our_column(cells, each.name, layout, conventions.options)
            if each.is_text:
                columns[each.name] = (clean_event_ids if each.name == "event_id" else clean_texts)(column)
            else:
                power = conventions.power(layout.labels[each.name]) if each.is_money else 0
                columns[each.name] = clean_numbers(column, each, mark, power)
    return columns


def _converted(name: str, typed: pl.DataFrame, conventions: Conventions) -> pl.DataFrame:
    """Converts the clean rows to the workspace's currency. Any finding about that comes from reading the sample."""
    marks = dict.fromkeys(each.name for each in READ_FIELDS[name] if each.is_money and each.name in typed)
    if "currency" not in typed:
        constant = conventions.options.constants.get("currency")
        typed = typed.with_columns(currency=pl.lit(constant, pl.Enum([constant] if constant else [])))
    cells = Cells(name, "", typed.clear(), conventions.layout.labels)
    return converted(typed, marks, cells, conventions.exchange, conventions.currency, []).drop("currency")


def _is_odd(name: str, cells: pl.DataFrame, columns: dict[str, CleanCells], layout: Layout) -> pl.Series:
    needed = [each.name for each in READ_FIELDS[name] if each.is_required and each.name in columns]
    flags = [column.is_odd for column in columns.values()] + [columns[ours].values.is_null() for ours in needed]
    flags += [cells[beyond].is_not_null() for beyond in cells.columns[1 + len(layout.headers) :]]
    is_odd = flags.pop()
    for flag in flags:
        is_odd |= flag
    return is_odd


def _unwanted(cells: pl.DataFrame, picks: list[Pick]) -> tuple[dict[str, pl.Series], pl.Series, list[pl.Series]]:
    """The rows left out, by reason; those with an error in the picks' columns; and where `where` meets each value."""
    coded = {at: as_coded_text(cells[column_name(at)]) for pick in picks for at in pick.positions}

    def keeps(pick: Pick, position: int) -> pl.Series:
        own, keeps_a_gap = coded[position], pick.keeps(pl.Series([None], dtype=pl.String)).all()
        return where_text(own, pick.keeps(categories(own))) | (own.is_null() & keeps_a_gap)

    is_error = pl.repeat(False, cells.height, eager=True)
    for own in coded.values():
        is_error |= where_text(own, categories(own).str.contains(SPREADSHEET_ERROR))
    firsts = [coded[pick.positions[0]].to_physical().arg_unique() for pick in picks if pick.others == WHERE]
    return left_out_by(picks, cells.height, keeps), is_error, firsts


def agrees(bulk: Bulk, sample: pl.DataFrame, findings: list[Finding], conventions: Conventions) -> bool:
    """Whether the ordinary reader, which gave `sample` and `findings`, would say the same of every clean row."""
    options, last_row = conventions.options, bulk.sample[-1]["row"][-1]
    for finding in findings:
        # A last row with no label may be a total, which only the sum of all the others can show.
        is_unlabelled = finding.expectation.endswith("_is_given") and [each.row for each in finding.faults] == [
            last_row
        ]
        if is_unlabelled and conventions.layout.table.rows <= limits.ROWS:
            return False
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
    return dict(cells_again(layout, [layout.positions[column]], pl.Series(rows, dtype=pl.Int64)).rows())


def cells_again(layout: Layout, positions: list[int], rows: pl.Series) -> pl.DataFrame:
    """`row` and these columns, as text, in these rows. Only the batches that hold one are parsed."""
    parts, rows = [], rows.cast(pl.Int64).unique().sort()
    for batch in layout.table.batches():
        start, end = (rows.search_sorted(batch.first_row + offset, "left") for offset in (0, batch.rows))
        if start < end:
            parts.append(
                text_grid(batch.load().select("row", *map(column_name, positions))[rows[start:end] - batch.first_row])
            )
        if end == len(rows):
            break
    return pl.concat(parts)
