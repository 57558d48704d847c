"""How the inner loops are compiled: once per install, and free to run on many threads."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

from catre.checksum import code_sha256

Function = TypeVar("Function", bound=Callable[..., Any])

cache_folders: set[str] = set()
"""Where the loops that have been imported keep their compiled code."""


def code_mark() -> str:
    return f"_{code_sha256('transforms')[:10]}"


def _compile(function: Function, **options: Any) -> Function:
    # numba names its cache after the function, and does not notice a change in other functions that it calls. With
    # the code's checksum in the name, an upgrade can never run a kernel that was compiled from the old code.
    function.__qualname__ += code_mark()
    try:
        kernel: Any = njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:  # There is no folder that it can write to, so each process compiles afresh.
        return cast(Function, njit(nogil=True, error_model="numpy", **options)(function))
    cache_folders.add(kernel.stats.cache_path)
    return cast(Function, kernel)


def compiled(function: Function) -> Function:
    return _compile(function)


def compiled_with_fused_products(function: Function) -> Function:
    """Only for loops whose products are exact. In any other, the last digit would depend on the processor."""
    return _compile(function, fastmath={"contract"})


class _FirstCompile(event.Listener):
    def __init__(self, tell: Callable[[], None]) -> None:
        self._untold = [tell]

    def on_start(self, _: event.Event) -> None:
        with suppress(IndexError):
            self._untold.pop()()

    def on_end(self, _: event.Event) -> None:
        pass


def on_compiling(tell: Callable[[], None]) -> AbstractContextManager[object]:
    """Calls `tell` once, if any loop in the block has to be compiled."""
    return cast(AbstractContextManager[object], event.install_listener("numba:compile", _FirstCompile(tell)))
