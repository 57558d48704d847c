"""The price of a contract whose capital is costly. Zanjani (2002), equations 17, 18, 23, 24, 29 and 30."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

import numpy as np

from catre.errors import Finding, Refusal, some
from catre.settings import SETTINGS_FILE
from catre.settings.analyses import Capital
from catre.transforms.adjust.labels import Labels
from catre.transforms.adjust.money import MonthlySeries
from catre.transforms.data import Floats, ratio
from catre.transforms.hazard.loss_table import Cell

Ratio = TypeVar("Ratio", float, Floats)
MUCH_UNPAID = 0.25
"""Where defaults take more than this part of a contract's expected loss, its technical premium misleads."""


def frictional_capital_cost(friction: float, tax_rate: float, risk_free_rate: float) -> float:
    """δ, from the friction on capital and the tax on its interest. All are fractions a year. Zanjani (2002)."""
    return (friction + tax_rate * risk_free_rate) / ((1 + risk_free_rate) * (1 - tax_rate))


def price_impact(capital_cost: float, capital_to_premium: Ratio) -> Ratio:
    """Price with costly capital ÷ price without. `capital_cost` is δ, a fraction a year. Zanjani (2002), Figure 1.

    >>> round(price_impact(0.05, 5), 2)
    1.33
    """
    with np.errstate(divide="ignore"):
        return 1 / (1 - capital_cost * capital_to_premium)


@dataclass(frozen=True)
class Costing:
    risk_free_rate: float
    capital_cost: float
    settings: Capital

    @classmethod
    def of(cls, settings: Capital, rates: MonthlySeries | None, as_at: date, findings: list[Finding]) -> "Costing":
        rate = settings.risk_free_rate
        if rate is None:
            month = np.array([as_at.year * 12 + as_at.month - 1])
            rate = float(rates.needed(month, "[capital] risk_free_rate", findings)[0]) / 100 if rates else 0.0
        if settings.friction is None or settings.tax_rate is None:
            return cls(rate, settings.capital_cost, settings)
        return cls(rate, frictional_capital_cost(settings.friction, settings.tax_rate, rate), settings)

    def parts(self, expected: Floats, assets: Floats, default_value: Floats, beta_claims: Floats) -> dict[str, Floats]:
        """The technical premium, its parts and its ratios, by column name. Each array has an amount per segment.

        `beta_claims` is expected paid claims, weighted by their stock-market beta.
        """
        growth, elasticity = 1 + self.risk_free_rate, self.settings.demand_elasticity
        capital = (assets - expected + default_value) / (growth * (1 + self.capital_cost))
        parts = {
            "claims": (expected - default_value) / growth,
            "capital_cost": self.capital_cost * capital,
            "expense": self.settings.expense_ratio * expected / growth,
            "market_load": 0.0 - self.settings.market_premium * beta_claims / growth,
        }
        premium = np.sum(list(parts.values()), axis=0)
        leverage = ratio(capital, premium)
        return parts | {
            "expected_loss": expected,
            "assets": assets,
            "default_value": default_value,
            "capital": capital,
            "technical_premium": premium,
            "capital_cost_ratio": ratio(parts["capital_cost"], premium),
            "capital_to_premium": leverage,
            "price_impact": price_impact(self.capital_cost, leverage),
            "monopoly_premium": premium / (1 + 1 / elasticity) if elasticity else np.full_like(premium, np.nan),
        }


def adequacy(income: Floats, technical_premium: Floats) -> Floats:
    """Income ÷ technical premium. Undefined where that premium is not above 0, as a higher ratio is then worse."""
    return ratio(income, np.maximum(technical_premium, 0))


def loss_betas(settings: Capital, cells: Sequence[Cell], labels: Labels) -> Floats:
    if not isinstance(settings.loss_beta, dict):
        return np.full(len(cells), settings.loss_beta, dtype=float)
    betas = {labels.peril(peril): beta for peril, beta in settings.loss_beta.items()}
    if lacking := sorted({cell.peril for cell in cells} - set(betas)):
        raise Refusal(f"[capital] loss_beta has none for {some(lacking)}. Give one for each peril.", SETTINGS_FILE)
    return np.array([betas[cell.peril] for cell in cells], dtype=float)
