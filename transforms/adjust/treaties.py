"""Treaty layers in dollars of the base year, with their defaults filled in and their premiums discounted."""

import math

import numpy as np
import polars as pl

from catre.errors import Finding, count, guess, some, warning
from catre.settings.inputs import Input
from catre.terms import TERMS
from catre.transforms.adjust.money import MonthlySeries, PriceLevel, months_of
from catre.transforms.adjust.treaty_terms import is_in_use, settled
from catre.transforms.contract_time import years_between
from catre.transforms.covers import DEFAULT_COVER


def premium_npv(premium: pl.Expr, rate: pl.Expr, years: pl.Expr | float = 1) -> pl.Expr:
    """Value at inception of a premium paid in four equal parts over `years`, the first at once.

    `rate` is a fraction a year, compounded quarterly. Froot and O'Connell (1997), section 4.2.
    """
    discount = 1 / (1 + rate / 4) ** years
    return premium * (1 + discount + discount**2 + discount**3) / 4


def adjust_treaties(
    treaties: pl.DataFrame,
    options: Input,
    prices: PriceLevel,
    rates: MonthlySeries | None,
    findings: list[Finding],
    name: str = "treaties",
) -> pl.DataFrame:
    """A row per layer: contracts in reading order, and each one's layers from the lowest up."""
    treaties = settled(treaties)
    treaties = treaties.with_columns(
        term_years=pl.Series([years_between(*term) for term in treaties["inception", "end"].rows()])
    )
    findings += _default_cover(name, treaties) + (_long_terms(treaties) if name == "treaties" else [])
    factor = pl.Series(prices.dated(name, options, treaties["inception"], findings))
    rate, has_premium = np.zeros(treaties.height), treaties["premium"].is_not_null()
    if rates is not None:
        # A layer with no premium is discounted too, where it can be, or its deposit would move once it had one.
        rate = np.nan_to_num(rates.at(months_of(treaties["inception"]))) / 100
        months = months_of(treaties["inception"].filter(has_premium))
        rate[has_premium.to_numpy()] = rates.needed(months, name, findings) / 100
    # With an aggregate limit and no count, the limit is restored until the aggregate is spent, and by default free.
    is_restored = (
        (pl.col("cover") == "occurrence") & pl.col("reinstatements").is_null() & is_in_use(TERMS["aggregate_limit"])
    )
    return (
        treaties.with_columns(
            pl.col("reinstatements").fill_null(pl.when(is_restored).then(math.inf)),
            pl.col("reinstatement_rates").fill_null(pl.when(is_restored).then([0.0])),
            nominal_retention="retention",
            nominal_limit="limit",
            nominal_premium="premium",
            expiry=pl.col("end").dt.offset_by("-1d"),
        )
        .with_columns(pl.col(name).fill_null(term.neutral) for name, term in TERMS.items() if term.neutral is not None)
        .with_columns(pl.col(name) * factor for name, term in TERMS.items() if term.kind in ("money", "limit"))
        .with_columns(
            discount=premium_npv(pl.lit(1), pl.lit(pl.Series(rate)), pl.col("term_years").clip(upper_bound=1))
        )
        .with_columns(premium_npv=pl.col("premium") * pl.col("discount"), restated_by=factor)
        .with_row_index("position")
        .sort(pl.col("position").min().over("contract_id"), "retention", "position")
        .drop("position", "file")
    )


def _default_cover(name: str, treaties: pl.DataFrame) -> list[Finding]:
    if (defaulted := treaties.filter(~pl.col("has_cover"))).is_empty():
        return []
    cover, layers = defaulted["cover"][0], defaulted.height
    message = f"{count(layers, 'layer')} with no cover {'was' if layers == 1 else 'were'} priced as {cover}"
    if cover == DEFAULT_COVER:
        message += ". Most treaties today are occurrence: give a cover column to say which."
    else:
        message += f", since the schedule has terms that {DEFAULT_COVER} lacks. Give a cover column to say which."
    return [guess(name, "cover_is_given", message, "warning")]


def _long_terms(treaties: pl.DataFrame) -> list[Finding]:
    long = treaties.filter(pl.col("term_years") > 1, ~is_in_use(TERMS["term_limit"]))["contract_id"]
    message = (
        f"The term of {some(long.unique(maintain_order=True))} is over twelve months. The premium was taken as annual, "
        "and the figures are for the first twelve months, but for term_expected_loss and term_attach_probability. "
        "The limits start afresh each year: give a term_limit if they do not."
    )
    return [warning("treaties", "terms_are_annual", message)] if len(long) else []
