"""What earlier runs published, and what differs between two of them."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from catre.errors import Refusal
from catre.settings import Settings
from catre.warehouse.connection import Connection, NothingPublished, frame_of, reading, require_run

_PRICES = ("expected_loss", "premium_npv", "price_multiple", "retention", "limit", "placed")
_UNMOVED = 1e-9


@dataclass(frozen=True)
class Previous:
    """What a new run is compared with."""

    latest_run: int
    latest_fingerprint: str
    current_run: int
    inputs: pl.DataFrame
    contracts: pl.DataFrame
    """`inputs` and `contracts` are those of the current run."""


def previous_run(workspace: Path) -> Previous | None:
    try:
        with reading(workspace) as connection:
            ((latest, fingerprint, current),) = connection.sql(
                "select max(run_id), arg_max(fingerprint, run_id), max(run_id) filter (is_current) from runs"
            ).fetchall()
            inputs = frame_of(connection, "select input, rows, total from run_inputs")
            contracts = frame_of(connection, "select contract_id, expected_loss, price_multiple from priced_contracts")
    except NothingPublished:
        return None
    return Previous(latest, fingerprint, current, inputs, contracts)


@dataclass(frozen=True)
class Difference:
    before: int
    after: int
    causes: list[tuple[str, str, str]]
    """Each input or setting that changed, and catre itself if it did, with what it was and what it became."""
    contracts: pl.DataFrame
    """`contract_id`, `change` (added, removed or repriced), and each figure `_before` and `_after`."""
    left: list[str]
    joined: list[str]
    """`left` and `joined` are the contracts that are in the book of one run only."""

    @property
    def tally(self) -> str:
        return ", ".join(
            f"{(self.contracts['change'] == kind).sum():,} {kind}" for kind in ("added", "removed", "repriced")
        )


def runs_to_compare(connection: Connection, before: int | None, after: int | None) -> tuple[int, int]:
    """By default the current run, and the one before it."""
    after = after or connection.sql("select run_id from runs where is_current").fetchall()[0][0]
    before = before or connection.execute("select max(run_id) from runs where run_id < ?", [after]).fetchall()[0][0]
    if before is None:
        raise Refusal(f"there is no run before run {after} to compare it with.")
    return before, after


def difference(connection: Connection, before: int, after: int) -> Difference:
    require_run(connection, before)
    require_run(connection, after)
    old, new = _causes(connection, before), _causes(connection, after)
    if old["catre version"] == new["catre version"]:
        old["catre code"], new["catre code"] = _code(connection, before), _code(connection, after)
    old, new = _less_new_defaults(connection, before, old, new), _less_new_defaults(connection, after, new, old)
    if all(files := [_files(connection, before), _files(connection, after)]):
        several = {name for side in files for name, own in side.items() if len(own) > 1}
        old, new = (
            causes | {f"file {file}": state for name in sorted(several) for file, state in side.get(name, {}).items()}
            for causes, side in zip((old, new), files, strict=True)
        )
    causes = [
        (name, old.get(name, "(none)"), new.get(name, "(none)")) for name in old | new if old.get(name) != new.get(name)
    ]
    sides = [
        frame_of(connection, f"from history.priced_contracts where run_id = {int(run)}").select(
            "contract_id", pl.col("insurer", *_PRICES).name.suffix(f"_{side}")
        )
        for run, side in ((before, "before"), (after, "after"))
    ]
    moved = [
        ((was := pl.col(f"{name}_before")) - (now := pl.col(f"{name}_after")))
        .abs()
        .gt(_UNMOVED * was.abs())
        .fill_null(was.ne_missing(now))
        for name in _PRICES
    ]
    change = (
        pl.when(pl.col("insurer_before").is_null())
        .then(pl.lit("added"))
        .when(pl.col("insurer_after").is_null())
        .then(pl.lit("removed"))
        .when(pl.any_horizontal(moved))
        .then(pl.lit("repriced"))
    )
    size = (pl.col("expected_loss_after").fill_null(0) - pl.col("expected_loss_before").fill_null(0)).abs()
    contracts = sides[0].join(sides[1], on="contract_id", how="full", coalesce=True).with_columns(change=change)
    changed = contracts.drop_nulls("change").sort("change", -size, "contract_id")
    was_in, is_in = _book(connection, before), _book(connection, after)
    return Difference(before, after, causes, changed, sorted(was_in - is_in), sorted(is_in - was_in))


def _book(connection: Connection, run: int) -> set[str]:
    """The contracts in a run's book. An earlier release did not list them, so there they are those in force."""
    with suppress(duckdb.CatalogException):
        if names := set(frame_of(connection, f"from history.book_contracts where run_id = {int(run)}")["contract_id"]):
            return names
    contracts = frame_of(
        connection,
        "select priced.*, as_at from history.priced_contracts as priced join history.capital_summary using (run_id) "
        f"where run_id = {int(run)}",
    )
    year_on = pl.col("inception").dt.offset_by("1y").dt.offset_by("-1d")
    last_day = pl.coalesce(pl.selectors.by_name("expiry", require_all=False), year_on)
    return set(contracts.filter(pl.col("as_at").is_between("inception", last_day))["contract_id"])


