"""Every term of a treaty, declared once. The reader, the suite, the flags of a quote and the manual follow from it.

What a term does to a payment is in `transforms/covers.py`.
"""

from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "text", "names", "date", "money", "limit", "number", "percent", "share", "shares", "whole", "count", "month", "flag"
]
Range = Literal["is_positive", "is_not_negative", "is_a_share", "is_a_fraction"]
"""A share is above 0 and at most 1. A fraction may be 0 too."""

INSURER_SYNONYMS = (
    "cedant, cedent, ceding company, reinsured, company, company name, carrier, insurer name, cedant name"
)
CURRENCY_SYNONYMS = "ccy, currency code, curr"


@dataclass(frozen=True)
class Term:
    name: str
    kind: Kind
    meaning: str
    synonyms: str = ""
    """Other headers for its column, in order of preference: those before a semicolon win over those after it."""
    is_required: bool = False
    neutral: float | str | None = None
    """The value at which it does nothing. An empty cell means this, and every cover accepts it."""
    range: Range | None = None
    covers: tuple[str, ...] | None = None
    """The covers that take this term. None for all."""
    is_of_the_contract: bool = False
    """All of a contract's layers must agree on it."""


_ANY_EVENT = ("occurrence", "aggregate", "quota_share")

_TERMS = (
    Term(
        "contract_id",
        "text",
        "Rows that share one are the layers of one contract.",
        "contract, contract no, contract number, contract ref, treaty, treaty id, treaty no, treaty number, treaty "
        "ref; contract reference, treaty reference, programme, program, programme id, program id, contract name, "
        "treaty name",
        is_required=True,
    ),
    Term(
        "insurer",
        "text",
        "Who buys the cover; `industry` for the whole market's loss.",
        f"{INSURER_SYNONYMS}; client, reassured, reinsured name, cedent name, ceding insurer",
        is_required=True,
        is_of_the_contract=True,
    ),
    Term(
        "inception",
        "date",
        "The first day of cover.",
        "inception date, effective date, effective, eff date, start date, renewal date; period from, period start, "
        "from date, incept date, incepts, effective from",
        is_required=True,
        is_of_the_contract=True,
    ),
    Term(
        "retention",
        "money",
        "Where the layer attaches, in money of its inception. A quota share and an RPP have none.",
        "attachment, attachment point, excess, excess of, xs, deductible; attaches at, attachment amount, retention "
        "amount, layer retention, occurrence retention, occ attachment",
        range="is_not_negative",
    ),
    Term(
        "limit",
        "limit",
        "The layer's size, or `unlimited`. For a quota share, the most ceded on one event.",
        "layer limit, occurrence limit, occ limit; limit amount, layer size, limit per occurrence, per occurrence "
        "limit, limit of liability",
        range="is_positive",
    ),
    Term(
        "premium",
        "money",
        "The premium for the placed share. For a term of over twelve months, that of one year.",
        "deposit premium, ceded premium, layer premium; deposit, mdp, m&d premium, minimum and deposit premium, "
        "annual premium, reinsurance premium",
        range="is_not_negative",
    ),
    Term(
        "placed",
        "share",
        "The share of the layer that is placed. Default: 100%.",
        "placed share, share placed, placement, share; order, order hereon, placed percent, percent placed, placed "
        "percentage, placement percent",
        neutral=1,
        range="is_a_share",
    ),
    Term(
        "cover",
        "text",
        "`first_event`, `occurrence`, `aggregate`, `binary`, `quota_share` or `rpp`.",
        "cover type, type of cover, contract type, treaty type; reinsurance type, type of treaty, cover basis",
        is_of_the_contract=True,
    ),
    Term(
        "regions",
        "names",
        "Only these regions count. Default: all.",
        "region, territory, territories; territorial scope, covered regions, regions covered, region name, territory "
        "name",
        is_of_the_contract=True,
    ),
    Term(
        "perils",
        "names",
        "Only these perils count. Default: all.",
        "peril, covered perils, perils covered; perils included, included perils, peril name",
        is_of_the_contract=True,
    ),
    Term(
        "reinstatements",
        "count",
        "A whole number or `unlimited`. Default: 0, or as many as `aggregate_limit` allows.",
        "reinstatement, reinst, reinsts, number of reinstatements, no of reinstatements; reinstatement count, "
        "reinstatement terms, reinstatement provision, reinstatement provisions, no of reinsts",
        neutral=0,
        range="is_not_negative",
        covers=("occurrence",),
    ),
    Term(
        "reinstatement_rates",
        "shares",
        "Each reinstatement's price as a share of the premium. The last repeats. Default: 100%.",
        "reinstatement rate, reinst rate, reinst rates; reinstatement charge, reinstatement cost, reinstatement "
        "premium rate",
        covers=("occurrence",),
    ),
    Term(
        "aggregate_deductible",
        "money",
        "Comes off the year's losses to the layer.",
        "aad, agg deductible, agg ded, annual aggregate deductible; annual agg deductible, annual deductible, inner "
        "aggregate, otherwise recoverable",
        neutral=0,
        range="is_not_negative",
        covers=("occurrence",),
    ),
    Term(
        "priority",
        "whole",
        "Among an insurer's contracts of one inception, lower priorities pay first. Default: 1.",
        "inuring priority, inuring order",
        neutral=1,
        is_of_the_contract=True,
    ),
    Term(
        "written",
        "share",
        "The reinsurer's line, as a share of what is placed. Default: 100%.",
        "written line, written share, signed line; our line, participation, our share, our participation, treaty "
        "share, signed share, signed",
        neutral=1,
        range="is_a_fraction",
    ),
    Term(
        "provider",
        "text",
        "Who sells the cover, as `[layering]` names them.",
        "reinsurer; reinsurer name",
    ),
    Term(
        "ceded",
        "share",
        "The share of the insurer's loss to which the terms apply. Default: 100%. A quota share must give it.",
        "ceded; cession, ceded share, share ceded, ceded percent, cession rate, quota share",
        neutral=1,
        range="is_a_share",
    ),
    Term(
        "franchise",
        "money",
        "An event counts only if its subject loss is above this, and then it counts in full.",
        "franchise; franchise deductible, event franchise",
        neutral=0,
        range="is_not_negative",
        covers=_ANY_EVENT,
    ),
    Term(
        "event_deductible",
        "money",
        "In an aggregate cover, it comes off each event.",
        "event_deductible; per event deductible, deductible per event, event retention",
        neutral=0,
        range="is_not_negative",
        covers=("aggregate",),
    ),
    Term(
        "event_limit",
        "limit",
        "In an aggregate cover, the most that one event can count for.",
        "event_limit; event cap, per event cap, per event limit, limit per event",
        neutral=float("inf"),
        range="is_positive",
        covers=("aggregate",),
    ),
    Term(
        "nth_event",
        "whole",
        "The cover starts with this event of the year to reach the layer. Default: 1.",
        neutral=1,
        range="is_positive",
        covers=(*_ANY_EVENT, "binary"),
    ),
    Term(
        "aggregate_limit",
        "limit",
        "The most that the layer pays in a year, before `placed`.",
        "aggregate_limit; agg limit, annual aggregate limit, annual agg limit, annual limit",
        neutral=float("inf"),
        range="is_positive",
        covers=("occurrence", "quota_share"),
    ),
    Term(
        "expiry",
        "date",
        "The last day covered or, on the inception's day of the month, the first not covered. Default: a year on.",
        "expiry; period to, expiry date, period end, end date, to date, expiration, expiration date, expires",
    ),
    Term(
        "term_months",
        "whole",
        "The term in months, in place of `expiry`.",
        "term_months; term in months, duration months",
        range="is_positive",
    ),
    Term(
        "term_limit",
        "limit",
        "The most that the layer pays over its whole term, before `placed`.",
        "term_limit; term aggregate limit",
        neutral=float("inf"),
        range="is_positive",
    ),
    Term(
        "net_of",
        "names",
        "The insurer's other contracts whose recoveries come off this one's loss, whatever their inception.",
        "net_of; inuring contracts, inuring covers, inuring reinsurance",
        is_of_the_contract=True,
    ),
    Term(
        "excluded_perils",
        "names",
        "Every peril counts but these.",
        "excluded_perils; perils excluded, excluded peril, peril exclusions",
        is_of_the_contract=True,
    ),
    Term(
        "exhaustion",
        "limit",
        "The top of the layer, in place of `limit`.",
        "exhaustion; exhaustion point, exhausts at, detachment, detachment point",
    ),
    Term(
        "rate_on_line",
        "share",
        "The premium as a share of the placed limit (ROL), in place of `premium`.",
        "rate_on_line; rol, gross rol",
        range="is_not_negative",
    ),
    Term(
        "reinstatement_time",
        "text",
        "`full` (the default), or `pro_rata` to charge only for the time still to run.",
        neutral="full",
    ),
    Term(
        "brokerage",
        "share",
        "The broker's share of the premium.",
        "brokerage; brokerage rate, brok, bkge, broker commission",
        neutral=0,
        range="is_a_fraction",
    ),
    Term(
        "reinstatement_brokerage",
        "share",
        "The broker's share of the reinstatement premium.",
        "reinstatement_brokerage; reinst brokerage, brokerage on reinstatements",
        neutral=0,
        range="is_a_fraction",
    ),
    Term(
        "ceding_commission",
        "share",
        "The share of the premium that goes back to the insurer.",
        "ceding_commission; commission, cede commission, ceding comm, ceding commission rate",
        neutral=0,
        range="is_a_fraction",
    ),
    Term(
        "currency",
        "text",
        "The currency of the row's amounts as written, such as GBP. Default: the workspace's.",
        f"currency; {CURRENCY_SYNONYMS}",
    ),
    Term(
        "min_written",
        "share",
        "The least line that `[optimise]` may choose. Default: 0.",
        range="is_a_fraction",
    ),
    Term(
        "max_written",
        "share",
        "The greatest line that `[optimise]` may choose. Default: `most_growth` times `written`.",
        range="is_a_fraction",
    ),
    Term(
        "cascade",
        "text",
        "`yes` where upper layers drop down as lower ones are used up. Default: `no`.",
        "cascade; cascading, cascades, is cascading, drop down, drops down",
        neutral="no",
        covers=("occurrence",),
        is_of_the_contract=True,
    ),
    Term(
        "protects",
        "text",
        "The contract whose reinstatement premium an RPP pays. It has the same insurer and inception.",
        "protects; protected contract, protects contract, contract protected, rpp of",
        covers=("rpp",),
        is_of_the_contract=True,
    ),
    Term(
        "protects_layer",
        "whole",
        "The one layer of that contract that is protected, from 1 at the bottom. Default: all.",
        "protects_layer; protected layer, layer protected",
        range="is_positive",
        covers=("rpp",),
    ),
    Term(
        "limit_group",
        "text",
        "Layers of one insurer and inception that give the same name here share one `shared_limit`.",
        "limit_group; shared limit group, shared limit id",
    ),
    Term(
        "shared_limit",
        "limit",
        "The most that the layers of a `limit_group` together pay in a year, before `placed`.",
        "shared_limit; combined limit, group limit, shared aggregate limit",
        neutral=float("inf"),
        range="is_positive",
    ),
    Term(
        "industry_trigger",
        "money",
        "An event counts only if the industry's loss from it, in the contract's regions and perils, is above this.",
        "industry_trigger; industry loss trigger, ilw trigger, market loss trigger, industry warranty",
        neutral=0,
        range="is_not_negative",
    ),
    Term(
        "renews",
        "names",
        "The contracts that this one renews, or `none` for new business. Default: its insurer's that had expired.",
        "renews; renewal of, expiring contract",
        is_of_the_contract=True,
    ),
    Term(
        "lapses",
        "text",
        "`yes` for a contract that will not be renewed, so that it leaves the book as it expires. Default: `no`.",
        is_of_the_contract=True,
    ),
    Term(
        "option",
        "text",
        "The name of an alternative programme. Its rows are priced and compared, and are not in the book.",
        is_of_the_contract=True,
    ),
)

TERMS = {term.name: term for term in _TERMS}

INWARDS_ONLY = ("insurer", "written", "min_written", "max_written", "renews", "lapses", "option")
"""The terms of the contracts that the reinsurer writes, which retrocession lacks."""
