"""Whether a name is that of a check, as `[quality] accept` must know before any check has run."""

import re
from collections.abc import Collection, Iterable

from catre.checksum import package_files
from catre.errors import Refusal, critical
from catre.expectations.results import expectation_name
from catre.expectations.suites import Suite, shipped_suites
from catre.settings import Settings
from catre.settings.names import hint
from catre.settings.parsing import setting_homes
from catre.warehouse.schema import input_views, views

_FILLED_IN = r"\{[\w.]+\}"


def require_checks(names: Collection[str], own_suites: Iterable[Suite]) -> None:
    if not names:
        return
    suites = (*shipped_suites().values(), *own_suites)
    known = {expectation_name(each) for suite in suites for each in suite.expectations}
    if not known.issuperset(names):
        known |= _named_in_code(names)
    if unknown := [name for name in names if name not in known]:
        raise Refusal(
            critical("accept", "check_is_known", f'No check is named "{name}".{hint(name, sorted(known))}')
            for name in unknown
        )


def _named_in_code(wanted: Iterable[str]) -> set[str]:
    """A check outside the suites is named only where it is made, so the names are read from the source.

    They are its quoted names of several words, less those of columns, views and settings. Where a name is filled in,
    as `{column}_is_filled` is, those of `wanted` that fit it are added.
    """
    source = "".join(path.read_text(encoding="utf-8") for name, path in package_files().items() if name.endswith(".py"))
    quoted = set(re.findall(r'"([a-z{][a-z0-9_{}.]*)"', source))
    declared = views() | input_views()
    others = {*declared, *dict(setting_homes(Settings))}
    others |= {column.name for view in declared.values() for column in view.columns}
    found = {name for name in quoted if re.fullmatch(r"[a-z]\w*_\w+", name)} - others
    for pattern in quoted:
        parts = re.split(_FILLED_IN, pattern)
        if len(parts) == 2 and re.search("_[a-z]|[a-z]_", pattern.replace(re.findall(_FILLED_IN, pattern)[0], "")):
            fits = (re.fullmatch("(.+)".join(map(re.escape, parts)), name) for name in wanted)
            found |= {fit[0] for fit in fits if fit and (fit[1] in quoted or fit[1] in others)} - others
    return found
