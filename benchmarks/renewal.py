"""What is done with a book at a renewal: quotes by every route, and the choice of lines, each against its whole run."""

import re
import shutil
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import httpx
import polars as pl

from benchmarks.books import SEED, Size, event_workspace, first_layer_quote, show_target, warm_up
from benchmarks.measure import catre, in_turn, show
from catre import open as open_book
from catre.demo.book import generate_book
from catre.warehouse.cache import CACHE_FOLDER
from catre.warehouse.connection import WAREHOUSE_FILE

_ROUNDS, _MOVES = 4, 2
Asker = Callable[[pl.DataFrame], Callable[[], object]]
"""Takes a tower, and gives the call to time."""


def renewal(scratch: Path, size: Size) -> None:
    small, book = generate_book(2), generate_book(size.cedants, seed=SEED)
    warm_up(event_workspace(scratch / "warm-up", small, 10_000), small)
    folder = event_workspace(scratch / "events", book, size.years)
    run = quotes(folder, book.treaties, size)
    (cold,) = in_turn(partial(catre, folder, *first_layer_quote(book)), repeats=3)
    show_target("catre quote, from a cold start", f"{cold:.1f} s", size, "5 s", cold < 5)

    chosen = event_workspace(scratch / "chosen", book, size.years)
    with (chosen / "catre.toml").open("a") as settings:
        settings.write("[optimise]\n")
    (longer,) = in_turn(partial(catre, chosen, "run", "--direct"), repeats=1)
    lines = f"what choosing {book.treaties.height:,} lines adds, with the frontier"
    show_target(lines, f"{longer - run:.1f} s", size, "less than the run", longer < 2 * run)


def quotes(folder: Path, treaties: pl.DataFrame, size: Size) -> float:
    """Every cedant is quoted, in turn with whole runs, since a machine's pace drifts. Gives a run's seconds."""
    towers = [own.head(4) for own in treaties.partition_by("contract_id", maintain_order=True)]
    rounds = [_round(folder, towers[at::_ROUNDS]) for at in range(_ROUNDS)]
    seconds = {what: statistics.median(each[what] for each in rounds) for what in rounds[0]}
    run, loading, net = map(seconds.pop, ("run", "loading", "net"))
    show(f"event tables, {size.cedants} cedants: catre run --direct", f"{run:.1f} s")
    for what, taken in seconds.items():
        show_target(what, f"{taken * 1000:.0f} ms, 1/{run / taken:.0f} of the run", size, "1/300", taken < run / 300)
    firsts = ", ".join(f"1/{each['run'] / each[next(iter(seconds))]:.0f}" for each in rounds)
    show("  the first of those, round by round", firsts)
    show("  POST /api/programme, for the net curve", f"{net * 1000:.0f} ms")
    show("  loading the desk", f"{loading:.1f} s")
    return run


def _round(folder: Path, towers: list[pl.DataFrame]) -> dict[str, float]:
    """Seconds for a run from nothing, and for quotes against it. Each tower is a cedant's lowest four layers."""
    (folder / WAREHOUSE_FILE).unlink(missing_ok=True)
    shutil.rmtree(folder / CACHE_FOLDER, ignore_errors=True)
    seconds = {"run": in_turn(partial(catre, folder, "run", "--direct"), repeats=1)[0]}
    opened, file = open_book(folder), folder / "tower.csv"

    def from_a_file(tower: pl.DataFrame) -> Callable[[], object]:
        tower.write_csv(file)
        return partial(opened.quote, file=file)

    def timed(what: str, ask: Asker) -> None:
        seconds[f"{what}, a cedant's first"], seconds[f"{what}, its next"] = _first_and_next(towers, ask)

    with warnings.catch_warnings(action="ignore"):
        timed("four layers after catre.open", from_a_file)
    with _desk(folder) as client:

        def posted(route: str, tower: pl.DataFrame) -> Callable[[], object]:
            asked = {"layers": tower.cast({"inception": str}).to_dicts()}
            asked |= {"insurer": tower["insurer"][0]} if route == "programme" else {}
            return lambda: client.post(f"/api/{route}", json=asked).raise_for_status()

        (seconds["loading"],) = in_turn(partial(client.get, "/api/book"), repeats=1)
        timed("POST /api/quote", partial(posted, "quote"))
        _, seconds["net"] = _first_and_next(towers, partial(posted, "programme"))
    return seconds


def _first_and_next(towers: list[pl.DataFrame], ask: Asker) -> tuple[float, float]:
    """Median seconds. Every edge moves from one call to the next, so that no answer could be reused."""
    first, later = [], []
    for tower in towers:
        for move in range(1 + _MOVES):
            call = ask(tower.with_columns(pl.col("retention", "limit") * (1 + move / 50), contract_id=pl.lit("new")))
            start = time.perf_counter()
            call()
            (later if move else first).append(time.perf_counter() - start)
    return statistics.median(first), statistics.median(later)


@contextmanager
def _desk(folder: Path) -> Iterator[httpx.Client]:
    command = [sys.executable, "-m", "catre", "desk", "--no-browser", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            address, token = re.search(r"(http://\S+)/\?token=(\S+)", server.stdout.readline()).groups()
            with httpx.Client(base_url=address, params={"token": token}, timeout=None, trust_env=False) as client:
                yield client
        finally:
            server.terminate()
