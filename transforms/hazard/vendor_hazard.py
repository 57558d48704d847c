"""A hazard made of vendors' models. A cedant's losses come from its own tables alone, whatever else is in the book."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import polars as pl

from catre.settings import limits
from catre.settings.names import INDUSTRY
from catre.transforms.data import Floats, Ints, Longs, categories
from catre.transforms.distributions.clusters import Clusters, Together
from catre.transforms.distributions.subject import SubjectDistribution
from catre.transforms.draws.keyed_arrivals import STRIPE, Occurrences
from catre.transforms.draws.keys import key_of
from catre.transforms.hazard.blend import Blend
from catre.transforms.hazard.curve_model import CurveModel
from catre.transforms.hazard.event_model import EventModel
from catre.transforms.hazard.loss_model import CedantRows, Draw, Losses, LossModel
from catre.transforms.hazard.loss_table import Cell, LossTable
from catre.transforms.hazard.peril_rules import EVEN, PerilRules
from catre.transforms.hazard.period_model import PeriodModel
from catre.transforms.hazard.timeline import Memo, Timeline
from catre.transforms.tables.vendor_model import CedantTable, VendorModel

HELD_OCCURRENCES = 2**24
"""A timeline up to this size is held whole, so that cedants can be taken one at a time."""
_MOST_YEARS_A_BLOCK = 2**15
_OCCURRENCES_A_BLOCK = 2**20
_ROWS_A_BLOCK = 2**21
_PARTS = 8
_SUBJECTS_HELD = 4


class Reading(NamedTuple):
    """The table that a cedant reads in one model: its own or, by its market share, the industry's."""

    whose: str
    table: CedantTable


