"""A vendor's event loss tables (ELTs): one catalogue of events with rates, and each owner's loss in each.

A row's loss is its exposure × a beta variable. The rows of an occurrence move together, across cells and owners:
with Z a standard normal for the occurrence and Z(row) one for the row, the row's quantile is
Φ(w · Z + √(1 − w²) · Z(row)), where w is the correlated share of its standard deviation.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from catre.errors import Refusal, some
from catre.settings import SETTINGS_FILE
from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Ints, Records, record_type
from catre.transforms.distributions.event_distribution import EventDistribution, event_distribution
from catre.transforms.distributions.subject import SubjectDistribution
from catre.transforms.draws.arrivals import Arrivals
from catre.transforms.draws.beta_quantiles import CERTAIN, BetaQuantiles, beta_quantiles, in_steps, logit_at
from catre.transforms.draws.sampling import exponentiate, standard_normals, stream
from catre.transforms.hazard.clustering import ClusteredArrivals, Clustering
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell, LossTable, years_in_a_block
from catre.transforms.hazard.table_columns import TableNames, distinct, floats, positions

_ROWS_A_PART = 250_000
_MOST_PARTS = 16
_OWNER_STREAMS = 2


class EventLoss(NamedTuple):
    """One row of an ELT. Where the loss is certain, `exposure` is that loss, and the beta's parameters are NaN."""

    exposure: float
    alpha: float
    beta: float
    alpha_steps: float
    beta_steps: float
    """Where α and β lie in the table of quantiles."""
    correlated_share: float
    event: int
    cell: int


class OwnerRows(NamedTuple):
    stream: int
    """Each owner draws from a stream of its own, so that one can be drawn without the rest."""
    rows: Records
    """`EventLoss`, in order of event."""


@dataclass(frozen=True)
class EventTable:
    """A `Hazard`. Events are uniform over the year, and are independent Poisson processes but for `clustering`."""

    cells: tuple[Cell, ...]
    rate: Floats
    """Of each event, a year."""
    arrivals: Arrivals | ClusteredArrivals
    tables: dict[str, OwnerRows]
    quantiles: BetaQuantiles
    block_years: int
    ids: pl.Series
    clustering: Clustering

    periods = None
    samples = 1

    @property
    def owners(self) -> tuple[str, ...]:
        return tuple(self.tables)

    def loss_tables(self, seed: int, block: int, years: int, owners: Sequence[str]) -> Iterator[LossTable]:
        generator = stream(seed, block)
        year, time, event = self.arrivals.draw(generator, years)
        shared_scores = standard_normals(generator, len(event))
        for own_stream, rows in (self.tables[owner] for owner in owners):
            occurrence, row = _rows_struck(rows, event, len(self.rate))
            scores = standard_normals(stream(seed, block, _OWNER_STREAMS, own_stream), len(row))
            cell, loss = _losses(rows, row, shared_scores, occurrence, scores, self.quantiles)
            yield LossTable(years, year, time, occurrence, cell, loss)

    def event_ids(self, seed: int, block: int, years: int) -> pl.Series:
        return self.ids.gather(self.arrivals.draw(stream(seed, block), years)[2])

    def by_owners(self) -> list["EventTable"]:
        ends = np.cumsum([len(table.rows) for table in self.tables.values()])
        part_of = (ends - 1) // max(_ROWS_A_PART, math.ceil(ends[-1] / _MOST_PARTS))
        parts: dict[int, dict[str, OwnerRows]] = {}
        for part, (owner, table) in zip(part_of, self.tables.items(), strict=True):
            parts.setdefault(part, {})[owner] = table
        return [replace(self, tables=tables) for tables in parts.values()]

    def for_years(self, first_year: int, end_year: int) -> "EventTable":
        return self

    def tail_index(self, shares: Floats) -> float:
        return math.inf

    def is_clustered(self, shares: Floats) -> bool:
        return self.clustering.reaches(self.cells, shares)

    def subject_distribution(self, owner: str, shares: Floats) -> SubjectDistribution | None:
        return self.clustering.distribution(self.cells, shares, partial(self._poisson_distribution, owner))

    def _poisson_distribution(self, owner: str, shares: Floats) -> EventDistribution | None:
        tables = [self.tables[owner]] if owner in self.tables else self.tables.values()
        rows = np.concatenate([table.rows[shares[table.rows["cell"]] > 0] for table in tables])
        exposure = rows["exposure"] * shares[rows["cell"]]
        return event_distribution(
            self.rate, len(self.cells), rows["event"], rows["cell"], exposure, rows["alpha"], rows["beta"]
        )


@compiled
def _rows_struck(rows: Records, event: Ints, events: int) -> tuple[Ints, Ints]:
    """The occurrence and the row of each loss that an owner has, given each occurrence's event."""
    first, count = np.zeros(events, np.int32), np.zeros(events, np.int32)
    for row in range(len(rows) - 1, -1, -1):
        first[rows[row].event] = row
        count[rows[row].event] += 1
    losses = 0
    for each in event:
        losses += count[np.uint64(each)]
    occurrence, struck, at = np.empty(losses + 1, np.int32), np.empty(losses + 1, np.int32), np.uint64(0)
    for number in range(len(event)):
        each = np.uint64(event[number])
        # The first row is written whether or not there is one, which spares a branch that could not be predicted.
        occurrence[at], struck[at] = number, first[each]
        if count[each] > 1:
            occurrence[at : at + np.uint64(count[each])] = number
            for more in range(1, count[each]):
                struck[at + np.uint64(more)] = first[each] + more
        at += np.uint64(count[each])
    return occurrence[:losses], struck[:losses]


