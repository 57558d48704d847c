"""The closed form for a layer that pays on one event at most: first-event and binary cover.

The contract year is cut at quarter ends. Within a segment, triggering events are a Poisson process, so the first of
them comes from each cell in proportion to its rate.
"""

import math

import numpy as np

from catre.transforms.contract_time import Season
from catre.transforms.covers import TIE, Contract, Layer, Terms
from catre.transforms.data import Floats
from catre.transforms.hazard.protocols import SubjectDistribution
from catre.transforms.price.event_payment import chance_above, exhaustion, mean_payments, square_payments
from catre.transforms.price.figures import LayerFigures, Pricer


def chance_of_being_first(subject: SubjectDistribution, franchise: float, season: Season) -> Floats:
    """Multiplies a cell's mean payment per event into its part of the expected loss. The axes are (draw, cell)."""
    rates = subject.rates
    triggering = np.einsum("dcq,dc->dq", rates, chance_above(subject, franchise))
    still_open, exposure = np.ones(len(rates)), np.zeros((len(rates), 4))
    for quarter, part in season.segments():
        expected = triggering[:, quarter] * part
        mean_open = np.divide(-np.expm1(-expected), expected, out=np.ones_like(expected), where=expected > 0)
        exposure[:, quarter] += still_open * part * mean_open
        still_open = still_open * np.exp(-expected)
    return np.asarray(np.einsum("dcq,dq->dc", rates, exposure))


def _on_one_event(terms: Terms) -> Terms:
    return terms._replace(event_limit=min(terms.event_limit, terms.year_limit))


def _means(contract: Contract, terms: Terms, subject: SubjectDistribution, _: float) -> Floats:
    weights = chance_of_being_first(subject, terms.franchise, contract.season)
    return np.asarray((weights * mean_payments(subject, _on_one_event(terms))).sum(axis=1))


def _figures(contract: Contract, _: Layer, terms: Terms, subject: SubjectDistribution) -> LayerFigures:
    terms, weights = _on_one_event(terms), chance_of_being_first(subject, terms.franchise, contract.season)
    means, trigger = mean_payments(subject, terms), terms.attachment * (1 + TIE)
    mean, square = float((weights * means).sum()), float((weights * square_payments(subject, terms, means)).sum())
    filling = max(trigger, exhaustion(terms) * (1 - TIE)) if terms.event_limit == terms.year_limit else math.inf
    attach, exhaust = (weights[..., None] * subject.survival(np.array([trigger, filling]))).sum(axis=(0, 1))
    sd = math.sqrt(max(square - mean**2, 0)) if math.isfinite(square) else math.nan
    return LayerFigures(mean if math.isfinite(mean) else math.nan, sd, attach, exhaust, 0.0, (weights * means)[0], True)


FIRST_EVENT = Pricer(
    takes=frozenset(
        {
            "is_first_event_only",
            "franchise",
            "event_deductible",
            "event_limit",
            "year_limit",
            "is_all_or_nothing",
            "short_term",
        }
    ),
    needs=frozenset({"is_first_event_only"}),
    figures=_figures,
    means=_means,
)
