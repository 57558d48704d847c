"""Settings for running unattended."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field

from catre.settings.cron import check_cron
from catre.settings.secrets import is_web_address
from catre.settings.section import Name, Number, Section, Whole, listed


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


class Quality(Section):
    fail_on_warning: bool = False
    """Refuse a run that has a warning."""
    accept: Annotated[list[Name], BeforeValidator(listed)] = Field(default=[])
    """Checks whose warnings are known, by their names in `quality_results`. They become notes."""


Occasion = Literal["refused", "failed", "warning", "published"]


class Notify(Section):
    url: Name = Field(repr=False)
    """The webhook to post to. `${NAME}` is filled from the environment. It is never stored."""
    on: Annotated[list[Occasion], BeforeValidator(listed), Field(min_length=1)] = Field(
        default=["refused", "failed", "warning"]
    )
    """When to post. `published` may be added."""
    format: Literal["slack", "teams"] = "slack"
    """`slack` is plain JSON with a `text`, and `teams` an Adaptive Card."""

    def check(self) -> None:
        if not is_web_address(self.url):
            raise ValueError("url must start with http://, https:// or ${NAME}")
