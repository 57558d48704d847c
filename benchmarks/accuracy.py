"""How good the prices are: catalogues are generated from a known hazard, fitted, and priced against the truth."""

import math
import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy import stats

from benchmarks.measure import catre, show
from catre.settings import parse_settings
from catre.settings.model import GivenCell
from catre.settings.names import INDUSTRY, NATIONAL
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.adjust.labels import Labels
from catre.transforms.covers import Contract, Layer
from catre.transforms.data import Floats
from catre.transforms.fit.bootstrap import bootstrap
from catre.transforms.fit.fitting import fit_hazard
from catre.transforms.hazard.cells import CellHazard, given_hazard
from catre.transforms.hazard.clustering import Clustering
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell
from catre.transforms.price.exact import Exact, exact_figures
from catre.transforms.price.uncertainty import bootstrap_means, interval

CATALOGUES = 300
RETURN_PERIODS = (5, 25, 100)
FIRST_YEAR, YEARS, THRESHOLD, PERIL = 1985, 40, 15e6, "wind"
WIDE = {"family": "truncated_lognormal", "mu": math.log(30e6), "sigma": 2}
NARROW = WIDE | {"mu": math.log(300e6), "sigma": 1}
PARETO = {"family": "pareto", "alpha": 1}


@dataclass(frozen=True)
class Truth:
    name: str
    severity: Mapping[str, Any]
    events: int = 160
    """Expected, over all the years."""
    trend: float = 0
    clustering: float = 0
    settings: Mapping[str, str] = field(default_factory=dict)
    """The right ones, beside `severity = "best"`."""

    @property
    def rates(self) -> Floats:
        """In each year. The last is the one that is priced."""
        growth = np.exp(self.trend * np.arange(YEARS))
        return self.events * growth / growth.sum()

    def loss_exceeded(self, chance: Floats) -> Floats:
        """From SciPy, so that catre does not draw what it then fits."""
        given = self.severity
        if "alpha" in given:
            return stats.pareto.isf(chance, given["alpha"], scale=THRESHOLD)
        shape = {"s": given["sigma"], "scale": math.exp(given["mu"])}
        return stats.lognorm.isf(chance * stats.lognorm.sf(THRESHOLD, **shape), **shape)

    def hazard(self) -> CellHazard:
        cell = GivenCell(peril=PERIL, rate=self.rates[-1], threshold=THRESHOLD, **self.severity)
        return replace(
            given_hazard([cell], [Cell(PERIL, NATIONAL)]), clustering=Clustering.of({PERIL: self.clustering})
        )

    def layers(self) -> list[Contract]:
        """Each attaches at the loss that is passed once in so many years, is as wide, and has one reinstatement."""
        retentions = self.loss_exceeded(1 / (np.array(RETURN_PERIODS) * self.rates[-1]))
        layers = [Layer(retention, retention, reinstatements=1) for retention in retentions]
        return [Contract("layer", INDUSTRY, date(2025, 1, 1), "occurrence", (layer,), np.ones(1)) for layer in layers]

    def catalogue(self, random: np.random.Generator) -> Catalogue:
        factors = random.gamma(1 / self.clustering, self.clustering, YEARS) if self.clustering else 1
        year = np.repeat(FIRST_YEAR + np.arange(YEARS), random.poisson(self.rates * factors))
        quarter, loss = random.integers(4, size=len(year)), self.loss_exceeded(1 - random.random(len(year)))
        events = pl.DataFrame({"year": year, "quarter": quarter, "loss": loss}).sort("year", "quarter")
        events = events.with_row_index("event").with_columns(
            date=pl.date("year", 3 * pl.col("quarter") + 1, 1), peril=pl.lit(PERIL), region=pl.lit(NATIONAL)
        )
        return Catalogue(
            events.select("date", "peril", "region", "loss", nominal_loss="loss"),
            FIRST_YEAR,
            FIRST_YEAR + YEARS - 1,
            events["event", "region", "loss"],
            np.eye(4)[events["quarter"]],
        )


TRUTHS = (
    Truth("Cut lognormal, median $30m, sigma 2", WIDE),
    Truth("Pareto, alpha 1", PARETO),
    Truth("Lognormal, median $300m, sigma 1", NARROW),
    Truth("The first, with a trend of 4% a year", WIDE, trend=0.04, settings={"frequency_trend": "fitted"}),
    Truth("The first, with clustering of 0.5", WIDE, clustering=0.5, settings={"clustering": "fitted"}),
    Truth("The first, with 26 events", WIDE, events=26),
    Truth("The second, with 26 events", PARETO, events=26),
    Truth("The third, with 26 events", NARROW, events=26),
)


