"""The closed form for a layer that pays on one event at most: first-event and binary cover.

The contract year is cut at quarter ends. Within a segment, triggering events are a Poisson process, so the first of
them comes from each source in proportion to its rate.
"""

import math

import numpy as np

from catre.transforms.covers import COVERS, TIE, Contract, Terms, start_of
from catre.transforms.data import Floats
from catre.transforms.hazard.costs import Costs
from catre.transforms.price.figures import LayerFigures


def chance_of_being_first(costs: Costs, trigger: float, start: float) -> Floats:
    """Multiplies a source's mean payment per event into its part of the expected loss: shape (draws, sources)."""
    rates = costs.rates
    triggering = np.einsum("dsq,ds->dq", rates, costs.survival(np.array([trigger * (1 + TIE)]))[..., 0])
    first, passed = int(start * 4), start * 4 % 1
    segments = [(first, 1 - passed), *(((first + step) % 4, 1.0) for step in (1, 2, 3)), (first, passed)]
    still_open, exposure = np.ones(len(rates)), np.zeros((len(rates), 4))
    for quarter, part in segments:
        expected = triggering[:, quarter] * part
        mean_open = np.divide(-np.expm1(-expected), expected, out=np.ones_like(expected), where=expected > 0)
        exposure[:, quarter] += still_open * part * mean_open
        still_open = still_open * np.exp(-expected)
    return np.asarray(np.einsum("dsq,dq->ds", rates, exposure))


def _weights(contract: Contract, costs: Costs) -> list[Floats]:
    start = start_of(contract.inception)
    if COVERS[contract.cover].ends_at_first_event:
        return [chance_of_being_first(costs, contract.terms[0].attachment, start)] * len(contract.terms)
    return [chance_of_being_first(costs, terms.attachment, start) for terms in contract.terms]


def _edges(terms: Terms) -> Floats:
    return np.array([terms.attachment, terms.attachment + terms.event_limit])


def mean_payments(costs: Costs, terms: Terms) -> Floats:
    if terms.is_all_or_nothing:
        return terms.event_limit * costs.survival(np.array([terms.attachment * (1 + TIE)]))[..., 0]
    return costs.integrals(_edges(terms), 1)[..., 0]


def square_payments(costs: Costs, terms: Terms, means: Floats) -> Floats:
    """E[payment²] for one event of each source."""
    if terms.is_all_or_nothing:
        return terms.event_limit * means
    with np.errstate(invalid="ignore"):
        return np.maximum(costs.integrals(_edges(terms), 2)[..., 0] - 2 * terms.attachment * means, 0)


def single_payment_means(contract: Contract, costs: Costs) -> Floats:
    """Each layer's expected payment before `placed`: shape (layers, draws)."""
    pairs = zip(contract.terms, _weights(contract, costs), strict=True)
    return np.array([(weights * mean_payments(costs, terms)).sum(axis=1) for terms, weights in pairs])


def single_payment_figures(contract: Contract, costs: Costs) -> list[LayerFigures]:
    figures = []
    for terms, weights in zip(contract.terms, _weights(contract, costs), strict=True):
        means = mean_payments(costs, terms)
        mean, square = float((weights * means).sum()), float((weights * square_payments(costs, terms, means)).sum())
        attach, exhaust = (weights[..., None] * costs.survival(_edges(terms) * [1 + TIE, 1 - TIE])).sum(axis=(0, 1))
        sd = math.sqrt(max(square - mean**2, 0)) if math.isfinite(square) else math.nan
        exhaust = attach if terms.is_all_or_nothing else exhaust
        by_cell = costs.by_cell((weights * means)[0])
        figures.append(LayerFigures(mean if math.isfinite(mean) else math.nan, sd, attach, exhaust, 0.0, by_cell))
    return figures
