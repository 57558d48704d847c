"""Market shares by the Kiln formula. Froot and O'Connell (1997), section 3.2."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from catre.errors import Finding, Level, Refusal, count, left_out, some, warning
from catre.settings import SETTINGS_FILE, Settings
from catre.settings.inputs import Input
from catre.settings.names import INDUSTRY, NATIONAL, hint, name_key
from catre.transforms.adjust.money import PriceLevel
from catre.transforms.adjust.states import is_state
from catre.transforms.data import sum_by
from catre.transforms.tables.vendor_model import VendorModel
from catre.units import money

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Shares:
    """Each insurer's share of each region, and of `national`, for the years in which it filed."""

    by_filing: dict[tuple[str, int], dict[str, float]]
    years_filed: dict[str, list[int]]

    def of(self, insurer: str, year: int, regions: Iterable[str]) -> list[float] | None:
        if insurer == INDUSTRY:
            return [1.0 for _ in regions]
        filed = filing_year(self.years_filed.get(insurer, []), year)
        if filed is None:
            return None
        return [self.by_filing.get((insurer, filed), {}).get(region, 0.0) for region in regions]


def filing_year(years_filed: list[int], year: int) -> int | None:
    """The year itself, or else the latest before it."""
    position = bisect_right(years_filed, year)
    return years_filed[position - 1] if position else None


def years_filed(premiums: pl.DataFrame) -> dict[str, list[int]]:
    """For each insurer, the years whose filings can give it a share, in order."""
    filings = premiums.select("insurer", "year").unique().drop_nulls().sort("year")
    usable = pl.col("year").filter(~pl.col("year").is_in(list(_early_years(premiums))))
    return dict(filings.group_by("insurer").agg(usable).iter_rows())


def _early_years(premiums: pl.DataFrame) -> dict[int, int]:
    """Years with no rows for the industry and under half of its last market, each with the year of that market."""
    is_industry = pl.col("insurer") == INDUSTRY
    if not premiums.select(is_industry.any()).item():
        return {}
    rows = premiums.select("year", "region", "premium", is_industry=is_industry).drop_nulls()
    sums = sum_by(rows, ["year", "is_industry"], "premium")
    markets = dict(sums.filter("is_industry")["year", "premium"].rows())
    early = {}
    for year, filed in sums.filter(~pl.col("is_industry"))["year", "premium"].rows():
        last = filing_year(list(markets), year)
        if last not in (None, year) and filed < markets[last] / 2:
            early[year] = last
    return early


def market_shares(
    premiums: pl.DataFrame, options: Input, settings: Settings, prices: PriceLevel, findings: list[Finding]
) -> pl.DataFrame:
    keys = ["insurer", "year", "region"]
    rows = _in_regions(premiums, findings)
    if early := _early_years(premiums):
        message = (
            f"The filings of {some(early)} come to under half of the market of {max(early.values())}, and have no rows "
            "for industry. They give no shares, and the latest year that does was used."
        )
        findings.append(warning("premiums", "years_have_a_market", message))
        rows = rows.filter(~pl.col("year").is_in(list(early)))
    if settings.kiln:
        weights = _kiln_weights(rows, premiums["line"].unique().sort().to_list(), settings, findings)
        weight = rows.select("line", "region").join(weights, on=["line", "region"], maintain_order="left")["weight"]
        rows = rows.with_columns(pl.col("premium") * weight)
    sums = sum_by(rows.select(*keys, weighted="premium"), keys, "weighted")
    if (negative := sums.filter(pl.col("weighted") < 0)).height:
        message = f"A negative weighted premium counts as 0: {_filings(negative)}."
        findings.append(warning("premiums", "weighted_premium_is_not_negative", message))
    sums = sums.with_columns(pl.col("weighted").clip(lower_bound=0))
    insurers = sums.filter(pl.col("insurer") != INDUSTRY)
    stated = sums.filter(pl.col("insurer") == INDUSTRY).drop("insurer")
    markets = pl.concat([stated, sum_by(insurers, keys[1:], "weighted")]).unique(keys[1:], keep="first")
    shares = insurers.join(markets.rename({"weighted": "market"}), on=keys[1:], maintain_order="left")
    if (too_large := shares.filter(pl.col("weighted") > pl.col("market") * (1 + _ROUNDING))).height:
        raise Refusal(
            f"an insurer's premium is above the industry's, which would be a share over 1: {_filings(too_large)}. "
            "The rows for industry must be the whole market.",
            "premiums",
        )
    national = sum_by(markets.sort(keys[1:]), ["year"], "weighted").rename({"weighted": "national_market"})
    own = sum_by(insurers, keys[:2], "weighted").rename({"weighted": "national"})
    shares = shares.join(national, on="year").join(own, on=keys[:2]).sort(keys)
    factor = pl.Series(prices.yearly("premiums", options, shares["year"].to_numpy(), findings))
    if (uncovered := shares.filter(factor.is_nan())["year"].unique().sort()).len():
        message = f"cpi does not cover {some(uncovered)}, so weighted_premium is NULL there. Shares do not need it."
        findings.append(warning("premiums", "years_have_a_cpi", message))
    return shares.select(
        *keys,
        weighted_premium=pl.col("weighted") * factor,
        nominal_weighted_premium="weighted",
        share=(pl.col("weighted") / pl.col("market")).fill_nan(0),
        national_share=(pl.col("national") / pl.col("national_market")).fill_nan(0),
    )


