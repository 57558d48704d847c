"""Costs of capital from published accounts and spreads. All rates are fractions a year."""

from catre.transforms.capital.premium import frictional_capital_cost


def capital_cost_ratio(
    *,
    net_income: float,
    unrealised_gains: float,
    income_taxes: float,
    premium: float,
    policyholder_dividends: float,
    surplus: float,
    investment_return: float,
    expenses: float = 0.0,
) -> float:
    """The part of premium that pays for capital. Boyer and Nyce (2010), Table 2.

    Give `expenses`, underwriting and loss adjustment together, for the ratio net of expenses of their Table 3.
    """
    on_surplus = investment_return * surplus
    return (net_income + unrealised_gains + income_taxes - on_surplus) / (
        premium + policyholder_dividends - expenses - on_surplus
    )


def capital_slope(
    *, market_premium: float, risk_free_rate: float, capital_cost: float, friction: float, tax_rate: float
) -> float:
    """k, the slope of a provider's cost line. Boyer and Nyce (2010), Appendix A."""
    floor = frictional_capital_cost(friction, tax_rate, risk_free_rate)
    if capital_cost <= floor:
        raise ValueError(f"k is undefined: capital_cost must exceed the cost of friction and tax, which is {floor:.4g}")
    return market_premium / (1 + risk_free_rate) / (capital_cost - floor)


def bond_frictional_cost(
    *, spread: float, expected_loss: float, issuance_cost: float = 0.0, term_years: float = 1.0
) -> float:
    """δB: a bond's expected excess return, plus its fees spread over its term.

    Lakdawalla and Zanjani (2007), Appendix D.3. Fully collateralised reinsurance counts as a bond.

    >>> round(bond_frictional_cost(spread=0.0669, expected_loss=0.0134, issuance_cost=0.02, term_years=34 / 12), 4)
    0.0606
    """
    return spread - expected_loss + issuance_cost / term_years


def reinsurer_frictional_cost(
    *,
    underwriting_expenses: float,
    income_taxes: float,
    surplus: float,
    excess_return: float,
    funds_generated: float,
    contributed_capital: float = 0.0,
    issuance_fee: float = 0.05,
) -> float:
    """δA: expenses, tax and the cost of equity ÷ the assets that back the year's risks.

    Those assets are the opening `surplus` plus `funds_generated` in the year: premiums, investment income and gains.
    Lakdawalla and Zanjani (2007), Appendix D.4.
    """
    cost_of_equity = excess_return * surplus + issuance_fee * contributed_capital
    return (underwriting_expenses + income_taxes + cost_of_equity) / (surplus + funds_generated)
