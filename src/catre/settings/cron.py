"""Checks a cron expression with the code that Prefect will run it with."""

import re
import warnings
from datetime import datetime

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
    with warnings.catch_warnings(action="ignore"):  # Prefect warns where it has no folder of its own.
        from prefect._vendor.croniter import CroniterBadDateError, croniter  # type: ignore[attr-defined]
    try:
        croniter(cron, datetime.now()).get_next()  # type: ignore[no-untyped-call]
    except CroniterBadDateError:
        raise ValueError(f'cron "{cron}" names a date that never comes; {_EXAMPLE}') from None
    except ValueError:
        raise ValueError(f'cron "{cron}" is not a schedule that Prefect can read; {_EXAMPLE}') from None
