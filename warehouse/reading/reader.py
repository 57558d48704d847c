"""Reads one input: from its bytes to a typed frame, with everything that was guessed, left out or wrong."""

import re
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from catre.errors import FAULTS_KEPT, Finding, Refusal, count, guess, left_out, some, warning
from catre.settings import limits
from catre.settings.inputs import Input
from catre.settings.names import nearest
from catre.warehouse.reading.bulk import Bulk, agrees, in_bulk, whole_table, written_cells
from catre.warehouse.reading.cells import Cells, InputCells
from catre.warehouse.reading.columns import typed_columns
from catre.warehouse.reading.compact import compacted
from catre.warehouse.reading.conventions import DOLLARS, currency_positions
from catre.warehouse.reading.fields import INPUT_FIELDS, LOSS_TABLES, SERIES
from catre.warehouse.reading.formats import table_candidates
from catre.warehouse.reading.grid import HEAD_ROWS, NoneWanted, Unreadable, check_size, column_name
from catre.warehouse.reading.header import Layout, find_layout, header_key, position_of
from catre.warehouse.reading.paths import stem
from catre.warehouse.reading.rows import data_rows, rows_wanted
from catre.warehouse.reading.series import dated_rows
from catre.warehouse.reading.source import Source

_TERMS_NOT_PRICED = re.compile(r"agg.*limit|annuallimit|^aal$|franchise|hours|corridor|expir|enddate|coinsurance")
_UNIT_IN_TITLE = re.compile(r"\b(thousand|million|billion)s\b|\$ ?(000|mm?|bn)\b", re.IGNORECASE)
_SUMMED_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Table:
    """An input as it was read. `frame` has `row`, every field and `file`, in reading order, with amounts in dollars."""

    frame: pl.DataFrame
    cells: InputCells
    findings: list[Finding]

    def finding(self, subject: str, column: str, failing: pl.Series, name: str, advice: str) -> Finding:
        """A refusal of the `failing` rows."""
        rows = self.frame.filter(failing)
        kept = rows.head(FAULTS_KEPT).to_dicts()
        faults = self.cells.faults(kept, column, [advice] * len(kept))
        return Finding(
            subject, name, "critical", advice, failing_rows=rows.height, source=self.cells.source, faults=faults
        )


class NoRowPasses(Refusal):
    """`where` leaves nothing of a file."""


def read_table(name: str, source: Source, options: Input) -> Table:
    """Raises a refusal where there is no table to read. Faults in its cells are findings."""
    findings: list[Finding] = []
    constants = {ours: value.replace("{file}", stem(source.name)) for ours, value in options.constants.items()}
    options = options.model_copy(update={"constants": constants})
    try:
        layout = find_layout(name, table_candidates(name, source.content, options, findings), options)
        table = _in_bulk(name, source, layout, options) or _whole(name, source, layout, options)
    except Unreadable as error:
        kind = NoRowPasses if isinstance(error, NoneWanted) else Refusal
        raise kind([Finding(name, "is_a_table", "critical", str(error), source=source.name)]) from None
    return Table(
        table.frame.with_columns(file=pl.lit(source.name, pl.Enum([source.name]))),
        table.cells,
        [replace(finding, source=source.name) for finding in (*findings, *table.findings)],
    )


def _whole(name: str, source: Source, layout: Layout, options: Input) -> Table:
    if name in LOSS_TABLES and layout.table.rows > limits.ROWS + HEAD_ROWS:
        raise Unreadable(
            f"it has more rows than catre's limit of {limits.ROWS:,} for a table that needs tidying. Save it as "
            "Parquet, or as CSV with plain numbers and a line to each row."
        )
    check_size(layout.table.rows, 0)
    table = _from_text(name, source, layout.table.load(), layout, options, Bulk())
    return replace(table, frame=compacted(table.frame)) if name in LOSS_TABLES else table


def _in_bulk(name: str, source: Source, layout: Layout, options: Input) -> Table | None:
    if name in LOSS_TABLES and layout.table.rows > limits.LOSS_TABLE_ROWS + HEAD_ROWS:
        raise Unreadable(f"it has more rows than catre's limit of {limits.LOSS_TABLE_ROWS:,}.")
    if (bulk := in_bulk(name, layout, options)) is None:
        return None
    sample = _from_text(name, source, pl.concat(bulk.sample), layout, options, bulk)
    if not agrees(bulk, sample.frame, sample.findings, options):
        return None
    cells = replace(sample.cells.files[source.name], read_again=partial(written_cells, layout, options))
    return Table(whole_table(bulk, sample.frame), InputCells(source.name, {source.name: cells}), sample.findings)


