"""The optimise step: the lines that earn most for a given tail risk, the frontier, and a check on fresh years."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from catre.errors import Finding, Refusal, count, skipped_step, some, warning
from catre.settings import SETTINGS_FILE
from catre.settings.analyses import Optimise
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Outcome
from catre.transforms.decide.best_lines import TOLERANCE, Choice, Lines
from catre.transforms.simulate.by_cedant import payouts_of
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.payouts import Simulation
from catre.transforms.simulate.ranks import curve_of
from catre.transforms.simulate.step import Simulated
from catre.transforms.simulate.summary import summarise
from catre.transforms.simulate.yearly import kept_layer_years
from catre.units import currency_sign

FRONTIER_POINTS = 10
_OVERFITTED = 1.05


def choose_lines(simulated: Simulated, priced_layers: pl.DataFrame, settings: Optimise) -> Outcome:
    simulation, period = simulated.simulation, settings.return_period
    book = [simulated.contracts[at] for at in simulated.book]
    if period > simulation.years:
        message = f"[optimise] return_period = {period:g} is more than the {count(simulation.years, 'year')} there are."
        raise Refusal(message, SETTINGS_FILE)
    layers = _with_bounds(
        priced_layers.filter(pl.col("contract_id").is_in([each.contract_id for each in book])), settings
    )
    if tail_index(book, simulation.hazard) <= 1:
        return Outcome(findings=[skipped_step("optimise", "a book whose expected loss is finite", True)])
    if layers["expected_profit"].is_nan().all():
        return Outcome(findings=[skipped_step("optimise", "a layer with a premium in the book", True)])
    profit, written, least, most = (
        layers[name].fill_nan(0).to_numpy() for name in ("expected_profit", "written", "min_written", "max_written")
    )
    lines = Lines(csr_array(kept_layer_years(simulated.payouts, simulated.book).T), profit, least, most, period)
    today = lines.tvar(written)
    limit = _met(today if settings.tvar_limit is None else settings.tvar_limit, lines.tvar(least), settings)
    best = lines.best(limit)
    tvar = lines.tvar(best.lines)
    fresh = (
        np.nan
        if simulation.vendors and simulation.vendors.period_models
        else _fresh_tvar(simulation, book, best.lines, period)
    )
    summary = pl.DataFrame().select(
        return_period=period,
        tvar_limit=limit,
        expected_profit=profit @ written,
        tvar=today,
        optimal_expected_profit=profit @ best.lines,
        optimal_tvar=tvar,
        shadow_price=best.shadow_price,
        fresh_tvar=fresh,
    )
    views = {
        "optimal_lines": layers.with_columns(optimal_written=best.lines, marginal_tvar=lines.marginal_tvar(best.lines)),
        "optimise_summary": summary,
        "efficient_frontier": _frontier(lines, best, simulation.runner.threads),
    }
    return Outcome(views, _findings(layers, tvar, fresh))


def _with_bounds(layers: pl.DataFrame, settings: Optimise) -> pl.DataFrame:
    """A bound that the treaties give moves the other's default, where the two would cross."""
    line, least, is_fixed = pl.col("written"), pl.col("min_written").fill_null(0), pl.col("expected_profit").is_nan()
    most = pl.col("max_written").fill_null(pl.max_horizontal((settings.most_growth * line).clip(upper_bound=1), least))
    return layers.with_columns(
        min_written=pl.when(is_fixed).then(line).otherwise(least),
        max_written=pl.when(is_fixed).then(line).otherwise(most),
    )


def _met(limit: float, lowest: float, settings: Optimise) -> float:
    if lowest > limit * (1 + TOLERANCE):
        which = "today's tvar" if settings.tvar_limit is None else "tvar_limit"
        digits, sign = max(0, 5 - int(np.log10(lowest))), currency_sign()
        raise Refusal(
            f"no lines can keep within {which}, {sign}{limit:,.{digits}f}. With every line at its least, the lowest "
            f"limit that can be met is {sign}{np.ceil(lowest * 10**digits - 1e-6) / 10**digits:,.{digits}f}. Raise "
            "[optimise] tvar_limit, or lower min_written. A layer with no premium keeps its line.",
            SETTINGS_FILE,
        )
    return max(limit, lowest)


def _frontier(lines: Lines, best: Choice, threads: int) -> pl.DataFrame:
    """The chosen lines take the place of the evenly spaced point that is nearest to them, unless that is an end."""
    limits = np.unique(np.linspace(lines.tvar(lines.least), lines.tvar(lines.most_profitable), FRONTIER_POINTS))
    nearest = np.abs(limits - lines.tvar(best.lines)).argmin()
    others = np.delete(limits, nearest) if 0 < nearest < len(limits) - 1 else limits
    with ThreadPoolExecutor(threads) as pool:
        chosen = [choice.lines for choice in (best, *pool.map(lines.best, others))]
    points = pl.DataFrame(
        [(lines.tvar(each), lines.profit @ each) for each in chosen], ["tvar", "expected_profit"], orient="row"
    )
    return points.filter(pl.col("tvar").round_sig_figs(6).is_first_distinct()).sort("tvar")


def _fresh_tvar(simulation: Simulation, book: Sequence[Contract], lines: Floats, return_period: float) -> float:
    line = iter(lines)
    rewritten = [replace(each, layers=tuple(replace(own, written=next(line)) for own in each.layers)) for each in book]
    losses = summarise(payouts_of(simulation.with_seed(simulation.seed + 1), rewritten), range(len(book))).book_losses
    return float(curve_of(losses, [return_period])[1][0])


def _findings(layers: pl.DataFrame, tvar: float, fresh: float) -> list[Finding]:
    findings = []
    if len(fixed := layers.filter(pl.col("expected_profit").is_nan())["contract_id"].unique(maintain_order=True)):
        message = (
            f"Layers of {some(fixed)} have no premium, so they keep their lines. Their losses count in the tvar, and "
            "not in the expected profit."
        )
        findings.append(warning("optimise", "layers_have_premiums", message))
    if fresh > _OVERFITTED * tvar > 0:
        message = (
            f"On years from another seed, the chosen lines' tvar is {fresh / tvar - 1:.0%} higher. They may fit the "
            "noise in these years. More [simulation] years would steady them."
        )
        findings.append(warning("optimise", "lines_hold_on_fresh_years", message))
    return findings
