"""Layers as rows of `treaties`, written so that any workspace's reader takes them one way."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from catre.errors import Finding, Refusal, guess, refuse_if_critical, warning
from catre.reports.spreadsheet_text import as_text
from catre.settings.inputs import Input
from catre.terms import TERMS, Term

if TYPE_CHECKING:
    from catre.flows.quoting import PublishedRun

Cells = dict[str, str]
_FIRST = ("contract_id", "insurer", "inception", "cover", "retention", "limit")
_SUFFIXES = ((9, "bn"), (6, "m"), (3, "k"))
_MOVE_AMOUNTS = ("scale", "as_of", "prices_as_of", "decimal", "premium_basis", "written_basis")


def cell(term: Term, value: Any) -> str:
    """An amount always has a suffix and a share a percent sign, so that no `unit` or column's style can move them.

    >>> cell(TERMS["limit"], 12_345_678.0), cell(TERMS["premium"], 50.0), cell(TERMS["reinstatement_rates"], [1, 0.075])
    ('12.345678m', '0.05k', '100%;7.5%')
    """
    if isinstance(value, list):
        return ";".join(cell(term, each) for each in value) or "none"
    if not isinstance(value, int | float):
        return str(value)
    if math.isinf(value):
        return "unlimited"
    power, suffix = (-2, "%") if term.kind in ("share", "shares") else (0, "")
    if term.kind in ("money", "limit") and value:
        power, suffix = next((each for each in _SUFFIXES if abs(value) >= 10 ** each[0]), _SUFFIXES[-1])
    return f"{Decimal(f'{value:.15g}').scaleb(-power).normalize():f}{suffix}"


def as_rows(layers: pl.DataFrame) -> list[Cells]:
    """Each layer's cells as text. `layers` are typed treaties, already in the workspace's currency."""
    terms = [term for name, term in TERMS.items() if name != "currency"]
    return [
        {term.name: cell(term, row[term.name]) for term in terms if _is_given(term, row[term.name])}
        for row in layers.iter_rows(named=True)
    ]


def _is_given(term: Term, value: object) -> bool:
    """New business renews an empty list."""
    return value is not None and (value != [] or term.name == "renews")


def bought_rows(run: "PublishedRun") -> dict[str, list[Cells]]:
    """Each published contract, as the rows that a quote would price to the same layers."""
    layers = run.adjusted.layers
    assert layers is not None
    factor = pl.Series(run.adjusted.prices.dated("treaties", Input(path="quote"), layers["inception"], []))
    amounts = [name for name, term in TERMS.items() if term.kind in ("money", "limit")]
    neutral = {name: term.neutral for name, term in TERMS.items() if term.neutral is not None}
    has_no_size = pl.col("cover").is_in(["quota_share", "rpp"])
    layers = layers.with_columns((pl.col(name) / factor).round_sig_figs(12) for name in amounts).with_columns(
        *(
            pl.when(pl.col(name) != value).then(name).alias(name)
            for name, value in neutral.items()
            if name not in ("reinstatements", "ceded")
        ),
        *(pl.lit(None).alias(name) for name in ("exhaustion", "rate_on_line", "term_months", "option")),
        reinstatements=pl.when(pl.col("cover") == "occurrence", pl.col("limit").is_finite()).then("reinstatements"),
        ceded=pl.when((pl.col("ceded") != 1) | (pl.col("cover") == "quota_share")).then("ceded"),
        retention=pl.when(~has_no_size).then("retention"),
        expiry=pl.when(pl.col("term_years") != 1).then("expiry"),
    )
    rows: dict[str, list[Cells]] = {}
    for row in as_rows(layers):
        rows.setdefault(row["contract_id"], []).append(row)
    return rows


def schedule_rows(run: "PublishedRun", path: Path, insurer: str | None) -> tuple[list[Cells], list[Finding]]:
    """Reads a broker's schedule. It may lack a contract, an inception or an insurer, and only those get defaults."""
    from catre.flows.candidates import read_candidates

    defaults = {"contract_id": path.stem, "inception": str(run.as_at), "insurer": insurer or path.stem}
    refusals = []
    for lacking in (names for size in range(len(defaults) + 1) for names in combinations(defaults, size)):
        try:
            table = read_candidates(
                {name: defaults[name] for name in lacking}, {"path": str(path)}, run.as_at, run.settings
            )
        except Refusal as refusal:
            refusals.append(refusal)
            continue
        refuse_if_critical(table.findings)
        taken = [
            guess(
                "treaties", f"{name}_is_given", f'It has no {name}, which was taken as "{defaults[name]}".', "warning"
            )
            for name in lacking
        ]
        return as_rows(table.frame), table.findings + [replace(each, source=path.name) for each in taken]
    raise refusals[0]


def exported(run: "PublishedRun", layers: pl.DataFrame) -> tuple[str, list[Finding]]:
    """The text of a CSV file, and a warning for each setting under which the workspace would read it otherwise."""
    from catre.transforms.adjust.treaty_terms import settled

    # The default cover depends on the other rows of a file.
    layers = layers.with_columns(settled(layers)["cover"])
    rows = [row | {"currency": run.settings.model.currency} for row in as_rows(layers)]
    text = io.StringIO()
    writer = csv.DictWriter(text, _columns(rows), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: as_text(value) for name, value in row.items()} for row in rows)
    book, plain = run.settings.inputs.given()["treaties"], Input(path="quote")
    message = "[inputs.treaties] sets {}, which would apply to these rows too. They were priced without it."
    return text.getvalue(), [
        warning("export", "is_read_as_the_book_is", message.format(name))
        for name in _MOVE_AMOUNTS
        if getattr(book, name) != getattr(plain, name)
    ]


def _columns(rows: Sequence[Cells]) -> list[str]:
    return [name for name in dict.fromkeys([*_FIRST, *TERMS]) if any(name in row for row in rows)]
