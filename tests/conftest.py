import compileall
import gc
import os
import shutil
import tempfile
from fnmatch import fnmatch
from pathlib import Path

import pytest

import catre  # Importing it turns off all telemetry, before Prefect or Great Expectations can load.

ORDER = (
    # After an install, one worker compiles the kernels for the demo, while the other tests what needs none.
    "flows/test_demo.py",
    *(f"warehouse/test_{name}.py" for name in ("reader", "damaged_and_typed", "layouts", "schedules", "meanings")),
    # The longest files go early, so that the workers end together.
    "flows/test_prefect.py",
    "test_docs.py",
    "warehouse/test_safety.py",
    "compatibility/*",
    "desk/*",
    "reports/*",
    "flows/*",
    "warehouse/*",
)
"""The files that are handed out first, each whole to the next worker that is free."""

THREAD_LIMITS = ("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS", "SLURM_CPUS_ON_NODE")
"""DuckDB reads the last."""

os.environ.pop("PREFECT_API_URL", None)
os.environ["PREFECT_HOME"] = _prefect_home = tempfile.mkdtemp(prefix="catre-tests-")


def pytest_configure(config):
    gc.set_threshold(200_000)  # As the command line does. At the usual pace, collecting is much of each import.
    if "PYTEST_XDIST_WORKER" not in os.environ:
        # Where Python may not write bytecode, each process that a test starts would compile catre's source again.
        compileall.compile_dir(Path(catre.__file__).parent, quiet=1)
    if config.getoption("numprocesses", None):
        # The workers fill the cores already, so a pool of threads in each would only add to the work.
        os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    else:
        # Not in a process that only hands out tests, since its workers would wait for these imports.
        config.pluginmanager.import_plugin("tests.fixtures")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What the tests import stays to the end, so no search for garbage need look at it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    def turn(item):
        name = item.path.relative_to(Path(__file__).parent).as_posix()
        return next((at for at, pattern in enumerate(ORDER) if fnmatch(name, pattern)), len(ORDER))

    items.sort(key=turn)


def pytest_unconfigure():
    shutil.rmtree(_prefect_home, ignore_errors=True)
