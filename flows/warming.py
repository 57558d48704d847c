"""Pays for slow first calls while the run is waiting anyway, and shares the compiling that follows an install."""

import importlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from subprocess import DEVNULL

from catre.flows.children import start_child, when_parent_leaves
from catre.flows.record import Progress
from catre.transforms import compiling
from catre.transforms.simulate.batches import cores
from catre.transforms.simulate.rehearsal import load_other_kernels, load_paying_kernel
from catre.warehouse.reading.fields import LOSS_TABLES
from catre.warehouse.reading.settings_file import read_settings_file

_has_begun = threading.Event()


@cache
def warm_up(has_catalogue: bool = False) -> None:
    load_paying_kernel()
    if has_catalogue:  # Most of the market's regressions need one.
        importlib.import_module("statsmodels.regression.linear_model")
    # The package's own folders are searched whole, since a version may drop a subpackage.
    clear_old_kernels(Path(compiling.__file__).parent, *map(Path, tuple(compiling.cache_folders)))


def clear_old_kernels(*folders: Path) -> None:
    """Each version of catre compiles under names of its own, and neither numba nor pip removes the old files."""
    for path in (path for folder in folders for path in folder.rglob("*.nb[ci]")):
        if compiling.code_mark() not in path.name:
            with suppress(OSError):
                path.unlink()


@contextmanager
def helping_to_compile(workspace: Path, progress: Progress) -> Iterator[None]:
    """If the block has to compile, says so, and has a child process compile the kernels that come later.

    numba finds the child's work in its cache on disk. Nothing waits for the child, so it cannot fail a run.
    """

    def begin() -> None:
        if _has_begun.is_set():
            return
        _has_begun.set()
        progress.note("- compiling the simulator. Each part is compiled once after an install, in up to 20 seconds.")
        if cores() > 1 and compiling.cache_folders:
            with suppress(OSError):
                stack.enter_context(start_child(__name__, workspace, os.environ, DEVNULL))

    with ExitStack() as stack, compiling.on_compiling(begin):
        yield


@contextmanager
def warming_up(work: Callable[[], None]) -> Iterator[None]:
    with ThreadPoolExecutor(1) as pool:
        pool.submit(work)
        yield


if __name__ == "__main__":
    when_parent_leaves(lambda: os._exit(0))
    inputs = read_settings_file(Path(sys.argv[1])).get("inputs", {})
    with compiling.on_compiling(lambda: None):
        load_other_kernels(has_loss_tables=any(name in inputs for name in LOSS_TABLES))
