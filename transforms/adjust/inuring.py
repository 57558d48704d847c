"""Which contracts inure to which: those of a lower priority with the same inception, and those listed in `net_of`."""

from collections import defaultdict
from datetime import date, timedelta
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import polars as pl

from catre.errors import some
from catre.settings.names import hint
from catre.transforms.covers import RPP


class _Heading(NamedTuple):
    contract_id: str
    insurer: str
    inception: date
    end: date
    priority: int
    net_of: list[str]
    cover: str
    option: str
    """Empty for a contract that is bought."""

    def is_beside(self, other: "_Heading") -> bool:
        """Whether the other is in every programme that this one is in: it is bought, or is in the same option."""
        return other.option in ("", self.option)


class _Faults(NamedTuple):
    """Each is None where a contract is in order, and otherwise has the detail that its message needs."""

    unknown_net_of: str | None
    inuring_loop: str | None
    lone_priority: bool | None
    not_inuring: str | None
    inuring_option: str | None


def _headings(layers: pl.DataFrame) -> dict[str, _Heading]:
    """From each contract's first row that has all of its heading. A row that does not is refused elsewhere."""
    headings: dict[str, _Heading] = {}
    for name, insurer, inception, end, priority, net_of, cover, option in layers[list(_Heading._fields)].rows():
        if name not in headings and None not in (name, insurer, inception, end, cover):
            priority = 1 if priority is None else priority
            headings[name] = _Heading(name, insurer, inception, end, priority, net_of or [], cover, option or "")
    return headings


def _by_insurer(headings: dict[str, _Heading]) -> dict[str, list[_Heading]]:
    by_insurer = defaultdict(list)
    for each in headings.values():
        by_insurer[each.insurer].append(each)
    return by_insurer


def _lower(contract: _Heading, programme: list[_Heading]) -> list[_Heading]:
    lower = [each for each in programme if each.priority < contract.priority] if contract.priority > 1 else []
    lower = [each for each in lower if contract.is_beside(each)]
    # An RPP inures to nothing, and nothing inures to it.
    return sorted((each for each in lower if RPP not in (each.cover, contract.cover)), key=lambda each: each.priority)


def _inuring(headings: dict[str, _Heading]) -> dict[str, list[str]]:
    by_insurer, below = _by_insurer(headings), {}
    for name, own in headings.items():
        lower = [each.contract_id for each in _lower(own, by_insurer[own.insurer]) if each.inception == own.inception]
        below[name] = list(dict.fromkeys([*lower, *own.net_of]))
    return below


def inuring_to(layers: pl.DataFrame) -> dict[str, list[str]]:
    """For each contract, the contracts whose recoveries come off its loss."""
    return _inuring(_headings(layers))


def inuring_faults(treaties: pl.DataFrame, book: pl.DataFrame | None = None) -> pl.DataFrame:
    """A row for each of `treaties`. With a `book`, they are candidates that each join it alone."""
    headings = _headings(treaties)
    if book is None:
        by_insurer, loop = _by_insurer(headings), _loop(headings)
        found = {name: _faults(own, by_insurer[own.insurer], loop) for name, own in headings.items()}
    else:
        is_theirs = pl.col("insurer").is_in([each.insurer for each in headings.values()])
        standing = _headings(book[list(_Heading._fields)].filter(is_theirs))
        by_insurer = _by_insurer(standing)
        found = {
            name: _faults(own, by_insurer[own.insurer], _loop(standing | {name: own})) for name, own in headings.items()
        }
    # One message for each contract, on its first row.
    rows = [found.pop(name, _Faults(None, None, None, None, None)) for name in treaties["contract_id"]]
    types = pl.String, pl.String, pl.Boolean, pl.String, pl.String
    return pl.DataFrame(rows, schema=dict(zip(_Faults._fields, types, strict=True)), orient="row")


def _loop(headings: dict[str, _Heading]) -> list[str]:
    try:
        TopologicalSorter(_inuring(headings)).prepare()
    except CycleError as error:
        return list(error.args[1])
    return []


def _faults(own: _Heading, programme: list[_Heading], loop: list[str]) -> _Faults:
    names = [each.contract_id for each in programme] if own.net_of else []
    unknown = [
        f'{own.insurer} has no contract "{name}".{hint(name, names)}' for name in own.net_of if name not in names
    ]
    unknown += [
        f"{each.contract_id} is never in force with this contract: it runs from {each.inception} to "
        f"{each.end - timedelta(1)}. List the one that is."
        for each in programme
        if each.contract_id in own.net_of and not (each.inception < own.end and own.inception < each.end)
    ]
    unknown += [
        f"{own.contract_id if own.cover == RPP else each.contract_id} is an RPP, which takes no part in inuring."
        for each in programme
        if each.contract_id in own.net_of and RPP in (own.cover, each.cover)
    ]
    lower = _lower(own, programme)
    is_lone = (
        own.priority > 1
        and own.cover != RPP
        and not own.net_of
        and all(each.inception != own.inception for each in lower)
    )
    # Next year's renewal of a listed contract overlaps the end of this term, and need not be listed too.
    until = own.inception if own.net_of else own.end
    passed_over = [
        each.contract_id
        for each in lower
        if each.inception != own.inception
        and each.inception < until
        and own.inception < each.end
        and each.contract_id not in own.net_of
    ]
    optional = [
        each.contract_id
        for each in (programme if own.net_of or own.priority > 1 else [])
        if not own.is_beside(each)
        and (
            each.contract_id in own.net_of
            or (
                not own.option
                and each.inception == own.inception
                and each.priority < own.priority
                and RPP not in (each.cover, own.cover)
            )
        )
    ]
    return _Faults(
        " ".join(unknown) or None,
        " inures to ".join(loop) if own.contract_id in loop else None,
        is_lone or None,
        some(passed_over) or None,
        some(optional) or None,
    )
