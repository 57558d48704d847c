"""What one event puts into a layer: a jump as its subject loss passes the attachment, then dollar for dollar.

Amounts are in dollars. A mean comes from the survival function S, as E[min(X, b) − min(X, a)] = ∫ S(x) dx from a to b.
"""

import numpy as np

from catre.transforms.covers import TIE, Terms
from catre.transforms.data import Floats
from catre.transforms.distributions.subject import SubjectDistribution


def jump(terms: Terms) -> float:
    """The least that an event can put in. It is 0 but for a franchise or an all-or-nothing layer."""
    if terms.is_all_or_nothing:
        return terms.event_limit
    return min(terms.attachment - terms.event_deductible, terms.event_limit)


def exhaustion(terms: Terms) -> float:
    """The subject loss from which an event puts in the whole event limit."""
    if terms.is_all_or_nothing:
        return terms.attachment
    return max(terms.attachment, terms.event_deductible + terms.event_limit)


def chance_above(subject: SubjectDistribution, amount: float) -> Floats:
    """The chance that one event's subject loss is above this amount, with the axes (draw, source)."""
    return subject.survival(np.array([amount * (1 + TIE)]))[..., 0]


def _integral(subject: SubjectDistribution, terms: Terms, order: int) -> Floats:
    return subject.integrals(np.array([terms.attachment, exhaustion(terms)]), order)[..., 0]


def _from_the_jump(subject: SubjectDistribution, terms: Terms) -> Floats | float:
    return jump(terms) * chance_above(subject, terms.attachment) if jump(terms) else 0.0


def mean_payments(subject: SubjectDistribution, terms: Terms) -> Floats:
    """E[payment] for one event, with the axes (draw, source)."""
    return _from_the_jump(subject, terms) + _integral(subject, terms, 1)


def square_payments(subject: SubjectDistribution, terms: Terms, means: Floats) -> Floats:
    """E[payment²], given `mean_payments`."""
    jumped = _from_the_jump(subject, terms)
    with np.errstate(invalid="ignore"):
        beyond = np.maximum(_integral(subject, terms, 2) - 2 * terms.event_deductible * (means - jumped), 0)
    return np.asarray(jump(terms) * jumped + beyond)


def yearly_payments(subject: SubjectDistribution, terms: Terms, edges: Floats) -> Floats:
    """The yearly expected loss in each band of an event's payment between neighbouring `edges`: (draw, band)."""
    if not jump(terms):
        return subject.yearly_bands(terms.attachment + edges)
    rate = (subject.rates.sum(axis=2) * chance_above(subject, terms.attachment)).sum(axis=1, keepdims=True)
    bands = rate * np.diff(np.minimum(edges, jump(terms)))
    if (first := int(np.searchsorted(edges, jump(terms), side="right")) - 1) < len(edges) - 1:
        bands[:, first:] += subject.yearly_bands(np.maximum(terms.event_deductible + edges[first:], terms.attachment))
    return np.asarray(bands)


def payments_on(losses: Floats, terms: Terms) -> Floats:
    """What an event with each of these subject losses puts in."""
    beyond = np.maximum(np.minimum(losses - terms.event_deductible, terms.event_limit), jump(terms))
    return np.where(losses > terms.attachment * (1 + TIE), beyond, 0)
