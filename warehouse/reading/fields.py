"""The columns of each input: their kinds, their meanings, and the names that the trade gives them."""

from dataclasses import dataclass, replace

import polars as pl

from catre.settings.inputs import MODEL_INPUTS
from catre.terms import CURRENCY_SYNONYMS, INSURER_SYNONYMS, INWARDS_ONLY, TERMS, Kind, Term

POLARS_TYPES: dict[str, pl.DataType] = {
    "VARCHAR": pl.String(),
    "JSON": pl.String(),
    "DOUBLE": pl.Float64(),
    "INTEGER": pl.Int32(),
    "BIGINT": pl.Int64(),
    "BOOLEAN": pl.Boolean(),
    "DATE": pl.Date(),
    "TIMESTAMP": pl.Datetime("us"),
    "VARCHAR[]": pl.List(pl.String),
    "DOUBLE[]": pl.List(pl.Float64),
}
_SQL_TYPES = {
    "text": "VARCHAR",
    "names": "VARCHAR[]",
    "date": "DATE",
    "shares": "DOUBLE[]",
    "whole": "BIGINT",
    "month": "BIGINT",
    "flag": "BOOLEAN",
}


@dataclass(frozen=True)
class Field:
    name: str
    kind: Kind
    meaning: str
    synonyms: str = ""
    """Its headers in order of preference: those before a semicolon win over those after it, and two of one rank in a
    file are ambiguous. Its own name is of the first rank, unless it is listed."""
    is_required: bool = False
    last_resort: str = ""
    """A header too vague to be read as this column unless no other is."""

    @property
    def ranks(self) -> list[list[str]]:
        first, *rest = (rank.split(", ") if rank else [] for rank in self.synonyms.split("; "))
        return [first if any(self.name in rank for rank in (first, *rest)) else [self.name, *first], *rest]

    @property
    def headers(self) -> list[str]:
        return [self.name, *(header for rank in self.ranks for header in rank if header != self.name)]

    @property
    def sql_type(self) -> str:
        return _SQL_TYPES.get(self.kind, "DOUBLE")

    @property
    def dtype(self) -> pl.DataType:
        return POLARS_TYPES[self.sql_type]

    @property
    def is_text(self) -> bool:
        return self.kind in ("text", "names")

    @property
    def is_money(self) -> bool:
        return self.kind in ("money", "limit")


def _needed(name: str, kind: Kind, meaning: str, synonyms: str = "", last_resort: str = "") -> Field:
    return Field(name, kind, meaning, synonyms, True, last_resort)


def _of_term(term: Term) -> Field:
    return Field(term.name, term.kind, term.meaning, term.synonyms, term.is_required)


_EVENT_ID = "event, event no, event number, event ref, cat id, cat no, cat number, catastrophe number, storm id"
_PERIL = "peril type, event type, hazard, cause, cause of loss"
_LOSS = "losses, loss amount, insured loss, insured losses, industry loss, gross loss"
_TABLE_LOSS = f"{_LOSS}, mean loss, perspvalue"
_STATE = Field("state", "text", "A US state, by name or code.", "state code, state name, st")
_REGION = Field("region", "text", "The region, in place of the state.", "zone, territory, region name")
_DATE = _needed("date", "date", "The day, month, quarter or year observed.", "observation date; year")
_TABLE_STATE = replace(_STATE, meaning="A US state, which `[regions]` maps to a region where the row has none.")
_CURRENCY = Field("currency", "text", TERMS["currency"].meaning, f"currency; {CURRENCY_SYNONYMS}; loss currency")
_TABLE_COLUMNS = (
    Field("region", "text", "Where the loss falls. Default: national.", _REGION.synonyms),
    Field("peril", "text", "The peril. Default: all.", _PERIL),
    Field("insurer", "text", "Whose own loss this is. Default: the industry's.", INSURER_SYNONYMS),
    Field("summary_id", "text", "An ORD table's summary. Pick one with `where`."),
    Field("sample_type", "text", "An ORD table's sample type. Pick one with `where`."),
)

