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
from catre.expectations.results import expectation_name
from catre.expectations.suites import shipped_suites
from catre.settings import Settings, limits
from catre.settings.inputs import APPLIES_TO, Input, Inputs
from catre.settings.parsing import sections_in
from catre.settings.section import Section
from catre.terms import TERMS
from catre.warehouse.reading.fields import INPUT_FIELDS, READ_FIELDS
from catre.warehouse.reading.layouts.known import KnownLayout, known_layouts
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


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _columns() -> Iterator[str]:
    for name, fields in READ_FIELDS.items():
        yield f"### `{name}`"
        shared = READ_FIELDS["treaties"] if name == "retro" else []
        if shared:
            lacking = _listed(each.name for each in shared if each not in fields)
            yield f"It has the columns of `treaties`, except {lacking}. It adds:"
        rows = [
            (f"`{each.name}`", "yes" if each.is_required else "", each.meaning, "; ".join(map(", ".join, each.ranks)))
            for each in fields
            if each not in shared
        ]
        yield table(("column", "needed", "meaning", "headers"), rows)


def _type_and_meaning(column: Column) -> tuple[str, str]:
    """A column's SQL comment stands alone, and so names its currency. The page says that once, at its top."""
    meaning = column.meaning.replace(", in the workspace's currency", "")
    return column.type if meaning == column.meaning else "money", meaning


def _headers(declared: str) -> str:
    return " or ".join(f"`{header}`" for header in declared.split("|"))


def _layout_facts(known: KnownLayout) -> Iterator[str]:
    yield known.about
    for ours, theirs in known.columns.items():
        if theirs.lower() != ours:
            yield f"{_headers(theirs.split('|')[0])} is `{ours}`{', in percent' if ours in known.percent else ''}."
    for name, ids in known.usual_series.items():
        yield f"Of several series, `{name}` takes {_headers(ids)}."
    yield from (f"Left out: {rule.others}." for rule in known.rows)
    for codes, code in known.covers.items():
        unlimited = ", reinstated free unless it has a count or an aggregate limit" if code.is_unlimited else ""
        by_event = ", whose limit and retention apply to each event" if code.has_event_terms else ""
        yield f"{_headers(codes.split('|')[0])} is `{code.cover}`{unlimited}{by_event}."
    if known.other_covers:
        yield "Other types are refused."
    if known.zero_is_none:
        yield f"0 is none in {', '.join(map(_headers, known.zero_is_none))}."
    for is_warning, outcome in ((False, "Refused"), (True, "Warned of")):
        terms = [
            _headers(term.header.split("|")[0]) + (f" other than {term.only[0]}" if term.only else "")
            for term in known.terms
            if term.is_warning == is_warning
        ]
        yield f"{outcome}: {', '.join(terms)}." if terms else ""


def _layouts() -> Iterator[str]:
    rows = [
        (
            known.name,
            ", ".join(map(_headers, known.inputs)),
            "; ".join(map(_headers, known.identified_by)) or f"A line that starts {_headers(known.metadata_line)}",
            " ".join(filter(None, _layout_facts(known))),
        )
        for known in known_layouts()
    ]
    yield table(("layout", "input", "known by", "how it is read"), rows)


def _views() -> Iterator[str]:
    layers = views()["priced_layers"]
    for name, view in (views() | attempt_views()).items():
        yield f"## `{name}`\n\n{view.meaning}"
        own = [column for column in view.columns if column not in layers.columns]
        if own and len(own) < len(view.columns) / 4:
            shared = _listed(column.name for column in view.columns if column not in own)
            yield f"These columns are as in [`priced_layers`](#priced_layers): {shared}."
        else:
            own = list(view.columns)
        yield table(("column", "type", "meaning"), [(f"`{each.name}`", *_type_and_meaning(each)) for each in own])


def _checks() -> Iterator[str]:
    suites = sorted(shipped_suites().items(), key=lambda suite: (suite[0] not in INPUT_FIELDS, suite[0]))
    checks = [
        (name, each)
        for name, suite in suites
        for each in suite.expectations
        if name != "retro" or each not in shipped_suites()["treaties"].expectations
    ]
    yield "### Checks that warn"
    warnings = [(name, each) for name, each in checks if each["severity"] == "warning"]
    yield table(
        ("suite", "name", "expects"),
        [(f"`{name}`", f"`{expectation_name(each)}`", each["description"]) for name, each in warnings],
    )
    yield "### Checks that refuse"
    yield table(
        ("suite", "expects"),
        [(f"`{name}`", each["description"]) for name, each in checks if each["severity"] == "critical"],
    )


def _limits() -> Iterator[str]:
    yield table(
        ("what", "at most"), [(meaning, f"{getattr(limits, name):,}") for name, meaning in docstrings(limits).items()]
    )


def _commands() -> Iterator[str]:
    rows = []
    for name, command in typer.main.get_command(app).commands.items():
        own = [each for each in command.params if each.name not in ("workspace", *TERMS)]
        takes = _listed(each.opts[0] if each.opts[0].startswith("-") else each.name.upper() for each in own)
        if any(each.name in TERMS for each in command.params):
            takes += ", and [a treaty's terms](inputs.md#treaties) as flags, such as `--rate-on-line`"
        rows.append((f"`catre {name}`", command.help, takes))
    yield table(("command", "does", "takes"), rows)


PARTS: dict[str, Callable[[], Iterator[str]]] = {
    "settings": lambda: _sections(Settings),
    "columns": _columns,
    "layouts": _layouts,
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