@dataclass(frozen=True)
class VendorHazard:
    """A `Hazard`."""

    cells: tuple[Cell, ...]
    models: dict[str, LossModel]
    tables: dict[str, dict[str, Reading]]
    """By cedant, and then by model."""
    rules: PerilRules
    blend: Blend
    block_years: int
    spans: dict[str, list[range]]
    """The years in which any of the book's cedants meets each model."""
    _timelines: Memo[Timeline]
    industry: dict[str, Reading]
    """The industry's own tables, by model. Every part has them, since any cedant may have an industry trigger."""
    _draws: Memo[Draw] = field(default_factory=lambda: Memo(limits.LAYERS))
    _subjects: Memo[SubjectDistribution | None] = field(default_factory=lambda: Memo(_SUBJECTS_HELD))

    @classmethod
    def of(
        cls,
        models: Sequence[VendorModel],
        rules: PerilRules,
        blend: Blend,
        seed: int = 1,
        sharing: Collection[str] = (),
    ) -> "VendorHazard":
        """`sharing` are the insurers that have a market share."""
        made = {model.name: _made(model, rules, seed) for model in models}
        tables: dict[str, dict[str, Reading]] = {}
        for cedant in sorted({cedant for model in models for cedant in model.tables}):
            names = [cedant, INDUSTRY] if cedant in sharing else [cedant]
            found = {model.name: [Reading(n, model.tables[n]) for n in names if n in model.tables] for model in models}
            tables[cedant] = {name: readings[0] for name, readings in found.items() if readings}
        cells = {Cell(*cell, model.name) for model in models for own in model.tables.values() for cell in own.cells}
        # An event table's rows are taken to strike as often as its events do on average.
        rows = sum(
            made[model.name].events_a_year
            * max(1, max(own.height for own in model.tables.values()) / model.events.height)
            for model in models
            if model.events.height
        )
        events = max(sum(model.events_a_year for model in made.values()), 1)
        size = 2 ** math.floor(math.log2(min(_OCCURRENCES_A_BLOCK / events, _ROWS_A_BLOCK / max(rows, 1))))
        size = min(max(size, STRIPE), _MOST_YEARS_A_BLOCK)
        # Each of the blend's models has a timeline of its own too.
        blocks = math.ceil(blend.years / size) * (1 + len(blend.weights))
        held = blocks if events * blend.years <= HELD_OCCURRENCES else _PARTS
        return cls(
            tuple(sorted(cells)),
            made,
            tables,
            rules,
            blend,
            size,
            _spans(blend, tables),
            Memo(held),
            tables.get(INDUSTRY, {}),
        )

    @property
    def cedants(self) -> tuple[str, ...]:
        return tuple(self.tables)

    @cached_property
    def period_models(self) -> dict[str, PeriodModel]:
        return {name: model for name, model in self.models.items() if isinstance(model, PeriodModel)}

    @property
    def fixed_years(self) -> int | None:
        return self.blend.years if self.period_models or self.blend.weights else None

    @property
    def samples(self) -> int:
        return max((model.samples for model in self.period_models.values()), default=1)

    def only(self, cedants: Collection[str]) -> "VendorHazard":
        """The hazard of these cedants alone, on the same timeline. It keeps each table once it has read it."""
        tables = {cedant: self.tables[cedant] for cedant in cedants}
        return replace(self, tables=tables, _draws=Memo(limits.LAYERS), _subjects=Memo(_SUBJECTS_HELD))

    def parts(self) -> list["VendorHazard"]:
        """A cedant's part follows from its name, so a change to one cedant leaves the other parts as they were."""
        groups: dict[int, list[str]] = {}
        for cedant in self.tables:
            groups.setdefault(int(key_of(cedant)) % _PARTS, []).append(cedant)
        return [self.only(groups[number]) for number in sorted(groups)]

    def in_memory(self) -> "VendorHazard":
        tables = {
            cedant: {name: Reading(whose, _read(table)) for name, (whose, table) in own.items()}
            for cedant, own in self.tables.items()
        }
        industry = {name: Reading(whose, _read(table)) for name, (whose, table) in self.industry.items()}
        return replace(self, tables=tables, industry=industry)

    def alone(self, model: str, cedants: Collection[str]) -> "VendorHazard":
        """For these cedants, with one of the blend's models in every year, beside any that are outside the blend."""
        names = {model} | {name for cedant in cedants for name in self.tables[cedant] if name not in self.blend.weights}
        tables = {
            cedant: {name: own for name, own in self.tables[cedant].items() if name in names} for cedant in cedants
        }
        periods = [self.period_models[name].years if name in self.period_models else None for name in sorted(names)]
        blend = Blend(book_years(periods, self.blend.years, is_blended=False))
        models, held = {name: self.models[name] for name in sorted(names)}, self._timelines
        industry = {name: own for name, own in self.industry.items() if name in names}
        return VendorHazard(
            self.cells, models, tables, self.rules, blend, self.block_years, _spans(blend, tables), held, industry
        )

    def timeline(self, seed: int, block: int, years: int) -> Timeline:
        def draw() -> Timeline:
            own, found = range(block * self.block_years, block * self.block_years + years), {}
            for name, model in self.models.items():
                if name not in self.blend.weights or any(_overlap(span, own) for span in self.spans[name]):
                    found[name] = model.occurrences(seed, own, self._passed(name, own))
            return Timeline.of(years, found)

        return self._timelines.get((seed, block, years, *self.models, bool(self.blend.weights)), draw)

    def event_ids(self, seed: int, block: int, years: int, occurrences: Longs) -> pl.Series:
        """The event id of each of these occurrences of a block. An id means something only within its own model."""
        timeline, ids = (
            self.timeline(seed, block, years),
            pl.repeat(None, len(occurrences), dtype=pl.String, eager=True),
        )
        for name, places in timeline.places.items():
            (found,) = np.nonzero(np.isin(occurrences, places))
            events = timeline.of_models[name].event[np.searchsorted(places, occurrences[found])]
            ids = ids.scatter(found, self.models[name].event_ids(events)) if len(found) else ids
        return ids

    def _passed(self, model: str, years: range) -> Longs:
        return (np.arange(years.start, years.stop) - self.blend.first_year(model)) % self.blend.years

    def loss_tables(self, seed: int, block: int, years: int, cedants: Sequence[str]) -> Iterator[LossTable]:
        return (self._loss_table(seed, block, years, cedant) for cedant in cedants)

    def _loss_table(self, seed: int, block: int, years: int, cedant: str) -> LossTable:
        timeline, first_year = self.timeline(seed, block, years), block * self.block_years
        found = [Losses(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
        for name, own in self.tables[cedant].items():
            is_blended, whole = name in self.blend.weights, range(first_year, first_year + years)
            for span in self.blend.spans(name, self.tables[cedant]) if is_blended else [whole]:
                if met := _overlap(span, whole):
                    draw = self._draw(name, own)
                    found.append(_losses(draw, timeline, name, met.start - first_year, met.stop - first_year))
        return LossTable(years, timeline.year, timeline.time, *_merged(found[1:] or found))

    def industry_table(self, seed: int, block: int, years: int) -> LossTable:
        """The industry's loss on every occurrence, whichever of a blend's models a cedant takes in that year."""
        timeline = self.timeline(seed, block, years)
        found = [
            _losses(self._draw(name, own), timeline, name, 0, years)
            for name, own in self.industry.items()
            if name in timeline.of_models
        ] or [Losses(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
        return LossTable(years, timeline.year, timeline.time, *_merged(found))

    def _draw(self, name: str, reading: Reading) -> Draw:
        return self._draws.get((name, reading.whose), lambda: self.models[name].prepared(self.rows(name, reading)))

    def rows(self, model: str, reading: Reading) -> CedantRows:
        frame, own = reading.table.rows(), reading.table.cells
        (perils, peril), (regions, region) = _coded(frame["peril"]), _coded(frame["region"])
        cell = np.zeros((len(perils), len(regions)), dtype=np.int32)
        for names in own:
            cell[perils.index(names[0]), regions.index(names[1])] = self._places[Cell(*names, model)]
        factors = self.rules.loadings.on_table(reading.whose, self.cells)
        return CedantRows(reading.whose, frame, cell[peril, region], self.cells, factors)

    @cached_property
    def _places(self) -> dict[Cell, int]:
        return {cell: at for at, cell in enumerate(self.cells)}

    def readings(self, cedant: str) -> list[tuple[str, Reading]]:
        """Each model and table that a cedant's loss comes from. An industry with no rows reads every cedant's."""
        cedants = [cedant] if cedant in self.tables else self.tables
        return [each for own in cedants for each in self.tables[own].items()]

    def cells_of(self, cedant: str) -> Longs:
        """The positions of the cells in which the cedant has a row."""
        own = {Cell(*cell, name) for name, reading in self.readings(cedant) for cell in reading.table.cells}
        return np.array(sorted(map(self._places.__getitem__, own)), dtype=np.int64)

    def cells_reaching(self, cedant: str, shares: Floats) -> list[Cell]:
        return [self.cells[at] for at in self.cells_of(cedant) if shares[at] > 0]

    def models_reaching(self, cedant: str, shares: Floats) -> list[str]:
        """The models that can reach a subject loss or, where none can, all the cedant's models."""
        names = {cell.model for cell in self.cells_reaching(cedant, shares)}
        return sorted(names or {name for name, _ in self.readings(cedant)})

    def weights_for(self, cedant: str) -> dict[str, float]:
        """The weight that each blended model has for a cedant. Empty for a sum of cedants whose weights differ."""
        each = [
            self.blend.weights_for(self.tables[own]) for own in ([cedant] if cedant in self.tables else self.tables)
        ]
        blended = [weights for weights in each if weights]
        return blended[0] if blended and all(weights == blended[0] for weights in blended) else {}

    def periods_met(self, has: Collection[str], models: Collection[str]) -> Longs | None:
        """A group number for each year. Years are in one group if they repeat a period of these models, or are samples
        of one. The table with the fewest periods decides. None where every year stands alone.

        `has` are all the models of the cedant, which decide what it takes in a blend.
        """
        given = {name: model for name, model in self.period_models.items() if name in models}
        if all(model.years >= self.blend.years and model.samples == 1 for model in given.values()):
            return None
        met = np.arange(self.blend.years)
        for number, name in enumerate(sorted(given, key=lambda name: -given[name].years // given[name].samples), 1):
            for span in self.blend.spans(name, has):
                period = self._passed(name, span) % given[name].years // given[name].samples
                met[span.start : span.stop] = number * self.blend.years + period
        return np.unique(met, return_inverse=True)[1]

    def tail_index(self, cedant: str, shares: Floats) -> float:
        curves = [
            model.curves.get((reading.whose, Cell(*cell, name)))
            for name, reading in self.readings(cedant)
            if isinstance(model := self.models[name], CurveModel)
            for cell in reading.table.cells
            if shares[self._places[Cell(*cell, name)]] > 0
        ]
        return min((curve.tail_index for curve in curves if curve), default=math.inf)

    def is_clustered(self, cedant: str, shares: Floats) -> bool:
        cells = self.cells_reaching(cedant, shares) if self.rules.variances else []
        return any(self.rules.clustered(cell.peril) and cell.model not in self.period_models for cell in cells)

    def subject_distribution(self, cedant: str, shares: Floats) -> SubjectDistribution | None:
        """None where it has no closed form, and also for a blend, whose figures come from each model alone.

        The last few are kept, since one quote after another asks for the same distribution.
        """
        return self._subjects.get((cedant, shares.tobytes()), partial(self._distribution, cedant, shares))

    def _distribution(self, cedant: str, shares: Floats) -> SubjectDistribution | None:
        names, readings = self.models_reaching(cedant, shares), self.readings(cedant)
        is_mixed = any(name in self.blend.weights for name in names) and len(self.weights_for(cedant)) != 1
        if is_mixed or self.period_models.keys() & set(names):
            return None
        groups: dict[tuple[str, str, tuple[float, ...]], Floats] = {}
        for cell in self.cells_reaching(cedant, shares):
            key = cell.model, self.rules.clustered(cell.peril), self.rules.season(cell.peril) or EVEN
            groups.setdefault(key, np.zeros(len(shares)))[self._places[cell]] = shares[self._places[cell]]
        groups = groups or {(names[0], "", EVEN): np.zeros(len(shares))}
        rows = {name: [self.rows(*each) for each in readings if each[0] == name] for name in names}
        found = [
            self.models[name].distribution(rows[name], own, np.array(season))
            for (name, _, season), own in groups.items()
        ]
        parts = tuple(part for part in found if part)
        if len(parts) < len(found):
            return None
        variances = np.array([[self.rules.variances.get(peril, 0.0)] for _, peril, _ in groups])
        return Clusters(parts, variances) if variances.any() else Together(parts) if len(parts) > 1 else parts[0]

    def described(self, cedant: str) -> list[object]:
        """All that decides a cedant's losses, but for the seed, the years and the dates in a period table."""
        described: list[object] = []
        for name, (whose, table) in self.readings(cedant):
            cells = [Cell(*cell, name) for cell in table.cells]
            factors = self.rules.loadings.on_table(whose, cells), self.rules.loadings.on_rates(cells)
            perils = [(self.rules.season(cell.peril), self.rules.variances.get(cell.peril)) for cell in cells]
            described.append([name, whose, table.key, cells, np.array(factors).tolist(), perils])
        return described


def book_years(periods: Sequence[int | None], asked_for: int, is_blended: bool) -> int:
    """The number of years in the book. `periods` has each period table's years, and None for any other model.

    >>> book_years([200, 50], 1000, False), book_years([None, 50], 39_990, False), book_years([20, 30], 100, True)
    (200, 40000, 120)
    """
    largest = max((each for each in periods if each), default=1)
    return largest if all(periods) and not is_blended else math.ceil(asked_for / largest) * largest


def _made(model: VendorModel, rules: PerilRules, seed: int) -> LossModel:
    if model.kind == "period_losses":
        return PeriodModel.of(model, rules, seed)
    return EventModel.of(model, rules) if model.kind == "event_losses" else CurveModel.of(model, rules)


def _spans(blend: Blend, tables: Mapping[str, Mapping[str, Reading]]) -> dict[str, list[range]]:
    spans: dict[str, list[range]] = {name: [] for name in blend.weights}
    for has in {tuple(own) for own in tables.values()}:
        for name in spans.keys() & set(has):
            spans[name] += blend.spans(name, has)
    return spans


def _overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def _losses(draw: Draw, timeline: Timeline, model: str, first_year: int, end_year: int) -> Losses:
    """A cedant's losses in one model from `first_year` up to `end_year`, with occurrences placed on the timeline."""
    own = timeline.of_models[model]
    first, end = np.searchsorted(own.year, np.array([first_year, end_year], dtype=np.int32))
    losses = draw(Occurrences._make(column[first:end] for column in own))
    is_in_place = not first and len(timeline.of_models) == 1
    return losses if is_in_place else losses._replace(occurrence=timeline.places[model][first:][losses.occurrence])


def _merged(parts: Sequence[Losses]) -> Losses:
    if len(parts) == 1:
        return parts[0]
    occurrence, cell, loss = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(occurrence, kind="stable")
    return Losses(occurrence[order], cell[order], loss[order])


def _coded(column: pl.Series) -> tuple[list[str], Ints]:
    """An Enum column's names, and each row's position among them."""
    return categories(column).to_list(), column.to_physical().to_numpy()


def _read(table: CedantTable) -> CedantTable:
    return replace(table, rows=partial(pl.DataFrame, table.rows()))
