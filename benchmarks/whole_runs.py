"""Whole commands, timed from outside."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import job
from benchmarks.measure import catre, in_turn, seconds_and_megabytes, show
from catre import sql
from catre.settings.operations import Warehouse
from catre.warehouse.publish import Version, publish
from catre.warehouse.schema import views

RUN = ("run", "--direct", "--force")


def _with_memory(what: str, folder: Path, *arguments: str, repeats: int = 1) -> None:
    seconds, megabytes = np.median([seconds_and_megabytes(folder, *arguments) for _ in range(repeats)], axis=0)
    show(what, f"{seconds:.1f} s, {megabytes:,.0f} MB")


def scale(scratch: Path) -> None:
    small = job.workspace(scratch, 1000, 5)
    catre(small, "run")
    direct, prefect = in_turn(partial(catre, small, *RUN), partial(catre, small, "run", "--force"), repeats=3)
    show("a small run: with --direct, through Prefect", f"{direct:.1f} s, {prefect:.1f} s")
    for years, layers in ((1, 500), (5, 500), (10, 50), (10, 500)):
        _with_memory(
            f"{years} million years, {layers} layers", job.workspace(scratch, years * job.MILLION_YEARS, layers), *RUN
        )


def demo(scratch: Path) -> None:
    catre(scratch, "demo", ".", "--direct")
    _with_memory("catre run --direct", scratch, *RUN, repeats=3)
    layer = ("--insurer", "Insurer 01", "--retention", "100m", "--limit", "50m")
    for arguments in (("--help",), ("sql", "from priced_contracts"), ("quote", *layer)):
        show(f"catre {arguments[0]}", f"{in_turn(partial(catre, scratch, *arguments), repeats=7)[0]:.2f} s")


def reading(scratch: Path) -> None:
    (scratch / "catre.toml").write_text('[inputs.premiums]\npath = "premiums.csv"\n')
    states = pl.Series(re.findall("..", "ALAZCACOCTFLGAILINLAMAMOMSNCNJNYOKSCTXVA"))
    for rows in (1_000_000, 5_000_000):
        row = pl.int_range(rows)
        pl.select(
            insurer=pl.format("Insurance Company {}", row // 5000),
            year=2000 + row // 200 % 25,
            state=pl.lit(states).gather(row // 10 % 20),
            line=pl.format("line {}", row % 10),
            premium=np.random.default_rng(1).lognormal(13, 1, rows).round(2),
        ).write_csv(scratch / "premiums.csv")
        _with_memory(f"catre check, {rows:,} rows of premiums", scratch, "check")


def history(scratch: Path) -> None:
    """Runs 5 to 97 publish jittered copies of the first, so that they compress no better than real runs would."""
    catre(scratch, "demo", ".", "--direct")
    first = {name: sql(f"from {name}", scratch) for name in views()}
    random = np.random.default_rng(1)
    for copies, runs in ((0, "2 to 4"), (93, "98 to 100")):
        for _ in range(copies):
            jittered = {
                name: frame.with_columns(pl.col(pl.Float64) * random.uniform(0.9, 1.1, frame.height))
                for name, frame in first.items()
            }
            publish(scratch, Version(jittered, {}), Warehouse(), force=True)
        (seconds,) = in_turn(partial(catre, scratch, *RUN), repeats=3)
        megabytes = (scratch / "warehouse.duckdb").stat().st_size / 1e6
        show(f"runs {runs} of the demo, and the file after them", f"{seconds:.1f} s, {megabytes:.0f} MB")
