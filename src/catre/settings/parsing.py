"""From the tables of catre.toml to typed settings, or to a refusal that says what to fix."""

import tomllib
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any, get_args

from pydantic import ValidationError

from catre.errors import Refusal, critical
from catre.settings.names import hint
from catre.settings.section import Section
from catre.settings.workspace import Settings

SETTINGS_FILE = "catre.toml"
_MERGED_BY_KEY = ("model", "regions", "perils")


def parse_settings(written: Mapping[str, Any]) -> Settings:
    """Settings from the tables as the user wrote them, over those of their preset."""
    try:
        return Settings.model_validate(_over_preset(written))
    except ValidationError as invalid:
        messages: dict[tuple[str, ...], str] = {}
        for error in invalid.errors():
            section, path = _locate(error["loc"])
            # A union reports once for each of its forms; the form that does not fit says nothing useful.
            if path not in messages or not error["type"].endswith("_type"):
                messages[path] = _explain(error, section, path)
        raise Refusal(critical(SETTINGS_FILE, "settings", message) for message in messages.values()) from None


def _over_preset(written: Mapping[str, Any]) -> dict[str, Any]:
    model = written.get("model")
    name = str(model.get("preset")).strip().lower() if isinstance(model, dict) else None
    shipped = {file.name: file for file in (files("catre.settings") / "presets").iterdir()}
    if f"{name}.toml" not in shipped:
        return dict(written)
    # A preset may itself start from another.
    preset = _over_preset(tomllib.loads(shipped[f"{name}.toml"].read_text(encoding="utf-8")))
    merged = preset | dict(written)
    for section in _MERGED_BY_KEY:
        if isinstance(own := written.get(section), dict):
            merged[section] = preset[section] | own
    return merged


def sections_in(annotation: Any) -> Iterator[type[Section]]:
    """The section classes inside a field's type."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def _locate(location: tuple[int | str, ...]) -> tuple[type[Section], tuple[str, ...]]:
    """The innermost section that an error lies in, and the error's path as the user wrote it."""
    section: type[Section] = Settings
    path: list[str] = []
    for step in location:
        if isinstance(step, int):
            path[-1] += f" (number {step + 1})"
        elif "[" not in step:
            path.append(step)
            if step in section.model_fields:
                section = next(sections_in(section.model_fields[step].annotation), section)
    return section, tuple(path)


def _setting_homes(section: type[Section], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each setting's name, and the dotted name of the section that it belongs in."""
    for name, field in section.model_fields.items():
        yield name, prefix
        for inner in sections_in(field.annotation):
            yield from _setting_homes(inner, f"{prefix}.{name}".lstrip("."))


def _explain(error: Mapping[str, Any], section: type[Section], path: tuple[str, ...]) -> str:
    place = f"[{'.'.join(path[:-1])}] {path[-1]}" if len(path) > 1 else "".join(f"[{step}]" for step in path)
    if error["type"] == "extra_forbidden":
        home = next((home for name, home in _setting_homes(Settings) if name == path[-1] and home), None)
        belongs = f" It belongs under [{home}]." if home else ""
        return f"{place} is not a setting.{belongs or hint(path[-1], section.model_fields)}"
    if error["type"] == "missing":
        return f"{place} is missing."
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    if error["type"] == "value_error" and isinstance(error["input"], dict):
        return f"[{'.'.join(path)}]: {reason}." if path else f"{reason}."
    if error["type"] == "model_type":
        return f"{place} must be a table of settings, with its name in square brackets above them."
    if error["type"] == "list_type" and isinstance(error["input"], dict):
        return f"write [[{'.'.join(path)}]] with double brackets."
    shown = "" if path[-1] == "url" or "headers" in path else f" = {error['input']!r}"
    return f"{place}{shown}: {reason}."
