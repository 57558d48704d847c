"""Which rows under the header are data. Every other row is listed, with the reason."""

from dataclasses import replace

import polars as pl

from catre.errors import FAULTS_KEPT, Fault, Finding, count, critical, guess, left_out, some, warning
from catre.settings.inputs import Input
from catre.settings.names import hint
from catre.warehouse.reading.fields import READ_FIELDS, SERIES
from catre.warehouse.reading.grids.grid import NoneWanted, Unreadable, column_name
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.notation.header_keys import position_of
from catre.warehouse.reading.typed.columns import ERROR_ADVICE, SPREADSHEET_ERROR

TOTAL = r"(?i)^(?:(?:grand |sub-? ?)?totals?|sum):?$"
_TOTAL_AMONG_WORDS = r"(?i)^(?:grand |sub-? ?)?totals?\b|\btotals?:?$|^sum\b"
_FOOTNOTE = r"(?i)^(?:[*#†‡¹²³©]|\(\w\)|\[\w\]|(?:foot)?notes?\b|sources?\b|n\.?b\b|end of\b|page \d|[-=_+| ]{3,}$)"
_WORDS = r"^[^0-9]+$|\p{L}{2}.* .*\p{L}{2}"
_SIZE_OF_A_LAYER = (("retention", "layer", "ceded"), ("limit", "exhaustion", "layer", "ceded"))
_LIKE_A_LAYER = r"(?i)(?:\d|unlimited).*(?:x|×|excess)\D*(?:\d|nil)"
_FIGURE = r"^[^\p{L}]*[0-9]"


def data_rows(name: str, grid: pl.DataFrame, layout: Layout, findings: list[Finding]) -> pl.DataFrame:
    if titles := layout.titles:
        message = f"{count(len(titles), 'title row')} above the header in row {layout.header_row}."
        findings.append(left_out(name, "title_rows", message, len(titles)))
    if layout.units:
        findings.append(guess(name, "units", f"Row {layout.last_header_row} was read as the columns' units."))
    grid = grid.slice(grid["row"].search_sorted(layout.last_header_row, "right"))
    if (is_blank := grid.select(pl.all_horizontal(pl.exclude("row").is_null())).to_series()).any():
        grid = grid.filter(~is_blank)
    for check, reason, is_skipped in _rows_to_skip(name, layout):
        if (skipped := grid.lazy().select(is_skipped.fill_null(False)).collect().to_series()).any():
            # A lone cell among the data may be a row that someone left unfinished.
            is_doubtful = check == "note_rows" and not skipped.cast(pl.UInt8).is_sorted()
            rows = grid.filter(skipped)
            finding = left_out(name, check, reason, rows.height, severity="warning" if is_doubtful else "info")
            findings.append(_with_rows(finding, rows))
            grid = grid.filter(~skipped)
    beyond = pl.col(grid.columns[1 + len(layout.headers) :])
    if (separator := layout.table.separator) and (
        long := grid.filter(pl.any_horizontal(False, beyond.is_not_null()))
    ).height:
        advice = f'This row has more cells than the header. Put quotes round any value that holds a "{separator}".'
        findings.append(_with_rows(critical(name, "rows_fit_the_header", advice), long))
    return grid


def _has(cell: pl.Expr, pattern: str) -> pl.Expr:
    return cell.str.contains(pattern).fill_null(False)


