"""Turns treaty rows into contracts that know their share of each of a hazard's cells."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from datetime import date
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
import polars as pl

from catre.settings import Settings
from catre.settings.names import INDUSTRY
from catre.transforms.adjust.inuring import inuring_to
from catre.transforms.adjust.money import growth_rates
from catre.transforms.adjust.shares import Shares
from catre.transforms.covers import Contract, Layer
from catre.transforms.data import Flags, Floats
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.protocols import LossSource
from catre.transforms.hazard.vendor_hazard import VendorHazard
from catre.transforms.simulate.links import with_links


@dataclass(frozen=True)
class Cedants:
    """Where each insurer's losses come from: a table of its own, or its market share of the industry's."""

    hazard: LossSource
    market_shares: Shares
    settings: Settings
    loadings: Loadings

    def has_table(self, insurer: str) -> bool:
        return insurer == INDUSTRY or insurer in self.hazard.cedants

    def table_read_by(self, insurer: str) -> str:
        return insurer if self.has_table(insurer) else INDUSTRY

    def is_own(self, insurer: str) -> Flags:
        """For each cell, False where the insurer has only its market share of the industry's loss."""
        if not self.has_table(insurer):
            return np.zeros(len(self.hazard.cells), dtype=bool)
        own = self.hazard.tables.get(insurer, {}) if isinstance(self.hazard, VendorHazard) else {}
        shared = {model for model, reading in own.items() if reading.whose != insurer}
        return np.array([cell.model not in shared for cell in self.hazard.cells], dtype=bool)

    def shares(self, insurer: str, year: int | None) -> Floats:
        """By cell, for a contract of that year or for the latest shares. NaN where the insurer has no shares."""
        cells, model, is_own = self.hazard.cells, self.settings.model, self.is_own(insurer)
        regions, shares = (
            [cell.region for cell in cells],
            self.loadings.on_shares(insurer, cells, is_own & (insurer != INDUSTRY)),
        )
        if not is_own.all():
            unknown = 0 if is_own.any() else np.nan
            shares *= np.where(is_own, 1, self.market_shares.of(insurer, year or date.max.year, regions) or unknown)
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
        return with_links([made[name] for name in rows_of], rows_of)

    def _contract(self, rows: list[dict[str, Any]], net_of: tuple[Contract, ...]) -> Contract:
        first = rows[0]
        is_covered = [
            region in (first["regions"] or [region])
            and peril in (first["perils"] or [peril])
            and peril not in (first["excluded_perils"] or [])
            for peril, region, _ in self.hazard.cells
        ]
        layers = tuple(map(_layer, rows))
        return Contract(
            **{name: first[name] for name in ("contract_id", "insurer", "inception", "cover")},
            layers=layers,
            shares=self.shares(first["insurer"], first["inception"].year) * np.array(is_covered, dtype=float),
            reads=self.table_read_by(first["insurer"]),
            net_of=net_of,
            last_day=first["expiry"],
            cascade=first["cascade"] == "yes",
            industry_shares=tuple((self.shares(INDUSTRY, first["inception"].year) * is_covered).tolist())
            if any(layer.industry_trigger for layer in layers)
            else (),
        )

    def gross(self, insurer: str, year: int | None = None) -> Contract:
        """An insurer's whole loss, as a contract that pays all of it."""
        whole = (Layer(0.0, math.inf),)
        return Contract(
            insurer,
            insurer,
            date(2001, 1, 1),
            "aggregate",
            whole,
            self.shares(insurer, year),
            self.table_read_by(insurer),
        )


def _layer(row: dict[str, Any]) -> Layer:
    terms = {term.name: row[term.name] for term in fields(Layer)}
    terms["reinstatement_rates"] = tuple(row["reinstatement_rates"] or [1.0])
    return Layer(**terms)


def positions_of(contracts: Sequence[Contract], names: Collection[str]) -> list[int]:
    return [position for position, contract in enumerate(contracts) if contract.contract_id in names]
