"""Pays for slow first calls while the run is waiting on another process anyway."""

import importlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from pathlib import Path

from catre.flows.record import Progress
from catre.transforms import compiling
from catre.transforms.simulate.kernel import load_kernels


@cache
def warm_up() -> None:
    load_kernels()
    importlib.import_module("statsmodels.regression.linear_model")
    # The package's own folders are searched whole, since a version may drop a subpackage.
    clear_old_kernels(Path(compiling.__file__).parent, *map(Path, tuple(compiling.cache_folders)))


def clear_old_kernels(*folders: Path) -> None:
    """Each version of catre compiles under names of its own, and neither numba nor pip removes the old files."""
    for path in (path for folder in folders for path in folder.rglob("*.nb[ci]")):
        if compiling.code_mark() not in path.name:
            with suppress(OSError):
                path.unlink()


def saying_if_it_compiles(progress: Progress) -> AbstractContextManager[object]:
    note = "- compiling the simulator. That is done once after an install, and takes about ten seconds."
    return compiling.on_compiling(lambda: progress.note(note))


@contextmanager
def warming_up(work: Callable[[], None] = warm_up) -> Iterator[None]:
    with ThreadPoolExecutor(1) as pool:
        pool.submit(work)
        yield
