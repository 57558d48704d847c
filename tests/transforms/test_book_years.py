"""A book's events, and what a candidate's do to its occurrence curve, against plain sums."""

from collections import Counter

import numpy as np
import pytest

from catre.settings.analyses import Capital
from catre.transforms.capital.book_years import BookYears, Events
from catre.transforms.capital.sections import Sections
from catre.transforms.capital.standing import Standing, Yearly
from catre.transforms.simulate.ranks import curve_of

YEARS = 1000


def paid(random, count, scale):
    """Whole amounts, so that years tie, on some of five occurrences a year."""
    year, mark = np.divmod(np.sort(random.choice(5 * YEARS, count, replace=False)), 5)
    events = Events(year.astype(np.int32), mark.astype(np.uint64), np.ceil(random.exponential(scale, count)))
    loss = np.bincount(year, events.loss, YEARS).astype(float)
    return BookYears(loss, loss, events)


def by_occurrence(events):
    return Counter(dict(zip(zip(events.year.tolist(), events.mark.tolist(), strict=True), events.loss, strict=True)))


@pytest.mark.parametrize("period", [1, 7.3, 250, 5000])
@pytest.mark.parametrize(("in_book", "added", "scale"), [(3000, 4, 50), (3000, 2000, 1), (2, 900, 5), (0, 3, 5)])
def test_a_book_with_a_candidate_has_the_events_and_the_curve_of_the_two_added_up(period, in_book, added, scale):
    random = np.random.default_rng(1)
    book, candidate = paid(random, in_book, 5), paid(random, added, scale)
    both, largest = by_occurrence(book.events) + by_occurrence(candidate.events), np.zeros(YEARS)
    assert by_occurrence(book.plus(candidate).events) == both
    for (year, _), loss in both.items():
        largest[year] = max(largest[year], loss)
    loss, periods = book.loss + candidate.loss, [min(period, YEARS)]
    (aep, tvar), (oep, _) = curve_of(loss, periods), curve_of(largest, periods)
    standing = Standing(book, Capital(), period, Sections.of(YEARS, None))
    assert standing.tail_figures_with(Yearly.of(loss, loss), candidate.events).tolist() == [*tvar, *aep, *oep]
