"""A model given as event loss tables (ELTs): one catalogue of events with rates, and each cedant's loss in each.

A row's loss is its exposure × a beta variable. The rows of an occurrence move together, across cells and cedants:
with Z a standard normal for the occurrence and Z(row) one for the row, the row's quantile is
Φ(w · Z + √(1 − w²) · Z(row)), where w is the correlated share of its standard deviation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catre.transforms.compiling import compiled
from catre.transforms.data import Flags, Floats, Ints, Longs, Records, record_type
from catre.transforms.distributions.event_distribution import EventDistribution, event_distribution
from catre.transforms.draws.beta_quantiles import (
    CERTAIN,
    BetaQuantiles,
    LatticePlace,
    beta_quantiles,
    logit_at,
    steps_to,
)
from catre.transforms.draws.keyed_arrivals import KeyedArrivals, Occurrences
from catre.transforms.draws.keys import Keys, key_of, keys_of, normals, paired
from catre.transforms.draws.sampling import exponentiate
from catre.transforms.hazard.loss_model import CedantRows, Draw, Losses, first_rows, rows_struck
from catre.transforms.hazard.peril_rules import PerilRules
from catre.transforms.hazard.timeline import Memo
from catre.transforms.tables.vendor_model import VendorModel

_LOSSES_AT_ONCE = 4096
"""So few that the arrays between one step of a draw and the next stay in the processor's cache."""


class _Betas(NamedTuple):
    """A cedant's rows, by event, cell and amount. For a certain loss, `exposure` is that loss, and α and β are NaN."""

    event: Ints
    cell: Ints
    rate: Floats
    exposure: Floats
    alpha: Floats
    beta: Floats
    correlated_share: Floats

    @classmethod
    def of(cls, rows: CedantRows, number: Ints) -> "_Betas":
        event = number[rows.frame["event"].to_numpy()]
        rate, loss, sd, exposure, share = map(rows.column, ("rate", "loss", "sd", "exposure", "correlated_share"))
        place = event.astype(np.int64) * len(rows.cells) + rows.cell
        order = np.argsort(place)
        if not np.diff(place[order]).all():
            order = np.lexsort((share, exposure, sd, loss, place))
        with np.errstate(divide="ignore", invalid="ignore"):
            size = np.where(sd > 0, loss * (exposure - loss) / sd**2 - 1, np.nan)
            alpha, beta = loss / exposure * size, (exposure - loss) / exposure * size
        exposure = np.where(sd > 0, exposure, loss) * rows.factors[rows.cell]
        return cls._make(column[order] for column in (event, rows.cell, rate, exposure, alpha, beta, share))


class EventLoss(NamedTuple):
    """A row as it is drawn. It is kept small, since each loss takes its row from a random place in memory."""

    key: np.uint64
    exposure: float
    place: LatticePlace
    shared_weight: np.float32
    own_weight: np.float32
    cell: int
    is_certain: bool
    first_step: np.uint8
    """A draw that falls short of this step of the table is too small to matter, and is left out."""


class _Drawable(NamedTuple):
    betas: _Betas
    losses: Records
    """An `EventLoss` for each of those rows."""
    logits: NDArray[np.float32]
    most: Floats
    """What no draw of each row can exceed."""

    @classmethod
    def of(cls, rows: CedantRows, betas: _Betas) -> "_Drawable":
        losses, most = np.zeros(len(betas.event), dtype=record_type(EventLoss)), betas.exposure.copy()
        losses["key"], losses["exposure"], losses["cell"] = _row_keys(rows, betas), betas.exposure, betas.cell
        losses["shared_weight"], losses["own_weight"] = betas.correlated_share, np.sqrt(1 - betas.correlated_share**2)
        losses["is_certain"], uncertain = np.isnan(betas.alpha), np.flatnonzero(~np.isnan(betas.alpha))
        quantiles = beta_quantiles(betas.alpha[uncertain], betas.beta[uncertain])
        logits, losses["place"][uncertain] = quantiles
        most[uncertain] *= quantiles.ceilings()
        return cls(betas, losses, logits, most)


