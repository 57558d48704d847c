"""The assets step: what the book must hold, and the weights by which that will be shared out."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from catre.errors import Finding, count, skipped_step, some, warning
from catre.settings.analyses import Capital
from catre.transforms.adjust.step import Adjusted
from catre.transforms.capital.book import BookLosses
from catre.transforms.capital.book_years import years_to_keep
from catre.transforms.capital.distortions import calibrate
from catre.transforms.capital.premium import Costing, loss_betas
from catre.transforms.capital.rules import RULES, Rule
from catre.transforms.capital.weighing import Weighted, weighted_means
from catre.transforms.capital.weights import WeightTable
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Longs, Outcome
from catre.transforms.hazard.loss_table import Cell
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.questions import Question
from catre.transforms.simulate.step import Simulated

_FEW_TAIL_YEARS = 100


@dataclass(frozen=True)
class Basis:
    """All that the capital step needs to allocate the assets, and the questions that the tails step answers for it."""

    contracts: list[Contract]
    cells: tuple[Cell, ...]
    loss_betas: Floats
    table: WeightTable
    distortion_parameters: dict[str, float]
    costing: Costing
    weighted: Question[Weighted]
    years_to_keep: Question[pl.DataFrame | None]


@dataclass(frozen=True)
class Sized:
    outcome: Outcome
    basis: Basis | None = None
    """None where there is nothing to allocate."""


def size_assets(simulated: Simulated, adjusted: Adjusted, settings: Capital) -> Sized:
    hazard, losses = simulated.simulation.hazard, simulated.summary.book_losses
    if not (simulated.membership and simulated.book):
        return Sized(Outcome(findings=[skipped_step("capital", "a contract that is not an option")]))
    as_at, positions = simulated.membership.day, simulated.book
    contracts = [simulated.contracts[position] for position in positions]
    finite_below = tail_index(contracts, hazard)  # The book's moments are finite below this order.
    if finite_below <= 1:
        skipped = skipped_step("capital", "a book whose expected loss is finite", was_asked_for=True)
        return Sized(Outcome(findings=[skipped]))
    findings: list[Finding] = []
    costing = Costing.of(settings, adjusted.rates, as_at, findings)
    betas = loss_betas(settings, hazard.cells, adjusted.labels)
    book = BookLosses.of(losses, settings)
    views = {"capital_summary": _summary(book, costing).with_columns(as_at=as_at, contracts=len(contracts))}
    if not book.expected_loss:
        findings.append(warning("capital", "book_pays", "The book pays in no year, so there is nothing to allocate."))
        return Sized(Outcome(views, findings))
    rules = {name: rule for name, rule in RULES.items() if finite_below > 2 or not rule.needs_variance}
    parameters, periods = calibrate(book, settings.target_return), simulated.simulation.periods_met
    table = WeightTable.of(book, losses, rules, parameters, settings, periods)
    means = weighted_means(simulated.contracts, positions, table, betas)
    return Sized(
        Outcome(views, findings + _book_findings(book, rules, periods)),
        Basis(
            contracts,
            hazard.cells,
            betas,
            table,
            parameters,
            costing,
            means,
            years_to_keep(simulated.payouts, positions, betas),
        ),
    )


def _summary(book: BookLosses, costing: Costing) -> pl.DataFrame:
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
        standard=pl.lit(next(iter(costing.settings.gave("assets", "default_ratio")), "default_probability")),
    )


def _book_findings(book: BookLosses, rules: dict[str, Rule], periods_met: Longs | None) -> list[Finding]:
    findings = []
    tail = np.flatnonzero(book.level_of_year >= book.first_of_tail)
    periods = len(tail if periods_met is None else np.unique(periods_met[tail]))
    if periods < _FEW_TAIL_YEARS:
        years = count(periods, "year" if periods_met is None else "period")
        message = f"The tail has only {years}, so the allocation is noisy. More years would steady it."
        findings.append(Finding("capital", "tail_has_years", "info", message))
    if not book.assets:
        message = "The book pays more rarely than its standard allows it to default, so it needs no assets at all."
        findings.append(warning("capital", "assets_are_needed", message))
    if absent := sorted(set(RULES) - set(rules)):
        message = f"The book's variance is infinite, so there is no {some(absent)} rule."
        findings.append(warning("capital", "variance_is_finite", message))
    return findings
