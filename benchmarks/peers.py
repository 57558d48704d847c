"""catre, prospicio and bare NumPy on the same job, side by side."""

import math
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import job
from benchmarks.measure import catre, in_turn, show
from catre.transforms.data import Floats
from catre.transforms.price.compound import TOLERANCE
from catre.transforms.price.exact import exact_figures
from catre.transforms.simulate.moments import layer_totals
from catre.transforms.simulate.payouts import Payouts, Simulation

try:
    from prospicio.aggregate import simulate_events
    from prospicio.distributions import Grid, Lognormal, Poisson
    from prospicio.reinsurance import Layer, Tower
except ImportError:
    Tower = None


def ours_simulated(layers: int, years: int) -> Floats:
    return Payouts(Simulation(job.HAZARD, years), job.contracts(layers)).total("", layer_totals) / years


def ours_exact(layers: int) -> Floats:
    figures = [each for (each,) in exact_figures(job.contracts(layers), job.HAZARD)]
    return np.array([(each.mean, each.sd) for each in figures]).T


def tower(layers: int) -> "Tower":
    return Tower([Layer(str(at), size, size, reinstatements=1) for at, size in enumerate(job.retentions(layers))])


def peer_simulated(layers: int, years: int) -> object:
    return tower(layers).apply(simulate_events(Poisson(job.RATE), Lognormal(job.MU, job.SIGMA), years, 1))


def peer_exact(step: float, points: int) -> Floats:
    severity, _ = Grid.local_moment(Lognormal(job.MU, job.SIGMA), step, math.ceil(10 / step) + 2)
    return np.array([grid.mean() for grid in tower(50).on_grid(Poisson(job.RATE), severity, points).ceded])


def numpy_floor() -> None:
    random = np.random.default_rng(1)
    random.lognormal(job.MU, job.SIGMA, random.poisson(job.RATE, job.MILLION_YEARS).sum())


def require_agreement(who: str, means: Floats, layers: int, years: int) -> None:
    exact, sd = ours_exact(layers)
    if (worst := np.abs((means - exact) / sd).max() * math.sqrt(years)) > 5:
        sys.exit(f"{who} is {worst:.1f} standard errors from the exact figure.")
    show(f"{who}, {layers} layers: furthest from the exact figure", f"{worst:.1f} standard errors")


def compare(scratch: Path) -> None:
    if Tower is None:
        sys.exit("This needs the extra catre[peers].")
    years = job.MILLION_YEARS
    for layers in (50, 500):
        require_agreement("catre", ours_simulated(layers, years), layers, years)
        ceded = peer_simulated(layers, years)
        means = [ceded.marginal(component).mean() for component in ceded.components() if component[0] == "ceded"]
        del ceded
        require_agreement("prospicio", np.array(means), layers, years)
        ours, peer, floor = in_turn(
            partial(ours_simulated, layers, years),
            partial(peer_simulated, layers, years),
            numpy_floor,
            repeats=5 if layers == 50 else 3,
        )
        show(
            f"{years:,} years, {layers} layers: catre, prospicio",
            f"{ours:.2f} s, {peer:.2f} s: {peer / ours:.1f} times",
        )
    show("NumPy, drawing a million years' losses on one thread", f"{floor:.2f} s")
    _compare_exact()
    _compare_whole_runs(scratch)


def _compare_whole_runs(scratch: Path) -> None:
    folders = [job.workspace(scratch, years, 50) for years in (job.MILLION_YEARS, 5 * job.MILLION_YEARS)]
    runs = [partial(catre, folder, "run", "--direct", "--force") for folder in folders]
    one, five, peer = in_turn(*runs, partial(peer_simulated, 50, job.MILLION_YEARS), repeats=3)
    more = (five - one) / 4
    show("a million more years in a whole run", f"{more:.2f} s: {more / peer:.2f} of prospicio's time")


def _compare_exact() -> None:
    """The peer gets the quickest of its grids that is within our tolerance of its own very fine one."""
    truth = peer_exact(0.0002, 2**18)
    grids = [(span / 2**power, 2**power) for power in range(10, 16) for span in (20.48, 24, 32)]
    errors = {grid: np.abs(peer_exact(*grid) / truth - 1).max() for grid in grids}
    grid = min((grid for grid in grids if errors[grid] < TOLERANCE), key=lambda grid: grid[1])
    if (error := np.abs(ours_exact(50)[0] / truth - 1).max()) > TOLERANCE:
        sys.exit(f"The exact figures differ by {error:.1e}.")
    ours, peer = in_turn(partial(ours_exact, 50), partial(peer_exact, *grid), repeats=15)
    show("exact, 50 layers, worst relative error: catre, prospicio", f"{error:.0e}, {errors[grid]:.0e}")
    show("exact, 50 layers: catre, prospicio", f"{ours * 1000:.0f} ms, {peer * 1000:.0f} ms: {peer / ours:.1f} times")
