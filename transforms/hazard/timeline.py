"""The occurrences of all a book's models in one block of years. It is the same for every cedant."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from typing import Any, Generic, TypeVar

import numpy as np

from catre.transforms.compiling import compiled
from catre.transforms.data import Floats, Ints
from catre.transforms.draws.keyed_arrivals import Occurrences
from catre.transforms.draws.keys import Keys
from catre.transforms.hazard.loss_model import first_rows

_KEY_BITS = np.uint64(48)
Value = TypeVar("Value")


@dataclass(frozen=True)
class Timeline:
    years: int
    year: Ints
    time: Floats
    of_models: dict[str, Occurrences]
    places: dict[str, Ints]
    """Where each model's occurrences stand among all."""

    @classmethod
    def of(cls, years: int, of_models: dict[str, Occurrences]) -> "Timeline":
        """Occurrences at one time go by the order of `of_models`."""
        if len(of_models) == 1:
            ((name, own),) = of_models.items()
            return cls(years, own.year, own.time, of_models, {name: np.arange(len(own.year), dtype=np.int32)})
        year = np.concatenate([np.empty(0, np.int32), *(own.year for own in of_models.values())])
        time = np.concatenate([np.empty(0), *(own.time for own in of_models.values())])
        order, place = np.argsort(2.0 * year + time, kind="stable"), np.empty(len(year), dtype=np.int32)
        place[order] = np.arange(len(year))
        places = np.split(place, np.cumsum([len(own.year) for own in of_models.values()], dtype=int))
        return cls(years, year[order], time[order], of_models, dict(zip(of_models, places, strict=False)))

    @cached_property
    def marks(self) -> Keys:
        """Each occurrence's year and key in one number. Unlike its place, that is the same in any book."""
        marks = self.year.astype(np.uint64) << _KEY_BITS
        for name, own in self.of_models.items():
            marks[self.places[name]] |= own.key >> (np.uint64(64) - _KEY_BITS)
        return marks

    @cached_property
    def _first(self) -> Ints:
        return first_rows(self.year, self.years)

    def places_of(self, marks: Keys) -> Ints:
        places = _places(self.marks, self._first, marks)
        assert places.min(initial=0) >= 0  # A cedant's occurrences are all among its models'.
        return places


@compiled
def _places(known: Keys, first: Ints, marks: Keys) -> Ints:
    """Marks come mostly in order, so each search starts where the last ended, and goes round the year."""
    places, at = np.full(len(marks), -1, np.int32), 0
    for number in range(len(marks)):
        year = np.int64(marks[number] >> _KEY_BITS)
        start, end = first[year], first[year + 1]
        for _ in range(end - start):
            at = at if start <= at < end else start
            if known[at] == marks[number]:
                places[number] = at
                break
            at += 1
    return places


class Memo(Generic[Value]):
    """The latest values that threads have asked for. Each is made once, and none is sent to a Dask worker."""

    def __init__(self, most: int) -> None:
        self.most, self._lock = most, Lock()
        self._entries: dict[Hashable, tuple[Lock, list[Value]]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, (self.most,)

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._lock:
            making, made = self._entries[key] = self._entries.pop(key, (Lock(), []))
            if len(self._entries) > self.most:
                del self._entries[next(iter(self._entries))]
        with making:
            if not made:
                made.append(make())
        return made[0]
