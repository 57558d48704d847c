"""Settings that name what no input has, or that would have no effect."""

import re
from collections.abc import Iterator, Sequence

from catre.errors import Finding, critical, some, warning
from catre.settings import SETTINGS_FILE, Settings
from catre.settings.model import PAPERS_HAZARD
from catre.settings.names import NATIONAL, name_key, unknown_among
from catre.transforms.adjust.labels import Labels
from catre.transforms.adjust.states import is_state, state_key
from catre.transforms.data import Frames

_RESTATED = re.compile(r"(?<!non )(?<!not )(?<!un )\b(?:adjusted|normali[sz]ed|trended)\b")
_MAY_BE_RESTATED = re.compile(
    r"\b(?:real|constant|indexed|inflated|on ?level)|^\D*(?:19|20)\d\d\D*$|\b(?:pl|cl) ?\d\d\b"
)
"""A single year, or one of the methods by which Pielke and others normalise US hurricanes, such as PL22."""


def unknown_names(settings: Settings, labels: Labels, regions: set[str], perils: set[str]) -> Iterator[Finding]:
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
            if unknown := unknown_among(list(dict.fromkeys(map(label, names))), known | {NATIONAL}):
                yield critical(SETTINGS_FILE, "names_are_known", f"{place}: {unknown}")


def restated_twice(headers: Sequence[str], settings: Settings, source: str) -> list[Finding]:
    """Where the header of a catalogue's loss says that it is restated already, and no setting says to which year."""
    words = {header: re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", header).lower() for header in headers}
    plain = [header for header in headers if _RESTATED.search(words[header])]
    header = next(iter(plain or (header for header in headers if _MAY_BE_RESTATED.search(words[header]))), None)
    has_cpi = settings.inputs.cpi is not None
    if not header or settings.inputs.given()["events"].gave("as_of", "prices_as_of"):
        return []
    if not has_cpi and not settings.model.exposure_growth:
        return []
    again = "the cpi" if has_cpi else "exposure_growth"
    message = (
        f'The header "{header}" suggests that the losses are restated already, and {again} '
        "would restate them again. Under [inputs.events], set as_of to their year if they are restated for prices and "
        'exposure, prices_as_of if for prices alone, or as_of = "nominal" if for neither.'
    )
    return [
        Finding(
            "events", "losses_are_restated_once", "critical" if has_cpi and plain else "warning", message, source=source
        )
    ]


def idle_settings(inputs: Frames, settings: Settings) -> Iterator[Finding]:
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
    if "period_losses" in inputs and {"event_losses", "loss_curves"}.isdisjoint(inputs):
        idle += [
            (f"[simulation] {name}", "a period loss table is used as it stands")
            for name in settings.simulation.gave("years", "seed")
            if not (settings.blend if name == "years" else settings.seasons)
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
    if settings.model.preset == PAPERS_HAZARD:
        idle += [(f"[model] {name}", "the preset gives the hazard") for name in settings.model.gave("severity")]
        if (settings.model.base_year, settings.model.currency) != (1994, "USD"):
            message = (
                f"The hazard of {PAPERS_HAZARD} is in US dollars and exposure of 1994, and is not restated to "
                f"{settings.model.currency} of {settings.model.base_year}. Give a [[loading]] loss factor that does so."
            )
            if not any(loading.gave("loss") for loading in settings.loading):
                yield warning(SETTINGS_FILE, "hazard_is_of_the_base_year", message)
    if settings.model.exposure_basis == "inception" and not settings.model.exposure_growth:
        idle.append(("[model] exposure_basis", "exposure_growth is 0"))
    for setting, reason in idle:
        yield warning(SETTINGS_FILE, "settings_have_an_effect", f"{setting} has no effect, since {reason}.")