@dataclass(frozen=True)
class EventModel:
    """A `LossModel`. Its events are numbered in the order of their ids, so that the order of rows is of no account."""

    ids: pl.Series
    number: Ints
    """The number of each row of the vendor model's `events`."""
    rate_factors: Floats
    arrivals: KeyedArrivals
    held: Memo[Any] = field(default_factory=lambda: Memo(0))
    """What has been made of the latest cedants' rows, two entries for each. A run holds none."""

    @classmethod
    def of(cls, model: VendorModel, rules: PerilRules) -> "EventModel":
        events = model.events.with_columns(pl.col("event_id").cast(pl.String)).with_row_index().sort("event_id")
        factors, ids = rules.rate_factors(model.name, events), events["event_id"]
        arrivals = rules.arrivals(model.name, events, keys_of(ids), events["rate"].to_numpy() * factors)
        return cls(ids, np.argsort(events["index"].to_numpy()).astype(np.int32), factors, arrivals)

    @property
    def events_a_year(self) -> float:
        return float(self.arrivals.sources.rate.sum())

    def occurrences(self, seed: int, years: range, passed: Longs) -> Occurrences:
        return self.arrivals.draw(seed, years)

    def event_ids(self, event: Ints) -> pl.Series:
        return self.ids.gather(event)

    def prepared(self, rows: CedantRows, floor: float = 0.0) -> Draw:
        """Rows may be left out of any occurrence that costs the cedant no more than `floor`."""
        betas, losses, logits, most = self.drawable(rows)
        if floor:
            # A row matters only if it can make up what the event's other rows, at their most, lack of the floor.
            lacking = floor - (np.bincount(betas.event, most)[betas.event] - most)
            kept = np.flatnonzero(most > lacking)
            betas, losses = _Betas._make(column[kept] for column in betas), losses.take(kept)
            drawn = np.flatnonzero(~losses["is_certain"])
            quantiles = BetaQuantiles(logits, losses["place"].take(drawn))
            losses["first_step"][drawn] = quantiles.steps_within((lacking[kept] / betas.exposure)[drawn])
        first, rate = first_rows(betas.event, len(self.ids)), self._rates(betas)
        # Another cedant's file may round an event's rate up, and that must not add to this one's losses.
        is_thinned = (rate < self.arrivals.sources.rate)[betas.event].any()
        is_single, has_rows = bool(np.diff(betas.event).all()), first[1:] > first[:-1]

        def draw(occurrences: Occurrences) -> Losses:
            # Most occurrences strike no row, and a byte for each event finds those far sooner than `first` does.
            met = _among(has_rows, occurrences.event)
            place, row = rows_struck(first, occurrences.event.take(met), is_single)
            occurrence = met if is_single else met.take(place)
            if is_thinned:
                is_kept = occurrences.level[occurrence] < rate[occurrences.event[occurrence]]
                occurrence, row = occurrence[is_kept], row[is_kept]
            if not len(logits):
                return Losses(occurrence, betas.cell[row], betas.exposure[row])
            return Losses(*_losses(losses, logits, row, occurrences.key, occurrences.score, occurrence))

        return draw

    def drawable(self, rows: CedantRows) -> _Drawable:
        return cast(_Drawable, self.held.get((_Drawable, rows.cedant), lambda: _Drawable.of(rows, self._betas(rows))))

    def distribution(self, tables: Sequence[CedantRows], shares: Floats, season: Floats) -> EventDistribution | None:
        betas = _Betas(*map(np.concatenate, zip(*map(self._betas, tables), strict=True)))
        rate, is_covered = self._rates(betas), shares[betas.cell] > 0
        event, cell, _, exposure, alpha, beta, _ = _Betas._make(column[is_covered] for column in betas)
        return event_distribution(rate, season, len(shares), event, cell, exposure * shares[cell], alpha, beta)

    def _rates(self, betas: _Betas) -> Floats:
        """Each event's loaded rate, by these rows. They differ by a rounding at most, and the largest is taken."""
        rate = np.zeros(len(self.ids))
        np.maximum.at(rate, betas.event, betas.rate)
        return rate * self.rate_factors

    def _betas(self, rows: CedantRows) -> _Betas:
        return cast(_Betas, self.held.get((_Betas, rows.cedant), lambda: _Betas.of(rows, self.number)))


def _row_keys(rows: CedantRows, betas: _Betas) -> Keys:
    """A key for each row, from the cedant's name, the row's cell, and its rank among the event's rows there."""
    of_cells = np.zeros(len(rows.cells), dtype=np.uint64)
    for at in np.flatnonzero(np.bincount(betas.cell)).tolist():
        of_cells[at] = key_of(rows.cedant, rows.cells[at].peril, rows.cells[at].region)
    row = np.arange(len(betas.event))
    is_first = np.append(True, (np.diff(betas.event) != 0) | (np.diff(betas.cell) != 0))
    return paired(of_cells[betas.cell], (row - np.maximum.accumulate(row * is_first)).astype(np.uint64))


@compiled
def _among(is_wanted: Flags, event: Ints) -> Ints:
    places, count = np.empty(len(event) + 1, np.int32), np.uint64(0)
    for at in range(len(event)):
        places[count] = at
        count += np.uint64(is_wanted[np.uint64(event[at])])
    return places[: np.int64(count)]


@compiled
def _losses(
    rows: Records, logits: NDArray[np.float32], struck: Ints, keys: Keys, scores: Floats, occurrence: Ints
) -> tuple[Ints, Ints, Floats]:
    """The `Losses` for each pair of a row in `struck` and an `occurrence`, whose key and score are given.

    Those two arrays are written over, as pairs are left out.
    """
    cell, loss, own_keys = np.empty(len(struck), np.int32), np.empty(len(struck)), np.empty(_LOSSES_AT_ONCE, np.uint64)
    done = np.uint64(0)
    for start in range(0, len(struck), _LOSSES_AT_ONCE):
        size, kept = min(_LOSSES_AT_ONCE, len(struck) - start), np.uint64(0)
        for at in range(size):
            each = np.uint64(start + at)
            own_keys[at] = keys[np.uint64(occurrence[each])] ^ rows[np.uint64(struck[each])].key
        drawn = normals(own_keys[:size])
        for at in range(size):
            number, when = struck[np.uint64(start + at)], occurrence[np.uint64(start + at)]
            row: EventLoss = rows[np.uint64(number)]
            steps = steps_to(row.shared_weight * scores[np.uint64(when)] + row.own_weight * drawn[at])
            drawn[kept], struck[done + kept], occurrence[done + kept] = steps, number, when
            kept += np.uint64(steps >= row.first_step)
        for left in range(kept):
            row = rows[np.uint64(struck[done + left])]
            drawn[left] = -CERTAIN if row.is_certain else -logit_at(logits, row.place, drawn[left])
            cell[done + left], loss[done + left] = row.cell, row.exposure
        odds_against = exponentiate(drawn[: np.int64(kept)])
        for left in range(kept):
            loss[done + left] /= 1 + odds_against[left]
        done += kept
    return occurrence[: np.int64(done)], cell[: np.int64(done)], loss[: np.int64(done)]
