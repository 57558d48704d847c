"""The capital step: who uses the book's assets, and what each contract should therefore cost."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from catre.errors import ASSETS_WITHIN_LIMITS, Finding, some, warning
from catre.transforms.capital.assets import Basis
from catre.transforms.capital.premium import MUCH_UNPAID, adequacy
from catre.transforms.capital.weighing import Weighted
from catre.transforms.capital.weights import WeightTable
from catre.transforms.data import Floats, Outcome, ratio, sum_by
from catre.transforms.price.losses import INCOME, net_premium
from catre.units import money

_MUCH_OF_A_BOOK = 0.1


class _Parts(NamedTuple):
    """Figures that add up over a segment. The first axis of each is the contracts, or the perils in their regions."""

    by_section: Floats
    by_beta: Floats
    """The means in `Weighted`, plain and multiplied by the stock-market beta: (part, section, weight)."""
    income: Floats
    net_premium: Floats

    def gathered(self, labels: list[str]) -> tuple[list[str], "_Parts"]:
        names, position = np.unique(labels, return_inverse=True)
        totals = _Parts(*(np.zeros((len(names), *part.shape[1:])) for part in self))
        for total, part in zip(totals, self, strict=True):
            np.add.at(total, position, part)
        return names.tolist(), totals


def allocate_capital(basis: Basis, means: Weighted, priced_layers: pl.DataFrame) -> Outcome:
    names, columns = [contract.contract_id for contract in basis.contracts], basis.table.columns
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
        _allocation(basis, labels, parts).with_columns(segment=pl.lit(segment))
        for segment, (labels, parts) in segments.items()
    )
    by_contract = means.contracts.sum(axis=1)
    prices = pl.concat(
        pl.DataFrame({"contract_id": names, "premium": by_contract[:, columns["distortion", family]]}).with_columns(
            family=pl.lit(family), parameter=parameter, expected_loss=by_contract[:, columns["book", "mean"]]
        )
        for family, parameter in basis.distortion_parameters.items()
    )
    layers = _technical_layers(basis, means, priced_layers.filter(pl.col("contract_id").is_in(names)))
    views = {"capital_allocation": allocation, "distortion_prices": prices, "technical_layers": layers}
    return Outcome(views, _unpaid_claims(basis, allocation) + _beyond_the_limit(basis, allocation))


def _technical_layers(basis: Basis, means: Weighted, layers: pl.DataFrame) -> pl.DataFrame:
    """A layer takes the stock-market beta of its contract, since recoveries by peril are not kept by layer."""
    betas, layer_counts = basis.loss_betas, [len(each.layers) for each in basis.contracts]
    whole, by_beta = means.contracts.sum(axis=1, keepdims=True), means.contracts_by_beta.sum(axis=1, keepdims=True)
    beta = np.nan_to_num(ratio(by_beta, whole), nan=betas.mean()).repeat(layer_counts, axis=0)
    parts = _Parts(means.layers, means.layers * beta, *np.full((2, layers.height), np.nan))
    priced = _allocation(basis, layers["contract_id"].to_list(), parts).select("rule", "assets", "technical_premium")
    deposit = pl.col("technical_premium") / net_premium(pl.col("discount"), pl.col("reinstatement_factor"))
    by_rule = pl.concat([layers] * len(basis.table.rules)).hstack(priced)
    return by_rule.with_columns(
        technical_deposit=deposit,
        technical_rate_on_line=pl.when(~pl.col("is_unlimited")).then(deposit / pl.col("placed_limit")),
        adequacy=pl.when(pl.col("technical_premium") > 0).then(pl.col("net_premium") / pl.col("technical_premium")),
    )


def _unpaid_claims(basis: Basis, allocation: pl.DataFrame) -> list[Finding]:
    """Only for a fixed amount of assets, since the other standards themselves say how much may go unpaid."""
    book, assets = basis.table.book, basis.costing.settings.assets
    is_much = pl.col("default_value") > MUCH_UNPAID * pl.col("expected_loss")
    flattered = allocation.filter(is_much, segment="contract", rule="co_tvar").sort("default_value", descending=True)
    if assets is None or (flattered.is_empty() and book.default_value <= _MUCH_OF_A_BOOK * book.expected_loss):
        return []
    worst = f" For {some(flattered['name'])} it is over {MUCH_UNPAID:.0%}." if flattered.height else ""
    message = (
        f"[capital] assets of {money(assets)} leave {book.default_value / book.expected_loss:.0%} of the book's "
        f"expected claims unpaid.{worst} A technical premium does not charge for unpaid claims, so adequacy looks "
        "better than the prices are. Raise assets, or give default_probability in its place."
    )
    return [warning("capital", "assets_pay_the_claims", message)]


def _beyond_the_limit(basis: Basis, allocation: pl.DataFrame) -> list[Finding]:
    """A note and not a warning, since most books have such a contract, and no input or setting would mend it."""
    most = {
        contract.contract_id: math.fsum(
            layer.written * layer.share * terms.year_limit
            for layer, terms in zip(contract.layers, contract.terms, strict=True)
            if layer.written
        )
        for contract in basis.contracts
    }
    rows = allocation.filter(segment="contract").with_columns(
        most=pl.col("name").replace_strict(most, default=None, return_dtype=pl.Float64)
    )
    over = rows.filter(pl.col("assets") > 1.001 * pl.col("most")).sort(pl.col("most") - pl.col("assets"), "name")
    findings = []
    for rule in over["rule"].unique().sort():
        own = over.filter(rule=rule)["name", "assets", "most"].rows()
        named = some((f"{name} ({money(assets)} against {money(limit)})" for name, assets, limit in own), 2)
        message = f"The {rule} rule ignores limits, and gives more assets than the contract could ever pay to {named}."
        findings.append(Finding("capital", ASSETS_WITHIN_LIMITS, "info", message))
    return findings


def _figures(table: WeightTable, rule: str, by_section: Floats) -> tuple[Floats, Floats, Floats]:
    """Each part's expected loss, assets and default value under one rule."""
    means, columns = by_section.sum(axis=1), table.columns
    expected, assets = means[:, columns["book", "mean"]], means[:, columns["assets", rule]]
    if ("default", rule) in columns:
        return expected, assets, means[:, columns["default", rule]]
    return expected, assets, means[:, columns["book", "defaults"]] - assets * table.book.default_probability


def _allocation(basis: Basis, names: list[str], parts: _Parts) -> pl.DataFrame:
    """A row for each name under the first rule, then under the next."""
    by_rule = [_under_a_rule(basis, rule, parts) for rule in basis.table.rules]
    figures = {column: np.concatenate([each[column] for each in by_rule]) for column in by_rule[0]}
    rules = [rule for rule in basis.table.rules for _ in names]
    return pl.DataFrame({"name": names * len(by_rule), "rule": rules, **figures})


def _under_a_rule(basis: Basis, rule: str, parts: _Parts) -> dict[str, Floats]:
    table, error = basis.table, np.full(len(parts.income), np.nan)
    expected_by_beta, _, default_by_beta = _figures(table, rule, parts.by_beta)
    priced = basis.costing.parts(*_figures(table, rule, parts.by_section), expected_by_beta - default_by_beta)
    if table.sections:
        alone = parts.by_section[:, :, table.columns["section", rule]]
        error = alone.std(axis=1, ddof=1) / math.sqrt(len(table.sections))
    return priced | {
        "premium_npv": parts.income,
        "assets_se": error,
        "net_premium": parts.net_premium,
        "adequacy": adequacy(parts.net_premium, priced["technical_premium"]),
    }
