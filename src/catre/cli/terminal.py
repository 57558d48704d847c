"""What the commands print. Results go to standard output; progress and warnings to standard error."""

import csv
import io
import json
import math
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import Any

from catre.errors import Finding
from catre.reports.spreadsheet_text import as_text

Row = Sequence[Any]


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def plain(text: str) -> str:
    """Control characters from a user's file must not drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def say(*lines: str) -> None:
    print(*map(plain, lines), sep="\n", flush=True)


def complain(*lines: str) -> None:
    print(*map(plain, lines), sep="\n", file=sys.stderr, flush=True)


def show_findings(findings: Sequence[Finding]) -> None:
    lines = [f"Warning: {line}" for finding in findings if finding.is_warning for line in finding.named_lines()]
    if lines:
        complain(*dict.fromkeys(lines))


def show_rows(columns: Sequence[str], rows: Iterable[Row], style: Format = Format.TABLE) -> None:
    if style != Format.TABLE and isinstance(sys.stdout, io.TextIOWrapper):
        # Programs read these, so they must not depend on the console's encoding.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    if style == Format.CSV:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(as_text, columns))
        writer.writerows([as_text(value) if isinstance(value, str) else value for value in row] for row in rows)
    elif style == Format.JSON:
        keys = [name if name not in columns[:at] else f"{name}_{at + 1}" for at, name in enumerate(columns)]
        records = (
            json.dumps(dict(zip(keys, map(_for_json, row), strict=True)), default=str, ensure_ascii=False)
            for row in rows
        )
        print("[" + ",\n ".join(records) + "]")
    else:
        _show_table(columns, list(rows))


def shortened(row: Row) -> Row:
    """For a table: times to the second, and only the start of a long text."""

    def short(value: Any) -> Any:
        if isinstance(value, datetime):
            return value.replace(microsecond=0)
        return f"{value[:79]}…" if isinstance(value, str) and len(value) > 80 else value

    return list(map(short, row))


def _for_json(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _for_json(item) for key, item in value.items()}
    return (float(value) if math.isfinite(value) else None) if isinstance(value, float | Decimal) else value


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e18 else f"{value:,.6g}"
    return "NULL" if value is None else str(value).lower() if isinstance(value, bool) else plain(str(value))


def _show_table(columns: Sequence[str], rows: list[Row]) -> None:
    laid_out = []
    for at, name in enumerate(columns):
        cells = [plain(name), *(_shown(row[at]) for row in rows)]
        width = max(map(len, cells))
        is_number = any(type(row[at]) in (int, float, Decimal) for row in rows)
        cells.insert(1, "-" * width)
        laid_out.append([cell.rjust(width) if is_number else cell.ljust(width) for cell in cells])
    say(*("  ".join(line).rstrip() for line in zip(*laid_out, strict=True)))
