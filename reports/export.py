"""Writes published views as Parquet, CSV or one formatted workbook."""

import io
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import polars as pl

from catre.errors import Refusal
from catre.reports.chart import Views
from catre.reports.page import report_views
from catre.reports.spreadsheet_text import FORMULA_START
from catre.reports.summary_sheets import write_summary
from catre.settings.names import hint
from catre.units import in_currency
from catre.warehouse.connection import reading
from catre.warehouse.files import write_whole
from catre.warehouse.published import published_views
from catre.warehouse.schema import views

EXPORTS_FOLDER = "exports"
_SHEET_ROWS = 1_048_575
_CELL_CHARACTERS = 32_767


def export_views(
    workspace: Path, names: Sequence[str], kind: str | None, output: Path | None, run: int | None
) -> list[Path]:
    for name in names:
        if name not in views():
            raise Refusal(f'there is no view "{name}".{hint(name, views())}', "export")
    is_workbook_named = output is not None and output.suffix.lower() == ".xlsx"
    kind = kind or ("xlsx" if is_workbook_named else "parquet")
    if is_workbook_named and kind != "xlsx":
        raise Refusal(f"--output names a workbook, but --format is {kind}. Name a folder.", "export")
    with reading(workspace, run) as connection:
        frames = published_views(connection, names or views())
        shown = report_views(connection) if kind == "xlsx" and not names else None
    frames = {name: frame for name, frame in frames.items() if names or frame.height}
    output = output or workspace / EXPORTS_FOLDER
    if kind != "parquet":
        frames = {name: _lists_as_text(frame) for name, frame in frames.items()}
    if kind == "xlsx":
        write_book = partial(_write_workbook, frames, shown, workspace.resolve().name)
        return [write_whole(output if is_workbook_named else output / "catre.xlsx", write_book)]
    write = _write_csv if kind == "csv" else _write_parquet
    return [write_whole(output / f"{name}.{kind}", partial(write, frame)) for name, frame in frames.items()]


def _lists_as_text(frame: pl.DataFrame) -> pl.DataFrame:
    """A cell cannot hold a list, so it gets the items between semicolons, as an input would write them."""
    return frame.with_columns(pl.selectors.list().cast(pl.List(pl.String)).list.join(";"))


def _write_parquet(frame: pl.DataFrame, path: Path) -> None:
    try:
        frame.write_parquet(path)
    except pl.exceptions.ComputeError as error:  # Polars' name for a full disk.
        raise OSError(str(error)) from None


def _write_csv(frame: pl.DataFrame, path: Path) -> None:
    # The byte-order mark is what makes Excel read accents rightly.
    frame.with_columns(pl.col(pl.String).str.replace(FORMULA_START, "'$1")).write_csv(path, include_bom=True)


def _write_workbook(frames: Views, shown: Views | None, folder: str, path: Path) -> None:
    from xlsxwriter.exceptions import FileCreateError

    try:
        path.write_bytes(_workbook(frames, shown, folder))
    except FileCreateError as error:  # XlsxWriter's name for a full disk under its temporary files.
        raise OSError(str(error)) from None


def _workbook(frames: Views, shown: Views | None, folder: str) -> bytes:
    """Zipped in memory, since XlsxWriter leaves a file's archive open when a write fails."""
    from xlsxwriter import Workbook

    for name, frame in frames.items():
        if frame.height > _SHEET_ROWS or any(
            (text.str.len_chars() > _CELL_CHARACTERS).any() for text in frame.select(pl.col(pl.String))
        ):
            raise Refusal(f"{name} is too large for a sheet. Export it as Parquet or CSV.", "export")
    about = pl.DataFrame(
        {"sheet": name, "column": column.name, "meaning": column.meaning}
        for name in frames
        for column in views()[name].columns
    )
    file = io.BytesIO()
    with Workbook(file, {"constant_memory": True}) as book:
        if shown:
            with in_currency(shown["runs"]["currency"].item() or "USD"):
                write_summary(book, shown, folder)
        heading = book.add_format({"bold": True, "bg_color": "#e6eaee"})
        for name, frame in (frames | {"about": about}).items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, max(frame.height, 1), frame.width - 1)
            for at, column in enumerate(frame):
                sheet.set_column(at, at, _width(column), book.add_format({"num_format": _number_format(column)}))
                sheet.write_string(0, at, column.name, heading)
            # Text is always written as text: the general method would make formulas and links of it.
            writers = [sheet.write_string if kind == pl.String else sheet.write for kind in frame.dtypes]
            for row, values in enumerate(frame.iter_rows(), start=1):
                for at, value in enumerate(values):
                    if value is not None:
                        writers[at](row, at, value)
    return file.getvalue()


def _width(column: pl.Series) -> int:
    lengths = column.str.len_chars().drop_nulls().to_list() if column.dtype == pl.String else [14]
    return min(max([len(column.name), *lengths]) + 3, 60)


def _number_format(column: pl.Series) -> str:
    if column.dtype.is_float():
        return "#,##0" if (column.abs() >= 1e5).any() else "#,##0.0000"
    formats = {pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd hh:mm", pl.String: "@"}
    return formats.get(column.dtype.base_type(), "General")
