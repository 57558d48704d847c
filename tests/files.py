"""Files read on their own, with no workspace."""

import io

import openpyxl
import pytest

from catre import Refusal
from catre.errors import refuse_if_critical
from catre.flows.intake import load, read, validate_inputs
from catre.settings import parse_settings
from catre.settings.inputs import MODEL_INPUTS, Input
from catre.transforms.adjust.labels import Labels, label_inputs
from catre.transforms.adjust.step import adjust
from catre.transforms.tables.pieces import pieces_of, places_of
from catre.warehouse.reading.many import read_input
from catre.warehouse.reading.raw.source import Source, Sources

HEADER = "contract_id,insurer,inception,retention,limit"


def table(content, name="treaties", exchange=None, **options):
    """A list of contents is an input of several files."""
    contents = (
        {f"{at}.csv": each for at, each in enumerate(content)} if isinstance(content, list) else {"file.csv": content}
    )
    files = [Source(file, each.encode() if isinstance(each, str) else each, file) for file, each in contents.items()]
    found = read_input(name, Sources("file.csv", files), Input(path="x", **options), exchange)
    refuse_if_critical(found.findings)
    return found


def refused(content, name="treaties", **options):
    with pytest.raises(Refusal) as refusal:
        table(content, name, **options)
    return str(refusal.value)


def warned(findings):
    """The words of each warning, by its name."""
    return {each.expectation: " ".join(each.lines()) for each in findings if each.is_warning}


def adjusted(written=None, **inputs):
    """Each input is its content, or its content and its settings."""
    inputs = {name: each if isinstance(each, tuple) else (each, {}) for name, each in inputs.items()}
    sections = {name: {"path": "x"} | options for name, (_, options) in inputs.items()}
    settings = parse_settings((written or {}) | {"inputs": sections})
    frames = {name: table(content, name, **options).frame for name, (content, options) in inputs.items()}
    tables = [name for name in MODEL_INPUTS if name in frames]
    pieces = [piece for name in tables for piece in pieces_of(name, frames[name])]
    labels = Labels(settings)
    return adjust(label_inputs(frames | places_of(pieces), labels), settings, labels, (), pieces)


def lines(header, rows):
    return header + "".join(",".join(map(str, row)) + "\n" for row in rows)


def taken_in(folder, settings, force=False, **files):
    """The models of a workspace, and all that was found."""
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / f"{name}.csv").write_text(content, encoding="utf-8")
    if settings:
        (folder / "catre.toml").write_text(settings)
    loaded = load(folder, force)
    tables = read(loaded)
    validated = validate_inputs(loaded, tables)
    refuse_if_critical(findings := loaded.outcome.findings + tables.outcome.findings + validated.outcome.findings)
    found = adjust(validated.labelled, loaded.settings, validated.labels, (), validated.pieces, validated.shelf)
    return {model.name: model for model in found.models}, findings + found.outcome.findings


def workbook(change=None, **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for number, row in enumerate(rows, start=1):
            for column, cell in enumerate(row, start=1):
                value, shown = cell if isinstance(cell, tuple) else (cell, None)
                sheet.cell(number, column, value)
                if shown == "merged":
                    sheet.merge_cells(start_row=number - 1, end_row=number, start_column=column, end_column=column)
                elif shown:
                    sheet.cell(number, column).number_format = shown
    if change:
        change(book)
    book.save(file)
    return file.getvalue()
