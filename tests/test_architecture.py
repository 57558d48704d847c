import ast
import shutil
import subprocess
import sys
import zipfile
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = {"settings", "terms", "errors", "units", "checksum", "__version__"}
MAY_IMPORT = {
    "transforms": set(),
    "warehouse": set(),
    "expectations": {"warehouse"},
    "reports": {"warehouse"},
    "flows": {"transforms", "warehouse", "expectations", "reports"},
    "deployments": {"flows"},
}
IMPURE = {"duckdb", "prefect", "pathlib", "great_expectations", "httpx", "subprocess"}


@cache
def imports_of(folder):
    found = []
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                found += [(prefix + alias.name).split(".") for alias in node.names]
    return found


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_what_it_may(folder):
    assert {parts[1] for parts in imports_of(folder) if parts[0] == "catre"} <= {folder, *SHARED, *MAY_IMPORT[folder]}


def test_the_mathematics_touches_no_file_database_or_server():
    assert {parts[0] for parts in imports_of("transforms")}.isdisjoint(IMPURE)


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    wanted = set()
    for folder in ("src/catre", *MAY_IMPORT):
        copy = shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
        package = "catre" if folder == "src/catre" else f"catre/{folder}"
        wanted |= {f"{package}/{path.relative_to(copy).as_posix()}" for path in copy.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=tmp_path, check=True, capture_output=True
    )
    assert {
        name
        for name in zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))).namelist()
        if name.startswith("catre/")
    } == wanted


def test_no_public_class_name_has_two_meanings():
    names = Counter(
        node.name
        for folder in ("src/catre", *MAY_IMPORT)
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, uses in names.items() if uses > 1] == []
