"""Vendors' models made straight from frames, with no reading or validation."""

from datetime import date

import numpy as np
import polars as pl

from catre.transforms.hazard.blend import Blend
from catre.transforms.hazard.peril_rules import PerilRules
from catre.transforms.hazard.vendor_hazard import VendorHazard, book_years
from catre.transforms.tables.vendor_model import CedantTable, VendorModel

LABELS = {"peril": "all", "region": "national", "insurer": "industry"}
PERILS = pl.col("peril").unique().sort().str.join("\t").alias("perils")
JULY = date(2024, 7, 1)


def _model(name, kind, rows, events, **more):
    tables = {}
    for (cedant,), own in sorted(rows.group_by("insurer"), key=lambda each: each[0]):
        key = repr(own.drop("event", "occurrence", strict=False).rows())
        coded = own.cast({name: pl.Enum(own[name].unique().sort()) for name in ("peril", "region")})
        tables[cedant] = CedantTable(key, tuple(sorted(set(own["peril", "region"].rows()))), own.height, coded.clone)
    events = events.with_columns(pl.col("perils").cast(pl.Enum(events["perils"].unique().sort())))
    return VendorModel(name, kind, tables, events, **more)


def event_model(name="events", **columns):
    """By default each row is an event of its own, with a certain loss."""
    defaults = LABELS | {"event_id": range(len(columns["loss"])), "sd": 0.0, "exposure": None, "correlated_share": 0.0}
    rows = pl.DataFrame(defaults | columns).cast({"event_id": pl.String, "rate": float, "loss": float})
    events = rows.group_by("event_id", maintain_order=True).agg(PERILS, pl.col("rate").max())
    rows = rows.join(events.with_row_index("event")["event", "event_id"], on="event_id", maintain_order="left")
    return _model(name, "event_losses", rows, events)


def period_model(name, years, is_dated=True, samples=1, **columns):
    """`year` counts from 0, and `time` is a fraction of it."""
    rows = pl.DataFrame(LABELS | {"event_id": range(len(columns["loss"])), "time": 0.0} | columns)
    rows, key = rows.cast({"event_id": pl.String, "loss": float}), ["year", "time", "event_id"]
    events = rows.group_by(key, maintain_order=True).agg(PERILS).sort("year", "time", maintain_order=True)
    rows = rows.join(events.with_row_index("occurrence").drop("perils"), on=key, maintain_order="left")
    return _model(name, "period_losses", rows, events, years=years, is_dated=is_dated, samples=samples)


def curve_model(name="curves", **columns):
    events = pl.DataFrame(schema={"event_id": pl.String, "perils": pl.String})
    return _model(name, "loss_curves", pl.DataFrame(LABELS | columns), events)


def hazard_from(*models, years=100_000, blend=None, seed=1, sharing=(), **rules):
    years = book_years([model.years for model in models], years, bool(blend))
    models = sorted(models, key=lambda model: model.name)
    return VendorHazard.of(models, PerilRules(**rules), Blend(years, blend or {}), seed, sharing)


def random_events(random, cedant, events=40, perils=("quake", "wind")):
    """Rows of an event loss table. An event's rate and peril follow from its id, and some have two rows."""
    ids = random.integers(events, size=random.integers(1, events))
    loss = random.lognormal(3, 1, len(ids))
    return pl.DataFrame(
        {
            "event_id": ids,
            "insurer": cedant,
            "rate": (1 + ids % 7) / 40,
            "peril": np.array(perils)[ids % len(perils)],
            "region": random.choice(["east", "west"], len(ids)),
            "loss": loss,
            "sd": loss * random.choice([0, 0.5], len(ids)),
            "exposure": loss * 10,
            "correlated_share": 0.5,
        }
    )


def random_periods(random, cedant, years, peril="flood"):
    """Rows of a period loss table. An event's date follows from its id."""
    year, ids = np.unique(random.integers([years, 12], size=(2 * years, 2)), axis=0).T
    columns = {"year": year, "event_id": ids, "time": (ids + 0.5) / 12, "loss": random.lognormal(3, 1, len(ids))}
    return pl.DataFrame(columns | {"insurer": cedant, "peril": peril})


def columns_of(frames):
    return pl.concat(frames).to_dict()


class Remembering(dict):
    """A `Memory` that notes what it is given."""

    def __init__(self):
        self.given = []

    def __bool__(self):
        return True

    def get(self, kind, key):
        return super().get((kind, key))

    def put(self, kind, key, data):
        self[kind, key] = data
        self.given.append(kind)
