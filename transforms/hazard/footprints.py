"""Footprints: how an event's loss is spread over regions.

An event starts in the cell of its largest region, its home, and takes the footprint of one of that cell's past events.
Marking a Poisson process splits it into independent ones, so each footprint is a source of events in its own right.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from catre.errors import Finding, some, warning
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Ints, Longs, sum_by
from catre.transforms.draws.sampling import uniforms
from catre.transforms.hazard.loss_table import Cell

_MUCH_MOVED = 0.02
_ROUGH_STEP = math.log(1.5)


class EventSources(NamedTuple):
    """The kinds of event that can reach a subject loss. Each array has an entry for each."""

    home: Longs
    chance: Floats
    """The chance that an event of its home is of this kind."""
    share: Floats
    """The subject loss for each dollar of the event's whole loss."""
    split: csr_array
    """The part of that subject loss which falls in each cell, with the axes (source, cell)."""


@dataclass(frozen=True)
class Footprints:
    cells: tuple[Cell, ...]
    """Every cell that is struck. Some may be no event's home."""
    home: Longs
    """Each footprint's home, in rising order, as a position among the hazard's homes."""
    chance: Floats
    """For each footprint, the chance that an event of its home takes it."""
    spread: csr_array
    """The fraction of the loss in each cell, with the axes (footprint, cell)."""

    @classmethod
    def at_home(cls, homes: Sequence[Cell]) -> "Footprints":
        """Each event's whole loss stays in its own cell."""
        each, whole = np.arange(len(homes)), np.ones(len(homes))
        return cls(tuple(homes), each, whole, csr_array((whole, (each, each))))

    @classmethod
    def of(cls, catalogue: Catalogue, homes: Sequence[Cell]) -> "Footprints":
        """A past event's footprint has a chance in proportion to its loss. Events within one region share one."""
        rows, position = event_rows(catalogue), {cell: at for at, cell in enumerate(homes)}
        cells = sorted({*homes, *(Cell(*cell) for cell in rows["peril", "region"].unique().rows())})
        column = {cell: at for at, cell in enumerate(cells)}
        cell = np.array([column[Cell(*cell)] for cell in rows["peril", "region"].rows()])
        home = np.array([position[Cell(*cell)] for cell in catalogue.events["peril", "region"].rows()])
        event, loss = rows["event"].to_numpy().astype(np.int64), rows["loss"].to_numpy()
        whole, is_wide = np.bincount(event, loss), np.bincount(event) > 1
        at_home = np.bincount(home, whole * ~is_wide, len(homes))
        at_home[np.bincount(home, minlength=len(homes)) == 0] = 1
        # The footprints are one for each home, and then one for each event. Those with no weight are dropped.
        homes_of, weight = np.append(np.arange(len(homes)), home), np.append(at_home, whole * is_wide)
        entries = np.append(np.arange(len(homes)), len(homes) + event), np.append([column[at] for at in homes], cell)
        spread = csr_array((np.append(np.ones(len(homes)), loss / whole[event]), entries))
        kept = np.argsort(homes_of, kind="stable")
        kept = kept[weight[kept] > 0]
        return cls(tuple(cells), homes_of[kept], (weight / np.bincount(homes_of, weight)[homes_of])[kept], spread[kept])

    @cached_property
    def rows_an_event(self) -> Floats:
        """The mean number of cells that an event of each home strikes."""
        return np.bincount(self.home, self.chance * np.diff(self.spread.indptr)).astype(float)

    def draw(self, generator: np.random.Generator, home: Ints, loss: Floats) -> tuple[Ints, Ints, Floats]:
        """The occurrence, cell and loss of each row, for events with these homes and whole losses."""
        first = np.searchsorted(self.home, np.arange(self.home[-1] + 2))
        footprint = _picked(home, uniforms(generator, len(home)), first, np.cumsum(self.chance))
        spread = self.spread
        return _rows(footprint, loss, spread.indptr.astype(np.int64), spread.indices.astype(np.int32), spread.data)

    def sources(self, shares: Floats, is_rough: bool = False) -> EventSources:
        """The sources of a subject loss with these shares of each cell.

        A home's footprints that give the same share of an event's loss are one source. With `is_rough`, so are those
        whose shares are within a factor of 1.5, and they take their mean share.
        """
        spread = self.spread
        footprint = np.repeat(np.arange(len(self.home)), np.diff(spread.indptr))
        subject = spread.data * shares[spread.indices]
        footprint, cell, subject = footprint[subject > 0], spread.indices[subject > 0], subject[subject > 0]
        reaching, of_entry = np.unique(footprint, return_inverse=True)
        share, chance = np.bincount(of_entry, subject), self.chance[reaching]
        size = np.floor(np.log(share) / _ROUGH_STEP) if is_rough else share
        kinds, source = np.unique(self.home[reaching] + 1j * size, return_inverse=True)
        chances = np.bincount(source, chance).astype(float)
        weight = chance / chances[source]
        split = csr_array(
            ((weight / share)[of_entry] * subject, (source[of_entry], cell)), shape=(len(kinds), len(self.cells))
        )
        return EventSources(
            kinds.real.astype(np.int64), chances, np.bincount(source, weight * share).astype(float), split
        )


