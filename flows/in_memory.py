"""Data frames as inputs, and views as data frames: what `catre.price` puts in place of a workspace."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from catre.errors import Finding, Refusal
from catre.flows.intake import Loaded
from catre.settings import parse_settings
from catre.settings.inputs import Inputs
from catre.settings.names import hint
from catre.transforms.data import Frames, Outcome
from catre.warehouse.reading.raw.source import Source, Sources, fetch

if TYPE_CHECKING:
    import pandas as pd

_FOR_A_WORKSPACE = ("schedule", "warehouse", "notify")


@dataclass(frozen=True, eq=False)
class Priced(Mapping[str, pl.DataFrame]):
    """Every view by its name, as a Polars frame. A view whose step did not run is empty."""

    views: Frames = field(repr=False)
    findings: list[Finding] = field(repr=False)
    """Each check, warning and guess. The view `quality_results` has the same."""
    summary: list[str]
    """The lines that `catre run` would print."""

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self.views:
            raise KeyError(f"there is no view {name}.{hint(name, self.views)}")
        return self.views[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.views)

    def __len__(self) -> int:
        return len(self.views)


def load_frames(inputs: Mapping[str, object], written: Mapping[str, Any]) -> Loaded:
    """`written` is laid out as catre.toml is."""
    if unknown := [name for name in inputs if name not in Inputs.model_fields]:
        raise Refusal(f"{unknown[0]} is not an input.{hint(unknown[0], Inputs.model_fields)}", "catre.price")
    if unused := [name for name in _FOR_A_WORKSPACE if name in written]:
        raise Refusal(f"[{unused[0]}] applies only to a workspace. Remove it from the settings.", "catre.price")
    sections, frames = dict(written.get("inputs", {})), dict[str, Sources]()
    for name, given in inputs.items():
        if isinstance(sections.get(name), list | tuple):
            raise Refusal(f"{name} is an argument, so its settings must be one table, and not a list.", "catre.price")
        if {"path", "url"} & set(sections.get(name, {})):
            raise Refusal(f"{name} is given both as an argument and in the settings. Keep one.", "catre.price")
        if (path := as_paths(given)) is None:
            frames[name], path = frame_source(name, given), name
        sections[name] = {**sections.get(name, {}), "path": path}
    settings = parse_settings({**written, "inputs": sections})
    if aged := [name for name in settings.inputs.given() if settings.inputs.max_age(name)]:
        raise Refusal(f"max_age applies only to a workspace. Remove it from [inputs.{aged[0]}].", "catre.price")
    sources = {
        name: [frames.get(name) or fetch(name, options, Path.cwd()) for options in settings.inputs.sections(name)]
        for name in settings.inputs.given()
    }
    return Loaded(settings, "", "", sources, [], None, "", Outcome())


def frame_source(name: str, given: object) -> Sources:
    frame = _as_frame(name, given)
    checksum = hashlib.sha256(repr(frame.schema).encode())
    checksum.update(frame.hash_rows().to_numpy().tobytes() if frame.width else b"")
    return Sources(name, [Source(name, b"", checksum.hexdigest(), frame)])


def as_paths(given: object) -> str | list[str] | None:
    if isinstance(given, str | PathLike):
        return str(fspath(given))
    if isinstance(given, list | tuple) and all(isinstance(each, str | PathLike) for each in given):
        return [str(fspath(each)) for each in given]
    return None


def _as_frame(name: str, given: object) -> pl.DataFrame:
    if isinstance(given, pl.DataFrame | pl.LazyFrame):
        frame = given.lazy().collect()
    else:
        import pandas as pd

        if not isinstance(given, pd.DataFrame):
            raise Refusal(f"give a Polars or pandas data frame, or a path, and not a {type(given).__name__}.", name)
        frame = _from_pandas(name, given)
    try:
        if any(dtype == pl.Object for dtype in frame.dtypes):
            raise pl.exceptions.SchemaError
        return frame.with_columns(pl.selectors.list().cast(pl.List(pl.String)).list.join(";"))
    except pl.exceptions.PolarsError:
        raise Refusal("it has a column that is neither text, numbers nor dates. Remove it.", name) from None


def _from_pandas(name: str, frame: "pd.DataFrame") -> pl.DataFrame:
    """An index with a name is a column. A column of mixed types, such as 1 and "unlimited", is read as text."""
    import pandas as pd

    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    if len(set(map(str, frame.columns))) < len(frame.columns):
        raise Refusal("two of its columns have the same name. Rename one.", name)

    def as_text(value: object) -> str | None:
        if isinstance(value, list | tuple):
            return ";".join(map(str, value))
        return None if pd.isna(value) is True else str(value)

    columns = {}
    for header, column in frame.items():
        is_plain = column.dtype != object and not isinstance(column.dtype, pd.PeriodDtype | pd.IntervalDtype)
        columns[str(header)] = (
            pl.from_pandas(column) if is_plain else pl.Series(list(map(as_text, column)), dtype=pl.String)
        )
    return pl.DataFrame(columns)
