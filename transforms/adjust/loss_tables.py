"""Vendors' loss tables in dollars of the base year, and the number of years that a period table stands for."""

import polars as pl

from catre.errors import Finding, Refusal, count, guess, left_out
from catre.settings import limits
from catre.settings.inputs import Input

_ORD_WEIGHT_ROUNDING = 5.1e-7
"""Oasis prints PeriodWeight to six decimals."""


def restated(table: pl.DataFrame, factor: float) -> pl.DataFrame:
    amounts = [name for name in ("loss", "sd", "exposure") if name in table.columns and factor != 1]
    return table.with_columns(pl.col(amounts) * factor)


def with_years(table: pl.DataFrame, options: Input, findings: list[Finding]) -> tuple[pl.DataFrame, int, int]:
    """Adds `year`, counted from 0. Gives the number of periods, empty ones included, and of samples in each."""
    periods = _period_count(table, options, findings)
    first, last = table.select(first=pl.col("period").min(), last=pl.col("period").max()).row(0)
    if last - first >= periods:
        if (named := table["period"].n_unique()) > periods:
            raise Refusal(f"it has {named:,} periods, which is more than periods = {periods:,}.", "period_losses")
        raise Refusal(f"its periods run from {first:,} to {last:,}, beyond periods = {periods:,}.", "period_losses")
    table, samples = _with_samples(table, options, findings)
    if periods * samples > limits.YEARS:
        raise Refusal(f"it stands for more years than catre's limit of {limits.YEARS:,}.", "period_losses")
    period = (pl.col("period") - (1 if first >= 1 and last <= periods else first)).cast(pl.Int32)
    return table.with_columns(year=period * samples + pl.col("sample") if samples > 1 else period), periods, samples


def _period_count(table: pl.DataFrame, options: Input, findings: list[Finding]) -> int:
    weight = next(iter(table["period_weight"].drop_nulls()), None)
    if options.periods:
        if weight is not None and abs(1 / options.periods - weight) > _ORD_WEIGHT_ROUNDING:
            message = (
                f"its period weight of {weight:g} means {1 / weight:,.0f} periods, but periods = {options.periods:,}."
            )
            raise Refusal(message, "period_losses")
        return options.periods
    if weight is None:
        raise Refusal(
            "set periods under [inputs.period_losses]. Periods with no loss are absent from the file and still count.",
            "period_losses",
        )
    periods = round(1 / weight)
    fitting = [n for n in (periods - 1, periods, periods + 1) if n and abs(1 / n - weight) <= _ORD_WEIGHT_ROUNDING]
    if fitting != [periods] and abs(periods * weight - 1) > 1e-9:
        message = f"its period weight of {weight:g} is too rounded to give the number of periods. Set periods."
        raise Refusal(message, "period_losses")
    findings.append(guess("period_losses", "periods", f"The period weight gives {count(periods, 'period')}."))
    return int(periods)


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
