"""Turns treaty rows into contracts that know their share of each of a hazard's cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, guess, some, warning
from catre.settings import SETTINGS_FILE, Settings
from catre.settings.names import INDUSTRY, NATIONAL
from catre.transforms.adjust.inuring import inuring_to
from catre.transforms.adjust.labels import OTHER_STATES
from catre.transforms.adjust.money import growth_rates
from catre.transforms.adjust.shares import Shares
from catre.transforms.covers import Contract, Layer
from catre.transforms.data import Floats
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.protocols import Hazard


@dataclass(frozen=True)
class Cedants:
    """Where each insurer's losses come from: a table of its own, or its market share of the industry's."""

    hazard: Hazard
    market_shares: Shares
    settings: Settings
    loadings: Loadings

    def has_table(self, insurer: str) -> bool:
        return insurer == INDUSTRY or insurer in self.hazard.owners

    def owner(self, insurer: str) -> str:
        return insurer if self.has_table(insurer) else INDUSTRY

    def shares(self, insurer: str, year: int | None) -> Floats:
        """By cell, for a contract of that year or for the latest shares. NaN where the insurer has no shares."""
        cells, model = self.hazard.cells, self.settings.model
        regions, shares = [cell.region for cell in cells], self.loadings.on_shares(insurer, self.owner(insurer), cells)
        if not self.has_table(insurer):
            shares *= self.market_shares.of(insurer, year or date.max.year, regions) or np.nan
        if model.exposure_basis == "inception" and year and model.base_year:
            shares *= (1 + growth_rates(self.settings, regions)) ** (year - model.base_year)
        return shares

    def contracts(self, layers: pl.DataFrame) -> list[Contract]:
        """In the order of `layers`, whose rows are each contract's layers from the lowest up."""
        rows_of: dict[str, list[dict[str, Any]]] = {}
        for row in layers.iter_rows(named=True):
            rows_of.setdefault(row["contract_id"], []).append(row)
        below, made = inuring_to(layers), dict[str, Contract]()
        for name in TopologicalSorter(below).static_order():
            made[name] = self._contract(rows_of[name], tuple(made[each] for each in below[name]))
        return [made[name] for name in rows_of]

    def _contract(self, rows: list[dict[str, Any]], net_of: tuple[Contract, ...]) -> Contract:
        first = rows[0]
        is_covered = [
            region in (first["regions"] or [region])
            and peril in (first["perils"] or [peril])
            and peril not in (first["excluded_perils"] or [])
            for peril, region in self.hazard.cells
        ]
        layers = tuple(map(_layer, rows))
        return Contract(
            **{name: first[name] for name in ("contract_id", "insurer", "inception", "cover")},
            layers=layers,
            shares=self.shares(first["insurer"], first["inception"].year) * np.array(is_covered, dtype=float),
            owner=self.owner(first["insurer"]),
            net_of=net_of,
            last_day=first["expiry"],
        )

    def gross(self, insurer: str, year: int | None = None) -> Contract:
        """An insurer's whole loss, as a contract that pays all of it."""
        whole = (Layer(0.0, math.inf),)
        return Contract(
            insurer, insurer, date(2001, 1, 1), "aggregate", whole, self.shares(insurer, year), self.owner(insurer)
        )


def _layer(row: dict[str, Any]) -> Layer:
    terms = {term.name: row[term.name] for term in fields(Layer)}
    terms["reinstatement_rates"] = tuple(row["reinstatement_rates"] or [1.0])
    return Layer(**terms)


def exposure_findings(
    cedants: Cedants, contracts: Sequence[Contract], layers: pl.DataFrame, share_regions: list[str]
) -> list[Finding]:
    """Says where a contract would be priced at nothing for want of a match, rather than for want of risk."""
    cells, findings = cedants.hazard.cells, []
    regions = {cell.region for cell in cells}
    if not all(cedants.has_table(contract.insurer) for contract in contracts):
        if unshared := sorted(regions - {NATIONAL, OTHER_STATES, *share_regions}):
            message = f"The hazard has losses in {some(unshared)}, but premiums has only {some(share_regions)}."
            if len(unshared) == len(regions):
                raise Refusal(f"{message} Use the same regions in both, or gather states with [regions].", "premiums")
            findings.append(warning("premiums", "regions_have_shares", f"{message} Every insurer's share there is 0."))
        if NATIONAL in regions and share_regions != [NATIONAL]:
            message = "Losses with no region were shared by each insurer's part of the whole market."
            findings.append(guess("premiums", "national_shares", message))
    for column, modelled in (("regions", regions), ("perils", {cell.peril for cell in cells})):
        if absent := sorted({name for names in layers[column].drop_nulls() for name in names} - modelled):
            message = f"Treaties cover {some(absent)}, where the hazard has no losses. That cover is priced at 0."
            findings.append(warning("treaties", f"{column}_are_modelled", message))
    if INDUSTRY not in cedants.hazard.owners and (
        on_the_sum := [contract.contract_id for contract in contracts if contract.insurer == INDUSTRY]
    ):
        message = (
            f"{some(on_the_sum)} is on the industry's loss, but the loss table has only cedants' rows. It was priced "
            "on their sum, which is not the industry. Add rows for industry."
        )
        findings.append(warning("treaties", "industry_has_losses", message))
    if idle := [contract.contract_id for contract in contracts if not contract.shares.any()]:
        message = f"No modelled loss can reach {some(idle)}: the insurer has no share in any cell that is covered."
        findings.append(warning("treaties", "contracts_are_exposed", message))
    return findings


def in_force(contracts: Sequence[Contract], as_at: date | None, section: str) -> tuple[date, list[int]]:
    """The day, by default the latest inception, and the positions of the contracts in force on it."""
    day = as_at or max(contract.inception for contract in contracts)
    positions = [position for position, contract in enumerate(contracts) if contract.is_in_force(day)]
    if not positions:
        raise Refusal(f"[{section}] as_at = {day}: no contract is in force on that day.", SETTINGS_FILE)
    return day, positions
