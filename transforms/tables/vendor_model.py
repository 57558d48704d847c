"""A book's loss tables as the hazard takes them: one for each cedant in each model, known by its content."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import polars as pl

Kind = Literal["event_losses", "period_losses", "loss_curves"]


@dataclass(frozen=True)
class CedantTable:
    """One cedant's rows in one model, or the industry's. They are labelled, and in money of the base year."""

    key: str
    """A digest of all that decides its rows, but for their `occurrence`. No other cedant has a part in it."""
    cells: tuple[tuple[str, str], ...]
    """Each peril and region in which it has a row, sorted."""
    height: int
    rows: Callable[[], pl.DataFrame]
    """Reads them, each time and from any thread. All have `peril`, `region` and `loss`. Besides those:

    - `event_losses`: `event` (a row of the model's `events`), its own `rate`, `sd`, `exposure`, `correlated_share`;
    - `period_losses`: `occurrence` (a row of the model's `events`), in the file's order;
    - `loss_curves`: `return_period`, rising within each peril and region.
    """


@dataclass(frozen=True)
class VendorModel:
    """One catalogue of events. Event ids and periods mean something only within it."""

    name: str
    kind: Kind
    tables: dict[str, CedantTable]
    """By cedant, sorted."""
    events: pl.DataFrame
    """With `event_id`, as an Enum or text, and `perils`, an Enum of its rows' perils, sorted and joined by "\\t".

    - `event_losses`: a row for each event, with the largest `rate` that any row gives it;
    - `period_losses`: a row for each occurrence in calendar order, with `year` from 0, and `time` as a fraction of
      the year, which is 0 where the table has no dates;
    - `loss_curves`: no rows.
    """
    years: int | None = None
    """Of a period table: its periods × its samples."""
    samples: int = 1
    is_dated: bool = False
