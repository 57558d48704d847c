import gc
import math
from types import FunctionType

import numpy as np
from numba import njit

from catre.transforms import compiling
from catre.transforms.compiling import inner, on_compiling
from catre.transforms.covers import Layer
from catre.transforms.draws import keyed_arrivals
from catre.transforms.hazard import event_model as drawing
from catre.transforms.simulate import ceded, kernel, ranks
from catre.transforms.simulate.by_cedant import paid_by_cedant
from catre.transforms.simulate.ceded import Programme
from catre.transforms.simulate.laid_out import Detail
from catre.transforms.simulate.payouts import Simulation
from catre.transforms.simulate.rehearsal import load_other_kernels, load_paying_kernel
from tests.reference import contract
from tests.vendors import event_model, hazard_from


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


def test_the_rehearsal_calls_each_kernel_with_the_types_that_a_run_does():
    """A kernel compiled for other types would be compiled again, and the rehearsal would save nothing."""
    hazard = hazard_from(event_model(rate=[0.5], loss=[9.0], sd=[2.0], exposure=[30.0]), years=300)
    layers = [contract("occurrence", Layer(1, 5)), contract("aggregate", Layer(0, math.inf), name="gross")]
    paid_by_cedant(Simulation(hazard, 300), layers, Detail(programmes=[Programme(1, [0])]), [10])
    kernels = [kernel._pay_groups, ceded._add_up, ranks._count, ranks._sift, drawing._losses, keyed_arrivals._draw]
    before = [len(each.signatures) for each in kernels]
    load_paying_kernel(), load_other_kernels()
    assert [len(each.signatures) for each in kernels] == before
