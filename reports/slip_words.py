"""A contract's terms as a slip would put them. A term that does nothing is left out."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from catre.units import money, percent

Row = Mapping[str, Any]

COVER_NAMES = {
    "occurrence": "Catastrophe excess of loss, each and every occurrence",
    "aggregate": "Aggregate excess of loss",
    "first_event": "Excess of loss, for the first event above the retention only",
    "binary": "Binary, as in an industry loss warranty: the whole limit, once",
    "quota_share": "Quota share",
    "rpp": "Reinstatement premium protection",
}
_AMOUNTS = {
    "aggregate_deductible": "Annual aggregate deductible",
    "aggregate_limit": "Annual aggregate limit",
    "term_limit": "Limit over the whole term",
    "franchise": "Franchise, each event",
    "event_deductible": "Deductible, each event",
    "event_limit": "Limit, each event",
    "industry_trigger": "Industry loss that an event must exceed",
}
_SHARES = {
    "brokerage": "Brokerage",
    "reinstatement_brokerage": "Brokerage on reinstatements",
    "ceding_commission": "Ceding commission",
}
_NEUTRAL = {"Share of the loss ceded": "100%", "Starts with": "the first event", "As written": "the same"}
_FIGURES = 5


def layer_in_words(layer: Row, prefix: str = "") -> str:
    """`prefix` is nominal_ for the amounts as they were written.

    >>> layer_in_words({"cover": "occurrence", "limit": 12.25e6, "retention": 5e7})
    '$12.25m xs $50m'
    """
    limit = "unlimited" if layer[f"{prefix}limit"] is None else money(layer[f"{prefix}limit"], _FIGURES)
    if layer["cover"] == "quota_share":
        return f"{percent(layer['ceded'])} quota share" + ("" if limit == "unlimited" else f", {limit} an event")
    if layer["cover"] == "rpp":
        return f"{limit} of reinstatement premium"
    return f"{limit} xs {money(layer[f'{prefix}retention'], _FIGURES)}"


def once_in(chance: float | None) -> str:
    """A yearly chance as a return period.

    >>> once_in(0.004), once_in(0.4), once_in(0)
    ('1 in 250', '1 in 2.5', 'never')
    """
    if not chance:
        return "" if chance is None else "never"
    return f"1 in {1 / chance:.2g}" if chance > 0.1 else f"1 in {float(f'{1 / chance:.3g}'):,.0f}"


def slip_terms(layers: Sequence[Row]) -> list[tuple[str, str]]:
    """Each term's name and wording, from a contract's rows of `priced_layers` with `last_day` added."""
    first = layers[0]
    perils = ", ".join(first["perils"] or ["all"])
    terms = {
        "Reinsured": first["insurer"],
        "Period": " to ".join(f"{day.day} {day:%B %Y}" for day in (first["inception"], first["last_day"])),
        "Cover": COVER_NAMES[first["cover"]],
        "Territory": ", ".join(first["regions"] or ["all"]),
        "Perils": f"{perils}, excluding {', '.join(first['excluded_perils'])}" if first["excluded_perils"] else perils,
    }
    if first["term_years"] is None:  # A run by catre 0.1 did not publish these.
        del terms["Territory"], terms["Perils"]
    if first["cascade"] == "yes":
        terms["Cascading"] = "upper layers drop down as lower ones are used up"
    inuring = [
        *(first["net_of"] or []),
        *(
            [f"contracts of this inception with a priority under {first['priority']}"]
            * (first["priority"] > 1 and first["cover"] != "rpp")
        ),
    ]
    if inuring:
        terms["Net of"] = ", ".join(inuring)
    by_layer = [_layer_terms(layer) for layer in layers]
    for name in dict.fromkeys(name for own in by_layer for name in own):
        terms[name] = _across_layers([own.get(name, _NEUTRAL.get(name, "none")) for own in by_layer])
    return list(terms.items())


def _layer_terms(layer: Row) -> dict[str, str]:
    terms = {}
    if layer_in_words(layer, "nominal_") != layer_in_words(layer):
        terms["As written"] = layer_in_words(layer, "nominal_")
    if layer["cover"] == "occurrence" and not layer["is_unlimited"]:
        terms["Reinstatements"] = _reinstatements(layer)
    if layer["cover"] != "quota_share" and layer["ceded"] not in (None, 1):
        terms["Share of the loss ceded"] = percent(layer["ceded"])
    if layer["nth_event"] not in (None, 1):
        terms["Starts with"] = f"event {layer['nth_event']} of the year to reach the layer"
    if number := layer["protects_layer"] or layer["protects"]:
        terms["Protects"] = f"layer {number} of {layer['protects']}" if layer["protects_layer"] else layer["protects"]
    if layer["shared_limit"]:
        terms["Shared limit"] = f"{money(layer['shared_limit'], _FIGURES)} a year, in the group {layer['limit_group']}"
    terms |= {name: money(layer[column], _FIGURES) for column, name in _AMOUNTS.items() if layer[column]}
    terms |= {name: percent(layer[column]) for column, name in _SHARES.items() if layer[column]}
    return terms | ({"Reinsurer": layer["provider"]} if layer["provider"] else {})


def _reinstatements(layer: Row) -> str:
    number, rates = layer["reinstatements"], layer["reinstatement_rates"]
    if number == 0:
        return "none"
    how_many = str(number or ("up to the aggregate limit" if layer["aggregate_limit"] else "unlimited"))
    if layer["term_years"] is None:
        return how_many
    if not any(rates := (rates or [1.0])[:number]):
        return f"{how_many}, free"
    time = " and time" if layer["reinstatement_time"] == "pro_rata" else ""
    return f"{how_many} at {', then '.join(map(percent, rates))}, pro rata as to amount{time}"


def _across_layers(wordings: list[str]) -> str:
    """One wording for a term, from each layer's.

    >>> _across_layers(["10%", "10%", "none"])
    'layers 1 to 2: 10%; layer 3: none'
    """
    runs = [
        (wording, [at for at, _ in run]) for wording, run in groupby(enumerate(wordings, 1), key=lambda each: each[1])
    ]
    if len(runs) == 1:
        return wordings[0]
    return "; ".join(
        f"{f'layers {own[0]} to {own[-1]}' if len(own) > 1 else f'layer {own[0]}'}: {wording}" for wording, own in runs
    )
