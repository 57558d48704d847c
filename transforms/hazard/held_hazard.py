"""The hazard that quotes read. It holds the latest cedants' rows and years for the next quote."""

import math
from dataclasses import dataclass, field, fields, replace
from functools import partial

import polars as pl

from catre.transforms.hazard.event_model import EventModel
from catre.transforms.hazard.loss_model import CedantRows, Draw
from catre.transforms.hazard.loss_table import LossTable
from catre.transforms.hazard.timeline import Memo
from catre.transforms.hazard.vendor_hazard import Reading, VendorHazard

_CEDANTS_HELD = 2
_FLOORS_HELD = 2
_MOST_BLOCKS_HELD = 16


@dataclass(frozen=True)
class HeldHazard(VendorHazard):
    _drawn: Memo[LossTable] = field(default_factory=lambda: Memo(0))
    _rows: Memo[CedantRows] = field(default_factory=lambda: Memo(0))
    _floor: float = 0.0

    @classmethod
    def holding(cls, hazard: VendorHazard) -> "HeldHazard":
        read = Memo[pl.DataFrame](_CEDANTS_HELD * len(hazard.models))

        def held(model: str, reading: Reading) -> Reading:
            rows = partial(read.get, (model, reading.whose), reading.table.rows)
            return reading._replace(table=replace(reading.table, rows=rows))

        tables = {
            cedant: {name: held(name, each) for name, each in own.items()} for cedant, own in hazard.tables.items()
        }
        blocks = math.ceil(hazard.blend.years / hazard.block_years)
        drawn = Memo[LossTable](_CEDANTS_HELD * _FLOORS_HELD * blocks if blocks <= _MOST_BLOCKS_HELD else 0)
        kept = {each.name: getattr(hazard, each.name) for each in fields(VendorHazard)}
        models = {
            name: replace(model, held=Memo(2 * _CEDANTS_HELD)) if isinstance(model, EventModel) else model
            for name, model in hazard.models.items()
        }
        return replace(cls(**kept), models=models, tables=tables, _rows=Memo(_CEDANTS_HELD * len(models)), _drawn=drawn)

    def read_ahead(self, cedant: str) -> None:
        """Does what needs no knowledge of the layers."""
        for name, reading in self.tables.get(cedant, {}).items():
            rows = self.rows(name, reading)
            if isinstance(model := self.models[name], EventModel):
                model.drawable(rows)

    def rows(self, model: str, reading: Reading) -> CedantRows:
        return self._rows.get((model, reading.whose), partial(super().rows, model, reading))

    def above(self, floor: float) -> "HeldHazard":
        """A copy that may leave out any occurrence that costs no more than `floor`. Most occurrences are that small.

        The floor is lowered to a power of 2, so that the years which are held still serve once a layer has moved.
        """
        if math.isinf(floor) or not any(isinstance(model, EventModel) for model in self.models.values()):
            return self
        return replace(self, _floor=min(floor, 2.0 ** (math.frexp(floor)[1] - 1)))

    def _loss_table(self, seed: int, block: int, years: int, cedant: str) -> LossTable:
        draw = partial(super()._loss_table, seed, block, years, cedant)
        return self._drawn.get((seed, block, years, cedant, self._floor), draw)

    def _draw(self, name: str, reading: Reading) -> Draw:
        model, key = self.models[name], (name, reading.whose, self._floor)
        if not isinstance(model, EventModel):
            return super()._draw(name, reading)
        return self._draws.get(key, lambda: model.prepared(self.rows(name, reading), self._floor))
