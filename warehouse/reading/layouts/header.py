"""Finds a table's header among title rows, sheets and separators."""

from catre.errors import some
from catre.settings.inputs import Input
from catre.settings.names import hint
from catre.warehouse.reading.fields import READ_FIELDS, SERIES
from catre.warehouse.reading.grids.grid import Candidate, Unreadable
from catre.warehouse.reading.layouts.layout import Layout
from catre.warehouse.reading.layouts.matching import matched
from catre.warehouse.reading.layouts.series_header import series_layout
from catre.warehouse.reading.layouts.stated_units import with_row_of_units


def find_layout(name: str, tables: list[Candidate], options: Input) -> Layout:
    known = [column.name for column in READ_FIELDS[name]]
    for ours in (*options.columns, *options.constants):
        if ours not in known:
            raise Unreadable(f'[inputs.{name}] names "{ours}", which is not a column of {name}.{hint(ours, known)}')
    layouts: list[Layout] = []
    for table in (table for table in tables if any(map(any, table.head))):
        # A separator that gives too few cells cannot better one that fits, and trying every row under it is slow.
        most_cells = max(map(len, table.head))
        is_bettered = (each.score > (True, most_cells > 1, most_cells) for each in layouts)
        layouts += [] if table.separator and any(is_bettered) else [_best_in(name, table, options)]
    hidden = [layout for layout in layouts if layout.table.is_hidden and not options.sheet]
    layouts = [layout for layout in layouts if not layout.table.is_hidden or options.sheet]
    unasked = [layout.table.label for layout in hidden if not layout.problems]
    if unasked and all(layout.problems for layout in layouts):
        choices = " or ".join(f'sheet = "{label}"' for label in unasked)
        raise Unreadable(f"only a hidden sheet has the columns of {name}. To read it, set {choices}.")
    if name in SERIES:
        # A contents sheet lists dates and counts, which could pass for a series.
        layouts = [layout for layout in layouts if layout.known.metadata_line] or layouts
    if not layouts:
        raise Unreadable("it is empty.")
    best = max(layouts, key=lambda layout: layout.score)
    if best.problems:
        raise Unreadable(" ".join(best.problems))
    fitting = [layout.table.label for layout in layouts if layout.score[:2] == best.score[:2]]
    if best.table.separator is None and len(fitting) > 1:
        raise Unreadable(
            f"the sheets {some(fitting, most=50)} all have the columns of {name}. Set sheet to choose one."
        )
    return with_row_of_units(name, best)


def _best_in(name: str, table: Candidate, options: Input) -> Layout:
    filled = [(number, row) for number, row in enumerate(table.head, start=1) if any(row)]
    layouts = []
    for number, row in filled:
        if name in SERIES and (shaped := series_layout(name, table, number, row, options)):
            return shaped
        layouts.append(layout := matched(name, table, number, row, options))
        if not layout.problems:
            if name not in SERIES or number == len(table.head):
                return layout
            # Where a header runs over several rows, as Shiller's does, the last is the one that names the columns.
            below = matched(name, table, number + 1, table.head[number], options)
            return layout if below.problems else below
    return max(layouts, key=lambda layout: layout.score)
