from numba import njit

from catre.transforms.compiling import on_compiling


def test_compiling_is_told_of_once_and_only_when_it_happens():
    told, double, halve = [], njit(lambda x: 2 * x), njit(lambda x: x / 2)
    with on_compiling(lambda: told.append("first")):
        halve(double(1))
    with on_compiling(lambda: told.append("again")):
        double(2)
    assert told == ["first"]
