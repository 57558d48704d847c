"""Single steps, timed within a run."""

import time
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks.measure import catre, in_turn, show
from catre.flows.pipeline import run_workspace
from catre.flows.record import Progress
from catre.transforms.structure.buyers import Group, group_buyers
from catre.transforms.structure.planner import plan


class Stopwatch(Progress):
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._name, self._since = "", time.perf_counter()

    def step(self, name: str) -> None:
        self.seconds[self._name] = time.perf_counter() - self._since
        self._name, self._since = name, time.perf_counter()


def step_seconds(folder: Path) -> dict[str, float]:
    run_workspace(folder, True, stopwatch := Stopwatch())
    return stopwatch.seconds


def market(scratch: Path) -> None:
    """The large panel is the demo's insurers ten times over. Its sums are taken in `tails`, so that is shown too."""
    catre(scratch, "demo", ".", "--direct")
    settings = scratch / "catre.toml"
    settings.write_text(settings.read_text().split("[equilibrium]")[0])
    show("the demo's panel", "market {market:.2f} s, tails {tails:.2f} s".format_map(step_seconds(scratch)))
    for name, renamed in (("premiums", ["insurer"]), ("treaties", ["insurer", "contract_id"])):
        rows = pl.read_csv(scratch / f"{name}.csv", infer_schema=False)
        copies = [
            rows.filter(pl.col("insurer") != "industry").with_columns(pl.col(renamed) + f"/{copy}") for copy in range(9)
        ]
        pl.concat([rows, *copies]).write_csv(scratch / f"{name}.csv")
    show(
        "a panel ten times as large",
        "market {market:.2f} s, tails {tails:.2f} s".format_map(step_seconds(scratch)),
    )


def planner(scratch: Path) -> None:
    catre(scratch, "demo", ".", "--direct")
    show("the demo's book", f"{step_seconds(scratch)['bond mix']:.2f} s")
    markets = {"one group": [Group(50, 0.01, 50, 1)], "two groups": [Group(25, 0.01, 50, 1), Group(25, 0.1, 50, 1)]}
    for name, groups in markets.items():
        show(
            f"50 buyers in {name}, with the threshold",
            f"{in_turn(partial(plan, group_buyers(groups), 0.05, 0.04))[0]:.2f} s",
        )
