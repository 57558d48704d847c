"""What an install declares, and places where it must still run."""

import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import metadata, packages_distributions

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from tests.test_architecture import MAY_IMPORT, ROOT, imports_of
from tests.workspaces import needs_root, on_posix

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]


def test_every_library_that_the_code_imports_is_declared():
    declared = {canonicalize_name(Requirement(line).name) for line in PROJECT["dependencies"] + EXTRAS["dask"]}
    imported = {parts[0] for folder in ("src/catre", *MAY_IMPORT) for parts in imports_of(folder)}
    providers = packages_distributions()
    assert [
        module
        for module in sorted(imported - sys.stdlib_module_names - {"catre"})
        if declared.isdisjoint(map(canonicalize_name, providers.get(module, [module])))
    ] == []


def test_the_lock_file_meets_every_requirement_and_names_no_registry_or_path():
    lines = [line for line in (ROOT / "requirements.lock").read_text(encoding="utf-8").splitlines() if line[0] != "#"]
    locked = [re.fullmatch(r"([\w.-]+)==([\w.]+)(?: ; [^/]+)?", line).groups() for line in lines]
    for wanted in map(Requirement, sum(EXTRAS.values(), PROJECT["dependencies"])):
        versions = [version for name, version in locked if name == canonicalize_name(wanted.name)]
        assert wanted.name == "catre" or (versions and all(each in wanted.specifier for each in versions)), (
            f"run make lock for {wanted}"
        )


def test_no_python_is_promised_on_which_great_expectations_does_not_install():
    promised = SpecifierSet(PROJECT["requires-python"]).filter(f"3.{minor}" for minor in range(30))
    assert [
        each for each in promised if each not in SpecifierSet(metadata("great_expectations")["Requires-Python"])
    ] == []


@needs_root
def test_a_kernel_runs_for_a_user_who_can_write_neither_to_the_install_nor_to_a_home(tmp_path):
    (tmp_path / "kernel.py").write_text("""
import os
from catre.transforms.compiling import compiled

def double(loss):
    return 2 * loss

compiled(lambda: 0)  # Everything is loaded as root, since it may be in a folder closed to others.
os.seteuid(61001)
double = compiled(double)
os.seteuid(0)
print(double(21), double.stats.cache_path)
""")
    homeless = {name: value for name, value in os.environ.items() if "CACHE" not in name} | {"HOME": os.devnull}
    done = subprocess.run([sys.executable, "kernel.py"], cwd=tmp_path, env=homeless, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("42 None\n", "")


@on_posix
def test_the_report_needs_no_home_folder(published):
    # As in a container that is started under a user number of which it has no record.
    script = "import pwd; pwd.getpwuid = lambda user: {}[user]; from catre.cli import main; main()"
    homeless = {name: value for name, value in os.environ.items() if name not in ("HOME", "XDG_CACHE_HOME")}
    command = [sys.executable, "-P", "-c", script, "report"]
    done = subprocess.run(command, cwd=published, env=homeless, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
