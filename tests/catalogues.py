"""Generated catalogues, and the hazard fitted to one without a workspace."""

from datetime import date

import numpy as np
import polars as pl

from catre.settings import parse_settings
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.adjust.labels import Labels
from catre.transforms.fit.fitting import fit_hazard
from catre.transforms.hazard.loadings import Loadings

THRESHOLD = 15e6


def catalogue_of(events, first_year, last_year):
    """Each event is (date, peril, loss by region)."""
    events = sorted(events, key=lambda event: event[0])
    rows = [(str(at), day, peril, max(by, key=by.get), sum(by.values())) for at, (day, peril, by) in enumerate(events)]
    frame = pl.DataFrame(rows, schema=["event_id", "date", "peril", "region", "loss"], orient="row")
    rows = [(at, region, float(loss)) for at, (_, _, by) in enumerate(events) for region, loss in sorted(by.items())]
    footprints = pl.DataFrame(rows, schema=["event", "region", "loss"], orient="row")
    quarters = np.eye(4)[[(day.month - 1) // 3 for day, _, _ in events]]
    return Catalogue(frame.with_columns(nominal_loss="loss"), first_year, last_year, footprints, quarters)


def counted(counts, peril="wind", seed=0, regions=("east",)):
    """So many events in each year from 2000, with Pareto losses that fall in some of these regions."""
    random, events = np.random.default_rng(seed), []
    for year in np.repeat(2000 + np.arange(len(counts)), counts):
        struck = random.permutation(regions)[: random.integers(1, len(regions) + 1)]
        losses = THRESHOLD * (1 + random.pareto(1.3)) * random.dirichlet(np.ones(len(struck)))
        day = date(year, random.integers(1, 13), random.integers(1, 29))
        events.append((day, peril, dict(zip(struck.tolist(), losses, strict=True))))
    return events


def fit_of(catalogue, more=None, **model):
    """The fitted hazard, its views, and its warnings by name."""
    settings = parse_settings({"inputs": {"events": {"path": "events.csv"}}, "model": model, **(more or {})})
    findings = []
    fit, views = fit_hazard(catalogue, settings, Labels(settings), Loadings(), findings)
    return fit, views, {each.expectation: each.message for each in findings if each.is_warning}


def as_csv(events):
    rows = [
        f"E{at},{day},{peril},{region},{loss}\n"
        for at, (day, peril, by) in enumerate(events)
        for region, loss in by.items()
    ]
    return "event_id,date,peril,region,loss\n" + "".join(rows)
