"""The panel of placements, and the market's indices. Froot and O'Connell (2008), section 5.2."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from catre.settings.names import NATIONAL
from catre.transforms.data import Floats, ratio, sum_by
from catre.transforms.market.history import History, first_day
from catre.transforms.market.placements import QUARTERS_IN_FORCE, Placements
from catre.transforms.simulate.contracts import Cedants
from catre.units import BILLION

FUNDS_LAGS = range(1, 9)
"""A loss depletes funds for the next eight quarters. No model looks further back."""


@dataclass(frozen=True)
class Exposures:
    """Each placement's exposure to each kind of loss: its market share by region, or its expected loss by peril."""

    kinds: list[str]
    amounts: Floats
    """With the axes (placement, kind)."""

    @property
    def relative(self) -> Floats:
        """The paper's w(k): a placement's exposure to each kind ÷ its mean exposure over all kinds."""
        return ratio(self.amounts, self.amounts.mean(axis=1, keepdims=True))


def placement_rows(placements: Placements, priced: pl.DataFrame) -> pl.DataFrame:
    """A row for each placement, with its contracts' premiums and expected losses added up. `q` is its `quarter_of`."""
    sums = priced.select("premium_npv", quantity="expected_loss", income="ceded_premium")
    contracts = [[placements.contracts[member] for member in members] for members in placements.members]
    return pl.DataFrame(placements.keys, schema=["insurer", "q"], orient="row").with_columns(
        **{
            name: np.array([values[members].sum() for members in placements.members])
            for name, values in zip(sums.columns, sums.to_numpy().T, strict=True)
        },
        contract_id=pl.Series([[contract.contract_id for contract in each] for each in contracts]),
        inception=pl.Series([min(contract.inception for contract in each) for each in contracts]),
    )


def shares_of(placements: pl.DataFrame, cedants: Cedants, regions: Sequence[str]) -> Floats:
    """Market shares in the year of inception, with the axes (placement, region). NaN where there are none."""
    shares = [
        cedants.market_shares.of(insurer, quarter // 4, regions) or [np.nan] * len(regions)
        for insurer, quarter in placements["insurer", "q"].rows()
    ]
    return np.reshape(shares, (placements.height, len(regions)))


def exposures_of(placements: pl.DataFrame, cedants: Cedants, contract_exposure: pl.DataFrame) -> dict[str, Exposures]:
    """Each placement's exposure by region and by peril."""
    regions = sorted({cell.region for cell in cedants.hazard.cells})
    perils = sorted({cell.peril for cell in cedants.hazard.cells})
    placement_of = {name: row for row, names in enumerate(placements["contract_id"].to_list()) for name in names}
    by_peril = np.zeros((placements.height, len(perils)))
    for name, peril, loss in contract_exposure["contract_id", "peril", "expected_loss"].rows():
        if name in placement_of:
            by_peril[placement_of[name], perils.index(peril)] += loss
    return {
        "region": Exposures(regions, shares_of(placements, cedants, regions)),
        "peril": Exposures(perils, by_peril),
    }


def yearly_change(placements: pl.DataFrame, values: Floats) -> Floats:
    """Each placement's value less that of its cedant's placement four quarters earlier. NaN where there was none."""
    row_of = {key: row for row, key in enumerate(placements["insurer", "q"].rows())}
    earlier = np.array([row_of.get((insurer, quarter - 4), -1) for insurer, quarter in row_of])
    with np.errstate(invalid="ignore"):
        return np.where(earlier >= 0, values - values[earlier], np.nan)


def market_panel(
    placements: pl.DataFrame, cedants: Cedants, layers: pl.DataFrame, history: History | None
) -> pl.DataFrame:
    """Adds prices, their changes, and insurers' and reinsurers' funds to placements that have their risk measures."""
    quantity, quarters = placements["quantity"].to_numpy(), placements["q"].to_numpy()
    price = ratio(placements["income"].to_numpy(), quantity)

    def change(values: Floats) -> Floats:
        return yearly_change(placements, np.log(np.where(values > 0, values, np.nan)))

    insurer_funds = reinsurer_funds = np.full(placements.height, np.nan)
    if history:
        regions = history.regions
        lost = history.before(history.losses("region", regions), quarters, FUNDS_LAGS)
        paid = history.before(history.by_quarter(history.payments(cedants, layers)), quarters, FUNDS_LAGS)
        # Subtracting from 0.0 avoids a negative zero.
        insurer_funds = 0.0 - (lost.T * shares_of(placements, cedants, regions)).sum(axis=1) / BILLION
        reinsurer_funds = 0.0 - paid / cedants.settings.market.broker_share / BILLION
    return placements.with_columns(
        quarter=pl.Series([first_day(quarter) for quarter in quarters]),
        price_multiple=price,
        d_ln_price=change(price),
        d_ln_quantity=change(quantity),
        insurer_funds=insurer_funds,
        reinsurer_funds=reinsurer_funds,
    )


def market_index(placements: pl.DataFrame, cedants: Cedants, history: History | None) -> pl.DataFrame:
    """Price and quantity over the placements in force in each quarter, with quantity scaled up to the whole market."""
    shared = placements.select(
        "insurer", "q", "quantity", "income", share=pl.Series(shares_of(placements, cedants, [NATIONAL])[:, 0])
    )
    in_force = pl.concat(shared.with_columns(pl.col("q") + lag) for lag in range(QUARTERS_IN_FORCE))
    shares = sum_by(in_force.unique(["q", "insurer"], keep="first", maintain_order=True), ["q"], "share")
    index = sum_by(in_force.with_columns(programmes=1), ["q"], "quantity", "income", "programmes")
    quarters = np.arange(index["q"][0], index["q"][-1] + 1)
    index = pl.DataFrame({"q": quarters}).join(index.join(shares, on="q"), on="q", how="left", maintain_order="left")
    losses = np.full(len(quarters), np.nan)
    if history:
        losses = history.before(history.by_quarter(history.catalogue.events["loss"].to_numpy()), quarters, range(1))
    return index.select(
        pl.col("programmes").fill_null(0),
        quarter=pl.Series([first_day(quarter) for quarter in quarters]),
        price_multiple=pl.col("income") / pl.col("quantity"),
        quantity=pl.col("quantity") / pl.col("share"),
        catastrophe_loss=pl.Series(losses),
    )
