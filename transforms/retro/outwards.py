"""Retrocession as contracts on a loss table of the book's own payouts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from catre.errors import Finding, some, warning
from catre.settings.names import INDUSTRY
from catre.transforms.covers import Contract, rewritten
from catre.transforms.data import Ints
from catre.transforms.hazard.loss_table import LossTable, rolled_up
from catre.transforms.simulate.contracts import Cedants
from catre.transforms.simulate.linked import Ledger


@dataclass(frozen=True)
class Outwards:
    """The retrocession's contracts, ready to read the book's payouts as their loss table.

    That table has a pool where a cedant's table has a cell. A pool gathers the cedants, perils and regions that every
    cover treats alike, so there are few of them however large the book is.
    """

    contracts: list[Contract]
    pools: dict[str, Ints]
    """By cedant, the pool into which each of the hazard's cells (perils and regions) falls."""

    @classmethod
    def of(cls, layers: pl.DataFrame, cedants: Cedants, book: Sequence[Contract]) -> "Outwards":
        on_cells = cedants.contracts(layers.with_columns(insurer=pl.lit(INDUSTRY)))
        names, listed = sorted({each.insurer for each in book}), dict(layers["contract_id", "insurers"].rows())
        is_listed = np.array([[name in (listed[each.contract_id] or [name]) for each in on_cells] for name in names])
        is_covered = is_listed[:, None] & np.array([each.shares > 0 for each in on_cells]).T
        patterns, pool = np.unique(is_covered.reshape(-1, len(on_cells)), axis=0, return_inverse=True)
        shares = dict(zip(on_cells, patterns.T.astype(float), strict=True))
        pools = dict(zip(names, pool.reshape(len(names), -1).astype(np.int32), strict=True))
        return cls(rewritten(on_cells, lambda each: {"shares": shares[each]}), pools)

    def table(self, paid: Iterable[tuple[Ledger, Contract]]) -> LossTable:
        """The book's payouts on its written lines. Each contract comes with its ledger, and all share one timeline."""
        tables = []
        for ledger, contract in paid:
            own, losses = ledger.paid(contract), ledger.table
            pool = self.pools[contract.insurer][losses.cell[own.row]]
            tables.append(
                losses._replace(occurrence=losses.occurrence[own.row], cell=pool, loss=own.by_row(own.written))
            )
        return rolled_up(tables)


def in_force_on(day: date, layers: pl.DataFrame, findings: list[Finding]) -> pl.DataFrame:
    """The layers of retrocession in force on this day. The others are left out, and inure to nothing."""
    is_in_force = (pl.col("inception") <= day) & (pl.col("end") > day)
    if gone := layers.filter(~is_in_force)["contract_id"].unique(maintain_order=True).to_list():
        message = f"{some(gone)} is not in force on {day}, the date of the book, and was left out."
        findings.append(warning("retro", "covers_are_in_force", message))
    return layers.filter(is_in_force).with_columns(pl.col("net_of").list.set_difference(gone or [""]))
