"""Programs written against earlier releases keep working."""

import json
import shutil

import pytest

from tests.compatibility.frozen import RELEASES, assert_keeps
from tests.compatibility.surface import surface
from tests.forked import started

OPTIMISER_TOLERANCE = 1e-4


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


def test_every_command_setting_header_column_and_documented_function_is_still_there(release):
    frozen = (release / "surface.txt").read_text(encoding="utf-8").splitlines()
    assert {line.split()[0] for line in frozen} == {"command", "setting", "input", "view", "python"}
    assert sorted(set(frozen) - set(surface())) == []


def test_a_program_gets_the_answers_that_the_release_gave_it(release, tmp_path):
    folder = shutil.copytree(release / "periods", tmp_path / "workspace")
    with started(folder, (release / "program.py").read_text(encoding="utf-8")) as program:
        printed, errors = program.communicate()
    assert program.returncode == 0, errors
    now, then = json.loads(printed), json.loads((release / "answers.json").read_text(encoding="utf-8"))
    assert_keeps(now.get("manual", {}), then.pop("manual", {}), OPTIMISER_TOLERANCE)
    if "open book" in then:
        # Under `replacing`, 0.2.0 told the broker a deposit that was net of the replaced contract's cost.
        for new, old in zip(
            *([*each["open book"]["renewal"]["rows"], *each["shell"]] for each in (now, then)), strict=True
        ):
            assert old.pop("technical_deposit") < old["expected_loss"] < new["technical_deposit"]
            del old["nominal_technical_deposit"], old["technical_rate_on_line"]
    assert_keeps(now, then)
