"""Turns treaty rows into contracts that know their cost in each of a hazard's cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, guess, some, warning
from catre.settings import SETTINGS_FILE, Settings
from catre.settings.names import INDUSTRY, NATIONAL
from catre.transforms.adjust.money import growth_rates
from catre.transforms.adjust.shares import Shares
from catre.transforms.covers import Contract, Layer, is_in_force
from catre.transforms.data import Floats
from catre.transforms.hazard.cells import CellHazard
from catre.transforms.hazard.step import Hazard

EVERY_OWNER = -1


@dataclass(frozen=True)
class Exposure:
    """What a dollar lost in each cell of a hazard costs each insurer."""

    hazard: Hazard
    shares: Shares
    settings: Settings

    def owner(self, insurer: str) -> int:
        if insurer != INDUSTRY and insurer in self.hazard.owners:
            return self.hazard.owners.index(insurer)
        return 0 if isinstance(self.hazard, CellHazard) or not self.hazard.owner.all() else EVERY_OWNER

    def weights(self, insurer: str, year: int | None) -> Floats:
        """For a contract of that year, or for the latest shares. NaN where the insurer has no shares."""
        regions = [cell.region for cell in self.hazard.cells]
        if insurer in self.hazard.owners:
            weights = np.ones(len(regions))
        else:
            shares = self.shares.of(insurer, year or date.max.year, regions)
            weights = np.full(len(regions), np.nan) if shares is None else np.array(shares, dtype=float)
        model = self.settings.model
        if model.exposure_basis == "inception" and year and model.base_year:
            weights *= (1 + growth_rates(self.settings, regions)) ** (year - model.base_year)
        return weights

    def contracts(self, layers: pl.DataFrame) -> list[Contract]:
        """In the order of `layers`, whose rows are each contract's layers from the lowest up."""
        rows_of: dict[str, list[dict[str, Any]]] = {}
        top_priority = pl.col("priority").max().over("insurer", "inception")
        for row in layers.with_columns(inures=pl.col("priority") < top_priority).iter_rows(named=True):
            rows_of.setdefault(row["contract_id"], []).append(row)
        owners = {insurer: self.owner(insurer) for insurer in layers["insurer"].unique()}
        return [self._contract(rows, owners[rows[0]["insurer"]]) for rows in rows_of.values()]

    def _contract(self, rows: list[dict[str, Any]], owner: int) -> Contract:
        first = rows[0]
        is_covered = [
            cell.region in (first["regions"] or [cell.region]) and cell.peril in (first["perils"] or [cell.peril])
            for cell in self.hazard.cells
        ]
        layers = tuple(
            Layer(
                row["retention"],
                row["limit"],
                row["placed"],
                row["written"],
                row["reinstatements"],
                tuple(row["reinstatement_rates"] or [1.0]),
                row["aggregate_deductible"],
            )
            for row in rows
        )
        weights = self.weights(first["insurer"], first["inception"].year) * np.array(is_covered, dtype=float)
        given = {name: first[name] for name in ("contract_id", "insurer", "inception", "cover", "priority", "inures")}
        return Contract(**given, layers=layers, weights=weights, owner=owner)

    def gross(self, insurer: str, year: int | None = None) -> Contract:
        """An insurer's whole loss, as a contract that pays all of it."""
        whole = (Layer(0.0, math.inf),)
        return Contract(
            insurer, insurer, date(2001, 1, 1), "aggregate", whole, self.weights(insurer, year), self.owner(insurer)
        )


def exposure_findings(
    exposure: Exposure, contracts: Sequence[Contract], layers: pl.DataFrame, share_regions: list[str]
) -> list[Finding]:
    """Says where a contract would be priced at nothing for want of a match, rather than for want of risk."""
    cells, findings = exposure.hazard.cells, []
    regions = {cell.region for cell in cells}
    if any(contract.insurer not in exposure.hazard.owners for contract in contracts):
        if unshared := sorted(regions - {NATIONAL, *share_regions}):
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
    if idle := [contract.contract_id for contract in contracts if not contract.weights.any()]:
        message = f"No modelled loss can reach {some(idle)}: the insurer has no share in any cell that is covered."
        findings.append(warning("treaties", "contracts_are_exposed", message))
    return findings


def in_force(contracts: Sequence[Contract], as_at: date | None, section: str) -> tuple[date, list[int]]:
    """The day, by default the latest inception, and the positions of the contracts in force on it."""
    day = as_at or max(contract.inception for contract in contracts)
    positions = [position for position, contract in enumerate(contracts) if is_in_force(contract.inception, day)]
    if not positions:
        raise Refusal(f"[{section}] as_at = {day}: no contract is in force on that day.", SETTINGS_FILE)
    return day, positions