@compiled
def _picked(home: Ints, picks: Floats, first: Longs, cumulative: Floats) -> Longs:
    """Home h has the footprints from first[h] up to first[h + 1], whose chances run from h to h + 1 in `cumulative`."""
    footprint = np.empty(len(home), np.int64)
    for event in range(len(home)):
        found, left = first[home[event]], first[home[event] + 1] - first[home[event]]
        while left > 1:
            half = left // 2
            found += half * (cumulative[found + half - 1] < home[event] + picks[event])
            left -= half
        footprint[event] = found
    return footprint


@compiled
def _rows(footprint: Longs, loss: Floats, first: Longs, cells: Ints, parts: Floats) -> tuple[Ints, Ints, Floats]:
    """Footprint f has the `cells` and `parts` from first[f] up to first[f + 1]."""
    rows = row = 0
    for each in footprint:
        rows += first[each + 1] - first[each]
    occurrence, cell, struck = np.empty(rows, np.int32), np.empty(rows, np.int32), np.empty(rows)
    for event in range(len(loss)):
        for entry in range(first[footprint[event]], first[footprint[event] + 1]):
            occurrence[row], cell[row], struck[row] = event, cells[entry], loss[event] * parts[entry]
            row += 1
    return occurrence, cell, struck


def event_rows(catalogue: Catalogue, is_spread: bool = True) -> pl.DataFrame:
    """Each event's `loss` in each `region` that it struck, in order of `event`; or else all in its `home` region."""
    events = catalogue.events.with_row_index("event").with_columns(home="region")
    if not is_spread:
        return events
    rows = catalogue.footprints.filter(pl.col("loss") > 0).cast({"event": pl.UInt32})
    return rows.join(events.drop("region", "loss", "nominal_loss"), on="event", maintain_order="left")


def moved_losses(catalogue: Catalogue) -> list[Finding]:
    """Says which regions lose much of their past loss to others, when an event goes wholly to its largest region."""
    rows = event_rows(catalogue).with_columns(moved=pl.col("loss") * (pl.col("region") != pl.col("home")))
    parts = sum_by(rows, ["region"], "loss", "moved").select("region", part=pl.col("moved") / pl.col("loss"))
    parts = parts.filter(pl.col("part") > _MUCH_MOVED).sort("part", descending=True, maintain_order=True)
    message = (
        "Each event is modelled as if all of its loss fell in its largest region. That moves "
        f"{some(f'{part:.0%} of the past loss in {region}' for region, part in parts.rows())} to other regions, and "
        'misprices cover there. Set [model] footprints = "historical" to spread events as they were spread.'
    )
    return [warning("hazard", "events_stay_in_one_region", message)] if parts.height else []
