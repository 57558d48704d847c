"""The market's placements, and which are in force together."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from catre.transforms.covers import Contract
from catre.transforms.market.history import quarter_of

QUARTERS_IN_FORCE = 4


@dataclass(frozen=True)
class Placements:
    """A placement is one cedant's contracts that are bought, have a premium and incept in one quarter.

    It is a row of the panel. The papers and the published views call it a programme.
    """

    contracts: Sequence[Contract]
    keys: list[tuple[str, int]]
    """Each placement's cedant and quarter. Its place in this list is its number."""
    members: list[list[int]]
    """For each placement, the positions of its contracts in `contracts`."""
    starting: dict[int, list[int]]
    in_force: dict[int, list[int]]
    """For each quarter, the numbers of the placements that start in it, and of those in force in it."""
    own: list[list[int]]
    """For each placement, the same cedant's placements that are in force as it starts, itself included."""

    @classmethod
    def of(cls, contracts: Sequence[Contract], layers: pl.DataFrame) -> "Placements":
        unpriced = set(layers.filter(pl.col("premium").is_null() | pl.col("option").is_not_null())["contract_id"])
        members: dict[tuple[str, int], list[int]] = {}
        for position, contract in enumerate(contracts):
            if contract.contract_id not in unpriced:
                members.setdefault((contract.insurer, quarter_of(contract.inception)), []).append(position)
        row_of, lags = {key: row for row, key in enumerate(sorted(members))}, range(QUARTERS_IN_FORCE)
        starting: dict[int, list[int]] = {}
        for (_, quarter), row in row_of.items():
            starting.setdefault(quarter, []).append(row)
        in_force = {quarter: [row for lag in lags for row in starting.get(quarter - lag, [])] for quarter in starting}
        own = [[row_of[key] for lag in lags if (key := (name, quarter - lag)) in row_of] for name, quarter in row_of]
        return cls(contracts, list(row_of), [members[key] for key in row_of], starting, in_force, own)

    def contracts_in(self, rows: list[int]) -> tuple[int, ...]:
        return tuple(member for row in rows for member in self.members[row])
