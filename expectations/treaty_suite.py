"""The expectations that follow from each term's declaration. The rest of the suite is in suites/treaties.json."""

from collections.abc import Iterator
from typing import Any

from catre.terms import TERMS, Range

_RANGES: dict[Range, tuple[dict[str, Any], str, str]] = {
    "is_positive": ({"min_value": 0, "strict_min": True}, "is above 0", "It must be above 0. Correct it."),
    "is_not_negative": ({"min_value": 0}, "is not negative", "It cannot be negative. Correct it."),
    "is_a_share": (
        {"min_value": 0, "max_value": 1, "strict_min": True},
        "is above 0 and at most 1",
        "Give a share above 0 and at most 1, such as 0.95 or 95%.",
    ),
    "is_a_fraction": (
        {"min_value": 0, "max_value": 1},
        "is from 0 to 1",
        "Give a share from 0 to 1, such as 0.1 or 10%.",
    ),
}
_RELEASED_NAMES = {
    "written_is_a_fraction": "written_is_a_share",
    "reinstatements_suits_the_cover": "reinstatements_suit_the_cover",
    "reinstatement_rates_suits_the_cover": "reinstatement_rates_suit_the_cover",
    "aggregate_deductible_suits_the_cover": "deductible_suits_the_cover",
}


def term_expectations() -> Iterator[dict[str, Any]]:
    for name, term in TERMS.items():
        if term.range:
            bounds, description, advice = _RANGES[term.range]
            kwargs = {"column": name, **bounds}
            yield _refusal("between", kwargs, name, term.range, f"`{name}` {description}.", advice)
        if term.covers:
            covers = " or ".join(term.covers)
            advice = f"This does not apply to {{cover}} cover. Clear it, or set cover to {covers}."
            description = f"`{name}` is given only on {covers} cover."
            yield _refusal("null", {"column": f"stray_{name}"}, name, "suits_the_cover", description, advice)


def _refusal(kind: str, kwargs: dict[str, Any], term: str, check: str, description: str, advice: str) -> dict[str, Any]:
    name = f"{term}_{check}"
    return {
        "type": f"expect_column_values_to_be_{kind}",
        "kwargs": kwargs,
        "severity": "critical",
        "description": description,
        "meta": {"name": _RELEASED_NAMES.get(name, name), "advice": advice, "column": term},
    }
