"""Programs written against release 0.1.0 keep working."""

import json
import shutil
import subprocess
import sys

from tests.compatibility.frozen import RELEASE, assert_keeps
from tests.compatibility.surface import surface

OPTIMISER_TOLERANCE = 1e-4


def test_every_command_setting_header_column_and_documented_function_is_still_there():
    frozen = (RELEASE / "surface.txt").read_text(encoding="utf-8").splitlines()
    assert {line.split()[0] for line in frozen} == {"command", "setting", "input", "view", "python"}
    assert sorted(set(frozen) - set(surface())) == []


def test_a_program_gets_the_answers_that_the_release_gave_it(tmp_path):
    folder = shutil.copytree(RELEASE / "periods", tmp_path / "workspace")
    done = subprocess.run([sys.executable, "-P", RELEASE / "program.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    now, then = json.loads(done.stdout), json.loads((RELEASE / "answers.json").read_text(encoding="utf-8"))
    assert_keeps(now["manual"], then.pop("manual"), OPTIMISER_TOLERANCE)
    assert_keeps(now, then)
