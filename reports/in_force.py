"""The book in force, on which the report and the terminal's summary open."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from catre.reports.chart import Views

SHOWN_RULE = "co_tvar"
"""The allocation rule behind the technical prices and the adequacy that the report shows."""

LAST_DAY = pl.coalesce("expiry", pl.col("inception").dt.offset_by("1y").dt.offset_by("-1d"))
"""A contract's last day of cover. Runs by catre 0.1 have no expiry, and all their terms are twelve months."""


def is_in_force(day: date) -> pl.Expr:
    return pl.lit(day).is_between("inception", LAST_DAY)


@dataclass(frozen=True)
class BookInForce:
    day: date
    contracts: pl.DataFrame
    layers: pl.DataFrame

    @classmethod
    def of(cls, views: Views) -> "BookInForce | None":
        contracts = views["priced_contracts"]
        if contracts.is_empty():
            return None
        day = next(iter(views["capital_summary"]["as_at"]), None) or contracts["inception"].sort()[-1]
        return cls(day, contracts.filter(is_in_force(day)), views["priced_layers"].filter(is_in_force(day)))

    @property
    def has_lines(self) -> bool:
        """Whether the reinsurer writes less than the whole of some layer."""
        return bool((self.layers["written"] != 1).any())

    def on_lines(self, column: str) -> float | None:
        """The sum of a column over the written lines. None where a layer lacks it."""
        amounts = self.layers[column] * self.layers["written"]
        return None if amounts.null_count() else float(amounts.sum())


def programmes_in_force(views: Views, name: str) -> pl.DataFrame:
    """The rows of a layering view for the insurers with cover in force, or for all of them where there is no book.

    The industry's programme covers its members' losses again, so it is taken only where there is no member.
    """
    insurers = set(views["layering_summary"]["insurer"])
    if (book := BookInForce.of(views)) and (buyers := insurers & set(book.contracts["insurer"])):
        insurers = buyers
    return views[name].filter(pl.col("insurer").is_in(list(insurers - {"industry"} or insurers)))
