"""The closed form for a layer that pays on one event at most: first-event and binary cover.

The contract is that of Froot and O'Connell (1997), section 4.1.3, who simulate it. Amounts are in dollars.

The contract year is cut at quarter ends. Within a segment, triggering events are a Poisson process, so the first of
them comes from each peril and region in proportion to its rate. Under clustering that holds for given yearly factors,
and is averaged over them.
"""

import math
from dataclasses import replace

import numpy as np

from catre.transforms.contract_time import Season
from catre.transforms.covers import TIE, Contract, Layer, Terms
from catre.transforms.data import Floats
from catre.transforms.distributions.clusters import Clusters, minus_log_chance_of_none
from catre.transforms.distributions.subject import SubjectDistribution
from catre.transforms.price.event_payment import chance_above, exhaustion, mean_payments, square_payments
from catre.transforms.price.figures import LayerFigures, Pricer

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def _events_while_open(subject: SubjectDistribution, franchise: float, season: Season) -> Floats:
    """How many of each source's events are expected to strike while no event has yet been above the franchise.

    Times the mean payment on one event, that is the source's part of the expected loss. The axes are (draw, source).
    """
    if isinstance(subject, Clusters):
        return _first_under_clustering(subject, franchise, season)
    rates = subject.rates
    triggering = np.einsum("dcq,dc->dq", rates, chance_above(subject, franchise))
    still_open, exposure = np.ones(len(rates)), np.zeros((len(rates), 4))
    for quarter, part in season.segments():
        expected = triggering[:, quarter] * part
        mean_open = np.divide(-np.expm1(-expected), expected, out=np.ones_like(expected), where=expected > 0)
        exposure[:, quarter] += still_open * part * mean_open
        still_open = still_open * np.exp(-expected)
    return np.asarray(np.einsum("dcq,dq->dc", rates, exposure))


def _first_under_clustering(subject: Clusters, franchise: float, season: Season) -> Floats:
    """`_events_while_open`, for perils whose rates have a random yearly factor with variance v.

    Where a peril has had none of the x triggering events expected so far, its factor's mean is 1 ÷ (1 + v·x). That
    mean, times the chance that no peril has had one, is integrated over each segment. The integral only shares the
    trigger among the perils, since it is then scaled to the exact chance of any trigger.
    """
    parts, variances = subject.parts, subject.variances
    triggering = np.array([np.einsum("dcq,dc->dq", part.rates, chance_above(part, franchise)) for part in parts])
    before, exposure = np.zeros(triggering.shape[:2]), np.zeros(triggering.shape)
    for quarter, fraction in season.segments():
        expected = triggering[..., quarter] * fraction
        # The nodes crowd towards the segment's start, where a busy peril's first event falls. Axes: (node, ·, draw).
        pace = (expected * (1 + variances)).sum(axis=0) + 1e-9
        stretched = np.expm1(np.log1p(pace) * (_NODES[:, None, None] + 1) / 2)
        weights = _WEIGHTS[:, None, None] / 2 * np.log1p(pace) * (1 + stretched) / pace
        so_far = before + stretched / pace * expected
        still_open = np.exp(-minus_log_chance_of_none(so_far, variances).sum(axis=1, keepdims=True))
        exposure[..., quarter] += fraction * (weights * still_open / (1 + variances * so_far)).sum(axis=0)
        before = before + expected
    integrated = (triggering * exposure).sum(axis=(0, 2))
    exposure *= np.divide(
        subject.chance_of_any(before), integrated, out=np.ones_like(integrated), where=integrated > 0
    )[:, None]
    return np.hstack([np.einsum("dcq,dq->dc", part.rates, own) for part, own in zip(parts, exposure, strict=True)])


def _on_one_event(terms: Terms) -> Terms:
    return terms._replace(event_limit=min(terms.event_limit, terms.year_limit))


def _means(contract: Contract, terms: Terms, subject: SubjectDistribution, _: float) -> Floats:
    weights = _events_while_open(subject, terms.franchise, contract.season)
    return np.asarray((weights * mean_payments(subject, _on_one_event(terms))).sum(axis=1))


def _figures(contract: Contract, _: Layer, terms: Terms, subject: SubjectDistribution) -> LayerFigures:
    terms, weights = _on_one_event(terms), _events_while_open(subject, terms.franchise, contract.season)
    means, trigger = mean_payments(subject, terms), terms.attachment * (1 + TIE)
    mean, square = float((weights * means).sum()), float((weights * square_payments(subject, terms, means)).sum())
    filling = max(trigger, exhaustion(terms) * (1 - TIE)) if terms.event_limit == terms.year_limit else math.inf
    attach, exhaust = (weights[..., None] * subject.survival(np.array([trigger, filling]))).sum(axis=(0, 1))
    sd = math.sqrt(max(square - mean**2, 0)) if math.isfinite(square) else math.nan
    by_cell = subject.by_cell((weights * means)[0])
    return LayerFigures(mean if math.isfinite(mean) else math.nan, sd, attach, exhaust, 0.0, by_cell, True)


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
WARRANTY = replace(
    FIRST_EVENT, takes=FIRST_EVENT.takes | {"clustering"}, needs=FIRST_EVENT.needs | {"is_all_or_nothing"}
)
"""A binary cover pays the same whichever event is first, so it needs only the chance of any: a closed form."""
