"""The report of a large book, in Chromium."""

import shutil
import sys
from functools import partial
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks import job
from benchmarks.measure import catre, in_turn, show

CONTRACTS = 5000


def _open(page: Page, path: Path) -> None:
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")


def _search(page: Page) -> None:
    page.fill("#search", "" if page.input_value("#search") else "L49")


def report(scratch: Path) -> None:
    if (chromium := shutil.which("chromium")) is None:
        sys.exit("This benchmark needs chromium on the path.")
    folder = job.workspace(scratch, 10_000, CONTRACTS)
    catre(folder, "run", "--direct")
    path = folder / "reports" / "report.html"
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page()
        sort = page.get_by_role("button", name="Expected loss", exact=True).click
        opening, sorting, searching = in_turn(partial(_open, page, path), sort, partial(_search, page))
    show(f"the page for {CONTRACTS:,} contracts", f"{path.stat().st_size / 1e6:.1f} MB")
    show("opening it, with every chart drawn", f"{opening:.1f} s")
    show("a sort; a search", f"{sorting * 1000:.0f} ms; {searching * 1000:.0f} ms")
