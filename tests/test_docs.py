"""The manual is run, word for word."""

import json
import re
import runpy
import shlex
import shutil
import tomllib
from contextlib import chdir
from pathlib import Path

import pytest

import catre
from catre.flows.record import Progress
from catre.flows.start import start_check
from catre.settings import parse_settings
from tests.webhook import webhook
from tests.workspaces import command

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FROM_NOTHING = ("underwriting.md", "buying.md", "unattended.md", "tutorial.md", "covers.md")
BLOCK = re.compile(r"(?:<!-- (file|append): (\S+) -->\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_console(text, folder):
    for entry in text.split("$ ")[1:]:
        line, _, shown = entry.partition("\n")
        program, *arguments = shlex.split(line, comments=True)
        if program == "cd":
            folder /= arguments[0]
            continue
        done = command(folder, *arguments)
        assert done.returncode == line.endswith("# exits with 1"), done.stderr
        if shown.endswith("...\n"):
            assert done.stdout.startswith(shown.removesuffix("...\n"))
        else:
            assert done.stdout == shown or not shown
    return folder


@pytest.fixture
def slack(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("SLACK_WEBHOOK", server.url)
        yield server


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_example_runs_and_every_link_leads_somewhere(page, demo, tmp_path, slack):
    text = page.read_text(encoding="utf-8")
    folder = tmp_path if page.name in FROM_NOTHING else shutil.copytree(demo, tmp_path / "catre-demo")
    folder = tmp_path if page.name == "README.md" else folder
    for action, name, language, content in BLOCK.findall(text):
        if action:
            with (folder / name).open("w" if action == "file" else "a", encoding="utf-8") as file:
                file.write(content)
        elif language == "console":
            folder = run_console(content, folder)
        elif language == "sql":
            assert catre.sql(content, folder).height, content
        elif language == "python":
            with chdir(folder):
                exec(content, {"__name__": "__main__"})
        elif language == "toml":
            parse_settings({"inputs": {"events": {"path": "events.csv"}}} | tomllib.loads(content))
        elif language == "json":
            (folder / "expectations").mkdir()
            (folder / "expectations" / "treaties.json").write_text(content)
            assert json.loads(content)["expectations"][0]["meta"]["name"] in [
                each.expectation for each in start_check(folder, Progress()).findings
            ]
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
