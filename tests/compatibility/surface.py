"""Lists what programs can depend on in the installed catre, a fact to a line. Run it to freeze a release's listing."""

import inspect
import json
from enum import EnumType
from pkgutil import resolve_name
from typing import Literal, get_args, get_origin

import typer.main

from catre.cli.app import app
from catre.settings import Settings
from catre.settings.parsing import sections_in
from catre.warehouse.reading.fields import INPUT_FIELDS
from catre.warehouse.schema import input_views, views

DOCUMENTED = {
    "catre": "run sql quote price open",
    "catre.flows.prefect_flow": "price_workspace",
    "catre.transforms.capital.normal": "default_put portfolio_variance relative_markups",
    "catre.transforms.structure.buyers": "Group expected_recoveries group_buyers",
    "catre.transforms.structure.contingent": "state_contingent_cost",
    "catre.transforms.structure.envelope": "CostLine optimal_bands",
    "catre.transforms.structure.planner": "plan",
}
DOCUMENTED_WHOLE = ("catre.transforms.structure.accounts", "catre.transforms.structure.sweeps")


def commands():
    root = typer.main.get_command(app)
    for name, command in {"catre": root, **root.commands}.items():
        arguments = [each for each in command.params if not each.opts[0].startswith("-")]
        for each in command.params:
            choices = list(choices_in(each.type_descriptor.annotation))
            for flag in [f"argument {arguments.index(each) + 1}"] if each in arguments else each.opts:
                yield f"command {name} {flag}"
                yield from (f"command {name} {flag} takes {choice}" for choice in choices)


def choices_in(annotation):
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    elif isinstance(annotation, EnumType):
        yield from (member.value for member in annotation)
    else:
        for argument in get_args(annotation):
            yield from choices_in(argument)


def settings(section=Settings, prefix=""):
    for name, field in section.model_fields.items():
        path = prefix + (field.alias or name)
        yield f"setting {path}"
        yield from (f"setting {path} takes {choice}" for choice in choices_in(field.annotation))
        if isinstance(field.default, str | int | float):
            yield f"setting {path} defaults to {json.dumps(field.default)}"
        for inner in sections_in(field.annotation):
            # Every input takes the same settings.
            yield from settings(inner, "inputs.NAME." if prefix == "inputs." else f"{path}.")


def headers():
    for name, fields in INPUT_FIELDS.items():
        for field in fields:
            yield from (f"input {name} reads {field.name} from {header}" for header in field.headers)
            if not field.is_required:
                yield f"input {name} can do without {field.name}"


def columns():
    for schema, declared in (("main", views()), ("inputs", input_views())):
        for name, view in declared.items():
            yield from (f"view {schema}.{name} has {column.name} {column.type}" for column in view.columns)


def functions():
    paths = [f"{module}.{name}" for module, names in DOCUMENTED.items() for name in names.split()]
    for module in DOCUMENTED_WHOLE:
        found = inspect.getmembers(resolve_name(module), inspect.isfunction)
        paths += [f"{module}.{name}" for name, each in found if each.__module__ == module and name[0] != "_"]
    for path in paths:
        for position, parameter in enumerate(inspect.signature(resolve_name(path)).parameters.values(), start=1):
            place = f" as argument {position}" if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else ""
            yield f"python {path} takes {parameter.name}{place}"
            if parameter.default is not parameter.empty:
                yield f"python {path} can do without {parameter.name}"


def surface():
    return list(dict.fromkeys([*commands(), *settings(), *headers(), *columns(), *functions()]))


if __name__ == "__main__":
    print(*surface(), sep="\n")
