"""CPI and rates as BLS lays them out, turned into a date and a value for each row."""

import polars as pl

from catre.warehouse.reading.grid import column_name
from catre.warehouse.reading.header import Layout

_AVERAGES = r"(?i)^(?:m13|s0[123]|annual)$"


def dated_rows(grid: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    year = pl.col(column_name(layout.positions["year"]))
    if layout.month_positions:
        months = [
            grid.select("row", date=year + f"-{month:02}-01", value=pl.col(column_name(position)))
            for month, position in layout.month_positions.items()
        ]
        return pl.concat(months).drop_nulls("value").sort("row", "date")
    month = pl.col(column_name(layout.positions["month"]))
    return grid.filter(~month.str.contains(_AVERAGES).fill_null(False)).select(
        "row",
        date=year + " " + month.str.replace(r"(?i)^q0", "Q"),
        value=pl.col(column_name(layout.positions["value"])),
    )
