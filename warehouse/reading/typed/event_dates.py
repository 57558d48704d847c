"""The other ways in which a catalogue or a period loss table gives an event's date."""

from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from catre.errors import Finding, count, guess, left_out
from catre.warehouse.reading.grids.grid import Unreadable
from catre.warehouse.reading.notation.dates import TIME_OF_DAY, read_dates
from catre.warehouse.reading.notation.special_cells import MISSING_NUMBER
from catre.warehouse.reading.table import Table
from catre.warehouse.reading.typed.cells import Cells
from catre.warehouse.reading.typed.columns import typed_columns
from catre.warehouse.reading.typed.compact import categories
from catre.warehouse.reading.typed.conventions import Conventions

_NO_LOSS = rf"{MISSING_NUMBER}|^(?:tb[acd]|unknown)$"
_DAYS = [date(2001, 1, 1) + timedelta(min(day, 364)) for day in range(366)]
"""A year has 365 days, and day 366 counts as the last."""
_ENOUGH_TO_TELL = 12


def rows_with_a_loss(cells: Cells, findings: list[Finding]) -> Cells:
    lacks = cells.text["loss"].str.contains(_NO_LOSS).fill_null(True)
    if lacks.all():
        raise Unreadable(f"no row has a loss in the column {cells.label('loss')}.")
    if rows := cells.text["row"].filter(lacks).to_list():
        message = (
            f"Left out {count(len(rows), 'row')} with no loss, from row {rows[0]}. If any was a loss above the "
            "threshold, the fitted rates are too low."
        )
        findings.append(left_out("events", "losses_are_given", message, len(rows), severity="warning"))
    return replace(cells, text=cells.text.filter(~lacks))


def typed_events(cells: Cells, conventions: Conventions, findings: list[Finding]) -> pl.DataFrame:
    """The typed catalogue, with `is_year_only`. An event with no month is dated 1 July."""
    if "date" in cells.text:
        dates = cells.text["date"]
        # Among Excel's day numbers, 2000 is a day of 1905.
        is_year = dates.str.contains(r"^\d{4}(?:\.0)?$").fill_null(False) & (not dates.str.contains(r"^\d{5}$").any())
        text = cells.text.with_columns((dates.str.head(4) + "-07-01").zip_with(is_year, dates))
        frame = typed_columns(replace(cells, text=text), conventions, findings).with_columns(is_year_only=is_year)
    else:
        frame = _joined_dates(typed_columns(cells, conventions, findings), cells, findings)
    if undated := int(frame["is_year_only"].sum()):
        message = f"{count(undated, 'row')} with no month: each is dated 1 July, and spread evenly over the quarters."
        findings.append(guess("events", "months", message))
    return frame


def _joined_dates(frame: pl.DataFrame, cells: Cells, findings: list[Finding]) -> pl.DataFrame:
    year, month, day = pl.col("year"), pl.col("month"), pl.col("day")
    written = pl.format("{}-{}-{}", year, month.fill_null(7), pl.when(month.is_not_null()).then(day).fill_null(1))
    frame = frame.with_columns(
        date=pl.when(year.is_between(1500, 2500)).then(written.str.to_date("%Y-%m-%d", strict=False)),
        is_year_only=month.is_null(),
    )
    has_year, has_month = year.is_between(1500, 2500).fill_null(False), month.is_between(1, 12).fill_null(True)
    faults = {
        "year": (~has_year, "Every row needs its year, with four digits."),
        "month": (~has_month | (month.is_null() & day.is_not_null()), "Give a month from 1 to 12."),
        "day": (has_year & has_month & pl.col("date").is_null(), "Give a day that is in the month, or none."),
    }
    for name, (is_wrong, advice) in faults.items():
        if (failing := frame.select(is_wrong).to_series()).any():
            column = name if name in cells.text else "day"
            findings.append(cells.finding(column, failing, f"{name}_exists", advice))
    return frame


def with_month_and_day(table: Table, conventions: Conventions) -> Table:
    """For a YELT that dates its events in another way. It may be very large, so only its distinct dates are read."""
    given = {*conventions.layout.positions, *conventions.options.constants}
    column = next((name for name in ("date", "day_of_year", "day") if name in given), None)
    if column is None or (column == "day" and "month" in given):
        return table
    written, findings = table.frame[column], list(table.findings)
    if column == "date":
        days, codes = _dates(table, conventions, findings), written.to_physical()
        advice = "Write a date, such as 2024-06-01, in the same style as the rest of the column."
    else:
        days, number = pl.Series(_DAYS), written.cast(pl.Int32, strict=False)
        codes = (number - 1).set(~number.is_between(1, len(_DAYS)).fill_null(True), None)
        advice = "Give a day of the year from 1 to 366."
        findings += _day_findings(written) if column == "day" else []
    frame = table.frame.with_columns(month=days.dt.month().gather(codes), day=days.dt.day().gather(codes))
    is_ambiguous = any(finding.expectation == "date_is_unambiguous" for finding in findings)
    if frame["month"].null_count() > written.null_count() and not is_ambiguous:
        is_unread = written.is_not_null() & frame["month"].is_null()
        findings.append(table.finding("period_losses", column, is_unread, f"{column}_is_readable", advice))
    return replace(table, frame=frame, findings=findings)


def _dates(table: Table, conventions: Conventions, findings: list[Finding]) -> pl.Series:
    """The date of each distinct text. A simulated year can be any number, so a leap year stands in for it."""
    written = categories(table.frame["date"])
    days = written.str.replace(TIME_OF_DAY, "").str.replace(r"^\d{3,9}([-/]\d\d?[-/]\d\d?)$", "2000$1")
    days = days.str.replace(r"^(\d\d?[/.]\d\d?[/.])\d{3,9}$", "${1}2000")
    options = conventions.options
    column = read_dates(
        days.unique(maintain_order=True).to_list(),
        options.date_order,
        options.century_start or 2000,
        conventions.layout.table.is_1904,
        conventions.date_orders,
    )
    if column.ambiguity:
        findings.append(
            Finding(
                "period_losses",
                "date_is_unambiguous",
                "critical",
                f'The date "{written.filter(days.is_in(list(column.dates)))[0]}": {column.ambiguity}',
            )
        )
    findings += [guess("period_losses", "date_style", f"date: {note}") for note in column.guesses]
    return pl.Series([column.dates.get(day) for day in days], dtype=pl.Date)


def _day_findings(days: pl.Series) -> list[Finding]:
    if days.count() >= _ENOUGH_TO_TELL and not (days > 31).any():
        message = "With no month, day was read as the day of the year, yet none is above 31. Give the month too."
        return [guess("period_losses", "day", message, "warning")]
    return [guess("period_losses", "day", "With no month, day was read as the day of the year.")]
