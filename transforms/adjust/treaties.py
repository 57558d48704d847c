"""Treaty layers in dollars of the base year, with their defaults filled in and their premiums discounted."""

import math
from functools import cache

import numpy as np
import polars as pl

from catre.errors import Finding, count, guess, some, warning
from catre.settings.inputs import Input
from catre.terms import TERMS
from catre.transforms.adjust.money import MonthlySeries, PriceLevel, months_of
from catre.transforms.adjust.treaty_terms import is_in_use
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
    """Takes labelled treaties. Gives a row per layer: contracts in reading order, each from its lowest layer up."""
    term_years = pl.Series([years_between(*term) for term in treaties["inception", "end"].rows()], dtype=pl.Float64)
    findings += _default_cover(name, treaties) + (_long_terms(treaties, term_years) if name == "treaties" else [])
    factor = prices.dated(name, options, treaties["inception"], findings)
    rate = np.zeros(treaties.height)
    if rates is not None:
        months, has_premium = months_of(treaties["inception"]), treaties["premium"].is_not_null().to_numpy()
        # A layer with no premium is discounted too, where it can be, or its deposit would move once it had one.
        rate = np.nan_to_num(rates.at(months)) / 100
        rate[has_premium] = rates.needed(months[has_premium], name, findings) / 100
    given = treaties.with_columns(term_years=term_years, restated_by=pl.Series(factor), interest=pl.Series(rate))
    layers = given.with_columns_seq(_filled_and_restated())[_in_tower_order(treaties)]
    return layers.with_columns(premium_npv=pl.col("premium") * pl.col("discount")).drop("interest", "file")


@cache
def _filled_and_restated() -> list[pl.Expr]:
    # With an aggregate limit and no count, the limit is restored until the aggregate is spent, and by default free.
    is_restored = (
        (pl.col("cover") == "occurrence") & pl.col("reinstatements").is_null() & is_in_use(TERMS["aggregate_limit"])
    )
    terms = {
        "reinstatements": pl.col("reinstatements").fill_null(pl.when(is_restored).then(math.inf)),
        "reinstatement_rates": pl.col("reinstatement_rates").fill_null(pl.when(is_restored).then([0.0])),
    }
    for name, term in TERMS.items():
        if term.neutral is not None:
            terms[name] = terms.get(name, pl.col(name)).fill_null(term.neutral)
        if term.kind in ("money", "limit"):
            terms[name] = terms.get(name, pl.col(name)) * pl.col("restated_by")
    return [
        *terms.values(),
        *(pl.col(name).alias(f"nominal_{name}") for name in ("retention", "limit", "premium")),
        pl.col("end").dt.offset_by("-1d").alias("expiry"),
        premium_npv(pl.lit(1), pl.col("interest"), pl.col("term_years").clip(upper_bound=1)).alias("discount"),
    ]


def _in_tower_order(treaties: pl.DataFrame) -> list[int]:
    rows, first_row = treaties["contract_id", "retention"].rows(), dict[str, int]()
    keys = [(first_row.setdefault(name, at), retention) for at, (name, retention) in enumerate(rows)]
    return sorted(range(len(rows)), key=keys.__getitem__)


def _default_cover(name: str, treaties: pl.DataFrame) -> list[Finding]:
    if treaties["has_cover"].all():
        return []
    defaulted = treaties.filter(~pl.col("has_cover"))
    cover, layers = defaulted["cover"][0], defaulted.height
    message = f"{count(layers, 'layer')} with no cover {'was' if layers == 1 else 'were'} priced as {cover}"
    if cover == DEFAULT_COVER:
        message += ". Most treaties today are occurrence: give a cover column to say which."
    else:
        message += f", since the schedule has terms that {DEFAULT_COVER} lacks. Give a cover column to say which."
    return [guess(name, "cover_is_given", message, "warning")]


def _long_terms(treaties: pl.DataFrame, term_years: pl.Series) -> list[Finding]:
    if not (is_long := term_years > 1).any():
        return []
    long = treaties.filter(is_long, ~is_in_use(TERMS["term_limit"]))["contract_id"]
    message = (
        f"The term of {some(long.unique(maintain_order=True))} is over twelve months. The premium was taken as annual, "
        "and the figures are for the first twelve months, but for term_expected_loss and term_attach_probability. "
        "The limits start afresh each year: give a term_limit if they do not."
    )
    return [warning("treaties", "terms_are_annual", message)] if len(long) else []