def _means(exact: Exact) -> Floats:
    """A layer too remote for an exact figure is as good as free."""
    return np.array([figures.mean if figures else 0 for (figures,) in exact])


def priced(catalogue: Catalogue, layers: list[Contract], model: Mapping[str, str], seed: int) -> Floats:
    """Each layer's expected loss, and the two ends of its interval."""
    settings = parse_settings({"model": dict(model), "inputs": {"events": {"path": "generated"}}})
    fit, _ = fit_hazard(catalogue, settings, Labels(settings), Loadings(), [])
    exact = exact_figures(layers, fit.hazard)
    expected = _means(exact)
    return np.array([expected, *interval(bootstrap_means(bootstrap(fit, seed), layers, exact, expected, seed))])


def accuracy(_: Path) -> None:
    """Prints the table of docs/hazard.md. A cell is the median price ÷ truth, and how often the interval holds it."""
    print("| Truth | Settings |", " | ".join(f"1 in {period}" for period in RETURN_PERIODS), "|")
    print("|---|---|" + "---|" * len(RETURN_PERIODS))
    for number, truth in enumerate(TRUTHS):
        random, layers = np.random.default_rng(number), truth.layers()
        catalogues = [truth.catalogue(random) for _ in range(CATALOGUES)]
        true = _means(exact_figures(layers, truth.hazard()))
        better = "`best`" + "".join(f", fitted `{name}`" for name in truth.settings)
        for name, label, model in ((truth.name, better, {"severity": "best", **truth.settings}), ("", "default", {})):
            expected, low, high = np.stack(
                [priced(each, layers, model, seed) for seed, each in enumerate(catalogues)], 1
            )
            ratios, held = np.median(expected / true, axis=0), ((low <= true) & (true <= high)).mean(axis=0)
            cells = [f"{ratio:.2f}, {share:.0%}" for ratio, share in zip(ratios, held, strict=True)]
            print(f"| {name} | {label} |", " | ".join(cells), "|", flush=True)


def _seconds(folder: Path) -> tuple[float, float]:
    """Of one run, on the clock and on the processor."""
    before = os.times()
    catre(folder, "run", "--direct", "--force")
    _, _, user, system, clock = np.subtract(os.times(), before)
    return clock, user + system


def demo_times(scratch: Path) -> None:
    """The demo's events each keep to one region, so it is also timed with their rows dealt out over all regions."""
    catre(scratch, "demo", "plain", "--direct")
    settings, events = scratch / "plain" / "catre.toml", pl.read_csv(scratch / "plain" / "events.csv")
    text = re.sub("^severity = .*", "{}", settings.read_text(encoding="utf-8"), flags=re.MULTILINE)
    # The cap keeps variances finite under a heavy tail, so that every step has the same work to do.
    plain = "severity_cap = 500e9"
    better = f'{plain}\nseverity = "best"\nfootprints = "historical"'
    every = f'{better}\nfrequency_trend = "fitted"\nclustering = "fitted"'
    states = pl.Series(np.random.default_rng(1).choice(["NY", "FL", "TX", "IL", "CA"], events.height))
    is_largest = pl.col("loss") == pl.col("loss").max().over("event_id")
    spread = events.with_columns(state=pl.when(is_largest).then("state").otherwise(states))
    for name, rows in (("the demo", events), ("with events that span regions", spread)):
        folders = [shutil.copytree(scratch / "plain", scratch / f"{name} {at}") for at in range(3)]
        for folder, model in zip(folders, (plain, better, every), strict=True):
            (folder / "catre.toml").write_text(text.replace("{}", model), encoding="utf-8")
            rows.write_csv(folder / "events.csv")
        seconds = np.median([[_seconds(folder) for folder in folders] for _ in range(3)], axis=0)
        labels = (f"{name}: default", "  best and footprints", "  and fitted trend and clustering")
        for label, (clock, processor), ratios in zip(labels, seconds, seconds / seconds[0], strict=True):
            show(label, f"{clock:.1f} s (× {ratios[0]:.2f}); on the processor {processor:.1f} s (× {ratios[1]:.2f})")
