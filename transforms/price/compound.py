"""Exact figures for a layer whose year is a sum S over events: compound Poisson, or mixed by clustering.

Each event's payment is spread on a grid so that its mean is kept. Call s(j) the yearly rate of payments above grid
point j. It equals the layer's expected loss in the band above that point ÷ the grid's step, and from it `generating`
gives P(S > j·step). The grid need only reach the most that a year can pay. Its step is halved until the figures settle.

A draw is one set of the hazard's parameters: the first is the hazard itself, and any others are a bootstrap's refits.
A part is a group of perils that cluster together, and a source is one distribution of events.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from catre.transforms.covers import TIE, Contract, Layer, Terms
from catre.transforms.data import Floats
from catre.transforms.distributions.clusters import Clusters
from catre.transforms.distributions.subject import SubjectDistribution
from catre.transforms.price.event_payment import (
    chance_above,
    mean_payments,
    payments_on,
    square_payments,
    yearly_payments,
)
from catre.transforms.price.figures import LayerFigures, Pricer
from catre.transforms.price.generating import compound_tail

TOLERANCE = 1e-4
"""The relative error that a figure must be under to be called exact."""
_SETTLED = TOLERANCE / 2
_MEAN_CHECK = 1e-7
_NEAR_ENOUGH_TO_BOOTSTRAP = 0.01
_NEVER = 40
"""A chance under e^−40 is taken as 0."""
_FIRST_BANDS = 12
_THIRD_GRID = 16
"""The third grid for a price is this many times finer than `_first_step`, at which a bootstrap starts."""
_MOST_BANDS = 2**20
_MOST_BANDS_FOR_PROBABILITIES = 2**15
_MOST_LATTICE_POINTS = 2**17
_SPARE_BANDS = 3


@dataclass(frozen=True)
class _Problem:
    subject: Clusters
    terms: Terms
    steps: list[tuple[float, float]]
    """The layer's `reinstatement_steps`."""
    mean: Floats
    """E[S], for each draw."""
    square: float
    """E[S²]."""
    chance_of_any: float
    """The chance that S is above 0."""
    year_limit: float
    """That of `terms`, or infinity where no year could reach it."""

    @property
    def top(self) -> float:
        """The highest value of S at which a deductible, a limit or a reinstatement's price takes effect."""
        bounds = [self.year_limit, *(bound for bound, _ in self.steps)]
        return self.terms.year_deductible + max((bound for bound in bounds if math.isfinite(bound)), default=0)


def _in_season(contract: Contract, subject: SubjectDistribution) -> SubjectDistribution:
    return subject.during(contract.season.quarters()) if contract.season.length < 1 else subject


def _problem(subject: SubjectDistribution, terms: Terms, steps: list[tuple[float, float]]) -> tuple[_Problem, Floats]:
    """Also gives each source's part of E[S], for the first draw."""
    clusters, yearly, means = Clusters.of(subject), subject.rates.sum(axis=2), mean_payments(subject, terms)
    mean, variances = (yearly * means).sum(axis=1), clusters.variances
    square = float((yearly * square_payments(subject, terms, means))[0].sum() + mean[0] ** 2)
    if variances.any():
        square += float((variances * clusters.totals(yearly * means) ** 2)[:, 0].sum())
    rates = clusters.totals(yearly * chance_above(subject, terms.attachment))
    # A hundred reinstatements are as good as unlimited ones, and would need a hundred times the grid.
    busiest = (rates * (1 + np.sqrt(2 * _NEVER * variances) + _NEVER * variances)).sum(axis=0).max()
    unreachable = (busiest + 12 * math.sqrt(busiest) + 30) * terms.event_limit
    steps = [(bound if bound < unreachable else math.inf, slope) for bound, slope in steps]
    year_limit = terms.year_limit if terms.year_limit < unreachable else math.inf
    chance = float(clusters.chance_of_any(rates)[0])
    return _Problem(clusters, terms, steps, mean, square, chance, year_limit), (yearly * means)[0]


def chance_of_an_event_above(contract: Contract, subject: SubjectDistribution, amount: float) -> float:
    subject = _in_season(contract, subject)
    clusters, rates = Clusters.of(subject), subject.rates.sum(axis=2) * subject.survival(np.array([amount]))[..., 0]
    return float(clusters.chance_of_any(clusters.totals(rates))[0])


def _points(problem: _Problem, step: float) -> int:
    return math.ceil(problem.top / step) + _SPARE_BANDS


