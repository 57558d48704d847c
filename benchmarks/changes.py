"""Books with a file for each cedant: what a change costs, and how much memory a large one takes."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from benchmarks.books import SEED, Size, first_layer_quote, show_target
from benchmarks.measure import catre, in_turn, seconds_and_megabytes, show
from catre.demo.book import GeneratedBook, generate_book, period_losses

_REPEATS = 3
_RUN = ("run", "--direct")


def _section(folder: Path, kind: str, model: str, tables: Iterable[pl.DataFrame], more: str = "") -> str:
    (folder / model).mkdir(parents=True)
    for table in tables:
        table.drop("insurer").write_parquet(folder / model / f"{table['insurer'][0]}.parquet")
    return f'[inputs.{kind}]\npath = "{model}/*.parquet"\nconstants = {{ insurer = "{{file}}" }}\n{more}\n'


def _workspace(folder: Path, book: GeneratedBook, settings: str) -> Path:
    book.treaties.write_csv(folder / "treaties.csv")
    (folder / "catre.toml").write_text(f'[inputs.treaties]\npath = "treaties.csv"\n{settings}')
    return folder


def _events(folder: Path, book: GeneratedBook, years: int) -> Path:
    tables = _section(folder, "event_losses", "tables", book.event_losses.values())
    return _workspace(folder, book, f"{tables}[simulation]\nyears = {years}\n")


def _from_nothing(folder: Path, python: Path | None = None, **environment: str) -> float:
    """Seconds for a first run, by this catre or by the one that `python` has."""
    (folder / "warehouse.duckdb").unlink(missing_ok=True)
    shutil.rmtree(folder / ".catre-cache", ignore_errors=True)
    start = time.perf_counter()
    command = [python or sys.executable, "-m", "catre", *_RUN]
    subprocess.run(command, cwd=folder, env=os.environ | environment, check=True, capture_output=True)
    return time.perf_counter() - start


def _small_run(scratch: Path, size: Size, python: Path | None = None) -> float:
    """The first run compiles the kernels, and is not counted."""
    book = generate_book(2)
    folder = _events(scratch / f"small {python is None}", book, size.years)
    _from_nothing(folder, python)
    return statistics.median(_from_nothing(folder, python) for _ in range(_REPEATS))


def first_run(scratch: Path, size: Size, beside: Path | None = None) -> None:
    """What compiling adds to the first run after an install. A new folder for numba's cache stands for the install."""
    small = _events(scratch / "small", generate_book(2), size.years)
    installs = {"this install": Path(sys.executable), **({"the other": beside} if beside else {})}
    demos = {whose: scratch / f"demo of {whose}" for whose in installs}
    for whose, python in installs.items():
        subprocess.run([python, "-m", "catre", "demo", demos[whose], "--direct"], check=True, capture_output=True)
    for name, folders in (("two cedants", dict.fromkeys(installs, small)), ("the demo", demos)):
        tries: dict[str, list[list[float]]] = {whose: [] for whose in installs}
        for repeat in range(_REPEATS):
            for whose, python in installs.items():
                cache = str(scratch / f"{name}, compiled by {whose}, {repeat}")
                tries[whose].append([_from_nothing(folders[whose], python, NUMBA_CACHE_DIR=cache) for _ in range(2)])
        for whose, times in tries.items():
            first, later = map(statistics.median, zip(*times, strict=True))
            each = ", ".join(f"{cold - warm:.1f}" for cold, warm in times)
            figure = f"{first:.1f} s; {later:.1f} s: {first - later:.1f} s more (by try: {each})"
            show(f"{whose}, {name}: a first run; the next", figure)


