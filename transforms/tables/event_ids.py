"""Numbers for a model's event ids, so that its tables can be compared without their text."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catre.settings.names import SMALL_IDS
from catre.transforms.data import Flags, Ints


def small_numbers(names: pl.Series) -> pl.Series:
    """Each id that is a small whole number, plainly written, as that number. Null for any other.

    Most ids are, and as numbers they are several times quicker to keep, store and look up.
    """
    numbers = names.cast(pl.Int32, strict=False)
    is_plain = numbers.is_between(0, SMALL_IDS, "left") & (numbers.cast(pl.String) == names)
    return numbers.set(~is_plain.fill_null(False), None)


class EventIds:
    """Numbers each id as it is met, from any thread."""

    def __init__(self) -> None:
        self._dtype = pl.Categorical(pl.Categories.random())
        # Polars forgets the numbers once no column has them.
        self._held = pl.Series([], dtype=self._dtype)
        self._names: pl.Series | None = None
        self._of_small = np.zeros(0, dtype=np.int32)
        """The number of each of `small_numbers` that has been met, plus 1."""

    def numbers(self, ids: pl.Series) -> Ints:
        if ids.dtype == pl.Int32:
            small = ids.to_numpy()
            self._of_small = known = with_room(self._of_small, small)
            if not (numbers := known.take(small)).all():
                new = ids.filter(numbers == 0).unique()
                known[new.to_numpy()] = self.numbers(new.cast(pl.String)) + 1
                numbers = known.take(small)
            return np.asarray(numbers - 1)
        if isinstance(dtype := ids.dtype, pl.Enum):
            return self.numbers(dtype.categories).take(ids.to_physical().to_numpy())
        self._names = None
        return ids.cast(self._dtype).to_physical().to_numpy().astype(np.int32)

    def names(self) -> pl.Series:
        """In the order of their numbers. Polars lists them slowly, so the list is kept until more ids are met."""
        if self._names is None:
            self._names = self._dtype.categories.to_series().alias("event_id")
        return self._names


class KnownIds:
    """Finds the position of any id among a model's `names`."""

    def __init__(self, names: pl.Series) -> None:
        self._ids, self._position = EventIds(), np.empty(len(names), dtype=np.int32)
        self._position[self._ids.numbers(names)] = np.arange(len(names))

    def positions(self, ids: pl.Series) -> Ints:
        return self._position.take(self._ids.numbers(ids))


def with_room(array: NDArray[Any], numbers: Ints, fill: float = 0) -> NDArray[Any]:
    """Grown, if need be, to have an entry for each of these numbers."""
    if (last := int(numbers.max(initial=0))) < len(array):
        return array
    return np.concatenate([array, np.full(2 * (last + 1) - len(array), fill, dtype=array.dtype)])


def joined_perils(has_peril: Mapping[str, Flags], events: int) -> pl.Series:
    """Each event's perils as one Enum, from whether it has each."""
    names, code = [""], np.zeros(events, dtype=np.int64)
    for peril in sorted(has_peril):
        code = 2 * code + has_peril[peril][:events]
        is_used = np.bincount(code) > 0
        both = [each for name in names for each in (name, f"{name}\t{peril}" if name else peril)]
        names, code = [both[at] for at in np.flatnonzero(is_used)], (is_used.cumsum() - 1)[code]
    return pl.Series("perils", names, pl.Enum(sorted(names))).gather(code)
