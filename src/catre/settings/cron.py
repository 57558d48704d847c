"""Checks a cron expression with the code that Prefect will run it with."""

import re
from datetime import datetime
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from types import ModuleType

_EXAMPLE = 'write one like "0 6 * * 1", which is 06:00 each Monday, or "@daily"'
_LAST_VALUES = ("59", "23", "31", "12|dec", "6|sat")
"""The last minute, hour, day of the month, month and day of the week."""


def check_cron(cron: str) -> None:
    """Raises ValueError unless Prefect would run `cron` at the times that it seems to name."""
    fields = cron.lower().split()
    if len(fields) != len(_LAST_VALUES) and not cron.startswith("@"):
        raise ValueError(
            f'cron "{cron}" must have five fields: minute, hour, day of the month, month and day of the week. '
            f"There is none for seconds or years; {_EXAMPLE}"
        )
    for field, last in zip(fields, _LAST_VALUES, strict=False):
        for part in field.split(","):
            if re.match(rf"0*(\w+)-0*\1(/|$)|({last})/", part):
                raise ValueError(
                    f'cron "{cron}" has "{part}", a range of one value, which Prefect reads as the whole range. '
                    "Write the value alone"
                )
            if re.match(r"[rh]\b", part):
                raise ValueError(f'cron "{cron}" has "{part}", and Prefect does not pick times at random; {_EXAMPLE}')
    parser = _prefects_parser()
    try:
        parser.croniter(cron, datetime.now()).get_next()
    except parser.CroniterBadDateError:
        raise ValueError(f'cron "{cron}" names a date that never comes; {_EXAMPLE}') from None
    except ValueError:
        raise ValueError(f'cron "{cron}" is not a schedule that Prefect can read; {_EXAMPLE}') from None


@cache
def _prefects_parser() -> ModuleType:
    """Its one file, loaded alone. Importing Prefect would add two seconds to a check, or to a run with `--direct`."""
    prefect = find_spec("prefect")
    assert prefect and prefect.submodule_search_locations
    spec = PathFinder.find_spec("croniter", [f"{each}/_vendor/croniter" for each in prefect.submodule_search_locations])
    assert spec and spec.loader
    spec.loader.exec_module(parser := module_from_spec(spec))
    return parser