@compiled
def _losses(
    rows: Records, struck: Ints, shared_scores: Floats, occurrence: Ints, own_scores: Floats, quantiles: BetaQuantiles
) -> tuple[Ints, Floats]:
    cell, exposure, minus_logit = np.empty(len(struck), np.int32), np.empty(len(struck)), np.empty(len(struck))
    for at in range(len(struck)):
        row: EventLoss = rows[np.uint64(struck[at])]
        cell[at], exposure[at], minus_logit[at] = row.cell, row.exposure, -CERTAIN
        if not math.isnan(row.alpha):
            share = row.correlated_share
            score = share * shared_scores[np.uint64(occurrence[at])] + math.sqrt(1 - share**2) * own_scores[at]
            minus_logit[at] = -logit_at(quantiles, row.alpha_steps, row.beta_steps, score)
    return cell, exposure / (1 + exponentiate(minus_logit))


def event_table(
    table: pl.DataFrame, loadings: Loadings, clustering_of: Callable[[Sequence[Cell]], Clustering] | None = None
) -> EventTable:
    """Takes `event_id`, `rate`, `loss`, `sd`, `exposure`, `correlated_share`, `peril`, `region` and `insurer`."""
    names, event_ids = TableNames.of(table), distinct(table, "event_id").to_series().to_list()
    event, cell, owner = positions(table["event_id"], event_ids), names.cell(table), names.owner(table)
    rate = _event_rates(floats(table["rate"]), loadings.on_rates(names.cells)[cell], event, event_ids)
    loss, sd, exposure = (floats(table[name]) for name in ("loss", "sd", "exposure"))
    is_uncertain = sd > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.where(is_uncertain, loss * (exposure - loss) / sd**2 - 1, np.nan)
        alpha, beta = loss / exposure * size, (exposure - loss) / exposure * size
    columns: dict[str, Floats | Ints] = {
        "exposure": np.where(is_uncertain, exposure, loss) * names.loss_factors(loadings)[owner, cell],
        "alpha": alpha,
        "beta": beta,
        "alpha_steps": (alpha_steps := in_steps(alpha)),
        "beta_steps": (beta_steps := in_steps(beta)),
        "correlated_share": floats(table["correlated_share"]),
        "event": event,
        "cell": cell,
    }
    order = np.argsort((owner.astype(np.int64) * len(rate) + event) * len(names.cells) + cell, kind="stable")
    rows = np.empty(len(order), dtype=record_type(EventLoss))
    for name in EventLoss._fields:
        rows[name] = columns[name][order]
    of_owners = np.split(rows, np.cumsum(np.bincount(owner))[:-1])
    clustering = clustering_of(names.cells) if clustering_of else Clustering()
    perils = _clustered_perils(clustering, names.cells, cell, event, event_ids) if clustering.variances else []
    return EventTable(
        names.cells,
        rate,
        clustering.arrivals(perils, np.repeat(rate[:, None] / 4, 4, axis=1)),
        {name: OwnerRows(at, of_owners[at]) for at, name in enumerate(names.owners)},
        beta_quantiles(alpha_steps[is_uncertain], beta_steps[is_uncertain]),
        years_in_a_block(float(rate.sum()), float(rate[event].sum())),
        pl.Series(event_ids),
        clustering,
    )


def _clustered_perils(
    clustering: Clustering, cells: Sequence[Cell], cell: Ints, event: Ints, event_ids: list[str]
) -> list[str]:
    """The peril whose yearly factor each event takes, or an empty name where it takes none."""
    names, of_cell = np.unique(
        [peril if peril in clustering.variances else "" for peril, _ in cells], return_inverse=True
    )
    of_event = np.empty(len(event_ids), dtype=np.int64)
    of_event[event] = of_cell[cell]
    if len(mixed := event[of_event[event] != of_cell[cell]]):
        perils = sorted({cells[at].peril for at in cell[event == mixed[0]]})
        raise Refusal(
            f"event {event_ids[mixed[0]]} has rows of several perils ({some(perils)}), and [model] clustering draws a "
            "factor for each peril on its own. An event has one rate: gather its perils into one with [perils].",
            SETTINGS_FILE,
        )
    return list(names[of_event].tolist())


def _event_rates(row_rates: Floats, factors: Floats, event: Ints, event_ids: list[str]) -> Floats:
    """Each event's loaded rate. Its rows' rates differ by a rounding at most, and the largest is taken."""
    rate, factor = np.zeros(len(event_ids)), np.empty(len(event_ids))
    np.maximum.at(rate, event, row_rates)
    factor[event] = factors
    if len(mixed := event[factor[event] != factors]):
        raise Refusal(
            f"event {event_ids[mixed[0]]} has rows of several perils, whose [[loading]] rate factors differ. "
            "An event has one rate: list all of its perils in the loading, or load their losses instead.",
            SETTINGS_FILE,
        )
    return rate * factor
