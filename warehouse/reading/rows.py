"""Which rows under the header are data. Every other row is listed, with the reason."""

import polars as pl

from catre.errors import FAULTS_KEPT, Fault, Finding, Severity, count, some
from catre.settings.inputs import Input
from catre.settings.names import hint
from catre.warehouse.reading.fields import INPUT_FIELDS, SERIES
from catre.warehouse.reading.grid import Unreadable, column_name
from catre.warehouse.reading.header import Layout, position_of

_TOTAL = r"(?i)^(?:(?:grand |sub-? ?)?totals?|sum):?$"
_TOTAL_AMONG_WORDS = r"(?i)^(?:grand |sub-? ?)?totals?\b|\btotals?:?$|^sum\b"
_FOOTNOTE = r"(?i)^(?:[*#†‡¹²³©]|\(\w\)|\[\w\]|(?:foot)?notes?\b|sources?\b|n\.?b\b|end of\b|page \d)"
_WORDS = r"^[^0-9]+$|\p{L}{2}.* .*\p{L}{2}"
_RULE = r"^[-=_+| ]{3,}$"
_HAS_NUMBER = r"^[^\p{L}]*[0-9]"


def data_rows(name: str, source: str, grid: pl.DataFrame, layout: Layout, findings: list[Finding]) -> pl.DataFrame:
    cells = pl.exclude("row")
    if layout.header_row > 1 and (titles := [row for row in layout.table.head[: layout.header_row - 1] if any(row)]):
        message = f"{count(len(titles), 'title row')} above the header in row {layout.header_row}."
        findings.append(Finding(name, "title_rows", "info", message, "left_out", True, len(titles), source=source))
    grid = grid.slice(layout.header_row)
    if (is_blank := grid.select(pl.all_horizontal(cells.is_null())).to_series()).any():
        grid = grid.filter(~is_blank)
    for check, reason, is_skipped in _rows_to_skip(name, grid, layout):
        if (skipped := grid.select(is_skipped.fill_null(False)).to_series()).any():
            # A lone cell among the data may be a row that someone left unfinished.
            is_among_data = check == "note_rows" and skipped.arg_max() < grid.height - skipped.sum()  # type: ignore[operator]
            findings.append(
                _listed(name, source, check, reason, grid.filter(skipped), "warning" if is_among_data else "info")
            )
            grid = grid.filter(~skipped)
    width = max((position + 1 for position, header in enumerate(layout.headers) if header), default=0)
    beyond = grid.columns[1 + max(width, len(layout.headers) if layout.table.separator else 0) :]
    if layout.table.separator and beyond:
        if (long := grid.filter(pl.any_horizontal(pl.col(beyond).is_not_null()))).height:
            advice = f'This row has more cells than the header. Put quotes round any value that holds a "{layout.table.separator}".'
            findings.append(_listed(name, source, "rows_fit_the_header", advice, long, "critical"))
    return grid


def _rows_to_skip(name: str, grid: pl.DataFrame, layout: Layout) -> list[tuple[str, str, pl.Expr]]:
    cells = pl.exclude("row")
    column = {ours: pl.col(column_name(position)) for ours, position in layout.positions.items()}
    fields = [field for field in INPUT_FIELDS[name] if field.name in column]
    required = [field for field in fields if field.is_required and not (name in SERIES and field.name == "value")]
    has_number = {ours: cell.str.contains("[0-9]").fill_null(False) for ours, cell in column.items()}
    is_whole = pl.all_horizontal(
        True,
        *(column[f.name].is_not_null() if f.is_text or f.kind == "limit" else has_number[f.name] for f in required),
        *([column["year"].str.contains(r"^\d{4}$").fill_null(False)] if name in SERIES and "year" in column else []),
    )
    first = pl.coalesce(cells)
    is_total = ~is_whole & pl.any_horizontal(cells.str.contains(_TOTAL_AMONG_WORDS))
    if not any(field.kind == "date" for field in fields):
        # With no date to lack, a total row can look whole. Its label gives it away, unless every row has that label.
        labels = [column[field.name].str.contains(_TOTAL) for field in fields if field.is_text]
        is_total = is_total | pl.any_horizontal(False, *(label & ~label.all() for label in labels))
    else:
        is_total = ~is_whole & first.str.contains(_TOTAL_AMONG_WORDS) | (
            is_total & pl.any_horizontal(cells.str.contains(_TOTAL))
        )
    is_lone = pl.sum_horizontal(cells.is_not_null()) == 1
    is_prose = pl.all_horizontal(~cells.str.contains(_HAS_NUMBER).fill_null(False))
    figures = [column[field.name].str.contains(_HAS_NUMBER).fill_null(False) for field in fields if field.is_money]
    is_footnote = (
        first.str.contains(_FOOTNOTE) & ~pl.any_horizontal(False, *figures) & ~(is_whole & ~is_prose & ~is_lone)
    )
    is_trailing = is_prose.cast(pl.UInt8).cum_min(reverse=True) == 1
    is_note = is_footnote | (
        first.str.contains(_WORDS) & ((is_lone & (~is_whole | is_prose)) | (is_trailing & ~is_whole))
    )
    is_header = pl.all_horizontal(cell == layout.headers[layout.positions[ours]] for ours, cell in column.items())
    return [
        ("repeated_headers", "A repeat of the header.", is_header),
        ("total_rows", "A total row.", is_total),
        ("note_rows", "A note or a heading, not data.", is_note | (first.str.contains(_RULE) & ~is_whole)),
    ]


def _listed(name: str, source: str, check: str, reason: str, rows: pl.DataFrame, severity: Severity) -> Finding:
    faults = tuple(
        Fault(row[0], "", " | ".join(cell for cell in row[1:] if cell)[:200], reason)
        for row in rows.head(FAULTS_KEPT).rows()
    )
    kind = "check" if severity == "critical" else "left_out"
    return Finding(name, check, severity, reason, kind, severity == "info", rows.height, source=source, faults=faults)  # type: ignore[arg-type]


def rows_wanted(name: str, grid: pl.DataFrame, layout: Layout, options: Input, findings: list[Finding]) -> pl.Series:
    """Whether each row passes `where`."""
    keep = pl.repeat(True, grid.height, eager=True)
    for theirs, values in options.where.items():
        if len(found := position_of(theirs, layout.headers)) != 1:
            problem = "two of its columns" if found else "none of its columns"
            raise Unreadable(f'where names "{theirs}", which is {problem}.{hint(theirs, filter(None, layout.headers))}')
        cells = _comparable(grid[column_name(found[0])])
        wanted = _comparable(pl.Series(values))
        if absent := [value for value, key in zip(values, wanted, strict=True) if not (cells == key).any()]:
            seen = some(grid[column_name(found[0])].drop_nulls().unique(maintain_order=True))
            message = f"where: no row has {theirs} = {some(absent)}. That column holds {seen}."
            if len(absent) == len(values):
                raise Unreadable(message)
            findings.append(Finding(name, "where_matches", "warning", message))
        keep &= cells.is_in(wanted.to_list()).fill_null(False)
    return keep


def _comparable(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().str.replace(r"^(-?\d+)[.,]0+$", "$1")
