"""The disasters step: what each named scenario costs the book, before and after its retrocession."""

from functools import cache

import numpy as np
import polars as pl

from catre.errors import refuse_if_critical
from catre.transforms.covers import RPP, TIE, Contract, after_protection
from catre.transforms.data import Floats, Outcome, ratio, sums_at
from catre.transforms.retro.outwards import Outwards
from catre.transforms.retro.scenario_checks import scenario_findings
from catre.transforms.retro.scenarios import Scenarios
from catre.transforms.simulate.linked import Ledger
from catre.transforms.simulate.step import Simulated


def cost_disasters(
    simulated: Simulated, disasters: pl.DataFrame, layers: pl.DataFrame, retro: pl.DataFrame | None
) -> Outcome:
    """`layers` are the rows of all treaties, and `retro` those of the retrocession in force."""
    assert simulated.membership  # There are treaties.
    scenarios = Scenarios(disasters, simulated.cedants, simulated.membership.day)
    contracts, names = scenarios.cedants.contracts(layers), scenarios.names
    book, ledger_of = [contracts[at] for at in simulated.book], cache(scenarios.ledger_of)
    findings = list(scenario_findings(scenarios, book, layers, retro))
    refuse_if_critical(findings)
    premiums = _premiums(layers)
    loss, reinstatement = np.stack([_costs(ledger_of(each.insurer), each, premiums) for each in book], axis=2)
    recovery, outward, refunded = np.zeros((3, len(names)))
    if retro is not None and retro.height:
        outwards, premiums = Outwards.of(retro, scenarios.cedants, book), _premiums(retro)
        ledger = scenarios.ledger(outwards.table((ledger_of(each.insurer), each) for each in book))
        for each in outwards.contracts:
            recovered, due = _costs(ledger, each, premiums)
            if each.cover == RPP:
                refunded += recovered
            else:
                recovery, outward = recovery + recovered, outward + due
    scenario, contract = np.nonzero(loss > 0)
    by_contract = {
        "scenario": pl.Series(names)[scenario],
        "contract_id": pl.Series([each.contract_id for each in book])[contract],
        "insurer": pl.Series([each.insurer for each in book])[contract],
        "loss": loss[scenario, contract],
        "reinstatement_premium": reinstatement[scenario, contract],
    }
    gross, inward, outward = loss.sum(axis=1), reinstatement.sum(axis=1), after_protection(outward, refunded)
    summary = {
        "scenario": names,
        "gross_loss": gross,
        "reinstatement_premium": inward,
        "retro_recovery": recovery,
        "retro_reinstatement_premium": outward,
        "net_loss": gross - inward - recovery + outward,
        "return_period": return_periods(simulated.summary.book_losses, gross),
    }
    return Outcome({"disaster_losses": pl.DataFrame(by_contract), "disaster_summary": pl.DataFrame(summary)}, findings)


def return_periods(yearly: Floats, losses: Floats) -> Floats:
    """For each of `losses`: the number of years ÷ the number that lose at least as much. NaN where no year does.

    >>> return_periods(np.array([0.0, 0, 5, 9]), np.array([5.0, 9, 10])).tolist()
    [2.0, 4.0, nan]
    """
    reaching = len(yearly) - np.searchsorted(np.sort(yearly), losses * (1 - TIE))
    return ratio(np.full(len(losses), float(len(yearly))), reaching.astype(float))


def _premiums(layers: pl.DataFrame) -> dict[str, list[float]]:
    """By contract, each layer's premium on the written line. NaN for a layer with no premium."""
    return dict(layers.group_by("contract_id").agg(pl.col("premium").fill_null(np.nan) * pl.col("written")).rows())


def _costs(ledger: Ledger, contract: Contract, premiums: dict[str, list[float]]) -> Floats:
    """Two rows with an entry for each scenario: what the contract pays, and the reinstatement premium made due."""
    paid, premium = ledger.paid(contract), np.array(premiums[contract.contract_id])[:, None]
    due = np.where((paid.reinstated > 0) & (paid.written > 0), paid.reinstated * premium, 0)
    return np.array(
        [sums_at(paid.met.year, each.sum(axis=0), ledger.table.years) for each in (paid.written, due)], float
    )
