"""CPI and rates as BLS lays them out, or dated by bare years, turned into a date and a value for each row."""

import polars as pl

from catre.errors import Finding, guess
from catre.warehouse.reading.grids.grid import column_name
from catre.warehouse.reading.layouts.layout import Layout

_AVERAGES = r"(?i)^(?:m13|q05|s0[123]|annual)$"


def dated_rows(grid: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    column = {ours: pl.col(column_name(position)) for ours, position in layout.positions.items()}
    if layout.month_positions:
        months = [
            grid.select("row", date=column["year"] + f"-{month:02}-01", value=pl.col(column_name(position)))
            for month, position in layout.month_positions.items()
        ]
        return pl.concat(months).drop_nulls("value").sort("row", "date")
    part = column["month"] if "month" in column else column["quarter"].str.replace(r"^(\d)$", "Q$1")
    return grid.filter(~part.str.contains(_AVERAGES).fill_null(False)).select(
        "row", date=column["year"] + " " + part.str.replace(r"(?i)^q0", "Q"), value=column["value"]
    )


def with_months(name: str, text: pl.DataFrame, findings: list[Finding]) -> pl.DataFrame:
    """Where every date is a bare year, each value goes to all twelve of its months."""
    dates = text["date"].drop_nulls()
    if len(dates) > 4 and dates.str.contains(r"^\d{4}[.,][1-4]$").all():
        message = "Dates such as 2001.2 were read as year.month. If they are quarters, write them as 2001Q2."
        findings.append(guess(name, "dates_are_months", message, "warning"))
    if dates.is_empty() or not dates.str.contains(r"^\d{4}(?:\.0)?$").all():
        return text
    findings.append(guess(name, "date_style", "Each year's value was given to all its months."))
    months = pl.DataFrame({"month": [f"-{month:02}-01" for month in range(1, 13)]})
    dated = text.join(months, how="cross", maintain_order="left_right")
    return dated.with_columns(pl.col("date").str.head(4) + pl.col("month")).drop("month")
