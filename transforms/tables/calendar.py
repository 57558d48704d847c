"""The years that a period table stands for: its periods, and the samples in each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from catre.errors import Finding, Refusal, count, guess, left_out, warning
from catre.settings import limits
from catre.settings.inputs import Input
from catre.transforms.tables.pieces import Piece

_ORD_WEIGHT_ROUNDING = 5.0001e-7
"""Oasis prints PeriodWeight to six decimals."""
_FLOAT_ROUNDING = 1e-7
_NEAR = 0.01


@dataclass(frozen=True)
class Calendar:
    first_period: int
    periods: int
    """Including the periods that have no loss."""
    samples: int
    sample_ids: list[int]
    """The sample ids above 0 that any row has. With none, each period is one year."""

    @property
    def years(self) -> int:
        return self.periods * self.samples

    @property
    def year(self) -> pl.Expr:
        """A row's year, counted from 0."""
        period = pl.col("period").cast(pl.Int64) - self.first_period
        if self.samples == 1:
            return period
        return period * self.samples + pl.lit(pl.Series(self.sample_ids)).search_sorted(
            pl.col("sample_id").cast(pl.Int64)
        )

    def in_samples(self, rows: pl.DataFrame) -> pl.DataFrame:
        """In ORD, a sample id below 1 marks a statistic such as the mean."""
        return rows.filter(pl.col("sample_id") > 0) if self.sample_ids else rows


def calendar_of(pieces: Sequence[Piece], sections: Sequence[Input], findings: list[Finding]) -> Calendar:
    outlines = [piece.outline for piece in pieces]
    first, last = min(each.first_period for each in outlines), max(each.last_period for each in outlines)
    weight = next((each.weight for each in outlines if each.weight is not None), None)
    periods = period_count(weight, first, last, sections[0], findings)
    if last - first >= periods:
        if (named := periods_named(pieces)) > periods:
            raise Refusal(f"it has {named:,} periods, which is more than periods = {periods:,}.", "period_losses")
        raise Refusal(f"its periods run from {first:,} to {last:,}, beyond periods = {periods:,}.", "period_losses")
    samples, ids = _samples(pieces, sections, findings)
    if periods * samples > limits.YEARS:
        raise Refusal(f"it stands for more years than catre's limit of {limits.YEARS:,}.", "period_losses")
    return Calendar(1 if first >= 1 and last <= periods else first, periods, samples, ids)


def periods_named(pieces: Sequence[Piece]) -> int:
    """How many different periods their rows fall in."""
    named = pl.Series([], dtype=pl.Int64)
    for piece in pieces:
        named = pl.concat([named, piece.rows("period")["period"].unique().cast(pl.Int64)]).unique()
    return len(named)


def recurrence_findings(recurrences: int) -> list[Finding]:
    message = (
        f"An event id comes again in its period, over 31 days after its first date, {count(recurrences, 'time')}. "
        "Each was taken as another occurrence."
    )
    return [guess("period_losses", "events_occur_once", message, "warning")] if recurrences else []


def period_count(weight: float | None, first: int, last: int, options: Input, findings: list[Finding]) -> int:
    """From `periods`, or else from a period's weight, which may be too rounded to give one number."""
    fitting = range(0) if weight is None else _counts_that_print_as(weight)
    if options.periods:
        if weight and options.periods not in fitting:
            message = f"Its weight of {weight:g} means {1 / weight:,.0f} periods, but {options.periods:,} are set."
            findings.append(warning("period_losses", "periods_suit_the_weight", message))
        return options.periods
    if not weight:
        raise Refusal(
            "set periods under [inputs.period_losses]. Periods with no loss are absent from the file and still count.",
            "period_losses",
        )
    # Periods may be numbered as calendar years are.
    least = last if last < fitting.stop else last - first + 1
    if not (fitting := range(max(fitting.start, least), fitting.stop)):
        message = (
            f"no number of periods has the weight {weight:g} and holds periods {first:,} to {last:,}. Set periods."
        )
        raise Refusal(message, "period_losses")
    periods = round(1 / weight)
    if abs(periods * weight - 1) > 1e-9 or not least <= periods <= least * (1 + _NEAR):
        periods = _roundest(fitting)
        if fitting[-1] > fitting[0] * (1 + _NEAR):
            message = (
                f"The period weight of {weight:g} is too rounded to give the number of periods, which could be from "
                f"{fitting[0]:,} to {fitting[-1]:,}. It was taken as {periods:,}. "
                "Set periods under [inputs.period_losses]."
            )
            findings.append(guess("period_losses", "periods", message, "warning"))
            return periods
    findings.append(guess("period_losses", "periods", f"The period weight gives {count(periods, 'period')}."))
    return periods


def _counts_that_print_as(weight: float) -> range:
    if not weight:
        return range(0)
    decimals = next((places for places in range(6, 17) if round(weight, places) == weight), 17)
    error = max(_ORD_WEIGHT_ROUNDING * 10.0 ** (6 - decimals), _FLOAT_ROUNDING * weight)
    return range(math.ceil(1 / (weight + error)), math.floor(1 / (weight - error)) + 1)


def _roundest(numbers: range) -> int:
    """Of those with the fewest significant digits, the smallest.

    >>> _roundest(range(799_997, 2_000_001))
    800000
    """
    size = len(str(numbers[0]))
    rounded_up = (-(-numbers[0] // 10**zeros) * 10**zeros for zeros in reversed(range(size)))
    return int(next(number for number in rounded_up if number in numbers))


def _samples(pieces: Sequence[Piece], sections: Sequence[Input], findings: list[Finding]) -> tuple[int, list[int]]:
    """The number of samples in a period, and the ids that are samples."""
    given, every_id = sections[0].samples, {each for piece in pieces for each in piece.outline.sample_ids}
    if not (ids := sorted(each for each in every_id if each > 0)):
        if given:
            raise Refusal("samples is set, but the table has no sample ids from 1 up.", "period_losses")
        if len(every_id) > 1:
            message = "its sample ids are different statistics, which must not be added. Pick one with where."
            raise Refusal(message, "period_losses")
        return 1, []
    if statistics := sum(piece.outline.statistics for piece in pieces):
        message = f"Left out {count(statistics, 'row')} whose sample id is below 1: those are not samples."
        dollars = sum(piece.outline.statistics_loss for piece in pieces)
        findings.append(left_out("period_losses", "statistics", message, statistics, dollars))
    picked = [_samples_picked(options) for options in sections]
    samples = given or (all(picked) and len(set().union(*picked))) or ids[-1]
    if len(ids) > samples:
        raise Refusal(f"it has {len(ids):,} samples, which is more than samples = {samples:,}.", "period_losses")
    findings.append(
        guess("period_losses", "samples", f"Each period has {count(samples, 'sample')}, each a year of its own.")
    )
    return samples, ids


def _samples_picked(options: Input) -> set[str]:
    """The samples that `where` keeps, or none where it is not about samples."""
    headers = {"sampleid", "sample", options.columns.get("sample_id", "sample").lower()}
    for header, values in options.where.items():
        if {header.lower(), "".join(filter(str.isalpha, header.lower()))} & headers:
            return {value for value in values if not value.startswith(("-", "0"))}
    return set()
