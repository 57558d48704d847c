"""How the inner loops are compiled: once per install, and free to run on many threads."""

import gc
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from catre.checksum import code_sha256

Function = TypeVar("Function", bound=Callable[..., Any])

cache_folders: set[str] = set()
"""Where the loops that have been imported keep their compiled code."""
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SHORT_CUT_TRIED_ON = {(0, 68)}
"""`_OnlyForLinking` reaches into numba. Any other version of numba compiles the same loops the ordinary way."""


def code_mark() -> str:
    return f"_{code_sha256('transforms')[:10]}"


def compiled(function: Function) -> Function:
    """For a loop that Python calls. Its machine code is kept on disk."""
    # numba names its cache after the function, and does not notice a change in other functions that it calls. With
    # the code's checksum in the name, an upgrade can never run a kernel that was compiled from the old code.
    function.__qualname__ += code_mark()
    try:
        kernel: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # There is no folder that it can write to, so each process compiles afresh.
        return cast(Function, numba.njit(**_OPTIONS)(function))
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        cache_folders.add(kernel.stats.cache_path)
    return cast(Function, kernel)


def inner(function: Function, **options: Any) -> Function:
    """For a function that only compiled code calls. It is compiled as a part of its callers."""
    if numba.version_info.short in _SHORT_CUT_TRIED_ON:
        options["pipeline_class"] = _OnlyForLinking
    return register_jitable(**_OPTIONS, **options)(function)


def inner_with_fused_products(function: Function) -> Function:
    """Only for loops whose products are exact. In any other, the last digit would depend on the processor."""
    return inner(function, fastmath={"contract"})


class _OnlyForLinking(Compiler):
    """Stops short of optimising a function and making its machine code, which its caller does in any case.

    Left alone, numba does both again at every level of calls. `make bench ONLY=first-run` times a first run.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)  # type: ignore[no-untyped-call]
        context = self.state.targetctx
        library = self.state.library = context.codegen().create_library("inner")
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        # numba files a function under its entry point, which must be a built-in of its own. It is never called.
        context.get_executable = lambda *_: [None].count


class _Compiling(event.Listener):
    """It pauses the garbage collector, which would spend a tenth of the time searching what the compiler still uses."""

    def __init__(self, tell: Callable[[], None]) -> None:
        self._untold, self._was_collecting = [tell], list[bool]()

    def on_start(self, _: event.Event) -> None:
        self._was_collecting.append(gc.isenabled())
        gc.disable()
        if self._untold:
            self._untold.pop()()

    def on_end(self, _: event.Event) -> None:
        with suppress(IndexError):
            if self._was_collecting.pop():
                gc.enable()


def on_compiling(tell: Callable[[], None]) -> AbstractContextManager[object]:
    """Calls `tell` once, if any loop in the block has to be compiled."""
    return cast(AbstractContextManager[object], event.install_listener("numba:compile", _Compiling(tell)))
