"""How each input stands against the others, as columns for the expectation suites to test.

Each added column is null where all is well, and otherwise holds the detail that the message needs.
"""

from collections.abc import Collection, Iterable, Iterator

import numpy as np
import polars as pl

from catre.errors import Finding, critical, some, warning
from catre.settings import SETTINGS_FILE, Settings
from catre.settings.names import INDUSTRY, NATIONAL, hint, name_key
from catre.transforms.adjust.catalogue import with_event_keys
from catre.transforms.adjust.labels import LOSS_TABLES, Labels
from catre.transforms.adjust.money import MonthlySeries, month_name, monthly_series, months_of
from catre.transforms.adjust.shares import filing_year, years_filed
from catre.transforms.adjust.states import is_state, state_key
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
    if (treaties := inputs.get("treaties")) is not None:
        inception, cover = treaties["inception"], treaties["cover"].fill_null(DEFAULT_COVER)
        referenced["treaties"] = treaties.with_columns(
            *_share_columns(treaties, inputs),
            cover=cover,
            no_cpi=_lacking(None if options["treaties"].as_of else cpi, inception, inception.is_not_null()),
            no_rate=_lacking(rates, inception, treaties["premium"].is_not_null()),
            unknown_region=_text(_unknown(names, regions) for names in treaties["regions"].to_list()),
            unknown_peril=_text(_unknown(names, perils) for names in treaties["perils"].to_list()),
            unknown_provider=_text(_unknown_provider(name, settings) for name in treaties["provider"]),
            unknown_cover=_text(None if name in COVERS else ", ".join(COVERS) for name in cover),
            has_annual_terms=pl.Series([name not in COVERS or COVERS[name].has_annual_terms for name in cover]),
        )
    return referenced, [*_setting_names(settings, labels, regions, perils), *_idle_settings(inputs, settings)]


def _known(kind: str, inputs: Frames, named: list[str]) -> set[str]:
    found = (frame[kind].drop_nulls().unique() for frame in inputs.values() if kind in frame.columns)
    return {*named, *(name for names in found for name in names)}


def _text(values: Iterable[str | None]) -> pl.Series:
    return pl.Series(list(values), dtype=pl.String)


def _unknown(names: list[str] | None, known: Collection[str]) -> str | None:
    unknown = [name for name in names or [] if name not in known]
    return " ".join(f'Nothing else knows "{name}".{hint(name, sorted(known))}' for name in unknown) or None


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


def _setting_names(settings: Settings, labels: Labels, regions: set[str], perils: set[str]) -> Iterator[Finding]:
    by_region = {"[model] exposure_growth": settings.model.exposure_growth}
    by_region |= {f"[kiln] {line}": weight for line, weight in settings.kiln.items()}
    named_regions = {place: list(value) for place, value in by_region.items() if isinstance(value, dict)}
    beta = settings.capital.loss_beta
    named_perils = {"[capital] loss_beta": list(beta) if isinstance(beta, dict) else []}
    for section in ("frequency_pool", "severity_pool", "relabel"):
        named_regions[f"[[{section}]]"] = [name for rule in getattr(settings, section) for name in rule.regions or []]
        named_perils[f"[[{section}]]"] = [rule.peril for rule in getattr(settings, section)]
    for named, label, known in ((named_regions, labels.region, regions), (named_perils, labels.peril, perils)):
        for place, names in named.items():
            if unknown := _unknown(list(dict.fromkeys(map(label, names))), known | {NATIONAL}):
                yield critical(SETTINGS_FILE, "names_are_known", f"{place}: {unknown}")


def _idle_settings(inputs: Frames, settings: Settings) -> Iterator[Finding]:
    """Settings that would have no effect. A preset's are exempt: it cannot know what a workspace has."""
    located = {name: inputs[name]["place"].drop_nulls().unique() for name in ("events", "premiums") if name in inputs}
    places = {state_key(place) for places in located.values() for place in places}
    members = [member for members in settings.regions.values() for member in members]
    if odd := [member for member in members if located and not is_state(member) and state_key(member) not in places]:
        yield warning(SETTINGS_FILE, "states_are_known", f"[regions] has {some(odd)}: not a US state, and in no input.")
    for name, found in located.items():
        if settings.regions and found.is_empty():
            advice = 'Name the column with columns, or give constants = { state = "..." }.'
            yield critical(name, "has_a_location", f"[regions] needs a state or a region for each row. {advice}")
    idle = []
    if "period_losses" in inputs:
        idle += [
            (f"[simulation] {name}", "a period loss table is used as it stands")
            for name in settings.simulation.gave("years", "seed", "workers", "scheduler")
        ]
    if not settings.model.preset:
        if "events" in inputs:
            seen = {name_key(label) for label in inputs["events"]["label"].drop_nulls().unique()}
            if unseen := [
                label for labels in settings.perils.values() for label in labels if name_key(label) not in seen
            ]:
                idle.append((f"[perils] {some(unseen)}", "no event has that label"))
        else:
            idle += [
                (f"[model] {name}", "there is no events input")
                for name in settings.model.gave("first_year", "last_year", "threshold")
            ]
        if not settings.is_hazard_fitted:
            fitting = [*settings.model.gave("severity"), *settings.gave("frequency_pool", "severity_pool")]
            idle += [(name, "the hazard is not fitted") for name in fitting]
        if settings.kiln and "premiums" not in inputs:
            idle.append(("[kiln]", "there is no premiums input"))
    if settings.model.exposure_basis == "inception" and not settings.model.exposure_growth:
        idle.append(("[model] exposure_basis", "exposure_growth is 0"))
    for setting, reason in idle:
        yield warning(SETTINGS_FILE, "settings_have_an_effect", f"{setting} has no effect, since {reason}.")
