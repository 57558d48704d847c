"""The warnings that can move a price, which a reader must meet before any figure."""

from textwrap import shorten

import polars as pl

from catre.errors import count
from catre.reports.chart import Views

_ABOUT_OTHER_THINGS = ("drift", "warehouse", "report", "market", "equilibrium", "optimise", "layering", "bond_mix")
"""Subjects whose warnings cannot move a price: they compare runs, or only read the prices."""
_MOST_LINES = 5


def run_warnings(views: Views) -> pl.DataFrame:
    return views["quality_results"].filter(severity="warning", is_success=False)


def price_warnings(views: Views) -> list[str]:
    """A line for each warning that can move a price: its subject, its first line, and its count of rows."""
    warnings = run_warnings(views).filter(~pl.col("input").is_in(_ABOUT_OTHER_THINGS))
    lines = []
    for subject, message, rows in warnings["input", "message", "failing_rows"].rows():
        first, _, rest = message.partition("\n")
        lines.append(f"{subject}: {first}" + (f" ({count(rows, 'row')} in all.)" if rest and rows else ""))
    return list(dict.fromkeys(lines))


def warning_lines(views: Views) -> list[str]:
    """The first few of `price_warnings`, shortened for the terminal."""
    if not (warnings := price_warnings(views)):
        return []
    more = [f"  and {len(warnings) - _MOST_LINES:,} more."] if len(warnings) > _MOST_LINES else []
    shown = [f"  {shorten(each, 200, placeholder=' ...')}" for each in warnings[:_MOST_LINES]]
    return [f"{count(len(warnings), 'warning')} that can move a price:", *shown, *more]