def one_change(scratch: Path, size: Size, beside: Path | None = None) -> None:
    """`beside` is the Python of another install, such as the last release's."""
    small, book = _small_run(scratch, size), generate_book(size.cedants, seed=SEED)
    folder = _events(scratch / "events", book, size.years)
    other = shutil.copytree(folder, scratch / "other")
    if beside:
        _small_run(scratch, size, beside)
    runs = [(_from_nothing(folder), _from_nothing(other, beside) if beside else 0) for _ in range(_REPEATS)]
    whole, theirs = map(statistics.median, zip(*runs, strict=True))
    show("a small run: two cedants", f"{small:.1f} s")
    show(f"event tables, {size.cedants} files: a first run", f"{whole:.1f} s")
    if beside:
        show_target("the other install's", f"{theirs:.1f} s", size, "no quicker", whole <= theirs)
    paths = sorted((folder / "tables").iterdir())

    def change() -> None:
        pl.read_parquet(path := paths.pop()).with_columns(pl.col("loss") * 0.99).write_parquet(path)
        catre(folder, *_RUN)

    def add() -> None:
        new = paths[0].with_stem(f"New {len(paths)}")
        shutil.copy(old := paths.pop(), new)
        tower = book.treaties.filter(insurer=old.stem).with_columns(
            contract_id=pl.lit(new.stem), insurer=pl.lit(new.stem)
        )
        with (folder / "treaties.csv").open("a") as treaties:
            tower.write_csv(treaties, include_header=False)
        catre(folder, *_RUN)

    for what, seconds in zip(("changed", "added"), in_turn(change, add, repeats=_REPEATS), strict=True):
        share = (seconds - small) / (whole - small)
        figure = f"{seconds:.1f} s, {share:.0%} of a first run's time beyond a small one"
        show_target(f"a run after one cedant is {what}", figure, size, "25%", share <= 0.25)


def many_periods(scratch: Path, size: Size) -> None:
    _from_nothing(two_cedants := _events(scratch / "small", generate_book(2), size.years))
    book, folder = generate_book(size.cedants, seed=SEED), scratch / "periods"
    tables = _section(folder, "period_losses", "tables", period_losses(book, size.years), f"periods = {size.years}")
    seconds, megabytes = seconds_and_megabytes(_workspace(folder, book, tables), *_RUN)
    rows = pl.scan_parquet(folder / "tables").select(pl.len()).collect().item()
    show(f"period tables, {size.cedants} files, {size.years:,} periods", f"{rows:,} rows, {seconds:.0f} s")
    show_target("its peak memory", f"{megabytes / 1e3:.2f} GB", size, "2.5 GB", megabytes <= 2500)
    catre(folder, *first_layer_quote(book))
    quote, small = in_turn(lambda: catre(folder, *first_layer_quote(book)), lambda: _from_nothing(two_cedants))
    show_target("a cold quote", f"{quote:.1f} s, {quote / small:.0%} of a small run", size, "50%", quote <= small / 2)


def mixed_book(scratch: Path, size: Size) -> None:
    """Half of the cedants are on event tables, and half on a blend of two period tables of a tenth of the years."""
    _small_run(scratch, size)
    book, folder, periods = generate_book(size.cedants, seed=SEED), scratch / "mixed", size.years // 10
    half = list(book.event_losses)[: size.cedants // 2]
    sections = [
        _section(folder, "event_losses", "events", (book.event_losses[name] for name in half), 'model = "events"')
    ]
    for seed, model in enumerate(("first", "second")):
        tables = (table for table in period_losses(book, periods, seed) if table["insurer"][0] not in half)
        sections.append(_section(folder, "period_losses", model, tables, f'model = "{model}"\nperiods = {periods}'))
    listed = "".join("[" + section.replace("]\n", "]]\n", 1) for section in sections)
    _workspace(folder, book, f"{listed}[blend]\nfirst = 0.6\nsecond = 0.4\n[simulation]\nyears = {size.years}\n")
    seconds, megabytes = seconds_and_megabytes(folder, *_RUN)
    rows = sum(
        pl.scan_parquet(folder / model).select(pl.len()).collect().item() for model in ("events", "first", "second")
    )
    show(
        f"event tables and a blend, {size.cedants} cedants", f"{rows:,} rows, {seconds:.0f} s, {megabytes / 1e3:.2f} GB"
    )
