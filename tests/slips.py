"""Random mixes of every term. Amounts are whole numbers and halves, so that losses land exactly on them."""

import math
from dataclasses import replace
from datetime import date, timedelta

from hypothesis import strategies as st

from catre.terms import TERMS
from catre.transforms.contract_time import months_after
from catre.transforms.covers import COVERS, Layer
from catre.transforms.simulate.links import share_limits
from tests.reference import contract

CHOICES = {
    "placed": [1, 0.5],
    "written": [1, 0.25, 0],
    "reinstatements": [0, 1, 2, math.inf],
    "reinstatement_rates": [(1.0,), (1.0, 0.5), (0.0, 2.0)],
    "reinstatement_time": ["full", "pro_rata"],
    "aggregate_deductible": [0, 3, 10],
    "ceded": [1, 0.5, 0.25],
    "franchise": [0, 8, 20],
    "event_deductible": [0, 4],
    "event_limit": [math.inf, 12],
    "nth_event": [1, 1, 2, 3],
    "aggregate_limit": [math.inf, 4, 15],
    "term_limit": [math.inf, math.inf, 12],
}
BASES = {
    "cover": [name for name in COVERS if name != "rpp"],
    "month": [1, 7, 11],
    "months": [12, 4, 9, 30],
    "shares": [(1, 0.5), (1, 0), (0, 0.5)],
}


def picked(draw, **choices):
    """One of each, from a single draw. A draw for each would be most of a test's time."""
    numbers = draw(st.binary(min_size=len(choices), max_size=len(choices)))
    return {name: each[number % len(each)] for (name, each), number in zip(choices.items(), numbers, strict=True)}


def any_layer(draw, cover, retention):
    taken = {name: each for name, each in CHOICES.items() if cover in (TERMS[name].covers or COVERS)}
    terms = picked(draw, limit=[1, 5, 10, 25] + [math.inf] * (cover != "binary"), **taken)
    return Layer(retention * (cover != "quota_share"), **terms)


@st.composite
def linked(draw, plain):
    """The contract with some of the terms that look beyond one layer, and perhaps an RPP on it."""

    def with_terms(each):
        own = []
        for layer in each.layers:
            terms = picked(draw, limit_group=[None, None, "a", "b"], industry_trigger=[0, 0, 0, 25])
            own.append(replace(layer, shared_limit={"a": 7, "b": 30}.get(terms["limit_group"], math.inf), **terms))
        industry = tuple(1.0 * (each.shares > 0)) if any(layer.industry_trigger for layer in own) else ()
        return replace(each, layers=tuple(own), industry_shares=industry)

    if plain.cover == "occurrence" and draw(st.booleans()):
        own = tuple(replace(layer, aggregate_deductible=0, franchise=0, nth_event=1) for layer in plain.layers)
        plain = replace(plain, layers=own, cascade=True)
    tower = with_terms(plain) if draw(st.booleans()) else plain
    if tower.cover != "occurrence" or draw(st.booleans()):
        return [tower]
    which = draw(st.lists(st.sampled_from([None, *range(1, len(tower.layers) + 1)]), min_size=1, max_size=2))
    protection = contract(
        "rpp",
        *(replace(any_layer(draw, "rpp", 0), protects_layer=each) for each in which),
        shares=draw(st.sampled_from([(1, 1), (1, 0)])),
        inception=tower.inception,
        name=f"{tower.contract_id} rpp",
        protects=tower,
        protected_premiums=(4.0, 2.0, 1.0)[: len(tower.layers)],
    )
    return [tower, with_terms(protection) if draw(st.booleans()) else protection]


@st.composite
def contracts(draw, most=5, most_layers=3, may_link=False):
    drawn = []
    for number in range(draw(st.integers(1, most))):
        cover, month, months, shares = picked(draw, **BASES).values()
        retentions = sorted(draw(st.lists(st.integers(0, 30), min_size=1, max_size=most_layers)))
        inception = date(2024, month, 1)
        terms = {
            "inception": inception,
            "last_day": months_after(inception, months) - timedelta(1),
            "shares": shares,
            "net_of": tuple(each for each in drawn if not each.protects and draw(st.integers(0, 2)) == 0),
        }
        drawn.append(contract(cover, *(any_layer(draw, cover, each) for each in retentions), name=str(number), **terms))
        if may_link:
            drawn[-1:] = draw(linked(drawn[-1]))
    share_limits(drawn)
    return draw(st.permutations(drawn))
