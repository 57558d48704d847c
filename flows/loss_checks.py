"""Holds a model's files to their suite. What each file says alone is known already, and the rest is found here."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from catre.errors import Finding, some
from catre.expectations.loss_table_comparisons import (
    model_comparisons,
    rate_comparisons,
    rates_may_differ,
    repeats_across_files,
)
from catre.expectations.parts import Checked, check_part, suite_findings
from catre.expectations.suites import Suite, shipped_suites
from catre.expectations.validate import run_suite
from catre.flows.loss_files import LossFile, LossSection, every_row
from catre.settings.names import name_key
from catre.transforms.adjust.labels import with_name_keys
from catre.transforms.tables.event_ids import EventIds, with_room
from catre.transforms.tables.packing import Memory, digest, findings_from, remembered
from catre.transforms.tables.pieces import Piece, places_of, with_text_ids
from catre.warehouse.reading.added_rows import with_added_rows_checked
from catre.warehouse.reading.table import Table
from catre.warehouse.reading.typed.cells import InputCells
from catre.warehouse.reading.typed.compact import stacked

_CHECKS = "checks"


def check_model(sections: Sequence[LossSection], memory: Memory, is_quick: bool = False) -> list[Finding]:
    """The findings of one model's files. With `is_quick`, for a quote, Great Expectations is not asked."""
    kind, files, cells = sections[0].kind, _files(sections), _cells(sections)
    suite, placed = shipped_suites()[kind], InputCells("", cells.files, True)
    standing = with_name_keys(pl.concat(file.witnesses for file in files))
    parts = [*(file.checked for file in files), check_part(suite, model_comparisons(kind, standing), placed)]
    added = [finding for file in files for finding in file.added_rows]
    pieces = [piece for file in files for piece in file.pieces]
    if kind == "event_losses":
        parts.append(_recalled(memory, "rates", pieces, partial(_rates, suite, pieces, placed))[0])
    for own in _overlapping(pieces) if kind != "loss_curves" else []:
        checked, doubts = _recalled(memory, "repeats", own, partial(_across_files, suite, own, placed))
        parts.append(checked)
        added += doubts
    # Each column in which added rows differ is named once.
    by_column = {finding.message.partition(", differ in ")[2].partition('" (')[0]: finding for finding in added[::-1]}
    found = [*reversed(by_column.values()), *suite_findings(suite, parts, is_quick)]
    return [cells.as_its_own(finding) for finding in found]


def run_own_suites(suites: Sequence[Suite], sections: list[LossSection], memory: Memory) -> list[Finding]:
    """A user's suite may ask anything of the table as a whole, so it is given every row of the input at once."""

    def run() -> tuple[dict[str, pl.DataFrame], list[Finding]]:
        rows, cells = every_row(sections), _cells(sections)
        return {}, [finding for suite in suites for finding in run_suite(suite, rows, cells)]

    if not suites:
        return []
    contents = [(each.model, each.source, [file.content_id for file in each.files]) for each in sections]
    return findings_from(remembered(memory, _CHECKS, digest(contents, [vars(suite) for suite in suites]), run)[1])


def _files(sections: Sequence[LossSection]) -> list[LossFile]:
    return [file for section in sections for file in section.files]


def _cells(sections: Sequence[LossSection]) -> InputCells:
    return InputCells(
        some(section.source for section in sections), {file.name: file.cells for file in _files(sections)}
    )


def _recalled(
    memory: Memory, check: str, pieces: Sequence[Piece], work: Callable[[], tuple[Checked, list[Finding]]]
) -> tuple[Checked, list[Finding]]:
    key = digest(check, [(piece.content_id, piece.outline.key) for piece in pieces])
    checked, findings = remembered(memory, _CHECKS, key, lambda: ({}, work()))[1]
    return Checked(checked["extremes"], findings_from(checked["failures"])), findings_from(findings)


def _rates(suite: Suite, pieces: Sequence[Piece], cells: InputCells) -> tuple[Checked, list[Finding]]:
    """One pass finds the events with two rates, and only their rows are compared."""
    ids, least, most = EventIds(), np.zeros(0), np.zeros(0)
    for piece in pieces:
        rows = piece.rows("event_id", "rate")["event_id", "rate"].drop_nulls()
        event, rate = ids.numbers(rows["event_id"]), rows["rate"].to_numpy()
        np.minimum.at(least := with_room(least, event, np.inf), event, rate)
        np.maximum.at(most := with_room(most, event, -np.inf), event, rate)
    names = ids.names()
    in_doubt = names.filter(rates_may_differ(least, most)[: len(names)])
    if in_doubt.is_empty():
        return Checked({}, []), []
    rows = pl.concat(
        with_text_ids(piece.rows())
        .filter(pl.col("event_id").is_in(in_doubt.implode()))
        .select("event_id", "rate", pl.col("row"), pl.col("file").cast(pl.String))
        for piece in pieces
    )
    in_order = rows.with_row_index("at").sort(pl.col("at").min().over("file"), "row", maintain_order=True)
    return check_part(suite, rate_comparisons(in_order), cells), []


def _overlapping(pieces: Sequence[Piece]) -> list[list[Piece]]:
    """For each cedant, its pieces that have a place in common with another. No other row can repeat another file's."""
    if len({name_key(piece.outline.cedant) for piece in pieces}) == len(pieces):
        return []
    (places,) = places_of(pieces).values()
    shared = (
        with_name_keys(places)
        .filter(pl.col("piece").n_unique().over("insurer", "peril", "region", "state") > 1)
        .group_by("insurer", maintain_order=True)
        .agg(pl.col("piece").unique().sort())
    )
    return [[pieces[at] for at in positions] for positions in shared["piece"].to_list()]


def _across_files(suite: Suite, pieces: Sequence[Piece], cells: InputCells) -> tuple[Checked, list[Finding]]:
    kind, parts = pieces[0].kind, [with_text_ids(piece.rows()).with_columns(part=at) for at, piece in enumerate(pieces)]
    rows = with_name_keys(stacked(parts))
    added = with_added_rows_checked(
        kind, Table(rows, replace(cells, files={piece.file: cells.files[piece.file] for piece in pieces}), [])
    )
    return check_part(suite, repeats_across_files(kind, rows, added.may_repeat), cells), added.findings
