"""A table of figures that the report and the workbook each lay out in their own way."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import polars as pl

from catre.reports.slip_words import once_in
from catre.units import money, percent

Style = Literal["text", "money", "percent", "years", "ratio"]
_HIDDEN_PERIODS = (2, 5, 20, 500)


def ratio_text(value: float | None) -> str:
    """Two decimals, but 0.998 is written <1.00, so that a price which falls short never looks adequate."""
    text = "" if value is None else f"{value:.2f}"
    return "<1.00" if value is not None and value < 1 and text == "1.00" else text


_WRITERS: dict[Style, Callable[[Any], str]] = {
    "text": str,
    "money": money,
    "percent": percent,
    "years": lambda years: once_in(1 / years),
    "ratio": ratio_text,
}


class Stated(NamedTuple):
    """One figure, with its heading and the style in which it is written."""

    name: str
    value: Any
    style: Style = "money"

    @property
    def text(self) -> str:
        return self.value or "" if isinstance(self.value, str | None) else _WRITERS[self.style](self.value)


@dataclass(frozen=True)
class Exhibit:
    title: str
    rows: Sequence[Sequence[Stated]]
    note: str = ""

    @property
    def filled(self) -> list[tuple[Stated, ...]]:
        """The rows, without any column that has no figures."""
        columns = [own for own in zip(*self.rows, strict=True) if any(each.value is not None for each in own)]
        return list(zip(*columns, strict=True))


def by_return_period(title: str, curves: Sequence[tuple[str, pl.DataFrame]], note: str = "") -> Exhibit:
    """A column for each named curve. The rows are the usual return periods, and any that the settings add."""
    points = [(name, dict(curve["return_period", "loss"].rows())) for name, curve in curves]
    periods = sorted({period for _, own in points for period in own})
    periods = [period for period in periods if period not in _HIDDEN_PERIODS] or periods
    rows = [
        [Stated("Return period", period, "years"), *(Stated(name, own.get(period)) for name, own in points)]
        for period in periods
    ]
    return Exhibit(title, rows, note)


def at_period(curves: pl.DataFrame, basis: str, most: int) -> list[tuple[int, float]]:
    """The curve's longest return period up to `most`, with its loss, as a list of one. Empty with no curve."""
    rarest = curves.filter(pl.col("return_period") <= most, basis=basis).top_k(1, by="return_period")
    return rarest["return_period", "loss"].rows()
