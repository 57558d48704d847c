"""CPI and rates as their publishers lay them out, turned into a date and a value for each row."""

import polars as pl

from catre.errors import Finding, count, guess, left_out
from catre.warehouse.reading.grids.grid import column_name
from catre.warehouse.reading.layouts.layout import Layout

_AVERAGES = r"(?i)^(?:m13|q05|s0[123]|annual)$"
_YEAR = r"^\d{4}(?:\.0)?$"
_QUARTER = r"(?i)^\d{4}[ -]?[qsh]0?\d$|^q\d[ -]?\d{4}$"


def dated_rows(grid: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    column = {ours: pl.col(column_name(position)) for ours, position in layout.positions.items()}
    if layout.date_positions:
        # Eurostat writes a flag after the figure, as in 104.2 p.
        values = {at: pl.col(column_name(at)).str.replace(r" [a-z]{1,3}$", "") for at in layout.date_positions}
        dated = [grid.select("row", date=pl.lit(layout.headers[at]), value=value) for at, value in values.items()]
        return pl.concat(dated).drop_nulls("value").sort("row", maintain_order=True)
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
    """Each year keeps the finest of its dates. A value for a bare year goes to all twelve of its months."""
    dates = text["date"].drop_nulls()
    if len(dates) > 4 and dates.str.contains(r"^\d{4}[.,][1-4]$").all():
        message = "Dates such as 2001.2 were read as year.month. If they are quarters, write them as 2001Q2."
        findings.append(guess(name, "dates_are_months", message, "warning"))
    date = pl.col("date")
    is_year = date.str.contains(_YEAR).fill_null(False)
    # Among Excel's day numbers, 2000 is a day of 1905.
    if not dates.str.contains(f"{_YEAR}|(?:{_QUARTER})").any() or dates.str.contains(r"^\d{5}$").any():
        return text
    fineness = pl.when(is_year).then(0).when(date.str.contains(_QUARTER)).then(1).otherwise(2)
    has_value = pl.col("value").str.contains("[0-9]").fill_null(False)
    finest = text.filter(fineness >= (fineness * has_value).max().over(date.str.extract(r"(\d{4})")))
    if coarse := text.height - finest.height:
        message = f"{count(coarse, 'row')} for a year or a quarter, where that year has finer ones."
        findings.append(left_out(name, "coarser_dates", message, coarse))
    if not finest.select(is_year.any()).item():
        return finest
    findings.append(guess(name, "date_style", "Each year's value was given to all its months."))
    months = pl.when(is_year).then([f"-{month:02}-01" for month in range(1, 13)]).otherwise([""])
    dated = finest.with_columns(month=months).explode("month", empty_as_null=False)
    return dated.with_columns(pl.when(is_year).then(date.str.head(4) + pl.col("month")).otherwise(date)).drop("month")
