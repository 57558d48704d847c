"""Rows that share their keys are added. That suits the parts of one loss, but not its gross and net figures."""

from dataclasses import replace

import polars as pl

from catre.errors import Finding, critical, some, warning
from catre.warehouse.reading.layouts.picks import comparable
from catre.warehouse.reading.notation.header_keys import header_key, quoted
from catre.warehouse.reading.table import Table
from catre.warehouse.reading.typed.compact import rows_sharing

_PLACE = ("region", "state", "peril")
_OF_A_TABLE = (*_PLACE, "insurer", "summary_id", "sample_type")
_KEYS = {
    "events": ("event_id", "date", *_PLACE),
    "premiums": ("insurer", "year", "region", "state", "line"),
    "event_losses": ("event_id", *_OF_A_TABLE),
    "period_losses": ("period", "event_id", "sample_id", "month", "day", *_OF_A_TABLE),
}
_VIEWS = (
    "perspcode", "perspective", "perspectivecode", "anlsid", "analysisid", "quantile", "sampleid", "sidx", "losstype",
)  # fmt: skip
_MOST_VALUES = 20
_MOST_ROWS = 100_000
"""The most rows with repeated keys that are compared. Beyond that, an even sample shows which columns differ."""


def with_added_rows_checked(name: str, table: Table) -> Table:
    """The unread columns are looked at only in rows that share their keys, so most tables cost no time."""
    readers = {file: cells.unread for file, cells in table.cells.files.items() if cells.unread}
    if name not in _KEYS or not readers:
        return table
    keys = _KEYS[name]
    rows = table.frame.select("file", "row", *keys)
    shared = rows_sharing(rows.drop_nulls("event_id") if name == "events" else rows, keys, _MOST_ROWS)
    if shared.is_empty():
        # A catalogue's rows can repeat one another under different ids.
        return replace(table, may_repeat=table.may_repeat and name == "events")
    shared = shared.select("file", pl.col("row").cast(pl.Int64), group=pl.struct(keys).hash())
    parts: dict[str, list[pl.DataFrame]] = {}
    headers: dict[str, str] = {}
    for (file,), own in shared.partition_by("file", as_dict=True).items():
        if file in readers:
            for column in readers[file](own["row"]):
                key = headers.setdefault(header_key(column.name), column.name)
                parts.setdefault(key, []).append(own.with_columns(value=column))
    findings = [_finding(name, header, pl.concat(own), table) for header, own in parts.items()]
    return replace(table, findings=table.findings + [finding for finding in findings if finding])


def _finding(name: str, header: str, rows: pl.DataFrame, table: Table) -> Finding | None:
    rows = rows.with_columns(key=comparable(rows["value"]))
    is_unlike = pl.col("key").ne_missing(pl.col("key").first().over("group"))
    differing = rows.filter(pl.col("group").is_in(rows.filter(is_unlike)["group"].implode()))
    if differing.is_empty():
        return None
    pair = differing.filter(pl.col("group") == differing["group"][0]).unique("key", keep="first", maintain_order=True)
    places = " and ".join(table.cells.place(file, row) for file, row in pair["file", "row"].head(2).rows())
    values = differing["value"].drop_nulls().unique(maintain_order=True)
    what, whole = ("filing", "premium") if name == "premiums" else ("event", "loss")
    said = f'Rows of one {what}, such as {places}, differ in "{header}" ({some(values, most=_MOST_VALUES)}).'
    bare = header if header.isidentifier() and header.isascii() else quoted(header)
    pick = f'where = {{ {bare} = ["..."] }}'
    if header_key(header) in ("sampleid", "sidx") and "-1" in values:
        pick = f'where = {{ {bare} = ["-1"] }}, which is the mean'
    is_ktools_type = header_key(header) == "type" and comparable(values).is_in(["1", "2"]).all()
    if name.endswith("_losses") and (header_key(header) in _VIEWS or is_ktools_type):
        message = f"{said} These are different views of one loss, which must not be added. Pick one with {pick}."
        finding = critical(name, "views_are_not_added", message)
    else:
        message = (
            f"{said} They were added. If they are not parts of one {whole}, pick one with {pick}. "
            f"If they are, set ignore = [{quoted(header)}]."
        )
        finding = warning(name, "added_rows_are_parts", message)
    return replace(finding, source=table.cells.source)