def shares_lookup(shares: pl.DataFrame, premiums: pl.DataFrame, insurers: list[str]) -> Shares:
    by_filing: dict[tuple[str, int], dict[str, float]] = {}
    wanted = shares.filter(pl.col("insurer").is_in(insurers))
    for insurer, year, region, share, national in wanted["insurer", "year", "region", "share", "national_share"].rows():
        by_filing.setdefault((insurer, year), {NATIONAL: national})[region] = share
    return Shares(by_filing, years_filed(premiums))


def whole_markets(layers: pl.DataFrame, shares: Shares, models: Sequence[VendorModel]) -> list[Finding]:
    """A cedant that is alone in a region bears all of the industry's loss there."""
    whole: dict[str, None] = {}
    for insurer, inception in dict.fromkeys(layers["insurer", "inception"].rows()):
        filed = filing_year(shares.years_filed.get(insurer, []), inception.year)
        if filed and not any(insurer in model.tables for model in models):
            own = shares.by_filing.get((insurer, filed), {})
            regions = [region for region in own if region != NATIONAL] or list(own)
            whole |= {f"{insurer} in {region}, {filed}": None for region in regions if own[region] > 1 - _ROUNDING}
    message = (
        f"A cedant's share of the market is 100%, so it bears the whole industry's loss: {some(whole)}. "
        "Add the other insurers to premiums, or rows for industry."
    )
    return [warning("premiums", "cedants_have_company", message)] if whole else []


def _filings(rows: pl.DataFrame) -> str:
    return some(f"{insurer} in {region}, {year}" for insurer, year, region in rows["insurer", "year", "region"].rows())


def _in_regions(premiums: pl.DataFrame, findings: list[Finding]) -> pl.DataFrame:
    outside = premiums.filter(pl.col("region").is_null())
    if outside.is_empty():
        return premiums
    places = sorted(outside["place"].fill_null("(empty)").unique(), key=lambda place: (is_state(place), place))
    dollars = float(outside["premium"].sum())
    message = f"Left out {count(outside.height, 'row')} in no region ({some(places, most=12)}): {money(dollars)}."
    severity: Level = "info" if is_state(places[0]) else "warning"
    findings.append(left_out("premiums", "regions", message, outside.height, dollars, severity))
    return premiums.select("insurer", "year", "region", "line", "premium").drop_nulls("region")


def _kiln_weights(rows: pl.DataFrame, lines: list[str], settings: Settings, findings: list[Finding]) -> pl.DataFrame:
    pairs = rows.select("line", "region").unique().sort("line", "region")
    weights = []
    for line, region in pairs.rows():
        weight = settings.kiln.get(line, 0.0)
        if isinstance(weight, dict):
            by_key = {name_key(name): value for name, value in weight.items()}
            if name_key(region) not in by_key:
                raise Refusal(f"[kiln] {line} has no weight for {region}. Give one for each region.", SETTINGS_FILE)
            weight = by_key[name_key(region)]
        weights.append(float(weight))
    if unlisted := sorted(set(pairs["line"]) - set(settings.kiln)):
        dropped = rows.filter(pl.col("line").is_in(unlisted))["premium"]
        dollars = float(dropped.sum())
        message = f"Lines that [kiln] does not list weigh 0: {some(unlisted, most=12)} ({money(dollars)})."
        findings.append(left_out("premiums", "lines_have_a_kiln_weight", message, len(dropped), dollars, "warning"))
    # A preset cannot know which lines a workspace has.
    if not settings.model.preset and (idle := sorted(set(settings.kiln) - set(lines))):
        message = f"[kiln] lists {some(idle)}, but no row of premiums has that line.{hint(idle[0], lines)}"
        findings.append(warning(SETTINGS_FILE, "kiln_lines_have_rows", message))
    return pairs.with_columns(weight=pl.Series(weights, dtype=pl.Float64))