def _rows_to_skip(name: str, layout: Layout) -> list[tuple[str, str, pl.Expr]]:
    """A row that has all that data needs is never taken for a note, however it reads."""
    cells = pl.exclude("row")
    column = {ours: pl.col(column_name(position)) for ours, position in layout.positions.items()}
    fields = [field for field in READ_FIELDS[name] if field.name in column]
    needs = [
        column[field.name].is_not_null()
        if field.is_text or field.kind == "limit"
        else _has(column[field.name], "[0-9]")
        for field in fields
        if (field.is_required and field.name != "value") or (name, field.name) == ("events", "year")
    ]
    for ways in _SIZE_OF_A_LAYER if name == "treaties" and not layout.is_oed else ():
        if given := [column[ours].is_not_null() for ours in ways if ours in column]:
            needs.append(pl.any_horizontal(given))
    first, filled = pl.coalesce(cells), pl.sum_horizontal(cells.is_not_null())
    if name in SERIES:
        needs += [~_has(first, _FOOTNOTE), *([_has(column["year"], r"^\d{4}$")] if "year" in column else [])]
    is_partial = ~pl.all_horizontal(True, *needs)
    is_total = is_partial & (_has(first, _TOTAL_AMONG_WORDS) | pl.any_horizontal(_has(cells, TOTAL)))
    if not any(field.kind == "date" and field.is_required for field in fields):
        # With no date to lack, a total row can look whole. Its label gives it away, unless every row has that label.
        labels = [_has(column[field.name], TOTAL) for field in fields if field.is_text]
        filing = [column[ours].is_not_null() for ours in ("year", "line") if ours in column]
        places = [column[ours].is_not_null() for ours in ("state", "region") if ours in column]
        if name == "premiums" and "insurer" in column:
            # A total with its own year, place and line is the market's.
            is_filing = pl.all_horizontal(first.is_not_null(), *filing, pl.any_horizontal(not places, *places))
            labels[0] &= ~is_filing | _has(column["insurer"], "(?i)^sub")
        is_total |= pl.any_horizontal(False, *(label & ~label.all() for label in labels))
    has_amount = pl.any_horizontal(False, *(_has(column[field.name], _FIGURE) for field in fields if field.is_money))
    # A sentence may have been split at its commas.
    is_sentence = _has(first, " ") & (filled < max(len(needs), 3)) & ~pl.any_horizontal(_has(cells, _FIGURE))
    is_alone = (filled == 1) & (_has(first, _FOOTNOTE) if len(layout.headers) == 1 else _has(first, _WORDS))
    is_note = is_alone | (is_partial & ~has_amount & (_has(first, _FOOTNOTE) | is_sentence))
    if "layer" in column:
        is_note &= _has(first, _FOOTNOTE) | ~_has(column["layer"], _LIKE_A_LAYER)
    is_header = pl.all_horizontal(
        first.is_not_null() & bool(column),
        *(cell == layout.headers[layout.positions[ours]] for ours, cell in column.items()),
    )
    return [
        ("repeated_headers", "A repeat of the header.", is_header),
        ("total_rows", "A total row.", is_total),
        ("note_rows", "A note or a heading, not data.", is_note),
    ]


def _with_rows(finding: Finding, rows: pl.DataFrame) -> Finding:
    shown = [(row, " | ".join(filter(None, cells))[:200]) for row, *cells in rows.head(FAULTS_KEPT).rows()]
    faults = tuple(Fault(row, "", text, finding.message) for row, text in shown)
    return replace(finding, failing_rows=rows.height, faults=faults)


def rows_wanted(name: str, grid: pl.DataFrame, layout: Layout, options: Input, findings: list[Finding]) -> pl.Series:
    """Whether each row passes `where`."""
    keep = pl.repeat(True, grid.height, eager=True)
    for theirs, values in options.where.items():
        if len(found := position_of(theirs, layout.headers)) != 1:
            problem = "two of its columns" if found else "none of its columns"
            raise Unreadable(f'where names "{theirs}", which is {problem}.{hint(theirs, filter(None, layout.headers))}')
        written = grid.select("row", column_name(found[0]))
        if (errors := written.filter(pl.last().str.contains(SPREADSHEET_ERROR))).height:
            advice = f"{theirs}, which where reads: {ERROR_ADVICE}"
            findings.append(_with_rows(critical(name, "where_is_readable", advice), errors))
        cells = comparable(written.to_series(1))
        wanted = comparable(pl.Series(values))
        if absent := [value for value, key in zip(values, wanted, strict=True) if not (cells == key).any()]:
            seen = some(grid[column_name(found[0])].drop_nulls().unique(maintain_order=True))
            message = f"where: no row has {theirs} = {some(absent)}. That column holds {seen}."
            if len(absent) == len(values):
                raise NoneWanted(message)
            findings.append(warning(name, "where_matches", message))
        keep &= cells.is_in(wanted.to_list()).fill_null(False)
    return keep


def comparable(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().str.replace(r"^(-?\d+)[.,]0+$", "$1")
