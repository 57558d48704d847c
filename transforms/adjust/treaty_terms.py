"""Terms that a schedule may give in more than one way, brought to one: cover, limit, premium and the term's end.

This comes before validation, so any cell may be empty or wrong.
"""

import math
from datetime import date

import polars as pl

from catre.terms import INWARDS_ONLY, TERMS, Term
from catre.transforms.adjust.renewals import NEW_BUSINESS
from catre.transforms.contract_time import end_after, months_after
from catre.transforms.covers import DEFAULT_COVER, RPP

LONGEST_TERM_MONTHS = 1200
THE_BOOK = "the book"
_YES_OR_NO = dict.fromkeys(("y", "true", "1", "cascade", "cascading", "cascades"), "yes") | dict.fromkeys(
    ("n", "false", "0", "non-cascading", "non cascading"), "no"
)
_ANSWERS = dict.fromkeys(["yes", "y", "true", "1"], True) | dict.fromkeys(["no", "n", "false", "0"], False)


def is_in_use(term: Term) -> pl.Expr:
    given = pl.col(term.name).is_not_null()
    return given if term.neutral is None else given & (pl.col(term.name) != term.neutral)


def settled(treaties: pl.DataFrame) -> pl.DataFrame:
    """Fills in the cover, the limit and the premium. The other forms stay, so that validation can compare them.

    Adds `end`, the first day not covered; `has_cover`; and `is_lapsing`, which is null where `lapses` is neither yes
    nor no. `renews` becomes an empty list for new business.
    """
    dates = treaties["inception", "expiry", "term_months"].rows()
    treaties = treaties.with_columns(
        *_ANSWERS_READ,
        end=pl.Series([_end(*each) for each in dates], dtype=pl.Date),
        end_by_months=pl.Series(
            [_end(first, None, months) if months else None for first, _, months in dates], dtype=pl.Date
        ),
    )
    if treaties["cover"].has_nulls():
        treaties = treaties.with_columns(pl.col("cover").fill_null(_default_cover()))
    return treaties.with_columns(_AMOUNTS_FILLED)


def _default_cover() -> pl.Expr:
    """Occurrence, if any layer with no cover has a term that the usual default does not take."""
    beyond_the_default = [
        is_in_use(term) for term in TERMS.values() if DEFAULT_COVER not in (term.covers or [DEFAULT_COVER])
    ]
    is_occurrence = (pl.col("cover").is_null() & pl.any_horizontal(beyond_the_default)).any()
    return pl.when(is_occurrence).then(pl.lit("occurrence")).otherwise(pl.lit(DEFAULT_COVER))


def _answers_read() -> list[pl.Expr]:
    cover = pl.col("cover").fill_null(pl.when(pl.col("protects").is_not_null()).then(pl.lit(RPP)))
    renews, lapses = pl.col("renews"), pl.col("lapses").fill_null("no").str.to_lowercase()
    is_new = (renews.list.len() == 1) & (renews.list.first().str.to_lowercase() == NEW_BUSINESS)
    time = pl.col("reinstatement_time").str.to_lowercase()
    return [
        cover,
        cover.is_not_null().alias("has_cover"),
        pl.col("cascade").str.to_lowercase().replace(_YES_OR_NO).fill_null("no"),
        pl.when(is_new).then(renews.list.head(0)).otherwise(renews),
        lapses.replace_strict(_ANSWERS, default=None, return_dtype=pl.Boolean).alias("is_lapsing"),
        time.str.replace(r"^pro[ _-]?rata(?: temporis| as to time)?$", "pro_rata"),
    ]


def _amounts_filled() -> list[pl.Expr]:
    is_quota_share = pl.col("cover") == "quota_share"
    retention = pl.col("retention").fill_null(pl.when(is_quota_share | (pl.col("cover") == RPP)).then(0.0))
    limit = pl.coalesce("limit", pl.col("exhaustion") - retention, pl.when(is_quota_share).then(math.inf))
    placed_limit = limit * pl.col("placed").fill_null(1)
    premium = pl.col("premium").fill_null(pl.when(limit.is_finite()).then(pl.col("rate_on_line") * placed_limit))
    return [retention, limit, placed_limit.alias("placed_limit"), premium]


# Built once, since on a quote's few rows an expression takes longer to build than to work out.
_ANSWERS_READ, _AMOUNTS_FILLED = _answers_read(), _amounts_filled()


def as_treaties(retro: pl.DataFrame) -> pl.DataFrame:
    """Retrocession is a schedule whose one insurer is the book, so every rule for treaties holds for it."""
    types = {"share": pl.Float64(), "names": pl.List(pl.String), "text": pl.String()}
    lacking = {name: pl.lit(None, types[TERMS[name].kind]) for name in INWARDS_ONLY}
    return retro.with_columns(**lacking | {"insurer": pl.lit(THE_BOOK)})


def with_amounts(treaties: pl.DataFrame) -> pl.DataFrame:
    """With the limit and the premium filled in from their other forms, so that a rule on either holds for every row."""
    return treaties.with_columns(
        settled(treaties if "insurer" in treaties else as_treaties(treaties)).select("limit", "premium")
    )


def _end(inception: date | None, expiry: date | None, months: int | None) -> date | None:
    if inception is None:
        return None
    if expiry:
        return end_after(inception, expiry)
    return months_after(inception, months if months and 0 < months <= LONGEST_TERM_MONTHS else 12)
