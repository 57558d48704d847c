"""Numbers in any usual style. The decimal mark is decided for a column as a whole."""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class Amounts:
    """A column of numbers taken apart, before its decimal mark is chosen."""

    parts: pl.DataFrame
    """`digits`, `exponent`, `suffix`, `is_negative`, and whether each fits the mark `.` and the mark `,`."""

    def votes(self, mark: str) -> int:
        """The values that can be read with this decimal mark and no other."""
        return int((self.parts[mark] & ~self.parts["," if mark == "." else "."]).sum())

    def own_mark(self) -> str | None:
        if not (self.votes(".") or self.votes(",")):
            return None
        return "." if self.votes(".") >= self.votes(",") else ","

    def undecided(self) -> pl.Series:
        """The values, such as 1,234, that read differently under the two marks."""
        return self.parts["."] & self.parts[","] & self.parts["digits"].str.contains("[.,]")

    def values(self, mark: str, bare_power: int, suffix_powers: dict[str, int]) -> pl.Series:
        """Null where a value cannot be read. A number with no suffix is multiplied by 10 ** `bare_power`."""
        digits = pl.col("digits").str.replace_all("[,'’ ]" if mark == "." else "[.'’ ]", "").str.replace(",", ".")
        power = pl.col("suffix").replace_strict({"": bare_power} | suffix_powers, default=None, return_dtype=pl.Int32)
        # Shifting the exponent rounds once, so 0.1bn is exactly 100,000,000.
        size = pl.concat_str(digits, pl.lit("e"), power + pl.col("exponent")).cast(pl.Float64, strict=False)
        signed = pl.when("is_negative").then(0.0 - size).otherwise(size)
        return self.parts.select(pl.when(pl.col(mark) & size.is_finite()).then(signed)).to_series()


@dataclass(frozen=True)
class Numbers(Amounts):
    """A column that came as numbers. `parts` has only their `digits`."""

    def votes(self, mark: str) -> int:
        return 0

    def undecided(self) -> pl.Series:
        return pl.Series([], dtype=pl.Boolean)

    def values(self, mark: str, bare_power: int, suffix_powers: dict[str, int]) -> pl.Series:
        if bare_power:
            return take_apart(self.parts["digits"]).values(".", bare_power, {})
        values = self.parts["digits"].cast(pl.Float64, strict=False)
        return values if (is_finite := values.is_finite()).all() else values.set(~is_finite.fill_null(True), None)


def take_apart(texts: pl.Series) -> Amounts:
    text = pl.col("text")
    frame = texts.to_frame("text")
    if texts.str.contains(r"^-?[0-9.]+$").all():
        parts = frame.select(
            digits=text.str.strip_prefix("-"),
            exponent=pl.lit(0, pl.Int32),
            suffix=pl.lit(""),
            is_negative=text.str.starts_with("-"),
        )
    else:
        plain = text.str.to_lowercase().str.replace_all("[−–]", "-").str.replace(r"^\$ *-$", "0")
        sign, close = pl.col("sign").fill_null(""), pl.col("close").fill_null("")
        parts = (
            frame.select(plain.str.extract_groups(_AMOUNT))
            .unnest("text")
            .select(
                digits=pl.when((sign + close).is_in(["", "+", "()", "-"])).then("digits"),
                exponent=pl.col("exponent").cast(pl.Int32).fill_null(0),
                suffix=pl.col("suffix").fill_null(""),
                is_negative=(sign + close).is_in(["()", "-"]),
            )
        )
    fits = [pl.col("digits").str.contains(style).fill_null(False).alias(mark) for mark, style in _STYLES.items()]
    return Amounts(parts.with_columns(fits))
