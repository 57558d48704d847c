"""Settings that say where each input is and how to read it."""

import codecs
import re
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from catre.settings import limits
from catre.settings.secrets import is_web_address
from catre.settings.section import (
    Currency,
    Label,
    Name,
    Names,
    Number,
    Positive,
    Section,
    Whole,
    Year,
    listed,
    require_distinct,
)
from catre.units import Unit

MODEL_INPUTS = ("event_losses", "period_losses", "loss_curves")
"""These inputs may have several sections, each of which belongs to one catalogue of events: its model."""
SCHEDULES = ("treaties", "retro")
"""These inputs have a row per layer, and are read as brokers write them."""
_MONEY = ("events", "premiums", *SCHEDULES, *MODEL_INPUTS)
_DATED = ("events", *SCHEDULES, "disasters", "cpi", "rates", "period_losses")
APPLIES_TO = {
    "model": MODEL_INPUTS,
    "unit": (*_MONEY, "disasters"),
    "currency": (*_MONEY, "disasters"),
    "as_of": _MONEY,
    "prices_as_of": _MONEY,
    "scale": (*_MONEY, "disasters", "rates"),
    "date_order": _DATED,
    "century_start": _DATED,
    "premium_basis": SCHEDULES,
    "written_basis": ("treaties",),
    "periods": ("period_losses",),
    "samples": ("period_losses",),
    "correlated_share": ("event_losses",),
}


def _as_text(value: Any) -> Any:
    return value.isoformat() if isinstance(value, date) else value


_Text = Annotated[Name, BeforeValidator(_as_text)]


def _check_headers(headers: dict[str, str], url: str) -> None:
    """No message shows a value, or a faulty name, since either may hold a secret."""
    for name, value in headers.items():
        if not re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", name, re.ASCII):
            raise ValueError('a name in headers has a space or a sign in it; write { User-Agent = "you@example.org" }')
        if not (value.isascii() and value.isprintable()):
            raise ValueError(f"the header {name} must be one line of plain ASCII text")
        if name.lower() in ("accept-encoding", "content-length", "range", "transfer-encoding"):
            raise ValueError(f"the header {name} could spoil the download; remove it")
        if name.lower() == "authorization" and re.match(r"\w+://[^/?#]*@", url):
            raise ValueError("give a login in the url or in the header Authorization, not in both")
    require_distinct("the header", headers)


class Input(Section):
    path: _Text | Annotated[list[Name], Field(min_length=1)] | None = None
    """The file, relative to the workspace; a pattern such as `tables/*.csv`; or a list of either."""
    model: Label | None = None
    """The catalogue of events that the table is from. Sections with one name are one model. Default: the input's."""
    url: Name | None = None
    """An http or https address to download on each run, in place of `path`. It may hold `${NAME}`."""
    timeout: Annotated[Positive, Field(le=3600)] = 60
    """Seconds allowed for each of the three tries at a `url`."""
    headers: dict[str, Name] = Field(default={}, repr=False)
    """HTTP headers to send to the `url`, such as `{ User-Agent = "you@example.org" }`. Their values are not stored."""
    max_age: Positive | None = None
    """Days after which the input is stale: since its latest date for cpi, rates and events, or else its last change."""
    unit: Unit = "dollars"
    """The unit of amounts that carry no suffix of their own. `dollars` means whole units of any currency."""
    currency: Currency | None = None
    """The currency of amounts for which the file gives none, such as `GBP`. Default: the workspace's."""
    scale: Positive = 1
    """Multiplies every amount, such as to take the insured part of an economic loss."""
    as_of: Year | Literal["nominal"] | None = None
    """The amounts are already restated to this year's prices and exposure. `"nominal"` says that they are not."""
    prices_as_of: Year | None = None
    """The amounts are already restated to this year's prices, but not to its exposure."""
    columns: dict[str, Name] = Field(default={})
    """Our column name = the file's."""
    constants: dict[str, _Text] = Field(default={})
    """Our column name = a value for every row. `{file}` in it stands for the file's name without its extension."""
    where: dict[str, Names] = Field(default={})
    """The file's column name = the values whose rows to keep."""
    ignore: Annotated[list[Name], BeforeValidator(listed)] = Field(default=[])
    """The file's columns that do not matter. They are neither read nor warned of."""
    premium_basis: Literal["placed", "100%"] = "placed"
    """Whether `premium` is for the placed share or for the whole layer. A header such as `Premium (100%)` sets it."""
    written_basis: Literal["placed", "whole"] = "placed"
    """Whether `written` is a share of what is placed or of the whole layer."""
    sheet: Name | None = None
    """The sheet of a workbook. Default: the one whose headers fit."""
    encoding: Name | None = None
    """The encoding of a text file, such as `cp1251`. Default: detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Default: decided from each column's values."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether 01/06/2020 is 1 June or January 6. Default: decided from each column's values."""
    century_start: Year | None = None
    """The first of the hundred years in which two-digit years fall."""
    periods: Annotated[Whole, Field(ge=1, le=limits.YEARS)] | None = None
    """The number of periods in a period loss table, those with no loss included."""
    samples: Annotated[Whole, Field(ge=1)] | None = None
    """The number of samples in a sampled period loss table. Default: its highest sample id."""
    correlated_share: Annotated[Number, Field(ge=0, le=1)] | None = None
    """How far an event's rows move together, in an event loss table with a single `sd`. Default: 0."""

    @property
    def exposure_year(self) -> int | None:
        """The year to whose exposure the amounts are already restated."""
        return None if self.as_of == "nominal" else self.as_of

    @property
    def price_year(self) -> int | None:
        """The year to whose prices the amounts are already restated."""
        return self.exposure_year or self.prices_as_of

    def check(self) -> None:
        self.exactly_one("path", "url")
        self.at_most_one("as_of", "prices_as_of")
        if self.url and not is_web_address(self.url):
            raise ValueError("url must start with http:// or https://; use path for a file")
        if (given := self.gave("timeout", "headers")) and not self.url:
            raise ValueError(f"{given[0]} applies only to a url")
        _check_headers(self.headers, self.url or "")
        if both := sorted(set(self.columns) & set(self.constants)):
            raise ValueError(f"{', '.join(both)} is in both columns and constants")
        if both := sorted(set(self.ignore) & {*self.columns.values(), *self.where}):
            raise ValueError(f"{', '.join(both)} is in ignore, but columns or where reads it")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f'"{self.encoding}" is not a known encoding') from None


