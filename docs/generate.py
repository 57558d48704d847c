"""Fills the manual's reference tables from the declarations in the code. Run it with `make docs`."""

import ast
import inspect
import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import get_origin

import typer.main

from catre.cli.app import app
from catre.expectations.suites import shipped_suites
from catre.settings import Settings, limits
from catre.settings.inputs import APPLIES_TO, Input, Inputs
from catre.settings.parsing import sections_in
from catre.settings.section import Section
from catre.warehouse.reading.fields import INPUT_FIELDS, READ_FIELDS
from catre.warehouse.schema import Column, attempt_views, views

DOCS = Path(__file__).parent


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [header := list(header), ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def docstrings(owner: object) -> dict[str, str]:
    """The string under each attribute of a class or a module."""
    body = ast.parse(inspect.getsource(owner)).body
    return {
        (target.target if isinstance(target, ast.AnnAssign) else target.targets[0]).id: below.value.value
        for target, below in pairwise(body[0].body if inspect.isclass(owner) else body)
        if isinstance(target, ast.AnnAssign | ast.Assign) and isinstance(below, ast.Expr)
    }


def _section(heading: str, path: str, section: type[Section]) -> Iterator[str]:
    rows = []
    for name, meaning in docstrings(section).items():
        field = section.model_fields[name]
        default = (
            "required"
            if field.is_required()
            else ""
            if field.default in (None, [], {})
            else f"`{json.dumps(field.default)}`"
        )
        if section is Input and name in APPLIES_TO:
            meaning += f" For {', '.join(APPLIES_TO[name])}."
        rows.append((f"`{name}`", default, meaning))
    yield f"## `{heading}`\n\n" + table(("setting", "default", "meaning"), rows)
    yield from _sections(section, f"{path}.")


def _sections(parent: type[Section], prefix: str = "") -> Iterator[str]:
    for name, field in parent.model_fields.items():
        inner, path = next(sections_in(field.annotation), None), prefix + name
        if inner is Inputs:
            yield from _section("[inputs.NAME]", path, Input)
        elif inner:
            yield from _section(f"[[{path}]]" if get_origin(field.annotation) is list else f"[{path}]", path, inner)
        elif parent is Settings:
            yield f"## `[{name}]`\n\n{docstrings(Settings)[name]}"


def _columns() -> Iterator[str]:
    for name, fields in READ_FIELDS.items():
        rows = [
            (f"`{each.name}`", "yes" if each.is_required else "", each.meaning, ", ".join(each.headers[1:]))
            for each in fields
        ]
        yield f"### `{name}`\n\n" + table(("column", "needed", "meaning", "also matches"), rows)


def _type_and_meaning(column: Column) -> tuple[str, str]:
    """A column's SQL comment stands alone, and so names its currency. The page says that once, at its top."""
    meaning = column.meaning.replace(", in the workspace's currency", "")
    return column.type if meaning == column.meaning else "money", meaning


def _views() -> Iterator[str]:
    for name, view in (views() | attempt_views()).items():
        rows = [(f"`{column.name}`", *_type_and_meaning(column)) for column in view.columns]
        yield f"## `{name}`\n\n{view.meaning}\n\n" + table(("column", "type", "meaning"), rows)


def _checks() -> Iterator[str]:
    outcomes = {"critical": "refusal", "warning": "warning"}
    suites = sorted(shipped_suites().items(), key=lambda suite: (suite[0] not in INPUT_FIELDS, suite[0]))
    rows = [
        (f"`{name}`", each["description"], outcomes[each["severity"]])
        for name, suite in suites
        for each in suite.expectations
    ]
    yield table(("suite", "expects", "otherwise"), rows)


def _limits() -> Iterator[str]:
    yield table(
        ("what", "at most"), [(meaning, f"{getattr(limits, name):,}") for name, meaning in docstrings(limits).items()]
    )


def _commands() -> Iterator[str]:
    rows = []
    for name, command in typer.main.get_command(app).commands.items():
        names = [each.opts[0] if each.opts[0].startswith("-") else each.name.upper() for each in command.params]
        rows.append((f"`catre {name}`", command.help, " ".join(f"`{each}`" for each in names if each != "--workspace")))
    yield table(("command", "does", "takes"), rows)


PARTS: dict[str, Callable[[], Iterator[str]]] = {
    "settings": lambda: _sections(Settings),
    "columns": _columns,
    "views": _views,
    "checks": _checks,
    "limits": _limits,
    "commands": _commands,
}


def filled(page: str) -> str:
    def part(marker: re.Match[str]) -> str:
        return "\n\n".join([f"<!-- generated: {marker[1]} -->", *PARTS[marker[1]](), "<!-- end -->"])

    return re.sub(r"<!-- generated: (\w+) -->.*?<!-- end -->", part, page, flags=re.DOTALL)


if __name__ == "__main__":
    for path in DOCS.glob("*.md"):
        path.write_text(filled(path.read_text(encoding="utf-8")), encoding="utf-8")
