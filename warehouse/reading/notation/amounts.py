"""Numbers in any usual style. The decimal mark is decided for a column as a whole."""

from dataclasses import dataclass
from functools import cache, cached_property

import polars as pl

SUFFIX_POWERS = {
    **dict.fromkeys(["k", "thousand", "thousands", "tsd"], 3),
    **dict.fromkeys(["m", "mm", "mn", "mil", "mio", "million", "millions"], 6),
    **dict.fromkeys(["b", "bn", "bil", "mrd", "billion", "billions"], 9),
    **dict.fromkeys(["tn", "trillion"], 12),
}
_OF_A_SHARE = {"%": -2, "bp": -4, "bps": -4}
RATE_POWERS = {"share": _OF_A_SHARE, "shares": _OF_A_SHARE, "percent": {"%": 0, "bp": -2, "bps": -2}}
"""For each kind of column that holds a rate, the power of ten that a suffix stands for."""
_SUFFIXES = "|".join(sorted([*SUFFIX_POWERS, *_OF_A_SHARE], key=len, reverse=True))
_DOLLAR = r"(?:us ?\$|usd|\$)"
_AMOUNT = (
    rf"^'?{_DOLLAR}? *(?P<sign>[-+(])? *{_DOLLAR}? *(?P<digits>[0-9.,](?:[0-9.,'’ ]*[0-9.,])?)"
    rf"(?:e(?P<exponent>[-+]?[0-9]{{1,3}}))? *(?:(?P<suffix>{_SUFFIXES})\.?)?"
    rf" *(?:{_DOLLAR}|dollars)? *(?P<close>[-)])? *{_DOLLAR}?$"
)
_STYLES = {
    ".": r"^(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:(?:,[0-9]{3})+|(?:['’ ][0-9]{3})+))(?:\.[0-9]*)?|\.[0-9]+)$",
    ",": r"^(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:(?:\.[0-9]{3})+|(?:['’ ][0-9]{3})+))(?:,[0-9]+)?|,[0-9]+)$",
}
_PLAIN = r"^(?:[0-9]+|(?:0|[0-9]{4,})\.[0-9]+|[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,}))$"
"""Digits, with at most a point that could not be a thousands separator."""


@dataclass(frozen=True)
class Amounts:
    """A column of numbers taken apart, before its decimal mark is chosen."""

    parts: pl.DataFrame
    """`digits`, `exponent`, `suffix`, `is_negative`, and whether each fits the mark `.` and the mark `,`."""

    @cached_property
    def own_mark(self) -> str | None:
        """The decimal mark that most values need. None where every value fits both marks, or neither."""
        point, comma = self.parts["."], self.parts[","]
        points, commas = int((point & ~comma).sum()), int((comma & ~point).sum())
        return None if not (points or commas) else "." if points >= commas else ","

    def undecided(self) -> pl.Series:
        """The values, such as 1,234, that read differently under the two marks."""
        return self.parts["."] & self.parts[","] & self.parts["digits"].str.contains("[.,]")

    def values(self, mark: str, bare_power: int, suffix_powers: dict[str, int]) -> pl.Series:
        """Null where a value cannot be read. A number with no suffix is multiplied by 10 ** `bare_power`."""
        return _finite(self.parts.select(_value(mark, bare_power, *suffix_powers.items())).to_series())


@dataclass(frozen=True)
class Numbers(Amounts):
    """A column that came as numbers, or as plain digits. `parts` has only their `digits`."""

    was_text: bool = False

    @cached_property
    def own_mark(self) -> str | None:
        return "." if self.was_text and self.parts["digits"].str.contains(".", literal=True).any() else None

    def undecided(self) -> pl.Series:
        return pl.Series([], dtype=pl.Boolean)

    def values(self, mark: str, bare_power: int, suffix_powers: dict[str, int]) -> pl.Series:
        if bare_power or mark != ".":
            return _in_any_style(self.parts["digits"]).values(mark, bare_power, {})
        return _finite(self.parts["digits"].cast(pl.Float64, strict=False))


def take_apart(texts: pl.Series) -> Amounts:
    is_plain = texts.str.contains(_PLAIN).all()
    return Numbers(texts.to_frame("digits"), was_text=True) if is_plain else _in_any_style(texts)


def _in_any_style(texts: pl.Series) -> Amounts:
    frame, text = texts.to_frame("text"), pl.col("text")
    if texts.str.contains(r"^-?[0-9.]+$").all():
        parts = frame.select(
            digits=text.str.strip_prefix("-"),
            exponent=pl.lit(0, pl.Int32),
            suffix=pl.lit(""),
            is_negative=text.str.starts_with("-"),
        )
    else:
        parts = frame.select(_GROUPS).to_series().struct.unnest().select(_PARTS)
    return Amounts(parts.with_columns(_FITS))


_GROUPS = (
    pl.col("text")
    .str.to_lowercase()
    .str.replace_all("[−–]", "-")
    .str.replace(r"^\$ *-$", "0")
    .str.extract_groups(_AMOUNT)
)
_SIGNS = pl.concat_str("sign", "close", ignore_nulls=True)
_PARTS = (
    pl.when(_SIGNS.is_in(["", "+", "()", "-"])).then("digits"),
    pl.col("exponent").cast(pl.Int32).fill_null(0),
    pl.col("suffix").fill_null(""),
    _SIGNS.is_in(["()", "-"]).alias("is_negative"),
)
_FITS = [pl.col("digits").str.contains(style).fill_null(False).alias(mark) for mark, style in _STYLES.items()]


@cache
def _value(mark: str, bare_power: int, *suffix_powers: tuple[str, int]) -> pl.Expr:
    digits = pl.col("digits").str.replace_all("[,'’ ]" if mark == "." else "[.'’ ]", "").str.replace(",", ".")
    power = pl.col("suffix").replace_strict(
        {"": bare_power, **dict(suffix_powers)}, default=None, return_dtype=pl.Int32
    )
    # Shifting the exponent rounds once, so 0.1bn is exactly 100,000,000.
    size = pl.concat_str(digits, pl.lit("e"), power + pl.col("exponent")).cast(pl.Float64, strict=False)
    return pl.when(pl.col(mark)).then(pl.when("is_negative").then(0.0 - size).otherwise(size))


def _finite(values: pl.Series) -> pl.Series:
    return values if (is_finite := values.is_finite()).all() else values.set(~is_finite.fill_null(True), None)