def _from_text(name: str, source: Source, grid: pl.DataFrame, layout: Layout, options: Input, bulk: Bulk) -> Table:
    """`grid` is the whole file, or the sample of `bulk`."""
    findings: list[Finding] = []
    grid = data_rows(name, _widened(grid, layout), layout, findings)
    keep = rows_wanted(name, grid, layout, options, findings)
    if options.where and not keep.any():
        raise NoneWanted("it has a header, but no rows of data that pass where.")
    if not keep.any():
        raise Unreadable("it has a header, but no rows of data.")
    if name == "treaties" and keep.sum() > limits.LAYERS:
        raise Unreadable(f"it has more layers than catre's limit of {limits.LAYERS:,}.")
    if not keep.all():
        unwanted = _cells(name, source, grid.filter(~keep), layout, options)
        dollars = total_dollars(name, typed_columns(unwanted, INPUT_FIELDS[name], options, layout.table.separator, []))
        dollars = None if dollars is None else dollars + bulk.unwanted_dollars
        rows = unwanted.text.height + bulk.unwanted_rows
        findings.append(left_out(name, "where", f"{count(rows, 'row')} did not pass where.", rows, dollars))
        grid = grid.filter(keep)
    cells = _cells(name, source, grid, layout, options)
    findings += _layout_findings(name, layout, options) + _currency_findings(cells, grid, layout)
    frame = typed_columns(cells, INPUT_FIELDS[name], options, layout.table.separator, findings)
    if name in SERIES and (missing := frame["value"].null_count()):
        findings.append(left_out(name, "missing_values", f"{count(missing, 'row')} with no value.", missing))
    return Table(frame, InputCells(source.name, {source.name: cells}), findings)


def total_dollars(name: str, frame: pl.DataFrame) -> float | None:
    """The sum that stands for an input's size."""
    if name in SERIES:
        return None
    amounts = frame.select({"premiums": "premium", "treaties": "limit"}.get(name, "loss"))
    parts = (part.to_series() for part in amounts.iter_slices(_SUMMED_AT_ONCE))
    return float(sum(part.filter(part.is_finite()).to_numpy().sum() for part in parts))


def _widened(grid: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    absent = [column_name(position) for position in range(grid.width - 1, len(layout.headers))]
    return grid.with_columns(pl.lit(None, pl.String).alias(name) for name in absent)


def _cells(name: str, source: Source, grid: pl.DataFrame, layout: Layout, options: Input) -> Cells:
    if name in SERIES and "year" in layout.positions:
        return Cells(name, source.name, dated_rows(grid, layout), {})
    text = grid.select(
        "row",
        *(pl.col(column_name(position)).alias(ours) for ours, position in layout.positions.items()),
        *(pl.lit(value).alias(ours) for ours, value in options.constants.items()),
    )
    return Cells(name, source.name, text, {ours: layout.headers[at] for ours, at in layout.positions.items()})


def _layout_findings(name: str, layout: Layout, options: Input) -> list[Finding]:
    findings = []
    if layout.table.separator not in (",", None):
        findings.append(guess(name, "separator", f"Cells were split at {layout.table.label}."))
    elif layout.table.separator is None and layout.table.label != "Parquet" and not options.sheet:
        findings.append(guess(name, "sheet", f'The sheet "{layout.table.label}" was read, since its headers fit.'))
    if layout.month_positions:
        findings.append(guess(name, "layout", "Read as a row per year and a column per month."))
    for ours, position in layout.positions.items():
        if ours not in options.columns and header_key(layout.headers[position]) != header_key(ours):
            findings.append(guess(name, f"{ours}_column", f'"{layout.headers[position]}" was read as {ours}.'))
    used = {*layout.positions.values(), *layout.month_positions.values()}
    used |= {position for theirs in options.where for position in position_of(theirs, layout.headers)}
    if ignored := [header for position, header in enumerate(layout.headers) if header and position not in used]:
        findings.append(guess(name, "ignored_columns", f"These columns were ignored: {some(ignored, most=50)}."))
    unread = [field.name for field in INPUT_FIELDS[name] if field.name not in {*layout.positions, *options.constants}]
    for header in ignored:
        if like := nearest(header, unread, cutoff=0.8):
            message = f'The column "{header}" was ignored. If it is {like}, set columns = {{ {like} = "{header}" }}.'
            findings.append(warning(name, "no_column_is_misspelt", message))
        elif name == "event_losses" and re.search("stddev[ic]", header_key(header)):
            message = (
                f'The column "{header}" was ignored. If it is sd_independent or sd_correlated, name it in columns.'
            )
            findings.append(warning(name, "no_term_is_ignored", message))
        elif name in ("treaties", "event_losses") and _TERMS_NOT_PRICED.search(header_key(header)):
            message = f'The column "{header}" was ignored: catre has no such term, and prices without it.'
            findings.append(warning(name, "no_term_is_ignored", message))
    titles = " ".join(cell for row in layout.table.head[: max(layout.header_row - 1, 0)] for cell in row)
    if name not in SERIES and not options.gave("unit") and (unit := _UNIT_IN_TITLE.search(titles)):
        message = f'A title row says "{unit[0]}", but unit is not set, so plain numbers were read as dollars.'
        findings.append(guess(name, "unit", message, "warning"))
    return findings


def _currency_findings(cells: Cells, grid: pl.DataFrame, layout: Layout) -> list[Finding]:
    findings = []
    for position in currency_positions(layout.headers):
        text = grid.select("row", currency=column_name(position))
        if (is_foreign := ~text["currency"].str.contains(DOLLARS)).any():
            advice = "This row is in a currency other than the dollar. Convert it, or leave it out with where."
            findings.append(replace(cells, text=text).finding("currency", is_foreign, "is_in_dollars", advice))
    return findings
