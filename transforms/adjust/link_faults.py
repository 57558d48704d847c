"""What is wrong with an RPP or a limit group, as columns for the suite to test. Null is in order."""

from collections import defaultdict
from typing import Any

import polars as pl

from catre.errors import count, some
from catre.settings.names import hint
from catre.transforms.covers import RPP

_Row = dict[str, Any]
_COLUMNS = (
    "contract_id", "insurer", "inception", "cover", "retention", "premium", "priority", "net_of", "protects",
    "protects_layer", "limit_group", "shared_limit", "option",
)  # fmt: skip
_SCHEMA = dict.fromkeys(("protection_fault", "group_fault", "group_doubt"), pl.String)


def link_faults(treaties: pl.DataFrame, book: pl.DataFrame | None = None) -> pl.DataFrame:
    """A row for each of `treaties`. With a `book`, they are candidates that each join it alone."""
    if not ((treaties["cover"] == RPP).any() or treaties["limit_group"].count() or treaties["shared_limit"].count()):
        return pl.DataFrame(dict.fromkeys(_SCHEMA, [None] * treaties.height), schema=_SCHEMA)
    rows, standing = treaties.select(_COLUMNS).to_dicts(), defaultdict(list)
    if book is not None:
        # A candidate is in money of its inception.
        book = book.with_columns(pl.col("shared_limit") / pl.col("restated_by"))
    for row in rows if book is None else book.select(_COLUMNS).to_dicts():
        standing[row["insurer"], row["inception"]].append(row)
    found, candidates = [], {row["contract_id"] for row in rows} - {None}
    for row in rows:
        own = [] if book is None else [each for each in rows if each["contract_id"] == row["contract_id"]]
        beside = [*standing[row["insurer"], row["inception"]], *own]
        group = [each for each in beside if each["limit_group"] == row["limit_group"]] if row["limit_group"] else []
        fault = _protection(row, beside)
        if fault and book is not None and row["protects"] in candidates - {each["contract_id"] for each in beside}:
            fault = (
                f"{row['protects']} is another candidate, and each is quoted alone against the book. To price an RPP "
                "with its contract, give both one option in treaties, and run."
            )
        found.append((fault, _group_fault(row, group), _group_doubt(row, group, book is not None)))
    return pl.DataFrame(found, schema=_SCHEMA, orient="row")


def _protection(row: _Row, beside: list[_Row]) -> str | None:
    name, number = row["protects"], row["protects_layer"]
    if row["cover"] != RPP:
        return None
    if name is None:
        return "An RPP needs the contract whose reinstatement premium it pays. Name it in protects."
    layers = sorted((each for each in beside if each["contract_id"] == name), key=lambda each: each["retention"] or 0)
    if not layers:
        names = [each["contract_id"] for each in beside if each["contract_id"] and each["cover"] != RPP]
        return f'{row["insurer"]} has no contract "{name}" with this inception.{hint(name, names)}'
    if layers[0]["option"] not in (None, row["option"]):
        return f'{name} is in the option "{layers[0]["option"]}", and this is not. Put both in one option.'
    if layers[0]["cover"] != "occurrence":
        return f"{name} is {layers[0]['cover']} cover, which has no reinstatement premium to protect."
    if number and number > len(layers):
        return f"{name} has only {count(len(layers), 'layer')}. Correct protects_layer."
    if bare := [at for at, each in enumerate(layers, 1) if number in (None, at) and each["premium"] is None]:
        return f"Layer {some(bare)} of {name} has no premium, so its reinstatement premium is not known. Give it one."
    return None


def _group_fault(row: _Row, group: list[_Row]) -> str | None:
    limit = row["shared_limit"]
    if not group:
        return None if limit in (None, float("inf")) else "A shared_limit needs a limit_group, to say who shares it."
    if any(each["option"] != row["option"] for each in group):
        return f'The limit_group "{row["limit_group"]}" has rows in an option and outside it. Put all in the option.'
    if limit is None:
        return f'Every row of the limit_group "{row["limit_group"]}" needs its shared_limit.'
    first = next(each for each in group if each["shared_limit"] is not None)
    if abs(first["shared_limit"] - limit) > 1e-9 * min(limit, first["shared_limit"]):
        return (
            f'{first["contract_id"]} gives the limit_group "{row["limit_group"]}" a shared_limit of '
            f"{first['shared_limit']:,.0f}. Give all its rows the same."
        )
    return None


def _group_doubt(row: _Row, group: list[_Row], is_quote: bool) -> str | None:
    if len(group) == 1:
        alone = "No other layer of this insurer and inception is in this group, so it has the shared_limit to itself."
        return alone + " Each candidate is quoted alone against the book." * is_quote
    below = {
        each["contract_id"]: None
        for each in group
        if RPP not in (row["cover"], each["cover"])
        and ((each["priority"] or 1) < (row["priority"] or 1) or each["contract_id"] in (row["net_of"] or []))
    }
    message = (
        f"{some(below)} inures to this and shares its limit. What it would pay with no shared limit was taken off."
    )
    return message if below else None
