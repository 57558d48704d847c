"""Reads an input's files as one table. Each file has its own layout, and what several have to say is said once."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from typing import Protocol, TypeVar

from catre.errors import FAULTS_KEPT, Finding, Level, Refusal, count, critical, guess, some, warning
from catre.settings import limits
from catre.settings.inputs import SCHEDULES, Input
from catre.warehouse.reading.added_rows import with_added_rows_checked
from catre.warehouse.reading.fields import LOSS_TABLES, READ_FIELDS
from catre.warehouse.reading.grids.formats import is_text, is_workbook
from catre.warehouse.reading.layouts.unread import IS_IN_THE_FILE
from catre.warehouse.reading.raw.source import Source, Sources
from catre.warehouse.reading.reader import NoRowPasses, read_table
from catre.warehouse.reading.table import Table
from catre.warehouse.reading.totals import total_findings, with_market_rows
from catre.warehouse.reading.typed.cells import InputCells
from catre.warehouse.reading.typed.compact import stacked
from catre.warehouse.reading.typed.currencies import Exchange

_FILES_AT_ONCE = 2
"""While Polars works on one file, Python can work on another."""
_WHOSE_AND_WHERE = ("insurer", "peril", "region", "state", "month", "cover", "currency", "placed", "written")
"""A file that lacks one of these takes a default that can move its rows to another party, place, cover or amount."""
_FORMS = {
    "layer": ("limit", "retention"),
    "co_participation": ("placed",),
    "date": ("month", "day"),
    "day_of_year": ("month", "day"),
    "year": (),
}
"""Columns that stand in for others."""


class ReadFile(Protocol):
    @property
    def findings(self) -> list[Finding]: ...

    @property
    def height(self) -> int: ...

    @property
    def headers(self) -> dict[str, str]: ...


File = TypeVar("File", bound=ReadFile)


def read_input(name: str, sources: Sources, options: Input, exchange: Exchange | None = None) -> Table:
    """Raises a refusal, with the faults of every file, where any file has no table to read."""
    tables, findings = read_each(name, sources, options, lambda source, own: read_table(name, source, own, exchange))
    if len(sources.files) == 1:
        table = replace(tables[0], findings=findings)
    else:
        cells = InputCells(sources.name, {file: own for each in tables for file, own in each.cells.files.items()})
        table = Table(stacked([each.frame for each in tables]), cells, findings)
    table = with_added_rows_checked(name, with_market_rows(table) if name == "premiums" else table)
    return replace(table, findings=table.findings + total_findings(name, table))


def read_each(
    name: str, sources: Sources, options: Input, read: Callable[[Source, Input], File]
) -> tuple[list[File], list[Finding]]:
    """What `read` makes of each file that has rows, and all that there is to say of the files."""
    if len(sources.files) == 1:
        table = read(sources.files[0], options)
        return [table], [*sources.findings, *table.findings]
    tables: dict[str, File] = {}
    findings: list[Finding] = []
    passed_over: list[Finding] = []
    rows, is_whole = 0, True
    pool = ThreadPoolExecutor(_FILES_AT_ONCE)
    try:
        readings = [
            pool.submit(copy_context().run, read, source, own)
            for source, own in zip(sources.files, _options_by_file(sources, options), strict=True)
        ]
        for source, reading in zip(sources.files, readings, strict=True):
            try:
                tables[source.name] = table = reading.result()
            except NoRowPasses as refusal:
                passed_over += refusal.findings
            except Refusal as refusal:
                findings, is_whole = findings + list(refusal.findings), False
            else:
                findings += table.findings
                _check_rows(name, sources, rows := rows + table.height)
    finally:
        pool.shutdown(cancel_futures=True)
    if not (is_whole and tables):
        raise Refusal(_gathered(findings or passed_over, sources))
    if passed_over:
        message = f"No row passes where in {some(finding.source for finding in passed_over)}."
        findings.append(warning(name, "every_file_has_rows", message))
    # A column to ignore need only be in one of the files.
    files_saying = Counter(finding.message for finding in findings)
    findings = [
        each for each in findings if each.expectation != IS_IN_THE_FILE or files_saying[each.message] == len(tables)
    ]
    lacking = _lacking(name, {file: table.headers for file, table in tables.items()})
    return list(tables.values()), [*sources.findings, *_gathered(findings, sources), *_copies(name, sources), *lacking]


def _check_rows(name: str, sources: Sources, rows: int) -> None:
    noun, most = ("layers", limits.LAYERS) if name in SCHEDULES else ("rows", limits.ROWS)
    most = limits.SECTION_ROWS if name in LOSS_TABLES else most
    if rows > most:
        message = f"together these files have more {noun} than catre's limit of {most:,}."
        raise Refusal([replace(critical(name, "is_a_table", message), source=sources.name)])


def _options_by_file(sources: Sources, options: Input) -> list[Input]:
    """`sheet` is for the workbooks and `encoding` for the text files. One that suits no file stays, to be refused."""
    by_file = [options for _ in sources.files]
    for setting, suits in (("sheet", is_workbook), ("encoding", is_text)):
        if getattr(options, setting) and any(suited := [suits(source.content) for source in sources.files]):
            by_file = [
                own if is_suited else own.model_copy(update={setting: None})
                for own, is_suited in zip(by_file, suited, strict=True)
            ]
    return by_file


def _gathered(findings: list[Finding], sources: Sources) -> list[Finding]:
    alike: dict[tuple[str, ...], list[Finding]] = defaultdict(list)
    for finding in findings:
        # These differ from file to file only in a count, or in the value that they quote.
        has_own_figures = finding.kind == "left_out" or finding.expectation.endswith("_style")
        gist = re.sub(r"\d[\d,.]*( (title )?rows?)?", "#", finding.message) if has_own_figures else finding.message
        alike[finding.expectation, finding.severity, gist].append(finding)
    return [_as_one(group, sources) for group in alike.values()]


def _as_one(alike: list[Finding], sources: Sources) -> Finding:
    first, files = alike[0], list(dict.fromkeys(finding.source for finding in alike))
    rows, message = sum(finding.failing_rows for finding in alike), first.message
    if len(files) > 1 and (any(each.message != message for each in alike) or (rows and not first.faults)):
        message = f"In {first.source}: {message} Likewise in {count(len(files) - 1, 'more file')}."
    faults = [replace(fault, file=finding.source) for finding in alike for fault in finding.faults]
    dollars = [finding.dollars for finding in alike if finding.dollars is not None]
    return replace(
        first,
        message=message,
        failing_rows=rows,
        dollars=sum(dollars) if dollars else None,
        source=sources.name if len(files) == len(sources.files) else some(filter(None, files)),
        faults=tuple(faults[:FAULTS_KEPT]),
    )


def _copies(name: str, sources: Sources) -> list[Finding]:
    first: dict[str, str] = {}
    copies = [
        f"{source.name} is a copy of {first[source.sha256]}"
        for source in sources.files
        if first.setdefault(source.sha256, source.name) != source.name
    ]
    return [warning(name, "files_differ", f"{some(copies)}. Each was read.")] if copies else []


def _lacking(name: str, headers: dict[str, dict[str, str]]) -> list[Finding]:
    """A finding for each column that only some of the files have."""
    findings = []
    for column in (field.name for field in READ_FIELDS[name] if not field.is_required and field.name not in _FORMS):
        ways = {column, *(form for form, columns in _FORMS.items() if column in columns)}
        without = [file for file, own in headers.items() if ways.isdisjoint(own)]
        if 0 < len(without) < len(headers):
            message = f"Other files have a column for {column}, but not {some(without)}. It was taken as empty there."
            level: Level = "warning" if column in _WHOSE_AND_WHERE else "info"
            findings.append(guess(name, f"every_file_has_{column}", message, level))
    return findings
