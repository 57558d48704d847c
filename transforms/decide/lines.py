"""The optimise step: the lines that earn most for a given tail risk, the frontier, and a check on fresh years."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from catre.errors import Finding, Refusal, count, skipped_step, some, warning
from catre.settings import SETTINGS_FILE, Settings
from catre.settings.analyses import Optimise
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Outcome
from catre.transforms.decide.best_lines import TOLERANCE, Choice, Lines
from catre.transforms.pools import pool_of
from catre.transforms.simulate.by_cedant import payouts_of
from catre.transforms.simulate.moments import tail_index
from catre.transforms.simulate.payouts import Simulation
from catre.transforms.simulate.ranks import tvar_of
from catre.transforms.simulate.step import Simulated
from catre.transforms.simulate.summary import summarise
from catre.transforms.simulate.yearly import kept_layer_years
from catre.units import currency_sign

FRONTIER_POINTS = 10
_OVERFITTED = 1.05


def choose_lines(simulated: Simulated, priced_layers: pl.DataFrame, workspace: Settings) -> Outcome:
    settings = workspace.optimise or Optimise()
    simulation, period = simulated.simulation, settings.return_period
    book = [simulated.contracts[at] for at in simulated.book]
    if period > simulation.years:
        message = f"[optimise] return_period = {period:g} is more than the {count(simulation.years, 'year')} there are."
        raise Refusal(message, SETTINGS_FILE)
    if not book:
        return Outcome(findings=[skipped_step("optimise", "a contract that is not an option", True)])
    layers = priced_layers.filter(pl.col("contract_id").is_in([each.contract_id for each in book]))
    expenses = workspace.capital.expense_ratio * pl.col("expected_loss")
    layers = _with_bounds(layers.with_columns(pl.col("expected_profit") - expenses), settings)
    if tail_index(book, simulation.hazard) <= 1:
        return Outcome(findings=[skipped_step("optimise", "a book whose expected loss is finite", True)])
    if layers["expected_profit"].is_nan().all():
        return Outcome(findings=[skipped_step("optimise", "a layer with a premium in the book", True)])
    profit = layers["expected_profit"].fill_nan(0).to_numpy()
    paid = kept_layer_years(simulated.payouts, simulated.book).T
    by_layer = Lines(
        csr_array(paid), profit, layers["min_written"].to_numpy(), layers["max_written"].to_numpy(), period
    )
    written = layers["written"].to_numpy()
    spread, least, most = _factors(layers) if settings.by == "contract" else (None, by_layer.least, by_layer.most)
    lines = by_layer if spread is None else Lines(csr_array(paid @ spread), profit @ spread, least, most, period)
    today = by_layer.tvar(written)
    limit = _reachable(today if settings.tvar_limit is None else settings.tvar_limit, lines.tvar(least), settings)
    best = lines.best(limit)
    chosen = best.lines if spread is None else np.clip(spread @ best.lines, by_layer.least, by_layer.most)
    tvar = by_layer.tvar(chosen)
    fresh = _fresh_tvar(simulation, book, chosen, period)
    summary = pl.DataFrame().select(
        return_period=period,
        tvar_limit=limit,
        expected_profit=profit @ written,
        tvar=today,
        optimal_expected_profit=profit @ chosen,
        optimal_tvar=tvar,
        shadow_price=best.shadow_price,
        fresh_tvar=fresh,
    )
    views = {
        "optimal_lines": layers.with_columns(optimal_written=chosen, marginal_tvar=by_layer.marginal_tvar(chosen)),
        "optimise_summary": summary,
        "efficient_frontier": _frontier(lines, best, simulation.runner.threads),
    }
    return Outcome(views, _findings(layers, tvar, fresh, settings))


def _with_bounds(layers: pl.DataFrame, settings: Optimise) -> pl.DataFrame:
    """Fills in `min_written` and `max_written`. The default for the most is never under a least that the treaties give,
    and a layer with no premium keeps its line."""
    line, least, is_fixed = pl.col("written"), pl.col("min_written").fill_null(0), pl.col("expected_profit").is_nan()
    if settings.by == "contract":
        is_fixed = is_fixed.any().over("contract_id")
    most = pl.col("max_written").fill_null(pl.max_horizontal((settings.most_growth * line).clip(upper_bound=1), least))
    return layers.with_columns(
        min_written=pl.when(is_fixed).then(line).otherwise(least),
        max_written=pl.when(is_fixed).then(line).otherwise(most),
    )


def _factors(layers: pl.DataFrame) -> tuple[csr_array, Floats, Floats]:
    """For choosing by contract, where one factor multiplies all of a contract's lines.

    Gives today's lines with the axes (layer, contract), and each contract's least and greatest factor.
    """
    line = pl.col("written")
    bounds = layers.group_by("contract_id", maintain_order=True).agg(
        least=(pl.col("min_written") / line).fill_nan(0).max(),
        most=(pl.col("max_written") / line).filter(line > 0).min().fill_null(1),
        layers=pl.len(),
    )
    if len(crossed := bounds.filter(pl.col("least") > pl.col("most") * (1 + TOLERANCE))["contract_id"]):
        raise Refusal(
            f'[optimise] by = "contract": no one factor brings every line of {some(crossed)} between its min_written '
            'and max_written. Widen them, or set by = "layer".',
            SETTINGS_FILE,
        )
    contract = np.repeat(np.arange(bounds.height), bounds["layers"].to_numpy())
    spread = csr_array((layers["written"].to_numpy(), (np.arange(layers.height), contract)))
    return spread, np.minimum(bounds["least"].to_numpy(), bounds["most"].to_numpy()), bounds["most"].to_numpy()


def _reachable(limit: float, lowest: float, settings: Optimise) -> float:
    """Refuses a limit under `lowest`, the tvar of the least lines. One that is under it by a rounding is raised."""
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
    """The best profit at evenly spaced limits. The chosen lines replace the nearest point, unless that is an end."""
    limits = np.unique(np.linspace(lines.tvar(lines.least), lines.tvar(lines.most_profitable), FRONTIER_POINTS))
    nearest = np.abs(limits - lines.tvar(best.lines)).argmin()
    others = np.delete(limits, nearest) if 0 < nearest < len(limits) - 1 else limits
    with pool_of(threads) as pool:
        chosen = [choice.lines for choice in (best, *pool.map(lines.best, others))]
    points = pl.DataFrame(
        [(lines.tvar(each), lines.profit @ each) for each in chosen], ["tvar", "expected_profit"], orient="row"
    )
    return points.filter(pl.col("tvar").round_sig_figs(6).is_first_distinct()).sort("tvar")


def _fresh_tvar(simulation: Simulation, book: Sequence[Contract], lines: Floats, return_period: float) -> float:
    """The tvar of these lines on years from another seed. NaN with a period table, which has no other years."""
    if simulation.vendors and simulation.vendors.period_models:
        return np.nan
    line = iter(lines)
    rewritten = [replace(each, layers=tuple(replace(own, written=next(line)) for own in each.layers)) for each in book]
    losses = summarise(payouts_of(simulation.with_seed(simulation.seed + 1), rewritten), range(len(book))).book_losses
    return tvar_of(losses, return_period)


def _findings(layers: pl.DataFrame, tvar: float, fresh: float, settings: Optimise) -> list[Finding]:
    findings = []
    if len(fixed := layers.filter(pl.col("expected_profit").is_nan())["contract_id"].unique(maintain_order=True)):
        who = "those contracts" if settings.by == "contract" else "they"
        message = (
            f"Layers of {some(fixed)} have no premium, so {who} keep their lines. Such a layer's losses count in the "
            "tvar, and not in the expected profit."
        )
        findings.append(warning("optimise", "layers_have_premiums", message))
    if fresh > _OVERFITTED * tvar > 0:
        message = (
            f"On years from another seed, the chosen lines' tvar is {fresh / tvar - 1:.0%} higher. They may fit the "
            "noise in these years. More [simulation] years would steady them."
        )
        findings.append(warning("optimise", "lines_hold_on_fresh_years", message))
    return findings
