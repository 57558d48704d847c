"""Which rows under the header are data. Every other row is listed, with the reason."""

import math
from dataclasses import replace

import polars as pl

from catre.errors import FAULTS_KEPT, Fault, Finding, count, critical, guess, left_out
from catre.settings.inputs import SCHEDULES
from catre.warehouse.reading.fields import READ_FIELDS, SERIES
from catre.warehouse.reading.grids.grid import column_name
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.notation.amounts import SUFFIX_POWERS, take_apart
from catre.warehouse.reading.notation.currency_marks import take_marks

TOTAL = r"(?i)^(?:(?:grand |sub-? ?)?totals?|sum):?$"
_TOTAL_AMONG_WORDS = r"(?i)^(?:grand |sub-? ?)?totals?\b|\btotals?:?$|^sum\b"
_FOOTNOTE = r"(?i)^(?:[*#†‡¹²³©]|\(\w\)|\[\w\]|(?:foot)?notes?\b|sources?\b|n\.?b\b|end of\b|page \d|[-=_+| ]{3,}$)"
_WORDS = r"^[^0-9]+$|\p{L}{2}.* .*\p{L}{2}"
_SIZE_OF_A_LAYER = (("retention", "layer", "ceded", "protects"), ("limit", "exhaustion", "layer", "ceded"))
_LIKE_A_LAYER = r"(?i)(?:\d|unlimited).*(?:x|×|excess)\D*(?:\d|nil)"
_FIGURE = r"^[^\p{L}]*[0-9]"
_NUMBER = r"^[-+]?[0-9.,]*[0-9]%?(?: \p{L}{1,2})?$"
_ROUNDING = 0.005


def data_rows(name: str, grid: pl.DataFrame, layout: Layout, findings: list[Finding]) -> pl.DataFrame:
    if titles := layout.titles:
        message = f"{count(len(titles), 'title row')} above the header in row {layout.header_row}."
        findings.append(left_out(name, "title_rows", message, len(titles)))
    if layout.units:
        findings.append(guess(name, "units", f"Row {layout.last_header_row} was read as the columns' units."))
    grid = grid.slice(grid["row"].search_sorted(layout.last_header_row, "right"))
    if (is_blank := grid.select(pl.all_horizontal(pl.exclude("row").is_null())).to_series()).any():
        grid = grid.filter(~is_blank)
    for check, reason, is_skipped in _rows_to_skip(name, grid, layout):
        if (skipped := grid.lazy().select(is_skipped.fill_null(False)).collect().to_series()).any():
            # A lone cell among the data may be a row that someone left unfinished.
            is_doubtful = check == "note_rows" and not skipped.cast(pl.UInt8).is_sorted()
            rows = grid.filter(skipped)
            finding = left_out(name, check, reason, rows.height, severity="warning" if is_doubtful else "info")
            findings.append(with_rows(finding, rows))
            grid = grid.filter(~skipped)
    if name not in SERIES and _ends_in_a_sum(name, grid, layout):
        findings.append(with_rows(left_out(name, "total_rows", "A total row, with no label.", 1), grid.tail(1)))
        grid = grid.head(-1)
    separator, beyond = layout.table.separator, grid.columns[1 + len(layout.headers) :]
    if separator and beyond and (long := grid.filter(pl.any_horizontal(pl.col(beyond).is_not_null()))).height:
        advice = f'This row has more cells than the header. Put quotes round any value that holds a "{separator}".'
        findings.append(with_rows(critical(name, "rows_fit_the_header", advice), long))
    return grid


def _ends_in_a_sum(name: str, grid: pl.DataFrame, layout: Layout) -> bool:
    """Whether the last row has nothing to name it, and each of its amounts is the sum of those above."""
    fields = {
        field: column_name(at) for field in READ_FIELDS[name] if (at := layout.positions.get(field.name)) is not None
    }
    labels = [column for field, column in fields.items() if field.is_text or field.kind == "date"]
    if grid.height < 2 or not labels or any(grid[labels].row(-1)) or not any(grid[labels].row(-2)):
        return False
    agree = []
    for column in (column for field, column in fields.items() if field.is_money and grid[column][-1]):
        amounts = take_apart(take_marks(grid[column])[0])
        values = amounts.values(amounts.own_mark or ".", 0, SUFFIX_POWERS)
        agree.append(values[-1] is not None and math.isclose(values.head(-1).sum(), values[-1], rel_tol=_ROUNDING))
    return bool(agree) and all(agree)


def _has(cell: pl.Expr, pattern: str) -> pl.Expr:
    return cell.str.contains(pattern).fill_null(False)


def _rows_to_skip(name: str, grid: pl.DataFrame, layout: Layout) -> list[tuple[str, str, pl.Expr]]:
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
    for ways in _SIZE_OF_A_LAYER if name in SCHEDULES and not layout.known.covers else ():
        if given := [column[ours].is_not_null() for ours in ways if ours in column]:
            needs.append(pl.any_horizontal(given))
    first, filled = pl.coalesce(cells), pl.sum_horizontal(cells.is_not_null())
    if name in SERIES:
        needs += [~_has(first, _FOOTNOTE), *([_has(column["year"], r"^\d{4}$")] if "year" in column else [])]
    is_partial = ~pl.all_horizontal(True, *needs)
    is_header = pl.all_horizontal(
        first.is_not_null() & bool(column),
        *(cell == layout.headers[layout.positions[ours]] for ours, cell in column.items()),
    )
    is_dated = any(field.kind == "date" and field.is_required for field in fields)
    # With no date to lack, a total row can look whole. Its label gives it away, unless every row has that label.
    labels = [] if is_dated else [_has(column[field.name], TOTAL) for field in fields if field.is_text]
    # In most tables every row is whole, and the slower patterns below have nothing to find.
    is_odd = pl.any_horizontal(is_partial, is_header, filled == 1, *labels)
    if name not in SERIES and not grid.select(is_odd.any()).item():
        return []
    is_total = is_partial & (_has(first, _TOTAL_AMONG_WORDS) | pl.any_horizontal(_has(cells, TOTAL)))
    if not is_dated:
        if "insurer" in column:
            # These capitals are as likely to be a company's initials.
            labels = [label & column["insurer"].ne_missing("SUM") for label in labels]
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
    if name in SERIES:
        # A footnote may have a cell under each column that it is about.
        is_note |= (is_partial | bool(layout.date_positions)) & ~pl.any_horizontal(_has(cells, _NUMBER))
    if "layer" in column:
        is_note &= _has(first, _FOOTNOTE) | ~_has(column["layer"], _LIKE_A_LAYER)
    return [
        ("repeated_headers", "A repeat of the header.", is_header),
        ("total_rows", "A total row.", is_total),
        ("note_rows", "A note or a heading, not data.", is_note),
    ]


def with_rows(finding: Finding, rows: pl.DataFrame) -> Finding:
    shown = [(row, " | ".join(filter(None, cells))[:200]) for row, *cells in rows.head(FAULTS_KEPT).rows()]
    faults = tuple(Fault(row, "", text, finding.message) for row, text in shown)
    return replace(finding, failing_rows=rows.height, faults=faults)
