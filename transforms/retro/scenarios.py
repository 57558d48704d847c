"""Named disasters as loss tables: each scenario is a year, and each of its dates an event."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from catre.errors import critical, refuse_if_critical, some
from catre.settings.names import ALL_PERILS, INDUSTRY, NATIONAL, hint, name_key
from catre.transforms.contract_time import start_of
from catre.transforms.covers import Contract
from catre.transforms.data import Flags, Floats, Longs
from catre.transforms.hazard.event_model import EventModel
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell, LossTable
from catre.transforms.hazard.vendor_hazard import VendorHazard
from catre.transforms.price.replay import GivenLosses
from catre.transforms.simulate.contracts import Cedants
from catre.transforms.simulate.linked import Ledger, Meeting

_ROWS = {"occurrence": pl.Int32, "cell": pl.Int32, "loss": pl.Float64}


@dataclass(frozen=True)
class _ScenarioCedants(Cedants):
    """Cedants whose losses may be modelled, given for them, or given for the industry.

    Each of the three reaches a cedant at its own share, so each has its own run of cells (perils and regions): first
    the hazard's cells, then the `given` ones for cedants' own losses, then the `given` ones again for the industry's.
    """

    modelled: Cedants
    given: tuple[Cell, ...]

    def has_table(self, insurer: str) -> bool:
        return True

    def shares(self, insurer: str, year: int | None) -> Floats:
        own, of_the_industry = (
            Cedants(GivenLosses(self.given, (whose,)), self.market_shares, self.settings, Loadings()).shares(
                insurer, year
            )
            for whose in (insurer, INDUSTRY)
        )
        return np.asarray(np.nan_to_num(np.concatenate([self.modelled.shares(insurer, year), own, of_the_industry])))


class ScenarioLedger(Ledger):
    def __init__(self, table: LossTable, industry: LossTable, is_dated: Flags) -> None:
        super().__init__(table, industry)
        self._is_dated = is_dated

    def meets(self, contract: Contract, occurrence: Longs) -> Meeting:
        """Every contract meets an event with no date, with its whole term to run."""
        met, is_dated = super().meets(contract, occurrence), self._is_dated[occurrence]
        return met._replace(is_met=met.is_met | ~is_dated, to_run=np.where(is_dated, met.to_run, 1))


class Scenarios:
    """The rows of `disasters`, each with its `occurrence`: its event's place among the `events` of all scenarios.

    `given` has the rows that give a loss, and `modelled` those that name an event of an event table.
    """

    def __init__(self, disasters: pl.DataFrame, cedants: Cedants, day: date) -> None:
        """`day` is the date of the book. It settles which year of a fund inures to an event with no date."""
        self.names = disasters["scenario"].unique(maintain_order=True).to_list()
        times = [start_of(each or day) for each in disasters["date"]]
        rows = disasters.with_columns(
            year=pl.col("scenario").replace_strict(self.names, range(len(self.names)), return_dtype=pl.Int32),
            time=pl.Series(times, dtype=pl.Float64),
        )
        self.events = rows.select("year", "time", "date", "scenario").unique().sort("year", "time", "date")
        numbered = self.events.with_row_index("occurrence").select("occurrence", "year", "date")
        rows = rows.join(numbered, on=["year", "date"], nulls_equal=True, maintain_order="left")
        given = rows.filter(pl.col("event_id").is_null()).with_columns(pl.col("insurer").fill_null(INDUSTRY))
        struck = [Cell(peril or ALL_PERILS, region or NATIONAL) for peril, region in given["peril", "region"].rows()]
        cells, known = tuple(sorted(set(struck))), cedants.hazard.cells
        place = pl.Series([len(known) + cells.index(each) for each in struck], dtype=pl.Int32)
        self.given = given.with_columns(cell=place + len(cells) * (pl.col("insurer") == INDUSTRY))
        source = GivenLosses((*known, *cells, *cells), ())
        self.cedants = _ScenarioCedants(source, cedants.market_shares, cedants.settings, Loadings(), cedants, cells)
        self.vendors = cedants.hazard if isinstance(cedants.hazard, VendorHazard) else None
        self.modelled = _with_events(rows.drop_nulls("event_id"), self.vendors)
        self.industry = self._table(INDUSTRY)

    def ledger(self, table: LossTable) -> ScenarioLedger:
        return ScenarioLedger(table, self.industry, self.events["date"].is_not_null().to_numpy())

    def ledger_of(self, insurer: str) -> ScenarioLedger:
        return self.ledger(self.industry if insurer == INDUSTRY else self._table(insurer))

    def rows_reaching(self, insurer: str) -> pl.DataFrame:
        """The given rows that are this cedant's own and, in an event where it has none, the industry's."""
        is_own = pl.col("insurer") == insurer
        return self.given.filter(is_own | ((pl.col("insurer") == INDUSTRY) & ~is_own.any().over("occurrence")))

    def has_market_share(self, insurer: str) -> bool:
        return self.cedants.market_shares.of(insurer, date.max.year, []) is not None

    def _table(self, insurer: str) -> LossTable:
        parts = [self.rows_reaching(insurer), *self._mean_losses(self.cedants.modelled.table_read_by(insurer))]
        rows = pl.concat(part.select(*_ROWS).cast(pl.Schema(_ROWS)) for part in parts)
        columns = [*self.events["year", "time"], *rows.sort("occurrence", maintain_order=True)]
        return LossTable(len(self.names), *(np.array(column) for column in columns))

    def _mean_losses(self, cedant: str) -> Iterator[pl.DataFrame]:
        """For each of its event tables, the cedant's loaded mean losses from the events that the scenarios name."""
        for name, reading in self.vendors.readings(cedant) if self.vendors else []:
            if self.vendors and (named := self.modelled.filter(model=name)["event", "occurrence"]).height:
                rows = self.vendors.rows(name, reading)
                own = rows.frame.select("event", cell=rows.cell, loss=rows.column("loss") * rows.factors[rows.cell])
                yield own.cast({"event": pl.Int64}).join(named, on="event", maintain_order="left")


def _with_events(rows: pl.DataFrame, hazard: VendorHazard | None) -> pl.DataFrame:
    """Fills in the `model` of each row's event_id, and adds `event`, its place among that model's events."""
    tables = {name: each for name, each in (hazard.models if hazard else {}).items() if isinstance(each, EventModel)}
    by_key, models, events, faults = {name_key(name): name for name in tables}, [], [], []
    for row in rows.to_dicts():
        name = by_key.get(name_key(row["model"])) if row["model"] else next(iter(tables), None)
        if not tables:
            fault = "An event_id needs an event loss table, and there is none. Give a loss."
        elif not row["model"] and len(tables) > 1:
            fault = f"There are several event tables ({some(tables)}). Say which in model."
        elif name is None:
            fault = f'No event table has the model "{row["model"]}".{hint(row["model"], tables)}'
        elif (number := tables[name].ids.index_of(row["event_id"])) is None:
            fault = f'{name} has no event "{row["event_id"]}".'
        else:
            models.append(name)
            events.append(int(np.flatnonzero(tables[name].number == number)[0]))
            continue
        faults.append(
            replace(critical("disasters", "events_are_known", f"row {row['row']}: {fault}"), source=row["file"])
        )
    refuse_if_critical(faults)
    return rows.with_columns(model=pl.Series(models, dtype=pl.String), event=pl.Series(events, dtype=pl.Int64))
