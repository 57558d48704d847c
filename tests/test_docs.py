"""The manual is run, word for word."""

import re
import runpy
import shutil

import pytest

from tests.manual import ROOT, TUTORIAL, UNDERWRITING, follow
from tests.webhook import webhook

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FROM_NOTHING = ("underwriting.md", "buying.md", "unattended.md", "tutorial.md", "covers.md")


@pytest.fixture
def slack(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("SLACK_WEBHOOK", server.url)
        yield server


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_example_runs_and_every_link_leads_somewhere(page, demo, tmp_path, slack):
    text = page.read_text(encoding="utf-8")
    if page.name not in FROM_NOTHING:
        shutil.copytree(demo, tmp_path / "catre-demo")
    if page not in (TUTORIAL, UNDERWRITING):
        follow(page, tmp_path if page.name in (*FROM_NOTHING, "README.md") else tmp_path / "catre-demo")
    assert [notice["text"].split("UTC: ")[1] for _, notice in slack.got] == re.findall(r"\n    (refused\..*)", text)
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], target


def test_the_reference_tables_are_those_that_the_code_declares():
    filled = runpy.run_path(ROOT / "docs" / "generate.py")["filled"]
    assert [page.name for page in PAGES if filled(text := page.read_text(encoding="utf-8")) != text] == [], (
        "run make docs"
    )
