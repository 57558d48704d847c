import doctest
import importlib

import pytest

from tests.test_architecture import MAY_IMPORT, ROOT

PACKAGES = {"src/catre": "catre"} | {folder: f"catre.{folder}" for folder in MAY_IMPORT}
WITH_EXAMPLES = sorted(
    ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts])
    for folder, package in PACKAGES.items()
    for path in (ROOT / folder).rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_a_docstrings_example_gives_what_it_shows(module):
    assert doctest.testmod(importlib.import_module(module)).failed == 0
