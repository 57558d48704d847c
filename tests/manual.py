"""Follows a page of the manual, word for word."""

import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import catre
from catre.flows.record import Progress
from catre.flows.start import start_check
from catre.settings import parse_settings
from tests.forked import started
from tests.workspaces import SMALL, command, make

ROOT = Path(__file__).parent.parent
TUTORIAL = ROOT / "docs" / "tutorial.md"
"""It runs through Prefect, so it is followed where the tests have a server."""
UNDERWRITING = ROOT / "docs" / "underwriting.md"
"""It ends in the generated book, so it is followed where that is tested."""
BLOCK = re.compile(r"(?:<!-- (file|append): (\S+) -->\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_console(text, folder, said):
    for entry in text.split("$ ")[1:]:
        line, _, shown = entry.partition("\n")
        program, *arguments = shlex.split(line, comments=True)
        if program == "cd":
            folder /= arguments[0]
            continue
        done = command(folder, *arguments)
        assert done.returncode == line.endswith("# exits with 1"), done.stderr
        said[line] = done.stdout
        if shown.endswith("...\n"):
            assert done.stdout.startswith(shown.removesuffix("...\n"))
        else:
            assert done.stdout == shown or not shown
    return folder


def follow(page, folder):
    """Gives what each command printed."""
    said = {}
    for action, name, language, content in BLOCK.findall(page.read_text(encoding="utf-8")):
        if action:
            with (folder / name).open("w" if action == "file" else "a", encoding="utf-8") as file:
                file.write(content)
        elif language == "console":
            folder = run_console(content, folder, said)
        elif language == "sql":
            assert catre.sql(content, folder).height, content
        elif language == "python":
            with started(folder, content) as example:
                _, errors = example.communicate()
            assert example.returncode == 0, errors
        elif language == "toml":
            parse_settings({"inputs": {"events": {"path": "events.csv"}}} | tomllib.loads(content))
        elif language == "json":
            (folder / "expectations").mkdir()
            (folder / "expectations" / "treaties.json").write_text(content)
            small = make(folder.with_name("small"), **SMALL)  # A run of the page's own demo would take ten seconds.
            shutil.copytree(folder / "expectations", small / "expectations")
            for done in (start_check(folder, Progress()), catre.run(small, direct=True)):
                name = json.loads(content)["expectations"][0]["meta"]["name"]
                assert name in [each.expectation for each in done.findings]
    return said
