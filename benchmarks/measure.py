"""Timing a function, or a whole command with its memory."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil


def show(what: str, figure: str) -> None:
    print(f"  {what:<62}{figure}", flush=True)


def in_turn(*functions: Callable[[], object], repeats: int = 5) -> list[float]:
    """Median seconds for each. They take turns, so that a machine's changing pace falls on all alike."""
    seconds: list[list[float]] = [[] for _ in functions]
    for _ in range(repeats):
        for function, taken in zip(functions, seconds, strict=True):
            start = time.perf_counter()
            function()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in seconds]


def catre(folder: Path, *arguments: str) -> None:
    subprocess.run([sys.executable, "-m", "catre", *arguments], cwd=folder, check=True, capture_output=True)


def seconds_and_megabytes(folder: Path, *arguments: str) -> tuple[float, float]:
    """One run of a command. Memory is the peak of all its processes together."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen([sys.executable, "-m", "catre", *arguments], cwd=folder, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            time.sleep(0.05)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read().decode())
    return time.perf_counter() - start, peak / 1e6