def _rates(problem: _Problem, step: float, spare: int = 1) -> Floats:
    """s(j), with the axes (part, draw, band). A payment beyond the grid counts as its last point.

    The grid runs a few bands past the top. `spare` multiplies those, for a grid whose bands will be merged.
    """
    terms, points = problem.terms, math.ceil(problem.top / step) + (_SPARE_BANDS + 1) * spare
    bands = math.ceil(min(points, terms.event_limit / step * (1 - TIE)))
    edges = np.minimum(step * np.arange(bands + 1), terms.event_limit)
    return np.array([yearly_payments(part, terms, edges) for part in problem.subject.parts]) / step


def _tail(problem: _Problem, step: float, rates: Floats | None = None) -> tuple[Floats, Floats]:
    """P(S > j·step) with the axes (draw, point), and the rates s(j) behind it."""
    points = _points(problem, step)
    rates = (_rates(problem, step) if rates is None else rates)[..., :points]
    return compound_tail(rates, problem.subject.variances, points), rates


def _grids(problem: _Problem) -> Iterator[tuple[float, Floats, Floats]]:
    """The step, the tail and the rates of ever finer grids. The first three merge the bands of one set of rates."""
    step = _first_step(problem) / _THIRD_GRID
    if problem.top / step <= _MOST_BANDS:
        finest = _rates(problem, step, spare=4)
        finest = np.concatenate([finest, np.zeros((len(finest), 1, -finest.shape[2] % 4))], axis=2)
        for merged in (4, 2, 1):
            rates = finest.reshape(len(finest), 1, -1, merged).sum(axis=3) / merged
            yield step * merged, *_tail(problem, step * merged, rates)
    while problem.top / (step := step / 2) <= _MOST_BANDS:
        yield step, *_tail(problem, step)


def _paid_up_to(problem: _Problem, tail: Floats, step: float, bound: float, order: int = 1) -> Floats:
    """E[min(bound, max(0, S − deductible))^order], for each draw."""
    deductible, edges = problem.terms.year_deductible, step * np.arange(tail.shape[1] + 1)
    is_bounded = math.isfinite(bound)
    amounts = (
        np.minimum(np.maximum(edges - deductible, 0), bound) if is_bounded else np.minimum(edges, deductible)
    ) ** order
    mean: Floats = (tail * (amounts[1:] - amounts[:-1])).sum(axis=1)
    if is_bounded:
        return mean
    # With no bound, what is paid is the analytic whole less what the deductible keeps.
    if order == 1:
        return problem.mean - mean
    return problem.square - 2 * deductible * _paid_up_to(problem, tail, step, bound) - mean


def _figures(problem: _Problem, tail: Floats, step: float, is_lattice: bool) -> Floats:
    """Mean, reinstatement factor, standard deviation, and the chances of attaching and of exhausting."""
    with np.errstate(invalid="ignore"):
        mean = _paid_up_to(problem, tail, step, problem.year_limit)[0]
        factor = sum(slope * _paid_up_to(problem, tail, step, bound)[0] for bound, slope in problem.steps)
        sd = np.sqrt(np.maximum(_paid_up_to(problem, tail, step, problem.year_limit, 2)[0] - mean**2, 0))
    attach, exhaust = problem.chance_of_any, 0.0
    # P(S > x) jumps at multiples of the limit. So attaching is read from just above its point, and exhausting below.
    if deductible := problem.terms.year_deductible:
        attach = _from_one_side(tail[0], deductible / step, 1, is_lattice)
    if math.isfinite(problem.year_limit):
        exhaust = _from_one_side(tail[0], (deductible + problem.year_limit) / step, -1, is_lattice)
    return np.array([mean, factor, sd, attach, min(exhaust, attach)])


def _from_one_side(tail: Floats, point: float, side: int, is_lattice: bool) -> float:
    """The tail just above (`side` 1) or just below (−1) a point, which is given in steps of the grid."""
    band = math.ceil(point - 1e-7) if side > 0 else math.floor(point + 1e-7) - 1
    slope = 0 if is_lattice else tail[band] - tail[band + side]
    return float(min(max(tail[band] + slope * abs(band + 0.5 - point), 0), 1))


def _keeps_the_mean(problem: _Problem, tail: Floats, rates: Floats, step: float) -> bool:
    """Rebuilds E[S] from the FFT's answer, and holds it to the analytic mean.

    The part beyond the grid is Σ j · rate(j) · P(S > n − j), by Mecke's formula for a Poisson process. Under
    clustering, that S is the rest of a year in which the event's own peril is known to have struck.
    """
    terms, points, bands = problem.terms, tail.shape[1], rates.shape[2]
    reach = min(terms.event_limit, bands * step)
    analytic = problem.mean[0]
    if reach < terms.event_limit * (1 - 1e-9):
        analytic = yearly_payments(problem.subject, terms, np.array([0, reach]))[0, 0]
    last, sizes = points - 1, np.arange(1, bands + 1)
    within = tail[0, :last].sum() - last * tail[0, last]
    beyond, variances = 0.0, problem.subject.variances
    for part, own in enumerate(rates[:, 0]):
        rest = compound_tail(rates, variances, points, struck=part) if variances[part, 0] else tail
        beyond += (sizes * -np.diff(own, append=0) * np.append(rest[0], 1)[last - sizes]).sum()
    return bool(abs((within + beyond) * step - analytic) <= _MEAN_CHECK * analytic)


