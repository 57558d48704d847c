"""Text files: their encoding and their separator."""

import csv
import io
import re
from dataclasses import replace
from functools import partial

import polars as pl

from catre.errors import Finding, guess
from catre.warehouse.reading.grids.grid import Candidate, Irregular, Rows, Unreadable, candidate, text_grid
from catre.warehouse.reading.grids.text_batches import text_batches
from catre.warehouse.reading.raw.encoding import UnknownEncoding, detect_encoding

_LARGE_BYTES = 2_000_000
ALIGNED = "  "
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", ALIGNED: "runs of spaces", " ": "spaces"}


def text_candidates(name: str, content: bytes, encoding: str | None, findings: list[Finding]) -> list[Candidate]:
    if encoding is None:
        try:
            encoding, is_guess = detect_encoding(content)
        except UnknownEncoding as error:
            raise Unreadable(f"{error} Save it as CSV in UTF-8, or set encoding.") from None
        if is_guess:
            message = f"The text is not UTF-8, and was read as {encoding}. If accents look wrong, set encoding."
            findings.append(guess(name, "encoding", message))
    start = content[:4096].decode(encoding, errors="ignore").lstrip("\ufeff \r\n\t")
    if re.match(r"<(!doctype|html|head|body|\?xml|h1|title|table|div)|\{\s*\"", start, re.IGNORECASE):
        raise Unreadable("it is a web page or an error message, not a table. Give a CSV, Excel or Parquet file.")
    if "\0" in start or _zero_character(encoding) in content:
        raise Unreadable("it has NUL bytes, so it is damaged or is not a CSV, text, Excel or Parquet file.")
    lines = content.count(b"\n")
    declared = re.match(r'"?sep=(.)"?[\r\n]', start)
    separators = {declared[1]: "the declared mark"} if declared else _SEPARATORS
    candidates = []
    for separator, label in separators.items():
        try:
            found = candidate(label, partial(_rows, content, encoding, separator, bool(declared)), separator)
            if not declared and separator[0] != " ":
                batches = partial(text_batches, content, encoding, separator, max(map(len, found.head), default=1))
                found = replace(found, batches=batches)
                found = replace(found, load=partial(_load_quickly, found)) if len(content) > _LARGE_BYTES else found
            candidates.append(replace(found, rows=lines))
        except Unreadable:
            if separator == max(separators, key=lambda mark: start.count(mark) * (mark[0] != " ")):
                raise
    return candidates


def _zero_character(encoding: str) -> bytes:
    """A run of zero bytes that no text has. In UTF-16 and UTF-32, two neighbours can make a shorter one."""
    width = len("aa".encode(encoding)) - len("a".encode(encoding))
    return bytes(2 * width if width > 1 else 1)


def _load_quickly(table: Candidate) -> pl.DataFrame:
    try:
        return pl.concat(text_grid(batch.load()) for batch in table.batches())
    except Irregular:
        return table.load()


def _rows(content: bytes, encoding: str, separator: str, skip_first: bool) -> Rows:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding=encoding, newline="")
    reader = csv.reader(lines, delimiter=separator[0], skipinitialspace=True)
    try:
        if lines.read(1) != "\ufeff":
            lines.seek(0)
        if skip_first:
            lines.readline()
        if separator == ALIGNED:
            yield from (re.split(r" {2,}", line.strip()) for line in lines)
            return
        line = 0
        for number, row in enumerate(reader, start=1):
            if reader.line_num > line + 1:
                _refuse_open_quote(row, number, separator)
            line = reader.line_num
            yield row
    except UnicodeError:
        raise Unreadable(f"it is not all {encoding} text. Set encoding, or save it as UTF-8.") from None
    except csv.Error:
        raise Unreadable(f"a quote that opens before line {reader.line_num} is never closed.") from None


def _refuse_open_quote(row: list[str], number: int, separator: str) -> None:
    """A stray quote swallows the rows below it into one cell, which would drop them in silence."""
    for cell in row:
        has_figures = re.search(rf"{re.escape(separator)}\$?\d", cell)
        if has_figures and len(cell.splitlines()) > 1 and cell.count(separator) >= max(len(row) - 1, 2):
            raise Unreadable(f"row {number} has a quote that is not closed on its line. Close or remove it.")
