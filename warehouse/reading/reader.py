"""Reads one file: from its bytes to a typed frame, with everything that was guessed, left out or wrong."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real

import polars as pl

from catre.errors import Finding, Refusal, count, guess, left_out, some, warning
from catre.settings import limits
from catre.settings.inputs import SCHEDULES, Input
from catre.warehouse.reading.fields import INPUT_FIELDS, LOSS_TABLES, SERIES
from catre.warehouse.reading.grids.formats import table_candidates
from catre.warehouse.reading.grids.grid import (
    HEAD_ROWS,
    Candidate,
    NoneWanted,
    Unreadable,
    as_written,
    check_size,
    column_name,
    tidy_frame,
)
from catre.warehouse.reading.layouts.declared import (
    declared_findings,
    our_column,
    rows_have_own_ids,
    scope_findings,
    with_declared_constants,
)
from catre.warehouse.reading.layouts.header import find_layout
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.layouts.picks import WHERE, unwanted_rows
from catre.warehouse.reading.layouts.rows import data_rows
from catre.warehouse.reading.layouts.series import dated_rows, with_months
from catre.warehouse.reading.layouts.unread import could_split_rows, unread_findings
from catre.warehouse.reading.notation.header_keys import header_key
from catre.warehouse.reading.raw.paths import stem
from catre.warehouse.reading.raw.source import Source
from catre.warehouse.reading.table import Table
from catre.warehouse.reading.typed.bulk import Bulk, agrees, cells_again, in_bulk, whole_table, written_cells
from catre.warehouse.reading.typed.cells import Cells, InputCells
from catre.warehouse.reading.typed.columns import typed_columns
from catre.warehouse.reading.typed.compact import compacted
from catre.warehouse.reading.typed.conventions import Conventions, remark_findings
from catre.warehouse.reading.typed.currencies import Exchange
from catre.warehouse.reading.typed.event_dates import rows_with_a_loss, typed_events, with_month_and_day
from catre.warehouse.reading.typed.slips import typed_treaties
from catre.warehouse.reading.typed.treaty_systems import typed_system_treaties, with_expiries_in_use

_SUMMED_AT_ONCE = 1_000_000
_TABLE_DEFAULTS = {"insurer": "the industry's", "region": "national", "state": "national", "peril": "of no named peril"}
_DEFAULTS = {
    "treaties": {"placed": "100% placed", "written": "100% written"},
    "retro": {"placed": "100% placed"},
    "event_losses": _TABLE_DEFAULTS,
    "period_losses": _TABLE_DEFAULTS,
    "loss_curves": {name: _TABLE_DEFAULTS[name] for name in ("insurer", "region", "peril")},
}
"""What an empty cell means. In a column that is otherwise filled it is warned of, as it may be an oversight."""


class NoRowPasses(Refusal):
    """No row of a file passes the `where` setting."""


def read_table(name: str, source: Source, options: Input, exchange: Exchange | None = None) -> Table:
    """Raises a refusal where there is no table to read. Faults in its cells are findings."""
    findings: list[Finding] = []
    constants = {ours: value.replace("{file}", stem(source.name)) for ours, value in options.constants.items()}
    options = options.model_copy(update={"constants": constants})
    try:
        layout = find_layout(name, table_candidates(name, source, options, findings), options)
        conventions = Conventions(with_declared_constants(options, layout), exchange or Exchange(), layout)
        table = _in_bulk(name, source, conventions) or _whole(name, source, conventions)
    except Unreadable as error:
        kind = NoRowPasses if isinstance(error, NoneWanted) else Refusal
        raise kind([Finding(name, "is_a_table", "critical", str(error), source=source.name)]) from None
    table = replace(table, frame=table.frame.with_columns(file=pl.lit(source.name, pl.Enum([source.name]))))
    table = with_month_and_day(table, conventions) if name == "period_losses" else table
    return _finished(name, replace(table, findings=findings + table.findings + _gaps(name, table)))


def read_terms(layers: Sequence[Mapping[str, object]], options: Input, exchange: Exchange) -> Table:
    """Layers, from their terms by our names. There is no header to find, and no row to tell from a note."""
    terms = {name: [layer.get(name) for layer in layers] for each in layers for name in each}
    numbers = {
        name
        for name, values in terms.items()
        if all(value is None or (isinstance(value, Real) and not isinstance(value, bool)) for value in values)
    }
    written = {name: [None if each is None else as_written(each) for each in values] for name, values in terms.items()}
    text = tidy_frame(written, range(2, 2 + len(layers)))
    cells = Cells("treaties", "quote", text, {name: name for name in terms}, numeric=frozenset(numbers))
    # Numbers are read as in a comma-separated file, so 1,500 is fifteen hundred.
    layout = Layout(Candidate("", [], lambda: text, separator=","), 1, [], {})
    findings: list[Finding] = []
    frame = typed_treaties(cells, Conventions(options, exchange, layout), findings)
    return _finished("treaties", Table(frame, InputCells("quote", {"quote": cells}), findings))


def _finished(name: str, table: Table) -> Table:
    source = table.cells.source
    columns = ["row", *(field.name for field in INPUT_FIELDS[name])]
    frame = table.frame[columns].with_columns(file=pl.lit(source, pl.Enum([source])))
    return replace(table, frame=frame, findings=[replace(finding, source=source) for finding in table.findings])


def _whole(name: str, source: Source, conventions: Conventions) -> Table:
    candidate = conventions.layout.table
    if name in LOSS_TABLES and candidate.rows > limits.ROWS + HEAD_ROWS:
        raise Unreadable(
            f"it has more rows than catre's limit of {limits.ROWS:,} for a table that needs tidying. Save it as "
            "Parquet, or as CSV with plain numbers and a line to each row."
        )
    check_size(candidate.rows, 0)
    table = _from_text(name, source, candidate.load(), conventions, Bulk())
    return replace(table, frame=compacted(table.frame)) if name in LOSS_TABLES else table


def _in_bulk(name: str, source: Source, conventions: Conventions) -> Table | None:
    layout, options = conventions.layout, conventions.options
    if name in LOSS_TABLES and layout.table.rows > limits.LOSS_TABLE_ROWS + HEAD_ROWS:
        raise Unreadable(f"it has more rows than catre's limit of {limits.LOSS_TABLE_ROWS:,}.")
    if (bulk := in_bulk(name, conventions)) is None:
        return None
    sample = _from_text(name, source, pl.concat(bulk.sample), conventions, bulk)
    if not agrees(bulk, sample.frame, sample.findings, conventions):
        return None
    unread = could_split_rows(layout, options)
    cells = replace(
        sample.cells.files[source.name],
        read_again=partial(written_cells, layout, options),
        unread=_by_header(unread, partial(cells_again, layout, list(unread))),
    )
    return Table(whole_table(bulk, sample.frame), InputCells(source.name, {source.name: cells}), sample.findings)


def _from_text(name: str, source: Source, grid: pl.DataFrame, conventions: Conventions, bulk: Bulk) -> Table:
    """`grid` is the whole file, or the sample of `bulk`."""
    findings: list[Finding] = []
    layout, options = conventions.layout, conventions.options
    grid = data_rows(name, _widened(grid, layout), layout, findings)
    unwanted = unwanted_rows(name, grid, layout, options, findings)
    for others, is_unwanted in unwanted.items():
        rows, dollars = bulk.unwanted.get(others, (0, 0.0))
        if is_unwanted.any():
            typed = _typed(_cells(name, source, grid.filter(is_unwanted), conventions, []), conventions, [])
            rows, dollars = rows + int(is_unwanted.sum()), dollars + (total_dollars(name, typed) or 0)
        check, said = (WHERE, "did not pass where") if others == WHERE else ("layout_rows", f"left out as {others}")
        if rows:
            findings.append(
                left_out(name, check, f"{count(rows, 'row')} {said}.", rows, None if name in SERIES else dollars)
            )
    grid = grid.filter(*(~is_unwanted for is_unwanted in unwanted.values())) if unwanted else grid
    if name in SCHEDULES and grid.height > limits.LAYERS:
        raise Unreadable(f"it has more layers than catre's limit of {limits.LAYERS:,}.")
    findings += _layout_findings(name, grid, layout, options) + unread_findings(name, grid, layout, options)
    cells = _cells(name, source, grid, conventions, findings)
    findings += declared_findings(cells, grid, layout, options) + scope_findings(source.neighbours, layout)
    cells = rows_with_a_loss(cells, findings) if name == "events" else cells
    frame = _typed(cells, conventions, findings)
    notes = [fault.value for finding in findings if finding.expectation == "note_rows" for fault in finding.faults]
    findings += remark_findings(cells, frame, notes, conventions)
    if name in SERIES and (missing := frame["value"].null_count()):
        findings.append(left_out(name, "missing_values", f"{count(missing, 'row')} with no value.", missing))
    unread = could_split_rows(layout, options)
    spare = grid[["row", *map(column_name, unread)]]
    cells = replace(cells, unread=_by_header(unread, lambda rows: spare.filter(pl.col("row").is_in(rows.implode()))))
    return Table(frame, InputCells(source.name, {source.name: cells}), findings, not rows_have_own_ids(grid, layout))


def _typed(cells: Cells, conventions: Conventions, findings: list[Finding]) -> pl.DataFrame:
    if cells.input in SCHEDULES:
        typed = typed_system_treaties if conventions.layout.known.covers else typed_treaties
        return typed(cells, conventions, findings)
    return (typed_events if cells.input == "events" else typed_columns)(cells, conventions, findings)


def _by_header(
    headers: dict[int, str], cells_in: Callable[[pl.Series], pl.DataFrame]
) -> Callable[[pl.Series], pl.DataFrame] | None:
    names = {column_name(position): header for position, header in headers.items()}
    return (lambda rows: cells_in(rows).drop("row").rename(names)) if headers else None


def total_dollars(name: str, frame: pl.DataFrame) -> float | None:
    """The sum of an input's losses, premiums or limits. None for a series."""
    if name in SERIES:
        return None
    amounts = frame.select({"premiums": "premium", "treaties": "limit", "retro": "limit"}.get(name, "loss"))
    parts = (part.to_series() for part in amounts.iter_slices(_SUMMED_AT_ONCE))
    return float(sum(part.filter(part.is_finite()).to_numpy().sum() for part in parts))


