"""Named disasters as loss tables: each scenario is a year, and each of its dates an event."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, critical, some, warning
from catre.settings.names import ALL_PERILS, INDUSTRY, NATIONAL, hint, name_key
from catre.transforms.contract_time import start_of
from catre.transforms.covers import Contract
from catre.transforms.data import Flags, Floats, Longs
from catre.transforms.hazard.event_model import EventModel
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell, LossTable
from catre.transforms.hazard.vendor_hazard import VendorHazard
from catre.transforms.simulate.contracts import Cedants
from catre.transforms.simulate.linked import Ledger, Meeting

_ROWS = {"occurrence": pl.Int32, "cell": pl.Int32, "loss": pl.Float64}


@dataclass(frozen=True)
class _Source:
    """A `LossSource`."""

    cells: tuple[Cell, ...]
    cedants: tuple[str, ...]


@dataclass(frozen=True)
class _Struck(Cedants):
    """The cells are the model's, then the given ones for insurers' own losses, and those again for the industry's."""

    modelled: Cedants
    given: tuple[Cell, ...]

    def has_table(self, insurer: str) -> bool:
        return True

    def shares(self, insurer: str, year: int | None) -> Floats:
        own, shared = (
            Cedants(_Source(self.given, (whose,)), self.market_shares, self.settings, Loadings()).shares(insurer, year)
            for whose in (insurer, INDUSTRY)
        )
        return np.asarray(np.nan_to_num(np.concatenate([self.modelled.shares(insurer, year), own, shared])))


class ScenarioLedger(Ledger):
    def __init__(self, table: LossTable, industry: LossTable, is_dated: Flags) -> None:
        super().__init__(table, industry)
        self._is_dated = is_dated

    def meets(self, contract: Contract, occurrence: Longs) -> Meeting:
        """Every contract meets an event with no date, with its whole term to run."""
        met, is_dated = super().meets(contract, occurrence), self._is_dated[occurrence]
        return met._replace(is_met=met.is_met | ~is_dated, to_run=np.where(is_dated, met.to_run, 1))