def _first_step(problem: _Problem) -> float:
    """A step that divides the event limit, where payments pile up, or else the top of the grid."""
    span = problem.terms.event_limit if problem.terms.event_limit <= problem.top else problem.top
    step = span / _FIRST_BANDS
    while step > min(problem.year_limit, problem.top) / 2:
        step /= 2
    return step


def _lattice_step(problem: _Problem) -> float | None:
    """A unit that every payment and term is a whole number of. On it, the FFT has no grid error at all."""
    amounts, terms, top = problem.subject.possible_amounts(), problem.terms, problem.top
    if terms.is_all_or_nothing:
        payments = np.array([terms.event_limit])
    elif amounts is not None:
        payments = np.unique(np.minimum(payments_on(amounts, terms), top))
    else:
        return None
    step, smallest = top, top / _MOST_LATTICE_POINTS
    for amount in (terms.year_deductible, *payments):
        while amount > smallest * 1e-4:
            step, amount = amount, abs(math.remainder(step, amount))
            step = top / round(top / step) if amount <= smallest * 1e-4 else step
        if step < smallest:
            return None
    units = np.append(payments, terms.year_deductible) / step
    return step if np.abs(units - units.round()).max() < 1e-6 else None


def _layer_figures(contract: Contract, layer: Layer, terms: Terms, subject: SubjectDistribution) -> LayerFigures | None:
    problem, by_source = _problem(_in_season(contract, subject), terms, layer.reinstatement_steps)
    if not problem.chance_of_any:
        figures = np.zeros(5)
    elif not problem.top:
        figures = _figures(problem, np.zeros((1, 1)), 1, is_lattice=True)
    elif step := _lattice_step(problem):
        tail, rates = _tail(problem, step)
        figures = _figures(problem, tail, step, is_lattice=True)
        if not _keeps_the_mean(problem, tail, rates, step) or figures[0] < 1e-9 * problem.top * problem.chance_of_any:
            return None
    elif (refined := _refine(problem)) is not None:
        figures = refined
    else:
        return None
    mean, factor, sd, attach, exhaust = np.where(np.isfinite(figures), figures, np.nan)
    is_linear = not terms.in_use & {"year_deductible", "year_limit"}
    return LayerFigures(mean, sd, attach, exhaust, factor, subject.by_cell(by_source), is_linear)


def _refine(problem: _Problem) -> Floats | None:
    """The figures once they have settled, with NaN for any that has not. None where the mean never does."""
    last = None
    moved = before = np.full(5, np.inf)
    for step, tail, rates in _grids(problem):
        figures = _figures(problem, tail, step, is_lattice=False)
        if last is not None:
            # A figure that is 0 or infinite stays so on any grid, and counts as settled.
            is_fixed = (figures == last) | np.isnan(figures)
            before, moved = moved, np.where(is_fixed, 0, np.abs(figures - last) / np.maximum(np.abs(figures), 1e-300))
        last = figures
        # The error falls fourfold with each halving. Asking that of the step before guards against a chance agreement.
        is_settled = (moved < _SETTLED) & (before < 10 * _SETTLED)
        if is_settled.all() or (is_settled[:2].all() and problem.top / step >= _MOST_BANDS_FOR_PROBABILITIES):
            is_sound = not figures[0] <= 0 and _keeps_the_mean(problem, tail, rates, step)
            return np.where(is_settled, figures, np.nan) if is_sound else None
    return None


def _means(contract: Contract, terms: Terms, subject: SubjectDistribution, first: float) -> Floats:
    """The expected payment for each draw, on the coarsest grid that comes near `first`, the exact figure of draw 0."""
    problem, _ = _problem(_in_season(contract, subject), terms, [])
    if not problem.top or not first > 0:
        return problem.mean
    step = _first_step(problem)
    while True:
        means = _paid_up_to(problem, _tail(problem, step)[0], step, problem.year_limit)
        if abs(means[0] / first - 1) < _NEAR_ENOUGH_TO_BOOTSTRAP or problem.top / step > _MOST_BANDS_FOR_PROBABILITIES:
            return means
        step /= 2


COMPOUND = Pricer(
    takes=frozenset(
        {"franchise", "event_deductible", "event_limit", "is_all_or_nothing", "year_deductible", "year_limit"}
    )
    | {"reinstatement_rates", "short_term", "clustering"},
    needs=frozenset(),
    figures=_layer_figures,
    means=_means,
)