# A tag in brackets is left out of the place that an error names.
_Sections = Annotated[
    Annotated[Input, Tag("[one]")] | Annotated[list[Input], Field(min_length=1), Tag("[several]")],
    Discriminator(lambda written: "[several]" if isinstance(written, list | tuple) else "[one]"),
]


class Inputs(Section):
    events: Input | None = None
    premiums: Input | None = None
    treaties: Input | None = None
    cpi: Input | None = None
    rates: Input | None = None
    event_losses: _Sections | None = None
    period_losses: _Sections | None = None
    loss_curves: _Sections | None = None
    retro: Input | None = None
    disasters: Input | None = None

    def max_age(self, name: str) -> float | None:
        """An input has one age, however many sections it has, so the smallest `max_age` among them applies."""
        return min((each.max_age for each in self.sections(name) if each.max_age), default=None)

    def sections(self, name: str) -> list[Input]:
        given = getattr(self, name)
        return [] if given is None else listed(given)

    def given(self) -> dict[str, Input]:
        """The first section of each input."""
        return {name: self.sections(name)[0] for name, options in self if options is not None}

    def models(self) -> dict[str, list[tuple[str, int]]]:
        """Each model's sections, in order of the models' names. A section is its input's name and its place from 0."""
        models: dict[str, list[tuple[str, int]]] = {}
        for name in MODEL_INPUTS:
            for position, options in enumerate(self.sections(name)):
                models.setdefault(options.model or name, []).append((name, position))
        return dict(sorted(models.items()))

    def check(self) -> None:
        for name in self.given():
            for option in (option for options in self.sections(name) for option in options.gave(*APPLIES_TO)):
                if name not in APPLIES_TO[option]:
                    raise ValueError(f"{option} does not apply to {name}; remove it from [inputs.{name}]")
        require_distinct("in two spellings, the model", self.models())
        advice = "or give each catalogue of events a model of its own"
        for model, sections in self.models().items():
            if len(kinds := dict.fromkeys(name for name, _ in sections)) > 1:
                raise ValueError(
                    f'the model "{model}" is in {" and ".join(kinds)}; a model is of one kind, so rename one'
                )
            for option in ("periods", "samples"):
                values = dict.fromkeys(getattr(self.sections(name)[at], option) for name, at in sections)
                if len(values) > 1:
                    shown = " and ".join(f"{value:,}" if value else "none" for value in values)
                    raise ValueError(
                        f'the sections of the model "{model}" differ in {option} ({shown}); give all the same, {advice}'
                    )
