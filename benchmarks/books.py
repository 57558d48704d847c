"""A reinsurer's whole book: catre beside prospicio on event tables, and beside one DuckDB query on period tables."""

import shutil
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import polars as pl

from benchmarks import book_peers
from benchmarks.book_peers import PEER_CEDANTS
from benchmarks.measure import catre, in_turn, seconds_and_megabytes, show
from catre.demo.book import GeneratedBook, generate_book, period_losses

SEED = 14
"""The cedants' sizes are random. This seed gives 2.8 million rows of event losses, and 11 million of period losses."""
MOST_STANDARD_ERRORS, ROUNDING = 5, 1e-9


@dataclass(frozen=True)
class Size:
    cedants: int = 200
    years: int = 100_000
    """Simulated for event tables. The long period book has this many periods, and the short one a tenth of them."""


def event_workspace(folder: Path, book: GeneratedBook, years: int) -> Path:
    _write_settings(folder, book, f'[inputs.event_losses]\npath = "losses.parquet"\n[simulation]\nyears = {years}\n')
    pl.concat(book.event_losses.values()).write_parquet(folder / "losses.parquet")
    return folder


def period_workspace(folder: Path, book: GeneratedBook, periods: int) -> Path:
    _write_settings(folder, book, f'[inputs.period_losses]\npath = "losses.parquet"\nperiods = {periods}\n')
    # By way of a file for each cedant, so that the rows are never all in memory.
    with tempfile.TemporaryDirectory(dir=folder) as parts:
        paths = [Path(parts, f"{number}.parquet") for number in range(len(book.event_losses))]
        for path, table in zip(paths, period_losses(book, periods), strict=True):
            table.write_parquet(path, compression="lz4")
        pl.scan_parquet(paths).sink_parquet(folder / "losses.parquet")
    return folder


def _write_settings(folder: Path, book: GeneratedBook, losses: str) -> None:
    folder.mkdir()
    book.treaties.write_csv(folder / "treaties.csv")
    (folder / "catre.toml").write_text(f'[inputs.treaties]\npath = "treaties.csv"\n{losses}')


def warm_up(folder: Path, book: GeneratedBook) -> None:
    """numba compiles once after an install, which is no part of a run's time."""
    catre(folder, "run", "--direct")
    catre(folder, *first_layer_quote(book))
    shutil.rmtree(folder)


def first_layer_quote(book: GeneratedBook) -> list[str]:
    layer = book.treaties.row(0, named=True)
    terms = ("insurer", "cover", "retention", "limit", "reinstatements")
    return ["quote", *(f"--{name}={layer[name]}" for name in terms)]


def _run_and_quote(folder: Path, book: GeneratedBook, what: str, size: Size, most_gigabytes: int) -> float:
    """Gives the run's seconds."""
    rows = pl.scan_parquet(folder / "losses.parquet").select(pl.len()).collect().item()
    show(f"{what}, {size.cedants} cedants", f"{rows:,} rows, {book.treaties.height:,} layers")
    seconds, megabytes = seconds_and_megabytes(folder, "run", "--direct")
    show("  catre run --direct", f"{seconds:.1f} s")
    fits = megabytes <= most_gigabytes * 1e3
    show_target("its peak memory", f"{megabytes / 1e3:.2f} GB", size, f"{most_gigabytes} GB", fits)
    quote_seconds, megabytes = seconds_and_megabytes(folder, *first_layer_quote(book))
    show("  one cold catre quote", f"{quote_seconds:.1f} s, {megabytes / 1e3:.2f} GB")
    return seconds


def show_target(what: str, figure: str, size: Size, target: str, is_met: bool) -> None:
    """Targets are for the full size alone."""
    verdict = f" (target {target}: {'met' if is_met else 'MISSED'})" if size == Size() else ""
    show(f"  {what}", figure + verdict)


def event_book(scratch: Path, size: Size) -> None:
    if not find_spec("prospicio"):
        sys.exit("This needs the extra catre[peers].")
    small, book = generate_book(2), generate_book(size.cedants, seed=SEED)
    warm_up(event_workspace(scratch / "warm-up", small, 10_000), small)
    folder = event_workspace(scratch / "events", book, size.years)
    ours = _run_and_quote(folder, book, f"event tables, {size.years:,} years", size, most_gigabytes=3)
    cedants = book_peers.typical_cedants(book)
    start = time.perf_counter()
    means = book_peers.peer_layer_means(book, cedants, size.years)
    sample = time.perf_counter() - start
    peer = sample * size.cedants / PEER_CEDANTS
    show(f"  prospicio: {PEER_CEDANTS} cedants, and so {size.cedants}", f"{sample:.1f} s, {peer:,.0f} s")
    if (gap := book_peers.standard_errors_apart(folder, means, size.years)) > MOST_STANDARD_ERRORS:
        sys.exit(f"prospicio and catre are {gap:.1f} standard errors apart on a layer.")
    show(f"  furthest apart of {means.height} layer means", f"{gap:.1f} standard errors")
    show_target("catre's speed over prospicio's", f"{peer / ours:.1f} times", size, "25 or more", peer >= 25 * ours)


def _beside_the_query(scratch: Path, size: Size, periods: int, most_gigabytes: int) -> tuple[float, float]:
    """Gives catre's seconds, and the query's."""
    book = generate_book(size.cedants, seed=SEED)
    folder = period_workspace(scratch / f"{periods} periods", book, periods)
    ours = _run_and_quote(folder, book, f"period tables, {periods:,} periods", size, most_gigabytes)
    layer_means = partial(book_peers.query_layer_means, folder, periods)
    if (gap := book_peers.share_apart(folder, layer_means())) > ROUNDING:
        sys.exit(f"The query and catre differ by {gap:.1e} of a layer's mean.")
    (query,) = in_turn(layer_means)
    show("  one DuckDB query for the layer means", f"{query:.2f} s")
    show(f"  furthest apart of {book.treaties.height:,} layer means", f"{gap:.0e} of the mean")
    return ours, query


def period_book(scratch: Path, size: Size) -> float:
    """Gives catre's seconds."""
    small = generate_book(2)
    warm_up(period_workspace(scratch / "warm-up", small, 1000), small)
    ours, query = _beside_the_query(scratch, size, size.years // 10, most_gigabytes=2)
    show_target("catre's time over the query's", f"{ours / query:.1f} times", size, "60 or less", ours <= 60 * query)
    return ours


def long_period_book(scratch: Path, size: Size) -> None:
    """Runs the short book first, since that is what it is measured against."""
    short = period_book(scratch, size)
    ours, _ = _beside_the_query(scratch, size, size.years, most_gigabytes=8)
    show_target(
        "catre's time over the short book's", f"{ours / short:.1f} times", size, "12 or less", ours <= 12 * short
    )


def all_books(scratch: Path, size: Size) -> None:
    event_book(scratch, size)
    long_period_book(scratch, size)