def _widened(grid: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    absent = [column_name(position) for position in range(grid.width - 1, len(layout.headers))]
    return grid.with_columns(pl.lit(None, pl.String).alias(name) for name in absent) if absent else grid


def _cells(name: str, source: Source, grid: pl.DataFrame, conventions: Conventions, findings: list[Finding]) -> Cells:
    layout, options = conventions.layout, conventions.options
    if layout.date_positions:
        return Cells(name, source.name, with_months(name, dated_rows(grid, layout), findings), {})
    if name in SERIES and "year" in layout.positions:
        return Cells(name, source.name, dated_rows(grid, layout), {})
    text = grid.select(
        "row",
        *(our_column(grid, ours, layout, options) for ours in layout.positions),
        *(pl.lit(value).alias(ours) for ours, value in options.constants.items()),
    )
    numeric = frozenset(ours for ours, position in layout.positions.items() if position in layout.table.numeric)
    text = with_months(name, text, findings) if name in SERIES else text
    cells = Cells(name, source.name, text, layout.labels, numeric=numeric)
    return with_expiries_in_use(cells, grid, layout, options, findings)


def _layout_findings(name: str, grid: pl.DataFrame, layout: Layout, options: Input) -> list[Finding]:
    findings = []
    if layout.table.separator not in (",", None):
        findings.append(guess(name, "separator", f"Cells were split at {layout.table.label}."))
    elif layout.table.separator is None and layout.table.label and not options.sheet:
        findings.append(guess(name, "sheet", f'The sheet "{layout.table.label}" was read, since its headers fit.'))
    if layout.month_positions or layout.date_positions:
        shape = "year and a column per month" if layout.month_positions else "series and a column per date"
        findings.append(guess(name, "shape", f"Read as a row per {shape}."))
    for ours, position in layout.positions.items():
        if ours not in options.columns and header_key(layout.headers[position]) != header_key(ours):
            findings.append(guess(name, f"{ours}_column", f'"{layout.headers[position]}" was read as {ours}.'))
    if layout.table.hidden_rows and (hidden := sorted(layout.table.hidden_rows.intersection(grid["row"]))):
        message = (
            f"Read {count(len(hidden), 'hidden row')} with the rest ({some(hidden)}). If they do not belong, delete "
            "them or leave them out with where."
        )
        findings.append(replace(warning(name, "no_row_is_hidden", message), failing_rows=len(hidden)))
    return findings


def _gaps(name: str, table: Table) -> list[Finding]:
    frame, findings = table.frame, []
    (cells,) = table.cells.files.values()
    for column, default in _DEFAULTS.get(name, {}).items():
        # A layer with no "part of" is all placed, and has no empty cell to doubt.
        is_worded = column == "placed" and cells.headers.keys().isdisjoint(("placed", "co_participation"))
        if is_worded or not 0 < frame[column].null_count() < frame.height:
            continue
        is_empty = frame[column].is_null()
        if column in ("region", "state") and "state" in frame.columns:
            is_empty = (
                frame["region"].is_null()
                & frame["state"].is_null()
                & (column == "region" or not frame["region"].count())
            )
        # A cell that could not be read is null too, and has its own refusal.
        if is_empty.any() and not any(each.expectation == f"{column}_is_readable" for each in table.findings):
            message = (
                f"The column {cells.label(column)} is empty in {count(int(is_empty.sum()), 'row')}, from row "
                f"{frame['row'][is_empty.arg_max() or 0]}, and filled in the rest. Those were taken as {default}."
            )
            findings.append(guess(name, f"{column}_is_filled", message, "warning"))
    return findings
