"""The names of the checks, which `[quality] accept` must know before any check has run."""

import tomllib
from collections.abc import Collection, Iterable
from importlib.resources import files

from catre.errors import Refusal, critical
from catre.expectations.results import expectation_name
from catre.expectations.suites import Suite, shipped_suites
from catre.settings.names import hint
from catre.warehouse.reading.fields import READ_FIELDS
from catre.warehouse.reading.layouts.known import known_layouts
from catre.warehouse.reading.notation.header_keys import header_key


def require_checks(names: Collection[str], own_suites: Iterable[Suite]) -> None:
    if not names:
        return
    suites = (*shipped_suites().values(), *own_suites)
    known = {expectation_name(each) for suite in suites for each in suite.expectations} | _filled_in()
    if unknown := [name for name in names if name not in known]:
        raise Refusal(
            critical("accept", "check_is_known", f'No check is named "{name}".{hint(name, sorted(known))}')
            for name in unknown
        )


def declared_names() -> dict[str, list[str]]:
    """The checks that are in no suite, in the groups of check_names.toml. `{}` in a name stands for a column."""
    return tomllib.loads((files("catre.expectations") / "check_names.toml").read_text(encoding="utf-8"))


def _filled_in() -> set[str]:
    columns = {
        "of_a_column": {field.name for fields in READ_FIELDS.values() for field in fields},
        "of_an_unpriced_term": {
            header_key(header)
            for layout in known_layouts()
            for term in layout.terms
            for header in term.header.split("|")
        },
    }
    return {
        name.format(column)
        for group, names in declared_names().items()
        for name in names
        for column in columns.get(group, [""])
    }
