"""The capital step: the book's assets, who uses them, and what each contract should therefore cost."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, count, skipped_step, some, warning
from catre.settings import SETTINGS_FILE
from catre.settings.analyses import Capital
from catre.transforms.adjust.step import Adjusted
from catre.transforms.capital.book import Book
from catre.transforms.capital.distortions import calibrate
from catre.transforms.capital.premium import Costing, adequacy
from catre.transforms.capital.rules import RULES, Rule
from catre.transforms.capital.weighing import WeightedMeans, weigh
from catre.transforms.capital.weights import Key, WeightTable
from catre.transforms.data import Floats, Outcome
from catre.transforms.hazard.events import Cell
from catre.transforms.simulate.contracts import in_force
from catre.transforms.simulate.step import Simulated
from catre.transforms.simulate.summary import tail_index

_FEW_TAIL_YEARS = 100


def allocate_capital(
    simulated: Simulated, adjusted: Adjusted, priced_layers: pl.DataFrame, settings: Capital
) -> Outcome:
    simulation = simulated.simulation
    findings: list[Finding] = []
    as_at, positions = in_force(simulated.contracts, settings.as_at, "capital")
    contracts = [simulated.contracts[position] for position in positions]
    finite_below = tail_index(contracts, simulation.hazard)
    if finite_below <= 1:
        return Outcome(findings=[skipped_step("capital", "a book whose expected loss is finite", was_asked_for=True)])
    costing = Costing.of(settings, adjusted.rates, as_at, findings)
    marks = loss_betas(settings, simulation.hazard.cells, adjusted)
    book = Book.of(simulated.summary.book_losses, settings)
    views = {"capital_summary": _summary(book, costing).with_columns(as_at=as_at, contracts=len(contracts))}
    if not book.expected_loss:
        return Outcome(
            views,
            [*findings, warning("capital", "book_pays", "The book pays in no year, so there is nothing to allocate.")],
        )
    rules = {name: rule for name, rule in RULES.items() if finite_below > 2 or not rule.needs_variance}
    findings += _book_findings(book, rules)
    parameters = calibrate(book, settings.target_return)
    table = WeightTable.of(book, simulated.summary.book_losses, rules, parameters, settings)
    means, columns = weigh(simulation, contracts, table, marks), table.columns
    names = [contract.contract_id for contract in contracts]
    segments = {
        "contract": names,
        "insurer": [contract.insurer for contract in contracts],
        "region": [cell.region for cell in simulation.hazard.cells],
        "peril": [cell.peril for cell in simulation.hazard.cells],
    }
    income = _income(priced_layers, names)
    views["capital_allocation"] = pl.concat(
        _allocation(segment, labels, _parts_of(segment, means, marks, income), book, rules, columns, costing)
        for segment, labels in segments.items()
    )
    by_contract = means.contracts.sum(axis=1)
    views["distortion_prices"] = pl.concat(
        pl.DataFrame({"contract_id": names, "premium": by_contract[:, columns["distortion", family]]}).with_columns(
            family=pl.lit(family), parameter=parameter, expected_loss=by_contract[:, columns["book", "mean"]]
        )
        for family, parameter in parameters.items()
    )
    return Outcome(views, findings)


def loss_betas(settings: Capital, cells: Sequence[Cell], adjusted: Adjusted) -> Floats:
    if not isinstance(settings.loss_beta, dict):
        return np.full(len(cells), settings.loss_beta, dtype=float)
    betas = {adjusted.labels.peril(peril): beta for peril, beta in settings.loss_beta.items()}
    if lacking := sorted({cell.peril for cell in cells} - set(betas)):
        raise Refusal(f"[capital] loss_beta has none for {some(lacking)}. Give one for each peril.", SETTINGS_FILE)
    return np.array([betas[cell.peril] for cell in cells], dtype=float)


def _summary(book: Book, costing: Costing) -> pl.DataFrame:
    return pl.DataFrame().select(
        years=book.years,
        expected_loss=book.expected_loss,
        assets=book.assets,
        default_probability=book.default_probability,
        default_value=book.default_value,
        largest_loss=book.levels[-1],
        tail_years=book.tail_years,
        risk_free_rate=costing.risk_free_rate,
        capital_cost_rate=costing.capital_cost,
    )


def _book_findings(book: Book, rules: dict[str, Rule]) -> list[Finding]:
    findings = []
    if book.tail_years < _FEW_TAIL_YEARS:
        years = count(book.tail_years, "year")
        message = f"The tail has only {years}, so the allocation is noisy. More years would steady it."
        findings.append(warning("capital", "tail_has_years", message))
    if not book.assets:
        message = "The book pays more rarely than its standard allows it to default, so it needs no assets at all."
        findings.append(warning("capital", "assets_are_needed", message))
    if absent := sorted(set(RULES) - set(rules)):
        message = f"The book's variance is infinite, so there is no {some(absent)} rule."
        findings.append(warning("capital", "variance_is_finite", message))
    return findings


def _income(priced_layers: pl.DataFrame, names: list[str]) -> Floats:
    """Premium and expected reinstatement premium, on the written line."""
    income = dict.fromkeys(names, 0.0)
    received = (pl.col("premium_npv") + pl.col("expected_reinstatement_premium")) * pl.col("written")
    for name, amount in priced_layers.filter(pl.col("contract_id").is_in(names)).select("contract_id", received).rows():
        income[name] += amount
    return np.array(list(income.values()))


def _parts_of(segment: str, means: WeightedMeans, marks: Floats, income: Floats) -> tuple[Floats, Floats, Floats]:
    if segment in ("contract", "insurer"):
        return means.contracts, means.marked_contracts, income
    return means.cells, means.cells * marks[:, None, None], np.full(len(marks), np.nan)


def _allocation(
    segment: str,
    labels: list[str],
    parts: tuple[Floats, Floats, Floats],
    book: Book,
    rules: dict[str, Rule],
    columns: dict[Key, int],
    costing: Costing,
) -> pl.DataFrame:
    names, position = np.unique(labels, return_inverse=True)
    by_section, marked, income = (np.zeros((len(names), *part.shape[1:])) for part in parts)
    for total, part in zip((by_section, marked, income), parts, strict=True):
        np.add.at(total, position, part)
    sections, frames = by_section.shape[1], []

    def figures(means: Floats, name: str) -> tuple[Floats, Floats, Floats]:
        expected, assets = means[:, columns["book", "mean"]], means[:, columns["assets", name]]
        if ("default", name) in columns:
            return expected, assets, means[:, columns["default", name]]
        return expected, assets, means[:, columns["book", "defaults"]] - assets * book.default_probability

    for name in rules:
        marked_expected, _, marked_default = figures(marked.sum(axis=1), name)
        priced = costing.parts(*figures(by_section.sum(axis=1), name), marked_expected - marked_default)
        error = (
            by_section[:, :, columns["section", name]].std(axis=1, ddof=1) / math.sqrt(sections)
            if sections > 1
            else np.nan
        )
        frames.append(
            pl.DataFrame({"name": names, **priced, "premium_npv": income}).with_columns(
                rule=pl.lit(name),
                segment=pl.lit(segment),
                assets_se=error,
                adequacy=adequacy(income, priced["technical_premium"]),
            )
        )
    return pl.concat(frames)
