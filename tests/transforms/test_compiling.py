import gc
import sys
from types import FunctionType

import numpy as np
import polars as pl
import pytest
from numba import njit
from numba.extending import is_jitted

from catre.demo.book import generate_book
from catre.transforms import compiling
from catre.transforms.compiling import inner, on_compiling
from catre.transforms.simulate.rehearsal import load_other_kernels, load_paying_kernel
from tests.workspaces import HURRICANE, SMALL, in_memory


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


def signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("catre.transforms.")]
    return {each: len(each.signatures) for module in modules for each in vars(module).values() if is_jitted(each)}


@pytest.mark.parametrize("has_loss_tables", [False, True])
def test_the_rehearsal_calls_each_kernel_with_the_types_that_a_run_does(tmp_path, has_loss_tables):
    """A kernel compiled for other types would be compiled again, and the rehearsal would save nothing."""
    if has_loss_tables:
        book = generate_book(2, 2000)
        losses, treaties = pl.concat(book.event_losses.values()).write_csv(), book.treaties.write_csv()
        in_memory(tmp_path, "[simulation]\nyears = 2000\n", event_losses=losses, treaties=treaties)
    else:
        in_memory(tmp_path, SMALL["settings"] + HURRICANE.replace("hurricane", "quake"), treaties=SMALL["treaties"])
    before = signatures()
    load_paying_kernel(), load_other_kernels(has_loss_tables)
    assert signatures() == before
