"""What a known layout says of a file's cells. The small and the bulk reader both take their columns from here."""

from dataclasses import replace

import polars as pl

from catre.errors import Finding, guess, some, warning
from catre.settings.inputs import Input
from catre.warehouse.reading.grids.grid import as_text, column_name, tidied
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.layouts.picks import comparable
from catre.warehouse.reading.notation.header_keys import all_keys, header_key
from catre.warehouse.reading.notation.special_cells import MISSING, ROUNDED_ID, SPREADSHEET_ERROR
from catre.warehouse.reading.typed.cells import Cells

_NOT_AN_ID = "|".join(f"(?:{pattern})" for pattern in (MISSING, ROUNDED_ID, SPREADSHEET_ERROR))


def with_declared_constants(options: Input, layout: Layout) -> Input:
    """The layout's values for columns that neither the file nor a setting gives."""
    constants = dict(layout.known.defaults)
    for ours, theirs in layout.known.in_first_row.items():
        if (at := layout.spare(theirs, options)) is not None and not (ours == "currency" and options.currency):
            constants |= dict.fromkeys([ours], cells[0]) if (cells := layout.first_cells(at)) else {}
    lacking = {ours: value for ours, value in constants.items() if ours not in layout.positions}
    return options.model_copy(update={"constants": lacking | options.constants})


def our_column(grid: pl.DataFrame, ours: str, layout: Layout, options: Input) -> pl.Series:
    """The cells of one of our columns. An id that is at fault stays as it is, to be refused."""
    cells, known = grid[column_name(layout.positions[ours])].alias(ours), layout.known
    if ours != "event_id" or ours not in layout.declared:
        return cells
    if known.id_suffix:
        return cells.str.replace(known.id_suffix, "")
    if (at := layout.spare(known.id_prefix, options)) is None:
        return cells
    prefix, ids = (tidied(as_text(part)).str.strip_suffix(".0") for part in (grid[column_name(at)], cells))
    is_whole = ids.str.contains(_NOT_AN_ID) | prefix.is_null()
    named = pl.when(is_whole).then(ids).when(prefix.str.starts_with("#")).then(prefix).otherwise(prefix + "-" + ids)
    return pl.select(named.alias(ours)).to_series()


def rows_have_own_ids(grid: pl.DataFrame, layout: Layout) -> bool:
    if not layout.known.ids_are_of_rows or (at := layout.at(layout.known.columns["event_id"])) is None:
        return False
    return grid[column_name(at)].drop_nulls().n_unique() == grid.height


def declared_findings(cells: Cells, grid: pl.DataFrame, layout: Layout, options: Input) -> list[Finding]:
    """Names the layout, and refuses the terms of it that catre cannot apply."""
    findings = [guess(cells.input, "layout", f"Read as {layout.known.name}.")] if layout.known.name else []
    for term in layout.known.terms:
        if (at := layout.spare(term.header, options)) is None:
            continue
        header, written = layout.headers[at], grid[column_name(at)]
        column = replace(cells, text=pl.DataFrame([grid["row"], written.alias(header)]))
        is_set = ~(comparable(written).is_in([value.lower() for value in term.only]) | written.str.contains(MISSING))
        key = next(key for key in map(header_key, term.header.split("|")) if key in all_keys(header))
        name = f"{key}_is_at_its_default"
        if term.if_equal_to_placed:
            placed = _numbers(cells.text["placed"]).fill_null(1) if "placed" in cells.text else 1
            if (is_placed := is_set & (_numbers(written) == placed).fill_null(False)).any():
                advice = f"{term.if_equal_to_placed}. If that is right, list {header} in ignore."
                findings.append(column.finding(header, is_placed, name, advice, "warning"))
            is_set &= ~is_placed
        if is_set.any() and term.is_warning:
            advice = f"{term.because}. If that is right, list {header} in ignore."
            findings.append(column.finding(header, is_set, name, advice, "warning"))
        elif is_set.any():
            advice = f"{term.because}. Leave the row out with where, or price without this by listing it in ignore."
            findings.append(column.finding(header, is_set, name, advice))
    return findings


def scope_findings(neighbours: tuple[str, ...], layout: Layout) -> list[Finding]:
    """`neighbours` are the names of the other files in its folder."""
    scopes = [name for name in neighbours if layout.known.scope_file and layout.known.scope_file in name.lower()]
    message = f"ReinsScope was not read, though {some(scopes)} is beside it. Contracts cover all the losses."
    return [warning("treaties", "scope_is_whole", message)] if scopes else []


def _numbers(cells: pl.Series) -> pl.Series:
    numbers = cells.str.replace(",", ".").str.strip_suffix("%").cast(pl.Float64, strict=False)
    return (numbers / 100).zip_with(cells.str.ends_with("%").fill_null(False), numbers).round(9)
