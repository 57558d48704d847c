"""Settings for running unattended."""

from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import Field

from catre.settings.cron import check_cron
from catre.settings.section import Name, Number, Section, Whole


class Schedule(Section):
    cron: Name | None = None
    """When `catre serve` runs, as five cron fields (minute, hour, day, month, weekday) or a name such as `@daily`."""
    timezone: Name = "UTC"
    """The time zone of `cron`, such as `America/New_York`."""
    interval: Annotated[Number, Field(ge=1, le=1e9)] | None = None
    """Seconds between runs, in place of `cron`."""

    def check(self) -> None:
        self.exactly_one("cron", "interval")
        self.at_most_one("interval", "timezone")
        try:
            ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'timezone "{self.timezone}" is not known; write one like America/New_York') from None
        if self.cron is not None:
            check_cron(self.cron)


class Warehouse(Section):
    keep_runs: Annotated[Whole, Field(ge=1)] | None = None
    """How many of the latest runs to keep. Default: all."""
    lock_wait: Annotated[Number, Field(ge=0)] = 10
    """Seconds that a finished run waits for another program to let go of the warehouse."""
