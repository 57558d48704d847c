import gc
from types import FunctionType

import numpy as np
from numba import njit

from catre.transforms import compiling
from catre.transforms.compiling import inner, on_compiling


def test_compiling_is_told_of_once_and_only_when_it_happens():
    told, double, halve = [], njit(lambda x: 2 * x), njit(lambda x: x / 2)
    with on_compiling(lambda: told.append("first")):
        halve(double(1))
    with on_compiling(lambda: told.append("again")):
        double(2)
    assert told == ["first"]


def test_the_garbage_collector_is_left_as_it_was():
    with on_compiling(lambda: None):
        assert njit(lambda x: x + 1)(1) == 2
    assert gc.isenabled()


def test_an_inner_function_gives_the_same_with_and_without_the_short_cut(monkeypatch):
    def total(values):
        found = np.zeros(1)
        for value in values:
            found[0] += min(value, 2.0)
        return found

    def twice(function):
        return njit(lambda values: function(values)[0] + function(values[1:])[0])(np.arange(5.0))

    quick = twice(inner(FunctionType(total.__code__, globals())))
    monkeypatch.setattr(compiling, "_SHORT_CUT_TRIED_ON", set())
    assert quick == twice(inner(total)) == 14