INPUT_FIELDS: dict[str, tuple[Field, ...]] = {
    "events": (
        _needed(
            "date",
            "date",
            "When it struck. A year alone will do.",
            "event date, loss date, date of loss, begin date, start date; event start; begin date time",
        ),
        _needed("peril", "text", "The peril's label.", f"{_PERIL}, disaster, type; disaster type"),
        _needed(
            "loss",
            "money",
            "The industry's loss, in money of its date.",
            f"{_LOSS}, amount, cost; insured damage; insured damages",
        ),
        Field("event_id", "text", "Rows that share one are one event.", _EVENT_ID),
        Field("name", "text", "The event's name.", "event name, storm name"),
        _STATE,
        _REGION,
        Field("is_year_only", "flag", "Whether the file gave no month, so that `date` is 1 July."),
    ),
    "premiums": (
        _needed("insurer", "text", "The insurer. Rows for `industry` are the whole market.", INSURER_SYNONYMS),
        _needed("year", "whole", "The year of the filing.", "yr, calendar year, filing year, statement year"),
        _STATE,
        _REGION,
        _needed("line", "text", "The line of business.", "line of business, lob, class, class of business"),
        _needed(
            "premium",
            "money",
            "Premium written, in money of its year.",
            "premiums, written premium, premium written, premiums written, direct premium, direct written premium, "
            "direct premium written, direct premiums written, gross written premium, dpw, dwp, gwp",
        ),
    ),
    "treaties": tuple(map(_of_term, TERMS.values())),
    "cpi": (_DATE, _needed("value", "number", "The price index.", "cpi, index")),
    "rates": (_DATE, _needed("value", "percent", "The T-bill rate, in percent a year.", "rate, yield")),
    "event_losses": (
        _needed("event_id", "text", "Rows that share one are one event.", _EVENT_ID, last_resort="id"),
        _needed("rate", "share", "Expected occurrences a year.", "event rate, annual rate, frequency"),
        _needed("loss", "money", "The mean loss.", _TABLE_LOSS, last_resort="mean"),
        Field("sd", "money", "The loss's standard deviation.", "sd loss, std dev, stdev, standard deviation"),
        Field(
            "exposure", "money", "The largest possible loss.", "max loss, exposure value, expvalue", last_resort="exp"
        ),
        *_TABLE_COLUMNS,
        Field(
            "sd_independent",
            "money",
            "The part of the standard deviation that is the row's own.",
            "stddevi",
            last_resort="sdevi",
        ),
        Field(
            "sd_correlated", "money", "The part that moves with the event's other rows.", "stddevc", last_resort="sdevc"
        ),
        _TABLE_STATE,
    ),
    "period_losses": (
        _needed(
            "period",
            "whole",
            "The simulated year, from 1.",
            "period id, year, sim year, simulation year, trial; period no; year id; trial id",
        ),
        _needed("event_id", "text", "Rows of a period that share one are one event.", _EVENT_ID),
        _needed("loss", "money", "The loss.", _TABLE_LOSS, last_resort="mean"),
        Field("month", "month", "The event's month.", "month; occ month; event month"),
        Field(
            "day",
            "whole",
            "Its day of the month or, with no `month`, of the year.",
            "day; occ day; event day",
        ),
        *_TABLE_COLUMNS,
        Field("sample_id", "whole", "Each period and sample is a year of its own.", "sample"),
        Field("period_weight", "share", "1 ÷ the number of periods.", "weight"),
        _TABLE_STATE,
    ),
    "loss_curves": (
        _needed("return_period", "number", "In years.", "rp, return period years, return time"),
        _needed("loss", "money", "What the year's largest event exceeds that often.", "oep, pml, oep loss, oep pml"),
        *_TABLE_COLUMNS[:3],
    ),
    "retro": (
        Field(
            "insurers",
            "names",
            "The cedants whose contracts it protects. Default: all.",
            "cedants, cedents, covered cedants, cedants covered, subject cedants",
        ),
        *(_of_term(term) for name, term in TERMS.items() if name not in INWARDS_ONLY),
    ),
    "disasters": (
        _needed("scenario", "text", "Rows that share one are one scenario.", "scenario name, disaster, rds; name"),
        Field("loss", "money", "The loss, in money of the base year.", _LOSS),
        Field("insurer", "text", "Whose own loss this is. Default: the industry's.", INSURER_SYNONYMS),
        Field("date", "date", "A scenario's rows with one date are one event.", "event date, loss date, date of loss"),
        Field("peril", "text", "The peril.", _PERIL),
        Field("region", "text", "Where the loss falls.", f"{_REGION.synonyms}; state"),
        Field("event_id", "text", "In place of `loss`: an event of an event table, at its mean losses.", _EVENT_ID),
        Field("model", "text", "The model of that event, where there are several."),
    ),
}
"""What is stored of each input. Add a new column at the end."""

