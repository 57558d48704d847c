"""The panel of programmes, and the market's indices. Froot and O'Connell (2008), section 5.2."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from catre.settings.names import NATIONAL
from catre.transforms.covers import Contract
from catre.transforms.data import Floats, ratio, sum_by
from catre.transforms.market.history import History, first_day, quarter_of
from catre.transforms.market.moments import Question, covariances
from catre.transforms.simulate.contracts import Exposure
from catre.transforms.simulate.summary import tail_indices
from catre.transforms.simulate.sweep import Simulation
from catre.units import BILLION, MILLION

_QUARTERS_IN_FORCE = 4
_FUNDS_LAGS = range(1, 9)


@dataclass(frozen=True)
class Exposures:
    """Each programme's exposure to each kind of loss: its market share by region, or its expected loss by peril."""

    kinds: list[str]
    amounts: Floats

    @property
    def relative(self) -> Floats:
        """w(k): exposure ÷ the programme's mean exposure."""
        return ratio(self.amounts, self.amounts.mean(axis=1, keepdims=True))


def programmes_of(contracts: Sequence[Contract], priced: pl.DataFrame) -> pl.DataFrame:
    """An insurer's contracts that have a premium and incept in one quarter. `members` are their positions."""
    rows = (
        priced.with_row_index("members")
        .with_columns(
            q=pl.Series([quarter_of(contract.inception) for contract in contracts]),
            income=pl.col("premium_npv") + pl.col("expected_reinstatement_premium"),
            quantity="expected_loss",
        )
        .filter(pl.col("premium_npv").is_not_nan())
    )
    keys = ["insurer", "q"]
    members = rows.group_by(keys).agg("members", "contract_id", pl.col("inception").min())
    return sum_by(rows, keys, "quantity", "premium_npv", "income").join(members, on=keys, maintain_order="left")


