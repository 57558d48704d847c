"""The occurrences of all a book's models in one block of years. It is the same for every cedant."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from catre.transforms.compiling import inner
from catre.transforms.data import Floats, Ints
from catre.transforms.draws.keyed_arrivals import Occurrences
from catre.transforms.draws.keys import Keys
from catre.transforms.hazard.loss_model import first_rows

_KEY_BITS = np.uint64(48)
Value = TypeVar("Value")


class Marks(NamedTuple):
    each: Keys
    """Each occurrence's year and key in one number. Unlike its place, that is the same in any book."""
    first: Ints
    """Year y has the occurrences from first[y] up to first[y + 1]."""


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
        """Merges the models' occurrences by time. Any at the same time go in the order of `of_models`."""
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
    def marks(self) -> Marks:
        marks = self.year.astype(np.uint64) << _KEY_BITS
        for name, own in self.of_models.items():
            marks[self.places[name] if len(self.of_models) > 1 else slice(None)] |= own.key >> (
                np.uint64(64) - _KEY_BITS
            )
        return Marks(marks, first_rows(self.year, self.years))


@inner
def year_of(mark: np.uint64) -> int:
    return np.int64(mark >> _KEY_BITS)  # type: ignore[return-value]


@inner
def place_of(mark: np.uint64, marks: Marks, near: int) -> int:
    """The occurrence that has this mark. Marks come mostly in order, so the search starts `near` the last found."""
    start, end = marks.first[year_of(mark)], marks.first[year_of(mark) + 1]
    for _ in range(end - start):
        near = near if start <= near < end else start
        if marks.each[near] == mark:
            return near
        near += 1
    raise AssertionError("A cedant's occurrence is not among its model's.")


class Memo(Generic[Value]):
    """The latest values that threads have asked for. Each is made once, and none is sent to a Dask worker."""

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, Lock()
        self._entries: dict[Hashable, tuple[Lock, list[Value]]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, (self._most,)

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._lock:
            making, made = self._entries[key] = self._entries.pop(key, (Lock(), []))
            if len(self._entries) > self._most:
                del self._entries[next(iter(self._entries))]
        with making:
            if not made:
                made.append(make())
        return made[0]
