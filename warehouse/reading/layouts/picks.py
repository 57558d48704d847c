"""Which rows of data are wanted: by a known layout's rules, and by `where`. Both readers apply the same picks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import polars as pl

from catre.errors import Finding, critical, some, warning
from catre.settings.inputs import Input
from catre.settings.names import hint
from catre.warehouse.reading.grids.grid import NoneWanted, Unreadable, column_name
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.layouts.rows import with_rows
from catre.warehouse.reading.notation.header_keys import position_of
from catre.warehouse.reading.notation.special_cells import ERROR_ADVICE, SPREADSHEET_ERROR

WHERE = "where"


@dataclass(frozen=True)
class Pick:
    others: str
    """A description of the rows that it leaves out, or `WHERE` if it comes from that setting."""
    positions: list[int]
    keeps: Callable[[pl.Series], pl.Series]
    """Tests a column's text. A row is wanted if it passes in any of the columns at `positions`."""


def comparable(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().str.replace(r"^(-?\d+)[.,]0+$", "$1")


def _matches(pattern: str, cells: pl.Series) -> pl.Series:
    return comparable(cells).fill_null("").str.contains(f"^(?:{pattern})$")


def _is_among(values: list[str], cells: pl.Series) -> pl.Series:
    return comparable(cells).is_in(comparable(pl.Series(values)).to_list()).fill_null(False)


def picks_of(layout: Layout, options: Input) -> list[Pick]:
    picks = []
    for theirs, values in options.where.items():
        if len(found := position_of(theirs, layout.headers)) != 1:
            problem = "two of its columns" if found else "none of its columns"
            raise Unreadable(f'where names "{theirs}", which is {problem}.{hint(theirs, filter(None, layout.headers))}')
        picks.append(Pick(WHERE, found, partial(_is_among, values)))
    for rule in layout.known.rows:
        positions = [at for header in rule.headers if (at := layout.at(header)) is not None]
        if positions and (rule.is_firm or layout.named_in([*options.where, *options.ignore]).isdisjoint(positions)):
            picks.append(Pick(rule.others, positions, partial(_matches, rule.keep)))
    return picks


def left_out_by(picks: list[Pick], rows: int, keeps: Callable[[Pick, int], pl.Series]) -> dict[str, pl.Series]:
    """The rows left out, each under the first reason that applies. `keeps` applies a pick to one column."""
    is_left, unwanted = pl.repeat(True, rows, eager=True), dict[str, pl.Series]()
    for pick in picks:
        fails = is_left
        for position in pick.positions:
            fails = fails & ~keeps(pick, position)
        unwanted[pick.others] = unwanted.get(pick.others, fails) | fails
        is_left = is_left & ~fails
    return unwanted


def unwanted_rows(
    name: str, grid: pl.DataFrame, layout: Layout, options: Input, findings: list[Finding]
) -> dict[str, pl.Series]:
    """The rows left out, by reason. Raises where no row would be left."""
    picks = picks_of(layout, options)
    for position in (pick.positions[0] for pick in picks if len(pick.positions) == 1):
        if (
            errors := grid.select("row", column_name(position)).filter(pl.last().str.contains(SPREADSHEET_ERROR))
        ).height:
            advice = f"{layout.headers[position]}, which decides where a row counts: {ERROR_ADVICE}"
            findings.append(with_rows(critical(name, "where_is_readable", advice), errors))
    for (theirs, values), pick in zip(options.where.items(), picks, strict=False):
        cells = grid[column_name(pick.positions[0])].drop_nulls().unique(maintain_order=True)
        if absent := [value for value in values if not _is_among([value], cells).any()]:
            message = f"where: no row has {theirs} = {some(absent)}. That column holds {some(cells, most=20)}."
            if len(absent) == len(values):
                raise NoneWanted(message)
            findings.append(warning(name, "where_matches", message))
    unwanted = left_out_by(picks, grid.height, lambda pick, position: pick.keeps(grid[column_name(position)]))
    if sum(int(rows.sum()) for rows in unwanted.values()) < grid.height:
        return unwanted
    if others := next((others for others, rows in unwanted.items() if others != WHERE and rows.any()), None):
        raise NoneWanted(f"all its rows{' that pass where' if options.where else ''} are {others}.")
    if options.where:
        raise NoneWanted("it has a header, but no rows of data that pass where.")
    raise Unreadable("it has a header, but no rows of data.")
