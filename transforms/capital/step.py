"""The capital step: who uses the book's assets, and what each contract should therefore cost."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from catre.transforms.capital.assets import Basis
from catre.transforms.capital.premium import adequacy
from catre.transforms.capital.weights import WeightTable
from catre.transforms.data import Floats, Outcome, sum_by
from catre.transforms.price.losses import INCOME


class _Parts(NamedTuple):
    """Figures for each contract, or each cell, that add up over a segment."""

    by_section: Floats
    by_beta: Floats
    income: Floats
    net_premium: Floats

    def gathered(self, labels: list[str]) -> tuple[list[str], "_Parts"]:
        names, position = np.unique(labels, return_inverse=True)
        totals = _Parts(*(np.zeros((len(names), *part.shape[1:])) for part in self))
        for total, part in zip(totals, self, strict=True):
            np.add.at(total, position, part)
        return names.tolist(), totals


def allocate_capital(basis: Basis, priced_layers: pl.DataFrame) -> Outcome:
    names, columns = [contract.contract_id for contract in basis.contracts], basis.table.columns
    means = basis.means()
    lines = priced_layers.select(
        "contract_id", income=INCOME * pl.col("written"), net=pl.col("net_premium") * pl.col("written")
    )
    premiums = {name: both for name, *both in sum_by(lines, ["contract_id"], "income", "net").rows()}
    of_contracts = _Parts(means.contracts, means.contracts_by_beta, *np.array([premiums[name] for name in names]).T)
    of_cells = _Parts(
        means.cells, means.cells * basis.loss_betas[:, None, None], *np.full((2, len(basis.cells)), np.nan)
    )
    segments = {
        "contract": of_contracts.gathered(names),
        "insurer": of_contracts.gathered([contract.insurer for contract in basis.contracts]),
        "region": of_cells.gathered([cell.region for cell in basis.cells]),
        "peril": of_cells.gathered([cell.peril for cell in basis.cells]),
    }
    allocation = pl.concat(
        _allocation(basis, rule, labels, parts).with_columns(segment=pl.lit(segment))
        for segment, (labels, parts) in segments.items()
        for kind, rule in columns
        if kind == "assets"
    )
    by_contract = means.contracts.sum(axis=1)
    prices = pl.concat(
        pl.DataFrame({"contract_id": names, "premium": by_contract[:, columns["distortion", family]]}).with_columns(
            family=pl.lit(family), parameter=parameter, expected_loss=by_contract[:, columns["book", "mean"]]
        )
        for family, parameter in basis.distortion_parameters.items()
    )
    return Outcome({"capital_allocation": allocation, "distortion_prices": prices})


def _figures(table: WeightTable, rule: str, by_section: Floats) -> tuple[Floats, Floats, Floats]:
    """Expected loss, assets and default value."""
    means, columns = by_section.sum(axis=1), table.columns
    expected, assets = means[:, columns["book", "mean"]], means[:, columns["assets", rule]]
    if ("default", rule) in columns:
        return expected, assets, means[:, columns["default", rule]]
    return expected, assets, means[:, columns["book", "defaults"]] - assets * table.book.default_probability


def _allocation(basis: Basis, rule: str, names: list[str], parts: _Parts) -> pl.DataFrame:
    table, error = basis.table, np.full(len(names), np.nan)
    expected_by_beta, _, default_by_beta = _figures(table, rule, parts.by_beta)
    priced = basis.costing.parts(*_figures(table, rule, parts.by_section), expected_by_beta - default_by_beta)
    if table.sections:
        alone = parts.by_section[:, :, table.columns["section", rule]]
        error = alone.std(axis=1, ddof=1) / math.sqrt(len(table.sections))
    return pl.DataFrame({"name": names, **priced, "premium_npv": parts.income, "assets_se": error}).with_columns(
        rule=pl.lit(rule),
        net_premium=parts.net_premium,
        adequacy=adequacy(parts.net_premium, priced["technical_premium"]),
    )
