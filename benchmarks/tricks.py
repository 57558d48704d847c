"""What each clever piece gains over the plain code that it stands in for. One that gains nothing should go."""

import math
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from numba import njit
from scipy.special import betainc, betaincinv, betaln, ndtr

from benchmarks import job
from benchmarks.measure import in_turn, show
from catre.demo.book import generate_book
from catre.transforms.data import Floats, Ints
from catre.transforms.distributions.beta_tails import chances_above
from catre.transforms.distributions.event_distribution import event_distribution
from catre.transforms.distributions.exceedance_rates import BetaEvents, SmoothCurve
from catre.transforms.draws.beta_quantiles import BetaQuantiles, beta_quantiles, logit_at, steps_to
from catre.transforms.draws.sampling import exponentials, exponentiate, standard_normals, stream
from catre.transforms.simulate.ranks import BINS, bin_of
from catre.transforms.tables.occurrences import Numbering

BLOCK = 2**16
SIMULATION = """
import sys, time
from benchmarks import peers
from catre.transforms.simulate import batches
if sys.argv[1] == "plain":
    batches.keep_freed_memory = lambda: None
peers.ours_simulated(50, 10_000)
start = time.perf_counter()
peers.ours_simulated(50, 4_000_000)
print(time.perf_counter() - start)
"""


def _show(what: str, clever: float, plain: float) -> None:
    show(what, f"{clever * 1000:,.1f} ms, against {plain * 1000:,.1f} ms: {plain / clever:.1f} times")


def _compare(what: str, clever: Callable[[], object], plain: Callable[[], object], repeats: int = 5) -> None:
    clever(), plain()
    _show(what, *in_turn(clever, plain, repeats=repeats))


def _random_numbers() -> None:
    """The gaps and the lognormal losses of a million years of the benchmark job, block by block."""
    blocks, generator = range(round(job.RATE * job.MILLION_YEARS / BLOCK)), stream(1)

    def ours() -> None:
        for _ in blocks:
            exponentials(generator, BLOCK), exponentiate(standard_normals(generator, BLOCK))

    def numpys() -> None:
        for _ in blocks:
            generator.standard_exponential(BLOCK), np.exp(generator.standard_normal(BLOCK))

    _compare("random numbers on the vector units; NumPy's SFC64", ours, numpys)


def _freed_memory() -> None:
    """It lasts for the life of a process, so each side has its own."""

    def seconds(kind: str) -> float:
        return float(subprocess.run([sys.executable, "-c", SIMULATION, kind], check=True, capture_output=True).stdout)

    _show(
        "keeping freed memory; handing it back", *np.median([[seconds("kept"), seconds("plain")] for _ in range(3)], 0)
    )


@njit
def _count_by_bits(losses: Floats, counts: Ints) -> None:
    top = np.float64(100).view(np.int64) >> 32
    for bits in losses.view(np.int64):
        counts[bin_of(bits, top, 128)] += 1


@njit
def _count_by_logs(losses: Floats, counts: Ints) -> None:
    for loss in losses:
        counts[np.uint64(min(max(math.log2(100 / loss), 0) * 128, BINS - 1))] += 1


def _bins() -> None:
    losses, counts = np.random.default_rng(1).lognormal(job.MU, job.SIGMA, 10_000_000), np.zeros(BINS, np.int32)
    by_bits, by_logs = partial(_count_by_bits, losses, counts), partial(_count_by_logs, losses, counts)
    _compare("10 million losses into bins by their bits; by logarithm", by_bits, by_logs)


@njit
def _read_quantiles(table: BetaQuantiles, drawn: Ints, scores: Floats) -> Floats:
    logits = np.array(
        [logit_at(table.logits, table.places[drawn[at]], steps_to(scores[at])) for at in range(len(scores))]
    )
    return 1 / (1 + np.exp(-logits))


def _one_cedant() -> None:
    rows = next(iter(generate_book(1).event_losses.values()))
    rate, loss, exposure = (rows[name].to_numpy().astype(float) for name in ("rate", "loss", "exposure"))
    size = loss * (exposure - loss) / (rows["sd_independent"] + rows["sd_correlated"]).to_numpy() ** 2 - 1
    alpha, beta = loss / exposure * size, (1 - loss / exposure) * size
    random = np.random.default_rng(1)
    drawn, scores = random.integers(0, len(loss), 1_000_000), random.standard_normal(1_000_000)
    by_table = partial(_read_quantiles, beta_quantiles(alpha, beta), drawn, scores)
    by_inverse = partial(betaincinv, alpha[drawn], beta[drawn], ndtr(scores))
    _compare("a million beta quantiles from the table; by inversion", by_table, by_inverse, repeats=3)

    level = np.minimum(np.quantile(loss, 0.97) / exposure, 0.99)
    by_fraction = partial(chances_above, alpha, beta, betaln(alpha, beta), level)
    _compare("each event's chance of reaching a layer; by SciPy", by_fraction, partial(betainc, beta, alpha, 1 - level))

    event = np.arange(len(loss), dtype=np.int32)
    events: BetaEvents = (
        event_distribution(rate, np.full(4, 0.25), 1, event, event * 0, exposure, alpha, beta).kinds[-1].events
    )
    edges = np.linspace(*np.quantile(loss, [0.99, 0.9995]), 1000)
    _compare(
        "a tower's 1,000 bands from one smooth curve; event by event",
        lambda: SmoothCurve(events).yearly_bands(edges),
        partial(events.yearly_bands, edges),
        repeats=1,
    )


def _occurrences() -> None:
    table = pl.DataFrame({"key": np.random.default_rng(1).integers(0, 200_000, 11_000_000).astype(np.uint64) * 7919})

    def by_joining() -> None:
        numbered = table.lazy().unique(maintain_order=True).with_row_index()
        table.lazy().join(numbered, on="key", how="left", maintain_order="left").select("index").collect()

    def ours() -> None:
        Numbering().numbers(table["key"].to_numpy(writable=True))

    _compare("numbering 11 million rows' occurrences; by a Polars join", ours, by_joining, repeats=3)


def gains(_: Path) -> None:
    _occurrences()
    _random_numbers()
    _freed_memory()
    _bins()
    _one_cedant()
