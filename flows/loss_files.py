"""Reads loss tables a file at a time. A file that was read before is known by its content, and not parsed again."""

import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import polars as pl

from catre.errors import Finding
from catre.expectations.loss_table_comparisons import row_comparisons, witnesses
from catre.expectations.parts import Checked, check_part
from catre.expectations.suites import shipped_suites
from catre.settings.inputs import Input
from catre.transforms.adjust.labels import with_name_keys
from catre.transforms.data import Frames
from catre.transforms.tables.packing import digest, findings_from, packed, unpacked
from catre.transforms.tables.pieces import Outline, Piece, by_cedant, outline_of, places_of, rows_entry, with_text_ids
from catre.transforms.tables.uncertainty import with_exposure_checked
from catre.transforms.tables.vendor_model import Kind
from catre.warehouse.cache import Shelf
from catre.warehouse.reading.added_rows import with_added_rows_checked
from catre.warehouse.reading.many import read_each
from catre.warehouse.reading.raw.source import Source, Sources
from catre.warehouse.reading.reader import NoRowPasses, read_table, total_dollars
from catre.warehouse.reading.table import Table
from catre.warehouse.reading.totals import total_findings
from catre.warehouse.reading.typed.cells import Cells, InputCells
from catre.warehouse.reading.typed.compact import filled_columns, stacked, with_every_column
from catre.warehouse.reading.typed.currencies import Exchange

NOT_FOR_READING = {"url", "headers", "timeout", "max_age"}
"""An input's settings that have no part in its rows."""
_NOT_FOR_A_FILE = {*NOT_FOR_READING, "path", "model", "as_of", "prices_as_of", "periods", "samples", "correlated_share"}
_FILES = "file"
_SHOWN_AS_TYPED = ("event_id", "month")
"""Warnings across files show these columns as typed, which spares parsing each file again for its text."""


@dataclass(frozen=True)
class LossFile:
    """All that a run needs of a file but its rows, which its pieces can read."""

    name: str
    sha256: str
    content_id: str
    height: int
    dollars: float
    findings: list[Finding]
    """What the reader found."""
    cells: Cells
    """It holds no text, and parses the file again if a fault needs to show some."""
    added_rows: list[Finding]
    checked: Checked
    """The result of the expectations that need no other file."""
    witnesses: pl.DataFrame
    """The rows that stand for it in the checks across files."""
    pieces: list[Piece]

    @property
    def headers(self) -> dict[str, str]:
        return self.cells.headers


@dataclass(frozen=True)
class LossSection:
    kind: Kind
    model: str
    source: str
    files: list[LossFile]


def read_section(
    kind: Kind, section: int, sources: Sources, options: Input, exchange: Exchange, shelf: Shelf
) -> tuple[LossSection, list[Finding]]:
    """Raises a refusal, with the faults of every file, where any file has no table to read."""
    files, findings = read_each(
        kind, sources, options, lambda source, own: _Reading(kind, section, source, own, exchange, shelf).file()
    )
    places = places_of([piece for file in files for piece in file.pieces])[kind]
    findings += total_findings(kind, Table(places, InputCells(sources.name, {}), []))
    return LossSection(kind, options.model or kind, sources.name, files), findings


