"""Treaty layers in dollars of the base year, with their defaults filled in and their premiums discounted."""

import numpy as np
import polars as pl

from catre.errors import Finding, count, guess
from catre.settings.inputs import Input
from catre.transforms.adjust.money import MonthlySeries, PriceLevel, months_of
from catre.transforms.covers import DEFAULT_COVER


def premium_npv(premium: pl.Expr, rate: pl.Expr) -> pl.Expr:
    """Value at inception of a premium paid in four quarterly parts, the first at once.

    `rate` is a fraction a year. Froot and O'Connell (1997), section 4.2.
    """
    discount = 1 / (1 + rate / 4)
    return premium * (1 + discount + discount**2 + discount**3) / 4


def adjust_treaties(
    treaties: pl.DataFrame, options: Input, prices: PriceLevel, rates: MonthlySeries | None, findings: list[Finding]
) -> pl.DataFrame:
    """A row per layer: contracts in reading order, and each one's layers from the lowest up."""
    if defaulted := treaties["cover"].null_count():
        message = (
            f"{count(defaulted, 'layer')} with no cover {'was' if defaulted == 1 else 'were'} priced as "
            f"{DEFAULT_COVER}. Most treaties today are occurrence: give a cover column to say which."
        )
        findings.append(guess("treaties", "cover_is_given", message, "warning"))
    factor = pl.Series(prices.dated("treaties", options, treaties["inception"], findings))
    rate, has_premium = np.zeros(treaties.height), treaties["premium"].is_not_null()
    if rates is not None:
        months = months_of(treaties["inception"].filter(has_premium))
        rate[has_premium.to_numpy()] = rates.needed(months, "treaties", findings) / 100
    return (
        treaties.with_columns(
            pl.col("retention", "limit", "premium") * factor,
            pl.col("aggregate_deductible").fill_null(0) * factor,
            pl.col("cover").fill_null(DEFAULT_COVER),
            pl.col("placed", "written", "priority").fill_null(1),
            pl.col("reinstatements").fill_null(0),
            nominal_retention="retention",
            nominal_limit="limit",
            nominal_premium="premium",
        )
        .with_columns(premium_npv=premium_npv(pl.col("premium"), pl.lit(pl.Series(rate))))
        .with_row_index("position")
        .sort(pl.col("position").min().over("contract_id"), "retention", "position")
        .drop("position", "file")
    )
