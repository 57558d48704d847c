"""A column of plain digits takes a short cut, which must read as the long way does."""

import math

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from catre.warehouse.reading.notation.amounts import SUFFIX_POWERS, take_apart

_DIGITS = st.from_regex(r"[0-9]{1,5}(\.[0-9]{1,4})?", fullmatch=True)


@given(st.lists(_DIGITS | st.none(), min_size=1, max_size=4), st.sampled_from(".,"), st.sampled_from([0, -2, 6]))
def test_a_cell_with_a_suffix_changes_nothing_for_the_plain_cells_above_it(cells, mark, power):
    plain, mixed = (take_apart(pl.Series(each, dtype=pl.String)) for each in (cells, [*cells, "5m"]))
    assert (plain.own_mark, plain.undecided().any()) == (mixed.own_mark, mixed.undecided().any())
    assert plain.values(mark, power, SUFFIX_POWERS).to_list() == mixed.values(mark, power, SUFFIX_POWERS).to_list()[:-1]


def test_minus_nothing_is_nothing_and_too_many_digits_are_unread():
    zero, huge = take_apart(pl.Series(["(0)", "9" * 400])).values(".", 0, {})
    assert (math.copysign(1, zero), huge) == (1, None)
