import compileall
import gc
import os
import shutil
import tempfile
from fnmatch import fnmatch
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

import catre  # Importing it turns off all telemetry, before Prefect or Great Expectations can load.
from catre.demo.workspace import write_demo
from catre.expectations.engine_client import Engine
from tests.remembered import remembering
from tests.workspaces import SMALL, THREAD_LIMITS, make

ORDER = (
    # After an install, one worker compiles the kernels for the demo, while the other tests what needs none.
    "flows/test_demo.py",
    *(f"warehouse/test_{name}.py" for name in ("reader", "damaged_and_typed", "layouts", "schedules", "meanings")),
    # The longest files go early, so that the workers end together.
    "test_docs.py",
    "deployments/*",
    "flows/test_prefect*",
    "warehouse/test_safety.py",
    "compatibility/*",
    "desk/*",
    "reports/*",
    "flows/*",
    "warehouse/*",
)
"""The files that are handed out first, each whole to the next worker that is free."""

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

Engine.validate = remembering(Engine.validate)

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


def pytest_collection_modifyitems(items):
    def turn(item):
        name = item.path.relative_to(Path(__file__).parent).as_posix()
        return next((at for at, pattern in enumerate(ORDER) if fnmatch(name, pattern)), len(ORDER))

    items.sort(key=turn)


def pytest_unconfigure():
    shutil.rmtree(_prefect_home, ignore_errors=True)


def _published_once(tmp_path_factory, name, write):
    """Under `pytest -n`, the first worker to want a workspace runs it, and the others use that one."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with FileLock(f"{folder}.lock"):
        if not (folder / "warehouse.duckdb").exists():
            write(folder)
            catre.run(folder, direct=True)
    return folder


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo, published once. Tests must not change it."""
    return _published_once(tmp_path_factory, "catre-demo", lambda folder: write_demo(folder, lambda message: None))


@pytest.fixture(scope="session")
def _small(tmp_path_factory):
    return _published_once(tmp_path_factory, "small", lambda folder: make(folder, **SMALL))


@pytest.fixture
def published(_small, tmp_path):
    """A small workspace with run 1 published, for the test to do as it likes with."""
    return shutil.copytree(_small, tmp_path / "workspace")


@pytest.fixture
def no_report(_small, monkeypatch):
    """Runs in this process stop short of report.html, which is a quarter of a small one. `published` still has one."""
    for module in ("release", "unchanged"):
        monkeypatch.setattr(f"catre.flows.{module}.write_report", lambda *arguments: None)


@pytest.fixture(scope="module")
def browser():
    """Chromium from the path, or else the one that `playwright install chromium` fetched."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        places = [
            *map(shutil.which, ("chromium", "chromium-browser", "google-chrome")),
            playwright.chromium.executable_path,
        ]
        path = next((place for place in places if place and Path(place).exists()), None)
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=path, args=quiet)
