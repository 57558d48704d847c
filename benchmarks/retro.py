"""What five layers of retrocession add to a run of the event book."""

import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.books import SEED, Size, event_workspace
from benchmarks.measure import show
from catre.demo.book import generate_book, retro_tower

_REPEATS = 3


def _processor_and_clock_seconds(folder: Path, program: list[str]) -> tuple[float, float]:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, start = used(), time.perf_counter()
    subprocess.run([*program, "run", "--direct", "--force"], cwd=folder, check=True, capture_output=True)
    return used() - before, time.perf_counter() - start


def _runs(scratch: Path, cedants: int, years: int, beside: Path | None) -> list[tuple[Path, list[str]]]:
    """The plain book, the book with retrocession, and the plain book on any earlier install."""
    book, pythons = generate_book(cedants, seed=SEED), [sys.executable, sys.executable, *([beside] if beside else [])]
    programs = [[str(python), "-m", "catre"] for python in pythons]
    folders = [event_workspace(scratch / f"{cedants}-{at}", book, years) for at in range(len(programs))]
    retro_tower(book, layers=5).write_csv(folders[1] / "retro.csv")
    with (folders[1] / "catre.toml").open("a") as settings:
        settings.write('[inputs.retro]\npath = "retro.csv"\n')
    return list(zip(folders, programs, strict=True))


def retrocession(scratch: Path, size: Size, beside: Path | None = None) -> None:
    """`beside` is the Python of another install, on which the book with no retrocession is run too."""
    # numba compiles once after an install, which is no part of a run's time.
    for run in _runs(scratch, 2, 10_000, beside)[1:]:
        _processor_and_clock_seconds(*run)
    runs = _runs(scratch, size.cedants, size.years, beside)
    seconds = np.median([[_processor_and_clock_seconds(*run) for run in runs] for _ in range(_REPEATS)], axis=0)
    for kind, (plain, ceded, *earlier) in zip(("processor", "clock"), seconds.T, strict=True):
        show(f"{size.cedants} cedants, {kind} time: with no retrocession", f"{plain:.1f} s")
        show("  with five layers (target: under 15% more)", f"{ceded:.1f} s, {ceded / plain - 1:+.1%}")
        for each in earlier:
            show("  with none, on the earlier install", f"{each:.1f} s, {each / plain - 1:+.1%}")
