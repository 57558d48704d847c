"""How each input stands against the others, as columns for the expectation suites to test.

Each added column is null where all is well, and otherwise holds the detail that the message needs.
"""

from collections.abc import Iterable

import numpy as np
import polars as pl

from catre.errors import Finding
from catre.settings import Settings
from catre.settings.names import INDUSTRY, hint, name_key, unknown_among
from catre.transforms.adjust.catalogue import with_event_keys
from catre.transforms.adjust.labels import LOSS_TABLES, Labels
from catre.transforms.adjust.money import MonthlySeries, month_name, monthly_series, months_of
from catre.transforms.adjust.setting_checks import idle_settings, unknown_names
from catre.transforms.adjust.shares import filing_year, years_filed
from catre.transforms.adjust.uncertainty import is_above_exposure
from catre.transforms.covers import COVERS, DEFAULT_COVER
from catre.transforms.data import Frames


def cross_reference(inputs: Frames, settings: Settings, labels: Labels) -> tuple[Frames, list[Finding]]:
    """Takes labelled inputs. The findings are about settings that name what no input has."""
    regions = _known("region", inputs, [*settings.regions, *(cell.region for cell in settings.hazard)])
    perils = _known("peril", inputs, [*settings.perils, *(labels.peril(cell.peril) for cell in settings.hazard)])
    perils |= {labels.peril(rule.to) for rule in settings.relabel}
    options = settings.inputs.given()
    cpi, rates = (monthly_series(name, inputs, settings) for name in ("cpi", "rates"))
    referenced = dict(inputs)
    if (events := inputs.get("events")) is not None:
        is_needed = with_event_keys(events, settings).select(pl.col("is_placed") & pl.col("is_in_window")).to_series()
        no_cpi = _lacking(None if options["events"].as_of else cpi, events["date"], is_needed)
        referenced["events"] = events.with_columns(no_cpi=no_cpi)
    if "rates" in inputs:
        referenced["rates"] = inputs["rates"].with_columns(percent=pl.col("value") * options["rates"].scale)
    if (table := inputs.get("event_losses")) is not None:
        is_above = is_above_exposure(pl.col("loss"), pl.col("exposure"))
        referenced["event_losses"] = table.with_columns(loss_above_exposure=pl.when(is_above).then(True))
    if (treaties := inputs.get("treaties")) is not None:
        inception, cover = treaties["inception"], treaties["cover"].fill_null(DEFAULT_COVER)
        referenced["treaties"] = treaties.with_columns(
            *_share_columns(treaties, inputs),
            cover=cover,
            no_cpi=_lacking(None if options["treaties"].as_of else cpi, inception, inception.is_not_null()),
            no_rate=_lacking(rates, inception, treaties["premium"].is_not_null()),
            unknown_region=_text(unknown_among(names, regions) for names in treaties["regions"].to_list()),
            unknown_peril=_text(unknown_among(names, perils) for names in treaties["perils"].to_list()),
            unknown_provider=_text(_unknown_provider(name, settings) for name in treaties["provider"]),
            unknown_cover=_text(None if name in COVERS else ", ".join(COVERS) for name in cover),
            has_annual_terms=pl.Series([name not in COVERS or COVERS[name].has_annual_terms for name in cover]),
        )
    return referenced, [*unknown_names(settings, labels, regions, perils), *idle_settings(inputs, settings)]


def _known(kind: str, inputs: Frames, named: list[str]) -> set[str]:
    found = (frame[kind].drop_nulls().unique() for frame in inputs.values() if kind in frame.columns)
    return {*named, *(name for names in found for name in names)}


def _text(values: Iterable[str | None]) -> pl.Series:
    return pl.Series(list(values), dtype=pl.String)


def _unknown_provider(name: str | None, settings: Settings) -> str | None:
    known = [provider.name for provider in settings.layering.provider] if settings.layering else []
    return hint(name, known).strip() if name and known and name_key(name) not in map(name_key, known) else None


def _lacking(series: MonthlySeries | None, dates: pl.Series, is_needed: pl.Series) -> pl.Series:
    details = pl.repeat(None, len(dates), dtype=pl.String, eager=True)
    if series is None:
        return details
    months = months_of(dates)
    rows = np.flatnonzero(np.isnan(series.at(months)) & (is_needed & dates.is_not_null()).fill_null(False).to_numpy())
    return details.scatter(rows, _text(f"{month_name(month)}: {series.span}" for month in months[rows]))


def _share_columns(treaties: pl.DataFrame, inputs: Frames) -> list[pl.Series]:
    owners = {name for table in LOSS_TABLES if table in inputs for name in inputs[table]["insurer"].unique()}
    has_industry_losses = not owners or INDUSTRY in owners
    filed = years_filed(inputs["premiums"]) if "premiums" in inputs else {}
    no_shares: list[str | None] = []
    old_shares: list[str | None] = []
    for insurer, inception in treaties["insurer", "inception"].rows():
        problem = old = None
        if insurer is None or insurer == INDUSTRY or insurer in owners:
            pass
        elif not has_industry_losses:
            problem = (
                f"The loss table has no losses of its own, and none of the industry.{hint(insurer, sorted(owners))}"
            )
        elif "premiums" not in inputs:
            problem = (
                f"There is no premiums input. Add one, or write industry.{hint(insurer, sorted(owners | {INDUSTRY}))}"
            )
        elif insurer not in filed:
            problem = f"It is not in premiums.{hint(insurer, sorted({*filed, *owners}))}"
        elif inception and (year := filing_year(filed[insurer], inception.year)) != inception.year:
            problem = None if year else f"Its first year in premiums is {filed[insurer][0]}, after this inception."
            old = str(year) if year else None
        no_shares.append(problem)
        old_shares.append(old)
    return [_text(no_shares).alias("no_shares"), _text(old_shares).alias("old_shares")]
