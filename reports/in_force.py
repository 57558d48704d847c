"""The book, on which the report and the terminal's summary open."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from catre.reports.chart import Views

SHOWN_RULE = "co_tvar"
"""The allocation rule behind the technical prices and the adequacy that the report shows."""

RULE_NAMES = {
    "co_tvar": (
        "losses in the worst years",
        "Each gets its share of what the book pays in the years when it defaults.",
    ),
    "beta": ("covariance", "Each gets its expected loss, and more as it moves with the whole book."),
    "default_probability": (
        "losses at the edge of default",
        "Each gets what it pays in years that just use up the assets.",
    ),
    "default_ratio": ("effect on unpaid claims", "Each gets what keeps the book's share of unpaid claims the same."),
    "percentile_layer": (
        "each band of assets used",
        "Each band of the assets is shared among the losses that reach it.",
    ),
}
"""Each allocation rule's name and meaning, in plain words."""

LAST_DAY = pl.coalesce("expiry", pl.col("inception").dt.offset_by("1y").dt.offset_by("-1d"))
"""A contract's last day of cover. Runs by catre 0.1 have no expiry, and all their terms are twelve months."""


def is_in_force(day: date) -> pl.Expr:
    return pl.lit(day).is_between("inception", LAST_DAY)


@dataclass(frozen=True)
class BookInForce:
    day: date
    contracts: pl.DataFrame
    layers: pl.DataFrame
    """`contracts` and `layers` are empty where every contract is part of an option."""
    assumed: frozenset[str]
    """The contracts that have expired, and are assumed to renew."""

    @classmethod
    def of(cls, views: Views) -> "BookInForce | None":
        contracts, members = views["priced_contracts"], views["book_contracts"]
        if contracts.is_empty():
            return None
        bought = contracts.filter(pl.col("option").is_null())
        day = (
            next(iter(views["capital_summary"]["as_at"]), None)
            or (bought if bought.height else contracts)["inception"].sort()[-1]
        )
        # An earlier release did not list its book.
        names = members["contract_id"] if members.height else bought.filter(is_in_force(day))["contract_id"]
        holds, assumed = (
            pl.col("contract_id").is_in(names.to_list()),
            frozenset(members.filter("is_assumed")["contract_id"]),
        )
        return cls(day, contracts.filter(holds), views["priced_layers"].filter(holds), assumed)

    @property
    def holds(self) -> pl.Expr:
        """Whether a row's contract is in the book."""
        return pl.col("contract_id").is_in(self.contracts["contract_id"].to_list())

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
