"""Vendors' loss tables in money of the base year, and the number of years that a period table stands for."""

import math

import polars as pl

from catre.errors import Finding, Refusal, count, guess, left_out, some, warning
from catre.settings import Settings, limits
from catre.settings.inputs import Input
from catre.transforms.adjust.labels import OTHER_STATES
from catre.transforms.adjust.money import PriceLevel, growth_rates
from catre.transforms.adjust.states import is_state
from catre.transforms.data import categories

_ORD_WEIGHT_ROUNDING = 5.0001e-7
"""Oasis prints PeriodWeight to six decimals."""
_FLOAT_ROUNDING = 1e-7
_NEAR = 0.01


def restated(
    name: str, table: pl.DataFrame, settings: Settings, prices: PriceLevel, findings: list[Finding]
) -> pl.DataFrame:
    """A table with `as_of` is grown to the base year, as a catalogue is."""
    options, base_year = settings.inputs.given()[name], settings.model.base_year
    factor, regions = prices.undated(name, options, findings), table["region"]
    amounts = pl.col([column for column in ("loss", "sd", "exposure") if column in table.columns])
    if options.exposure_year and base_year and settings.model.exposure_growth:
        growth = (1 + growth_rates(settings, categories(regions).to_list())) ** (base_year - options.exposure_year)
        return table.with_columns(amounts * pl.Series(factor * growth).gather(regions.to_physical()))
    return table if factor == 1 else table.with_columns(amounts * factor)


def other_states(name: str, table: pl.DataFrame) -> Finding:
    places = table["state"].filter(table["region"] == OTHER_STATES).drop_nulls().unique().cast(pl.String)
    odd_first = sorted(places, key=lambda place: (is_state(place), place))
    message = (
        f"Losses in no region ({some(odd_first, most=12)}) count for the industry, but no market share applies to them."
    )
    return guess(name, "regions", message, "info" if all(map(is_state, odd_first)) else "warning")


def with_years(table: pl.DataFrame, options: Input, findings: list[Finding]) -> tuple[pl.DataFrame, int, int]:
    """Adds `year`, counted from 0. Gives the number of periods, empty ones included, and of samples in each."""
    first, last = table.select(first=pl.col("period").min(), last=pl.col("period").max()).row(0)
    weight = next(iter(table["period_weight"].drop_nulls()), None)
    periods = period_count(weight, first, last, options, findings)
    if last - first >= periods:
        if (named := table["period"].n_unique()) > periods:
            raise Refusal(f"it has {named:,} periods, which is more than periods = {periods:,}.", "period_losses")
        raise Refusal(f"its periods run from {first:,} to {last:,}, beyond periods = {periods:,}.", "period_losses")
    table, samples = _with_samples(table, options, findings)
    if periods * samples > limits.YEARS:
        raise Refusal(f"it stands for more years than catre's limit of {limits.YEARS:,}.", "period_losses")
    period = (pl.col("period") - (1 if first >= 1 and last <= periods else first)).cast(pl.Int32)
    return table.with_columns(year=period * samples + pl.col("sample") if samples > 1 else period), periods, samples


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


def _with_samples(table: pl.DataFrame, options: Input, findings: list[Finding]) -> tuple[pl.DataFrame, int]:
    """Adds `sample`, counted from 0. In ORD, a sample id below 1 marks a statistic such as the mean."""
    ids = table["sample_id"].drop_nulls().unique().sort().cast(pl.Int64)
    if not (ids > 0).any():
        if options.samples:
            raise Refusal("samples is set, but the table has no sample ids from 1 up.", "period_losses")
        if len(ids) > 1:
            message = "its sample ids are different statistics, which must not be added. Pick one with where."
            raise Refusal(message, "period_losses")
        return table, 1
    if (statistics := table.filter(pl.col("sample_id") < 1)).height:
        message = f"Left out {count(statistics.height, 'row')} whose sample id is below 1: those are not samples."
        findings.append(
            left_out("period_losses", "statistics", message, statistics.height, float(statistics["loss"].sum()))
        )
        table, ids = table.filter(pl.col("sample_id") > 0), ids.filter(ids > 0)
    samples = options.samples or _samples_picked(options) or ids[-1]
    if len(ids) > samples:
        raise Refusal(f"it has {len(ids):,} samples, which is more than samples = {samples:,}.", "period_losses")
    findings.append(
        guess("period_losses", "samples", f"Each period has {count(samples, 'sample')}, each a year of its own.")
    )
    return table.with_columns(sample=pl.col("sample_id").rank("dense").cast(pl.Int32) - 1), int(samples)


def _samples_picked(options: Input) -> int:
    """How many samples `where` keeps, or 0 where it is not about samples."""
    headers = {"sampleid", "sample", options.columns.get("sample_id", "sample").lower()}
    for header, values in options.where.items():
        if {header.lower(), "".join(filter(str.isalpha, header.lower()))} & headers:
            return len({value for value in values if not value.startswith(("-", "0"))})
    return 0
