"""Pays for slow first calls while the run is waiting on another process anyway."""

import importlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

from catre.transforms.simulate.kernel import load_kernels


@cache
def warm_up() -> None:
    load_kernels()
    importlib.import_module("statsmodels.regression.linear_model")


@contextmanager
def warming_up(work: Callable[[], None] = warm_up) -> Iterator[None]:
    with ThreadPoolExecutor(1) as pool:
        pool.submit(work)
        yield