def _causes(connection: Connection, run: int) -> dict[str, str]:
    """The state of each input and setting of a run, and catre's version, by the name that a diff shows."""
    ((version, settings),) = connection.execute(
        "select catre_version, settings from runs where run_id = ?", [run]
    ).fetchall()
    inputs = connection.execute(
        "select input, source, sha256, rows from history.run_inputs where run_id = ?", [run]
    ).fetchall()
    causes = {
        f"input {name}": f"{rows:,} rows, sha256 {sha256[:8]}, in {source}" for name, source, sha256, rows in inputs
    }
    return (
        causes
        | {"catre version": version}
        | {f"setting {name}": value for name, value in flattened(json.loads(settings))}
    )


def _files(connection: Connection, run: int) -> dict[str, dict[str, str]]:
    """The state of each file of each input. Nothing for a run by an earlier release."""
    files: dict[str, dict[str, str]] = {}
    with suppress(duckdb.CatalogException):
        query = """
            select input, file, any_value(sha256), sum(rows) from history.run_files where run_id = ?
            group by all order by all
        """
        for name, file, sha256, rows in connection.execute(query, [run]).fetchall():
            files.setdefault(name, {})[file] = f"{rows:,} rows, sha256 {sha256[:8]}"
    return files


def _less_new_defaults(connection: Connection, run: int, own: dict[str, str], other: dict[str, str]) -> dict[str, str]:
    """`own`, less the defaults that came with a new release or with a new section, which the user never wrote."""
    ((text,),) = connection.execute("select written_settings from runs where run_id = ?", [run]).fetchall()
    written = {f"setting {name}" for name, _ in flattened(json.loads(text))}
    tables = {name.rpartition(".")[0] for name in (*other, *written) if "." in name}
    unwritten = tuple(f"setting {name}." for name in Settings.model_fields if name not in json.loads(text))

    def is_new_default(name: str) -> bool:
        return (
            name not in other
            and name not in written
            and (name.rpartition(".")[0] in tables or name.startswith(unwritten))
        )

    return {name: value for name, value in own.items() if not is_new_default(name)}


def _code(connection: Connection, run: int) -> str:
    # A warehouse that only catre 0.1.0 has written has no such column.
    checksum = frame_of(connection, f"from runs where run_id = {int(run)}").row(0, named=True).get("code_sha256")
    return f"sha256 {checksum[:8]}" if checksum else "(not recorded)"


def flattened(settings: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Each setting's dotted name and its value.

    >>> dict(flattened({"simulation": {"seed": 2}, "hazard": [{"rates": [1, 2]}]}))
    {'simulation.seed': '2', 'hazard[1].rates': '[1, 2]'}
    """
    if isinstance(settings, dict):
        for name, value in settings.items():
            yield from flattened(value, f"{path}.{name}" if path else name)
    elif isinstance(settings, list) and all(isinstance(item, dict) for item in settings):
        for number, item in enumerate(settings, start=1):
            yield from flattened(item, f"{path}[{number}]")
    elif settings is not None:
        yield path, json.dumps(settings, ensure_ascii=False)


def kept_runs(workspace: Path) -> set[int]:
    with reading(workspace) as connection:
        return {run for (run,) in connection.sql("select run_id from runs").fetchall()}