class Scenarios:
    def __init__(self, disasters: pl.DataFrame, modelled: Cedants, day: date) -> None:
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
        cells, known = tuple(sorted(set(struck))), modelled.hazard.cells
        place = pl.Series([len(known) + cells.index(each) for each in struck], dtype=pl.Int32)
        self.given = given.with_columns(cell=place + len(cells) * (pl.col("insurer") == INDUSTRY))
        source = _Source((*known, *cells, *cells), ())
        self.cedants = _Struck(source, modelled.market_shares, modelled.settings, Loadings(), modelled, cells)
        self._hazard = modelled.hazard if isinstance(modelled.hazard, VendorHazard) else None
        self._modelled = _modelled_events(rows.drop_nulls("event_id"), self._hazard)
        self.industry = self._table(INDUSTRY)

    def ledger(self, table: LossTable) -> ScenarioLedger:
        return ScenarioLedger(table, self.industry, self.events["date"].is_not_null().to_numpy())

    def ledger_of(self, insurer: str) -> ScenarioLedger:
        return self.ledger(self.industry if insurer == INDUSTRY else self._table(insurer))

    def rows_reaching(self, insurer: str) -> pl.DataFrame:
        """Of the given rows: its own and, in an event where it has none, the industry's."""
        is_own = pl.col("insurer") == insurer
        return self.given.filter(is_own | ((pl.col("insurer") == INDUSTRY) & ~is_own.any().over("occurrence")))

    def _table(self, insurer: str) -> LossTable:
        parts = [self.rows_reaching(insurer), *self._mean_losses(self.cedants.modelled.table_read_by(insurer))]
        rows = pl.concat(part.select(*_ROWS).cast(pl.Schema(_ROWS)) for part in parts)
        columns = [*self.events["year", "time"], *rows.sort("occurrence", maintain_order=True)]
        return LossTable(len(self.names), *(np.array(column) for column in columns))

    def _mean_losses(self, cedant: str) -> Iterator[pl.DataFrame]:
        for name, reading in self._hazard.readings(cedant) if self._hazard else []:
            if self._hazard and name in self._modelled:
                rows = self._hazard.rows(name, reading)
                own = rows.frame.select("event", cell=rows.cell, loss=rows.column("loss") * rows.factors[rows.cell])
                yield own.cast({"event": pl.Int64}).join(self._modelled[name], on="event", maintain_order="left")

    def findings(self, rows: pl.DataFrame, book: Sequence[Contract], retro: pl.DataFrame | None) -> Iterator[Finding]:
        """`rows` are the book's layers. A scenario must have whatever one of its contracts turns on."""
        insurers = sorted({each.insurer for each in book})
        shared = {name for name in insurers if self.cedants.market_shares.of(name, date.max.year, []) is not None}
        reaching = {name: self.rows_reaching(name) for name in insurers}
        is_whole, lacking = pl.col("insurer") == INDUSTRY, dict[tuple[str, str], dict[str, None]]()
        own_rows = {name: each if name in shared else each.filter(~is_whole) for name, each in reaching.items()}
        whole = self.given.filter(is_whole)
        slips = [(row, [row["insurer"]]) for row in rows.to_dicts()]
        slips += [(row, row["insurers"] or insurers) for row in ([] if retro is None else retro.to_dicts())]
        for row, names in slips:
            is_narrow = row["perils"] or row["excluded_perils"] or row["regions"]
            if not (is_narrow or row["industry_trigger"] or names == [INDUSTRY]):
                continue
            met = pl.concat([self.given.clear(), *(own_rows[name] for name in names if name in own_rows)])
            needy = self.given if names == [INDUSTRY] else met if row["industry_trigger"] else met.clear()
            met = pl.concat([met, whole.join(needy, on="occurrence", how="semi")])
            faults = {
                "the industry's loss": needy.join(whole, on="occurrence", how="anti"),
                "a peril": met.filter(pl.col("peril").is_null() & bool(row["perils"] or row["excluded_perils"])),
                "a region": met.filter(pl.col("region").is_null() & (NATIONAL not in (row["regions"] or [NATIONAL]))),
            }
            for what, found in faults.items():
                for scenario in found["scenario"].unique(maintain_order=True):
                    lacking.setdefault((scenario, what), {})[row["contract_id"]] = None
        for (scenario, what), contracts in lacking.items():
            message = f'"{scenario}" lacks {what}, which {some(contracts)} needs. Give it for each of its events.'
            yield critical("disasters", "scenarios_are_whole", message)
        if missed := {name: each.filter(is_whole) for name, each in reaching.items() if name not in shared}:
            scenarios = pl.concat(missed.values())["scenario"].unique(maintain_order=True)
            message = (
                f"In {some(scenarios)}, {some(name for name, each in missed.items() if each.height)} has no row and no "
                "market share of the industry's loss, so it was taken to lose nothing."
            )
            yield from [warning("disasters", "insurers_have_losses", message)] if len(scenarios) else []


def _modelled_events(rows: pl.DataFrame, hazard: VendorHazard | None) -> dict[str, pl.DataFrame]:
    """By model: the `event` that each `occurrence` stands for."""
    tables = {name: each for name, each in (hazard.models if hazard else {}).items() if isinstance(each, EventModel)}
    by_key, found, faults = {name_key(name): name for name in tables}, dict[str, list[tuple[int, int]]](), []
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
            event = int(np.flatnonzero(tables[name].number == number)[0])
            found.setdefault(name, []).append((event, row["occurrence"]))
            continue
        faults.append(
            replace(critical("disasters", "events_are_known", f"row {row['row']}: {fault}"), source=row["file"])
        )
    if faults:
        raise Refusal(faults)
    return {name: pl.DataFrame(own, ["event", "occurrence"], orient="row") for name, own in found.items()}