_FORMS_OF_TERMS = (
    Field(
        "layer",
        "text",
        "`limit` and `retention` in one cell, as in `100m xs 50m`. Any other text in it only describes.",
        "layer; layer description, layer details, layer terms, layer name, structure, limit xs retention",
    ),
    Field(
        "co_participation",
        "share",
        "The share of the layer that the insurer keeps, in place of `placed`.",
        "co_participation; co reinsurance, co par, retained share, share retained",
    ),
)
_OTHER_FORMS = {
    "events": (
        Field(
            "year",
            "whole",
            "The year, in place of `date`.",
            "start year; begin year; event year; loss year; year",
        ),
        Field(
            "month",
            "month",
            "The month, beside `year`.",
            "month; start month; begin month; event month; loss month",
        ),
        Field(
            "day",
            "whole",
            "The day, beside `month`. Default: 1.",
            "day; start day; begin day; event day; loss day",
        ),
        _CURRENCY,
    ),
    "premiums": (_CURRENCY,),
    "treaties": _FORMS_OF_TERMS,
    "retro": _FORMS_OF_TERMS,
    "disasters": (_CURRENCY,),
    "event_losses": (_CURRENCY,),
    "loss_curves": (_CURRENCY,),
    "period_losses": (
        Field(
            "date",
            "text",
            "The event's date, in place of `month` and `day`. Its year is not used.",
            "date; event date; occurrence date; loss date; date of loss; start date",
        ),
        Field(
            "day_of_year",
            "whole",
            "The day from 1 to 366, in place of `month` and `day`.",
            "day_of_year; doy; julian day; day in year; year day",
        ),
        _CURRENCY,
    ),
}
READ_FIELDS = {
    name: (*(field for field in fields if field.kind != "flag"), *_OTHER_FORMS.get(name, ()))
    for name, fields in INPUT_FIELDS.items()
}
"""The columns that a file may have. The reader turns each of the other forms into stored columns."""

SERIES = ("cpi", "rates")
LOSS_TABLES = MODEL_INPUTS
SD_COLUMNS = ("sd", "sd_independent", "sd_correlated")
BASIC_COLUMNS = {
    "events": "date peril loss event_id name state region",
    "premiums": "insurer year state region line premium",
    "treaties": "contract_id insurer inception retention limit premium placed cover regions perils reinstatements "
    "reinstatement_rates aggregate_deductible priority written provider",
    "cpi": "date value",
    "rates": "date value",
    "event_losses": "event_id rate loss sd exposure region peril insurer summary_id sample_type",
    "period_losses": "period event_id loss month day region peril insurer summary_id sample_type sample_id "
    "period_weight",
}
"""The columns that a user's suite always sees. A newer column is shown only to a suite that names it, so that an
expectation on the list of columns keeps passing after an upgrade."""
