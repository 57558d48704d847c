"""Ties contracts to those that they protect or share a limit with, and triggers to the industry's loss."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from catre.errors import Finding, count, critical, some, warning
from catre.settings.names import INDUSTRY
from catre.transforms.covers import Contract
from catre.transforms.data import Ints
from catre.transforms.hazard.curve_model import CurveModel
from catre.transforms.hazard.vendor_hazard import VendorHazard


def with_links(contracts: Sequence[Contract], rows_of: Mapping[str, list[dict[str, Any]]]) -> list[Contract]:
    """`rows_of` has each contract's layers. An RPP whose contract is not among them pays nothing."""
    by_id, linked = {each.contract_id: each for each in contracts}, []
    for contract in contracts:
        if protected := by_id.get(rows_of[contract.contract_id][0]["protects"]):
            premiums = tuple(row["premium"] or 0.0 for row in rows_of[protected.contract_id])
            linked.append(replace(contract, protects=protected, protected_premiums=premiums))
        else:
            linked.append(contract)
    share_limits(linked)
    return linked


def share_limits(contracts: Sequence[Contract]) -> None:
    """Fills each one's `sharers`."""
    groups: dict[tuple[object, ...], list[Contract]] = {}
    for each in contracts:
        for name in dict.fromkeys(layer.limit_group for layer in each.layers if layer.limit_group):
            groups.setdefault((each.insurer, each.inception, name), []).append(each)
    for members in groups.values():
        for each in members:
            each.sharers.extend([other for other in members if other is not each and other not in each.sharers])


def trigger_findings(
    hazard: VendorHazard, contracts: Sequence[Contract], subject: str = "treaties"
) -> Iterator[Finding]:
    lacking: dict[str, dict[str, None]] = {}
    unmatched: dict[str, tuple[set[int], dict[str, None]]] = {}

    @cache
    def events_of_the_industry(model: str) -> Ints:
        return _events(hazard.industry[model].table.rows())

    for contract, cedant in ((each, each.reads) for each in contracts if each.industry_shares):
        reaching = {cell.model for cell in hazard.cells_reaching(cedant, contract.shares)}
        for name, reading in hazard.readings(cedant):
            if name not in reaching or reading.whose == INDUSTRY:
                continue
            # Each curve is a source of its own, so a cedant's events are never the industry's.
            if name not in hazard.industry or isinstance(hazard.models[name], CurveModel):
                lacking.setdefault(name, {})[contract.contract_id] = None
                continue
            rows = hazard.rows(name, reading)
            own = _events(rows.frame)[contract.shares[rows.cell] > 0]
            if absent := np.setdiff1d(own, events_of_the_industry(name)).tolist():
                events, names = unmatched.setdefault(name, (set(), {}))
                events.update(absent)
                names[contract.contract_id] = None
    for model, names in lacking.items():
        message = (
            f"The industry_trigger of {some(names)} needs the industry's own loss from each event of {model}. A sum of "
            "cedants is not that, and nor is a curve. Add rows for industry to that model."
        )
        yield critical(subject, "triggers_have_industry_losses", message)
    for model, (events, names) in unmatched.items():
        message = (
            f"{model} has no row for industry in {count(len(events), 'event')} that could reach {some(names)}. The "
            "industry's loss there was taken as 0, which does not meet the industry_trigger."
        )
        yield warning(subject, "events_have_industry_losses", message)


def _events(rows: Any) -> Ints:
    return np.asarray(rows["event" if "event" in rows.columns else "occurrence"])