class _WatchedRates(Mapping[str, float]):
    """Notes whether the reader had any use for the exchange rates."""

    def __init__(self, rates: Mapping[str, float]) -> None:
        self._rates, self.is_used = rates, False

    def __getitem__(self, code: str) -> float:
        self.is_used = True
        return self._rates[code]

    def __iter__(self) -> Iterator[str]:
        self.is_used = True
        return iter(self._rates)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class _Reading:
    """One file, with the settings that it is read with."""

    def __init__(
        self, kind: Kind, section: int, source: Source, options: Input, exchange: Exchange, shelf: Shelf
    ) -> None:
        self._kind, self._section, self._source, self._options = kind, section, source, options
        self._exchange, self._shelf, self._turn = exchange, shelf, threading.Lock()
        how_read = options.model_dump(exclude=_NOT_FOR_A_FILE, exclude_unset=True)
        # The rows are stored with their file's name, which `{file}` may put in them, so a renamed file is another.
        self._unconverted_id = digest(kind, source.name, source.sha256, how_read, exchange.currency)
        self._converted_id = digest(self._unconverted_id, exchange.rates)

    def file(self) -> LossFile:
        kept = self._shelf.get(_FILES, self._unconverted_id) or self._shelf.get(_FILES, self._converted_id)
        frames, facts = unpacked(kept or self._summarised())
        findings, name, content_id = findings_from(facts["findings"]), self._source.name, facts["content_id"]
        if not frames:
            raise NoRowPasses(findings)
        pieces = []
        for at, outline in enumerate(facts["outlines"]):
            self._shelf.keep(*rows_entry(content_id, at))
            rows = partial(self._rows, content_id, at)
            pieces.append(Piece(self._kind, self._section, name, content_id, Outline(**outline), rows))
        unread = self._unread if facts["has_unread"] else None
        return LossFile(
            name,
            self._source.sha256,
            content_id,
            sum(piece.outline.height for piece in pieces),
            facts["dollars"],
            findings,
            Cells(self._kind, name, pl.DataFrame(), facts["headers"], self._written, unread),
            findings_from(facts["added_rows"]),
            Checked(facts["checked"]["extremes"], findings_from(facts["checked"]["failures"])),
            frames["witnesses"],
            pieces,
        )

    def _summarised(self) -> bytes:
        rates = _WatchedRates(self._exchange.rates)
        try:
            table = read_table(self._kind, self._source, self._options, replace(self._exchange, rates=rates))
        except NoRowPasses as refusal:
            content_id = self._converted_id if rates.is_used else self._unconverted_id
            data = packed({}, {"content_id": content_id, "findings": refusal.findings})
        else:
            content_id = self._converted_id if rates.is_used else self._unconverted_id
            data = packed(*self._summary(table, content_id))
        self._shelf.put(_FILES, content_id, data)
        return data

    def _summary(self, table: Table, content_id: str) -> tuple[Frames, dict[str, Any]]:
        kind, cells = self._kind, table.cells.files[self._source.name]
        added = with_added_rows_checked(kind, Table(table.frame, InputCells("", table.cells.files, True), []))
        compared = row_comparisons(kind, with_name_keys(table.frame), table.may_repeat and added.may_repeat)
        compared = with_exposure_checked(compared) if kind == "event_losses" else compared
        checked = check_part(shipped_suites()[kind], compared, added.cells)
        del compared
        outlines, standing = [], []
        for at, rows in enumerate(by_cedant(table.frame)):
            self._keep_rows(content_id, at, rows)
            outlines.append(outline_of(kind, rows))
            standing.append(witnesses(kind, rows))
        return {"witnesses": pl.concat(standing).sort("row")}, {
            "content_id": content_id,
            "dollars": total_dollars(kind, table.frame),
            "findings": table.findings,
            "headers": cells.headers,
            "has_unread": cells.unread is not None,
            "added_rows": added.findings,
            "checked": checked,
            "outlines": outlines,
        }

    def _keep_rows(self, content_id: str, at: int, rows: pl.DataFrame) -> bytes:
        self._shelf.put(*rows_entry(content_id, at), data := packed({"rows": filled_columns(rows)}))
        return data

    def _rows(self, content_id: str, at: int, *columns: str) -> pl.DataFrame:
        if (data := self._shelf.get(*rows_entry(content_id, at))) is None:
            with self._turn:
                data = self._shelf.get(*rows_entry(content_id, at)) or self._rows_again(content_id, at)
        return with_every_column(
            self._kind, unpacked(data, columns and ("row", *columns))[0]["rows"], self._source.name
        )

    def _rows_again(self, content_id: str, wanted: int) -> bytes:
        """Parses the file again for rows that the cache has lost. It keeps every cedant's, likely lost too."""
        found = b""
        for at, rows in enumerate(by_cedant(self._parsed().frame)):
            data = self._keep_rows(content_id, at, rows)
            found = data if at == wanted else found
        return found

    def _parsed(self) -> Table:
        return read_table(self._kind, self._source, self._options, self._exchange)

    def _written(self, column: str, rows: list[int]) -> dict[int, str | None]:
        return {} if column in _SHOWN_AS_TYPED else self._parsed().cells.files[self._source.name].written(column, rows)

    def _unread(self, rows: pl.Series) -> pl.DataFrame:
        unread = self._parsed().cells.files[self._source.name].unread
        assert unread
        return unread(rows)


def every_row(sections: list[LossSection]) -> pl.DataFrame:
    """All the sections' rows in the order read, as `inputs.NAME` shows them."""
    files = []
    for section in sections:
        for file in section.files:
            rows = stacked([with_text_ids(piece.rows()) for piece in file.pieces])
            rows = rows.sort("row") if len(file.pieces) > 1 else rows
            files.append(rows.with_columns(model=pl.lit(section.model, pl.Enum([section.model]))))
    return stacked(files)
