"""The fixtures that any test may use."""

import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

import catre
from catre.demo.workspace import write_demo
from catre.expectations.engine_client import Engine
from catre.warehouse import swap
from tests.remembered import remembering
from tests.workspaces import SMALL, keep_no_record, make

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

Engine.validate = remembering(Engine.validate)
# Most of a small warehouse is padding, which each run copies twice. Real loss tables need DuckDB's own, larger blocks.
swap._NEW_FILE += ", block_size 32768"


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


@pytest.fixture
def no_report_or_record(no_report, monkeypatch):
    keep_no_record(monkeypatch)


@pytest.fixture(scope="module")
def browser():
    """Chromium from the path, or else Playwright's own. Its headless shell is the lighter, where there is one."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        places = [
            *map(shutil.which, ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")),
            playwright.chromium.executable_path,
        ]
        path = next((place for place in places if place and Path(place).exists()), None)
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        # Chromium would load its address bar's own pages for each window, which takes as long as a report. This
        # replaces Playwright's list, so it repeats those of its entries that keep the browser off the network.
        unused = "WebUIOmniboxPopup WebUIOmniboxAimPopup SpareRendererForSitePerProcess PaintHolding HttpsUpgrades"
        unused += " LensOverlay MediaRouter NetworkTimeServiceQuerying OptimizationHints Translate"
        quiet += ["--disable-gpu", f"--disable-features={','.join(unused.split())}"]
        yield playwright.chromium.launch(executable_path=path, args=quiet)
