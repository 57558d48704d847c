"""Gives each insurer, region, peril and cover one spelling across all inputs and settings."""

from collections.abc import Callable, Iterable, Mapping

import polars as pl

from catre.errors import Refusal
from catre.settings import SETTINGS_FILE, Settings
from catre.settings.inputs import MODEL_INPUTS
from catre.settings.names import ALL_PERILS, INDUSTRY, NATIONAL, name_key
from catre.transforms.adjust.oed_perils import perils_meant
from catre.transforms.adjust.options import with_option_ids
from catre.transforms.adjust.states import state_key
from catre.transforms.adjust.treaty_terms import as_treaties, settled
from catre.transforms.covers import CASCADING, cover_named
from catre.transforms.data import Frames, categories

OTHER_STATES = "other states"
"""The region of a loss table's states that `[regions]` does not list. No insurer has a share of it."""


def mapped(names: pl.Series, rename: Callable[[str], str | None]) -> pl.Series:
    renamed = {name: rename(name) for name in names.unique(maintain_order=True).to_list() if name is not None}
    if all(name == new for name, new in renamed.items()):
        return names
    return names.replace_strict(renamed, default=None, return_dtype=pl.String)


def recoded(names: pl.Series, rename: Callable[[str], str], default: str) -> pl.Series:
    """A loss table's names renamed, as an Enum, with `default` in empty cells. Only distinct names are touched."""
    coded = (
        names
        if isinstance(names.dtype, pl.Enum)
        else names.cast(pl.Enum(names.drop_nulls().unique(maintain_order=True)))
    )
    old = categories(coded).to_list() if coded.count() else []
    new = [*map(rename, old), *([default] if coded.has_nulls() else [])]
    if new == old:
        return coded
    renamed = pl.Series(names.name, new, pl.Enum(list(dict.fromkeys(new))))
    if not old:
        return pl.select(pl.repeat(default, len(names), dtype=renamed.dtype).alias(names.name)).to_series()
    return renamed.gather(coded.to_physical().cast(pl.UInt32).fill_null(len(old)))


class Vocabulary:
    """The names of one kind. The first spelling met is the one published."""

    def __init__(self, known: Iterable[str], is_lower: bool = True) -> None:
        self._spellings = {name_key(name): name for name in known}
        self._is_lower = is_lower

    def __call__(self, name: str) -> str:
        return self._spellings.setdefault(name_key(name), " ".join(name.lower().split()) if self._is_lower else name)


def _gathering(section: str, groups: Mapping[str, list[str]], key: Callable[[str], str]) -> dict[str, str]:
    """From each member's key to the name of its group."""
    names: dict[str, str] = {}
    for name, members in groups.items():
        for member in members:
            if names.setdefault(key(member), name) != name:
                raise Refusal(f'[{section}] has "{member}" in both {names[key(member)]} and {name}.', SETTINGS_FILE)
    return names


