"""Models that must not stand together as they are given, and what a user should know of those that do."""

from collections.abc import Iterator
from itertools import combinations, product

from catre.errors import Finding, critical, some, warning
from catre.settings import SETTINGS_FILE, limits
from catre.settings.names import ALL_PERILS, INDUSTRY, NATIONAL, hint
from catre.transforms.hazard.curve_model import CurveModel
from catre.transforms.hazard.vendor_hazard import Reading, VendorHazard


def cedant_findings(hazard: VendorHazard) -> list[Finding]:
    """Those that each cedant gives rise to alone, and so a submission too."""
    return [*_two_views(hazard), *_in_the_blend(hazard), *_heavy_curves(hazard)]


def book_findings(hazard: VendorHazard) -> list[Finding]:
    return [*_too_many(hazard), *_uneven_periods(hazard), *_curves(hazard), *_seasons(hazard), *_industry(hazard)]


def _two_views(hazard: VendorHazard) -> Iterator[Finding]:
    found: dict[tuple[str, str], dict[str, str]] = {}
    for cedant, own in hazard.tables.items():
        for first, second in combinations(own, 2):
            if not {first, second} <= hazard.blend.weights.keys() and (risk := _shared(own[first], own[second])):
                by_share = cedant != INDUSTRY and INDUSTRY in (own[first].whose, own[second].whose)
                found.setdefault((first, second), {})[cedant] = risk + (", by its market share" if by_share else "")
    for (first, second), risks in found.items():
        message = (
            f"The models {first} and {second} are two views of one risk for "
            f"{some(f'{cedant} ({risk})' for cedant, risk in risks.items())}, and must not be added. Give both a "
            'weight in [blend]. If they are really of different perils, say so with constants = { peril = "..." }.'
        )
        yield critical(SETTINGS_FILE, "models_do_not_overlap", message)


def _shared(first: Reading, second: Reading) -> str | None:
    """A peril and region that both tables have."""
    for (peril, region), (other_peril, other_region) in product(first.table.cells, second.table.cells):
        perils, regions = {peril, other_peril} - {ALL_PERILS}, {region, other_region} - {NATIONAL}
        if len(perils) <= 1 and len(regions) <= 1:
            return " in ".join([*(perils or ["all perils"]), *regions])
    return None


def _in_the_blend(hazard: VendorHazard) -> Iterator[Finding]:
    lacking, differing = [], []
    for cedant, own in hazard.tables.items():
        taken = hazard.blend.taken(own)
        lacking += [f"{cedant} takes {other} for {name}" for name, other in taken.items() if other != name]
        perils = {name: {peril for peril, _ in own[name].table.cells} for name in own if name in taken}
        every = set().union(*perils.values())
        differing += [
            f"{cedant} has no {some(sorted(every - has))} in {name}" for name, has in perils.items() if every - has
        ]
    if lacking:
        message = (
            f"A cedant that lacks one of the blend's models takes its heaviest in that model's years: "
            f"{some(lacking, 20)}. It then moves less with the rest of the book, which understates the tail."
        )
        yield warning("blend", "cedants_have_every_model", message)
    if differing:
        message = f"A peril that one blended model lacks is missing from that model's years: {some(differing, 20)}."
        yield warning("blend", "blended_perils_agree", message)


def _heavy_curves(hazard: VendorHazard) -> Iterator[Finding]:
    curves = [
        each for model in hazard.models.values() if isinstance(model, CurveModel) for each in model.curves.items()
    ]
    for moment, low, high in (("mean", 0, 1), ("variance", 1, 2)):
        if heavy := [f"{cedant} ({cell.peril})" for (cedant, cell), curve in curves if low < curve.tail_index <= high]:
            message = (
                f"The curve of {some(heavy)} ends so flat that its {moment} loss is infinite. Limited layers still "
                f"price; figures that need an uncapped {moment} are NULL. A further point may steepen it."
            )
            yield warning("hazard", f"{moment}_is_finite", message)


def too_many_events(source: str, rate: float) -> Iterator[Finding]:
    if rate > limits.EVENTS_A_YEAR:
        message = f"its rates add up to {rate:,.0f} events a year, above catre's limit of {limits.EVENTS_A_YEAR:,}."
        yield critical(source, "is_usable", message)


def _too_many(hazard: VendorHazard) -> Iterator[Finding]:
    for name, model in hazard.models.items():
        if name not in hazard.period_models:
            yield from too_many_events(name, model.events_a_year)


def _uneven_periods(hazard: VendorHazard) -> Iterator[Finding]:
    blend = hazard.blend
    for name, model in hazard.period_models.items():
        years = len(blend.runs[name]) if name in blend.weights else blend.years
        if 0 < years < model.years:
            message = (
                f"The blend gives {name} {years:,} years, so {model.years - years:,} of its {model.years:,} periods "
                "are never met. Expected losses use them all, but curves and capital do not. Raise [simulation] years."
            )
            yield warning("blend", "every_period_is_met", message)
        elif years % model.years and name not in blend.weights:
            message = (
                f"The {model.years:,} periods of {name} do not divide the book's {years:,} years, so some periods "
                f"count more often than others: the first {years % model.years:,}, once more each."
            )
            yield warning("hazard", "periods_count_equally", message)


def _curves(hazard: VendorHazard) -> Iterator[Finding]:
    counts = [len(model.curves) for model in hazard.models.values() if isinstance(model, CurveModel)]
    if max(counts, default=0) > 1:
        message = (
            f"The book has {sum(counts):,} curves. A curve has no events, so each is taken to be independent of the "
            "others, and the tail of their sum is too thin. Event or period tables would show how they move together."
        )
        yield warning("loss_curves", "curves_stand_alone", message)


def _seasons(hazard: VendorHazard) -> Iterator[Finding]:
    perils, dated = (
        {cell.peril for cell in hazard.cells},
        {n for n, each in hazard.period_models.items() if each.is_dated},
    )
    undated = {cell.peril for cell in hazard.cells if cell.model not in dated}
    for name in hazard.rules.seasons:
        if name != ALL_PERILS and name not in perils:
            message = f'[seasons] lists "{name}", which is not among the modelled perils ({some(sorted(perils))}).'
            yield critical(SETTINGS_FILE, "names_are_known", message + hint(name, sorted(perils)))
        elif not undated or (name != ALL_PERILS and name not in undated):
            message = f"[seasons] {name} has no effect, since its events have dates of their own."
            yield warning(SETTINGS_FILE, "settings_have_an_effect", message)


def _industry(hazard: VendorHazard) -> Iterator[Finding]:
    has = hazard.tables.get(INDUSTRY, {})
    lacks = [name for name in hazard.models if name not in has and name not in hazard.blend.taken(has)]
    if has and lacks:
        message = (
            f"The industry has no rows in {some(lacks)}. Its curves, contracts on it, and insurers that have only a "
            f"market share meet the events of {some(has)} alone."
        )
        yield warning("hazard", "industry_is_in_every_model", message)