def shares_of(programmes: pl.DataFrame, exposure: Exposure, regions: Sequence[str]) -> Floats:
    shares = [
        exposure.shares.of(insurer, quarter // 4, regions) or [np.nan] * len(regions)
        for insurer, quarter in programmes["insurer", "q"].rows()
    ]
    return np.reshape(shares, (programmes.height, len(regions)))


def exposures_of(programmes: pl.DataFrame, exposure: Exposure, contract_exposure: pl.DataFrame) -> dict[str, Exposures]:
    regions = sorted({cell.region for cell in exposure.hazard.cells})
    perils = sorted({cell.peril for cell in exposure.hazard.cells})
    programme_of = {name: row for row, names in enumerate(programmes["contract_id"].to_list()) for name in names}
    by_peril = np.zeros((programmes.height, len(perils)))
    for name, peril, loss in contract_exposure["contract_id", "peril", "expected_loss"].rows():
        if name in programme_of:
            by_peril[programme_of[name], perils.index(peril)] += loss
    return {
        "region": Exposures(regions, shares_of(programmes, exposure, regions)),
        "peril": Exposures(perils, by_peril),
    }


def market_panel(
    programmes: pl.DataFrame,
    simulation: Simulation,
    exposure: Exposure,
    contracts: Sequence[Contract],
    layers: pl.DataFrame,
    history: History | None,
) -> pl.DataFrame:
    quantity, quarters = programmes["quantity"].to_numpy(), programmes["q"].to_numpy()
    price = ratio(programmes["income"].to_numpy(), quantity)
    row_of = {key: row for row, key in enumerate(programmes["insurer", "q"].rows())}
    earlier = np.array([row_of.get((insurer, quarter - 4), -1) for insurer, quarter in row_of])

    def change(values: Floats) -> Floats:
        logs = np.log(np.where(values > 0, values, np.nan))
        return np.where(earlier >= 0, logs - logs[earlier], np.nan)

    insurer_funds = reinsurer_funds = np.full(programmes.height, np.nan)
    if history:
        regions = history.catalogue.events["region"].unique().sort().to_list()
        lost = history.before(history.losses("region", regions), quarters, _FUNDS_LAGS)
        paid = history.before(history.by_quarter(history.payments(exposure, layers)), quarters, _FUNDS_LAGS)
        insurer_funds = 0.0 - (lost.T * shares_of(programmes, exposure, regions)).sum(axis=1) / BILLION
        reinsurer_funds = 0.0 - paid / exposure.settings.market.broker_share / BILLION
    return programmes.with_columns(
        **_risk_measures(programmes, row_of, simulation, exposure, contracts),
        quarter=pl.Series([first_day(quarter) for quarter in quarters]),
        price_multiple=price,
        d_ln_price=change(price),
        d_ln_quantity=change(quantity),
        insurer_funds=insurer_funds,
        reinsurer_funds=reinsurer_funds,
    )


def _risk_measures(
    programmes: pl.DataFrame,
    row_of: dict[tuple[str, int], int],
    simulation: Simulation,
    exposure: Exposure,
    contracts: Sequence[Contract],
) -> dict[str, Floats]:
    members, quantity = programmes["members"].to_list(), programmes["quantity"].to_numpy()
    starting: dict[int, list[int]] = {}
    for (_, quarter), row in row_of.items():
        starting.setdefault(quarter, []).append(row)
    lags = range(_QUARTERS_IN_FORCE)
    everyone = {quarter: [row for lag in lags for row in starting.get(quarter - lag, [])] for quarter in starting}
    own = [
        [row_of[insurer, quarter - lag] for lag in lags if (insurer, quarter - lag) in row_of]
        for insurer, quarter in row_of
    ]

    def contracts_in(rows: list[int]) -> list[int]:
        return [member for row in rows for member in members[row]]

    questions: list[Question] = [(each, each) for each in members]
    questions += [(contracts_in(rows), each) for rows, each in zip(own, members, strict=True)]
    questions += [(contracts_in(everyone[quarter]), contracts_in(rows)) for quarter, rows in starting.items()]
    gross = [exposure.gross(insurer, quarter // 4) for insurer, quarter in row_of]
    answers, gross_variance = covariances(simulation, contracts, questions, gross)
    variance, with_own = np.reshape([answer.sum() for answer in answers[: 2 * len(members)]], (2, -1))
    with_all, market, others = np.zeros((3, len(members)))
    has_variance = np.array(
        [min(min(tail_indices(contracts[at], simulation.hazard)) for at in each) > 2 for each in members]
    )
    for (quarter, rows), answer in zip(starting.items(), answers[2 * len(members) :], strict=True):
        with_all[rows] = np.add.reduceat(answer, np.cumsum([0, *(len(members[row]) for row in rows[:-1])]))
        with_all[rows] *= 1 if has_variance[everyone[quarter]].all() else np.nan
        market[rows] = quantity[everyone[quarter]].sum()
        others[rows] = [len(everyone[quarter]) - len(own[row]) for row in rows]
    ceded_variance = ratio(np.where(has_variance, np.maximum(variance, 0), np.nan), quantity**2)
    rest = market - np.array([quantity[rows].sum() for rows in own])
    return {
        "insurer_variance": gross_variance / MILLION**2,
        "ceded_variance": ceded_variance,
        "beta": np.where(others > 0, ratio(with_all - with_own, quantity * rest * ceded_variance), 0.0),
        "gamma": ratio(with_all, quantity * market * ceded_variance),
    }


def market_index(programmes: pl.DataFrame, exposure: Exposure, history: History | None) -> pl.DataFrame:
    """Price and quantity over the programmes in force in each quarter, with quantity scaled up to the whole market."""
    shared = programmes.select(
        "insurer", "q", "quantity", "income", share=pl.Series(shares_of(programmes, exposure, [NATIONAL])[:, 0])
    )
    in_force = pl.concat(shared.with_columns(pl.col("q") + lag) for lag in range(_QUARTERS_IN_FORCE))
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