class Labels:
    """Maps what a file or a setting says to the workspace's regions, perils and insurers."""

    def __init__(self, settings: Settings) -> None:
        self._states = _gathering("regions", settings.regions, state_key)
        self._regions = {name_key(name): name for name in settings.regions}
        self._perils = {name_key(name): name for name in settings.perils}
        self._perils |= _gathering("perils", settings.perils, name_key)
        self.region = Vocabulary([*settings.regions, *(cell.region for cell in settings.hazard)])
        self._peril = Vocabulary(cell.peril for cell in settings.hazard)
        self.insurer = Vocabulary([INDUSTRY], is_lower=False)
        self.line = Vocabulary(settings.kiln)
        self.modelled_perils = {self.peril(cell.peril) for cell in settings.hazard}
        """The hazard's perils. `label_inputs` sets them from the catalogue or the loss tables, if there are any."""

    def peril(self, label: str) -> str:
        return self._perils.get(name_key(label)) or self._peril(label)

    def listed_peril(self, label: str) -> str | None:
        return self._perils.get(name_key(label)) if self._perils else self._peril(label)

    def listed_region(self, place: str) -> str | None:
        return self._regions.get(name_key(place)) or self._states.get(state_key(place))

    def gathered_peril(self, label: str) -> str:
        return self._perils.get(name_key(label), "")

    def table_regions(self, table: pl.DataFrame) -> pl.Series:
        """A loss table's `region` or, with `[regions]` and no region, that of its `state`."""
        regions = recoded(table["region"], lambda at: self.listed_region(at) or self.region(at), NATIONAL)
        if not (self._regions and "state" in table.columns and table["state"].count() and table["region"].has_nulls()):
            return regions
        states = recoded(table["state"], lambda state: self.listed_region(state) or OTHER_STATES, NATIONAL)
        if not table["region"].count():
            return states.alias("region")
        either = regions.cast(pl.String).zip_with(table["region"].is_not_null(), states.cast(pl.String))
        return recoded(either, str, NATIONAL)

    def located(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Sets `region`, which is null for a row in no region, and adds `place`, the state or region as written."""
        if self._regions:
            by_state = mapped(frame["state"], lambda state: self._states.get(state_key(state)))
            by_name = mapped(frame["region"], self.listed_region)
            region = pl.when(pl.col("state").is_null()).then(by_name).otherwise(by_state)
        elif frame["region"].is_not_null().any():
            region = pl.lit(mapped(frame["region"], self.region))
        else:
            region = pl.lit(NATIONAL)
        place = pl.coalesce("state", "region") if frame["region"].count() else pl.col("state")
        return frame.with_columns(place=place, region=region)


def with_name_keys(table: pl.DataFrame) -> pl.DataFrame:
    """A loss table whose names are equal where they match, whatever the settings and the other inputs are."""
    defaults = {"insurer": INDUSTRY, "peril": ALL_PERILS, "region": NATIONAL}
    return table.with_columns(recoded(table[name], name_key, each) for name, each in defaults.items() if name in table)


def label_table(table: pl.DataFrame, labels: Labels) -> pl.DataFrame:
    return table.with_columns(
        labels.table_regions(table),
        recoded(table["peril"], labels.peril, ALL_PERILS),
        recoded(table["insurer"], labels.insurer, INDUSTRY),
    )


def label_inputs(inputs: Frames, labels: Labels) -> Frames:
    """The inputs with their names made uniform, and each schedule's terms `settled`.

    Rows with faults pass through, to be refused by validation.
    """
    labelled = dict(inputs)
    if (events := inputs.get("events")) is not None:
        peril = mapped(events["peril"], labels.listed_peril)
        labelled["events"] = labels.located(events).with_columns(label="peril", peril=peril)
        labels.modelled_perils = labels.modelled_perils or set(peril.drop_nulls().unique())
    if (premiums := inputs.get("premiums")) is not None:
        labelled["premiums"] = labels.located(premiums).with_columns(
            mapped(premiums["insurer"], labels.insurer), mapped(premiums["line"], labels.line)
        )
    tables = {name: label_table(inputs[name], labels) for name in MODEL_INPUTS if name in inputs}
    if tables:
        labelled |= tables
        labels.modelled_perils = {peril for table in tables.values() for peril in categories(table["peril"])}
    if (treaties := inputs.get("treaties")) is not None:
        labelled["treaties"] = _label_layers(treaties, labels)
    if (retro := inputs.get("retro")) is not None:
        labelled["retro"] = _label_layers(as_treaties(retro), labels).with_columns(
            _each_mapped(retro["insurers"], lambda name: "all" if name_key(name) == "all" else labels.insurer(name))
        )
    if (disasters := inputs.get("disasters")) is not None:
        labelled["disasters"] = disasters.with_columns(
            mapped(disasters["scenario"], Vocabulary([], is_lower=False)),
            mapped(disasters["insurer"], labels.insurer),
            mapped(disasters["peril"], labels.peril),
            mapped(disasters["region"], lambda place: labels.listed_region(place) or labels.region(place)),
        )
    return labelled


def _label_layers(treaties: pl.DataFrame, labels: Labels) -> pl.DataFrame:
    listed = _each_mapped(treaties["perils"], labels.peril).to_list()
    meant = [perils_meant(names or [ALL_PERILS], labels.modelled_perils, labels.gathered_peril) for names in listed]
    if treaties["limit_group"].count():
        treaties = treaties.with_columns(mapped(treaties["limit_group"], name_key))
    if treaties["option"].count():
        treaties = with_option_ids(treaties.with_columns(mapped(treaties["option"], Vocabulary([], is_lower=False))))
    cascades = [cascade or (cover and _cascade_named(cover)) for cascade, cover in treaties["cascade", "cover"].rows()]
    labelled = treaties.with_columns(
        mapped(treaties["insurer"], labels.insurer),
        mapped(treaties["cover"], cover_named),
        _each_mapped(treaties["regions"], labels.region),
        _each_mapped(pl.Series("perils", [names for names, _ in meant], pl.List(pl.String)), str),
        _each_mapped(treaties["excluded_perils"], labels.peril),
        cascade=pl.Series(cascades, dtype=pl.String),
        peril_doubt=pl.Series([doubt for _, doubt in meant], dtype=pl.String),
    )
    return settled(labelled)


def _cascade_named(cover: str) -> str | None:
    return "yes" if name_key(cover.replace("-", " ")) in CASCADING else None


def _each_mapped(lists: pl.Series, rename: Callable[[str], str]) -> pl.Series:
    renamed = [None if names is None else sorted(set(map(rename, names))) for names in lists.to_list()]
    # "All" in a list of regions or perils says what an empty cell says.
    return pl.Series(lists.name, [None if names == ["all"] else names for names in renamed], pl.List(pl.String))
