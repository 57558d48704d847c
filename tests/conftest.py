import os
import shutil
import tempfile

import pytest
from hypothesis import HealthCheck, settings

import catre  # Importing it turns off all telemetry, before Prefect or Great Expectations can load.
from catre.demo.workspace import write_demo
from tests.workspaces import SMALL, make

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

os.environ.pop("PREFECT_API_URL", None)
os.environ["PREFECT_HOME"] = _prefect_home = tempfile.mkdtemp(prefix="catre-tests-")


def pytest_unconfigure():
    shutil.rmtree(_prefect_home, ignore_errors=True)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo, published once. Tests must not change it."""
    folder = tmp_path_factory.mktemp("demo") / "catre-demo"
    write_demo(folder, lambda message: None)
    catre.run(folder, direct=True)
    return folder


@pytest.fixture(scope="session")
def _small(tmp_path_factory):
    folder = make(tmp_path_factory.mktemp("small"), **SMALL)
    catre.run(folder, direct=True)
    return folder


@pytest.fixture
def published(_small, tmp_path):
    """A small workspace with run 1 published, for the test to do as it likes with."""
    return shutil.copytree(_small, tmp_path / "workspace")
