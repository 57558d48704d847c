import json
import os
import subprocess
import sys

import pytest

import catre
from tests.workspaces import command, edit


@pytest.mark.parametrize(
    ("file", "old", "new", "says"),
    [
        ("catre.toml", "treaties.csv", "treatie.csv", ["treatie.csv does not exist", '"treaties.csv"']),
        ("treaties.csv", "100m,50m", "100m,fifty", ["row 2", "limit", "fifty"]),
        ("catre.toml", "years", "yaers", ["yaers", '"years"']),
    ],
)
def test_a_missing_file_a_bad_value_and_a_misspelt_setting_exit_1_and_say_what_to_fix(published, file, old, new, says):
    edit(published / file, old, new)
    done = command(published, "run", "--direct")
    assert (done.returncode, done.stdout) == (1, "")
    assert all(words in done.stderr for words in says)


@pytest.mark.parametrize(
    ("arguments", "code"),
    [(["run", "--fast"], 2), (["sql", "from runs", "--format", "xml"], 2), (["sql", "from nowhere"], 1), (["sql", "from runs", "--run", "9"], 1),
     (["diff"], 1), (["runs", "--workspace", "elsewhere"], 1), (["init"], 1), (["demo", "."], 1)],
)  # fmt: skip
def test_exit_codes(published, arguments, code):
    done = command(published, *arguments)
    assert (done.returncode, done.stdout) == (code, "")
    assert "catre failed" not in done.stderr


def test_sql_prints_a_table_csv_or_json_in_any_locale(published):
    query = "select '=ré' || chr(27) as name, 1234567.8::double as loss, null as gap, date '2024-01-01' as day"
    table = command(
        published.parent, "--workspace", published, "sql", query, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert table.stdout.splitlines()[2].split() == ["=r\\xe9", "1,234,568", "NULL", "2024-01-01"]
    assert (
        command(published, "sql", query, "--format", "csv").stdout
        == "name,loss,gap,day\n'=ré\x1b,1234567.8,,2024-01-01\n"
    )
    assert json.loads(command(published, "sql", query, "--format", "json").stdout) == [
        {"name": "=ré\x1b", "loss": 1234567.8, "gap": None, "day": "2024-01-01"}
    ]


@pytest.mark.parametrize("style", ["csv", "json"])
def test_csv_and_json_are_utf_8_whatever_the_consoles_encoding(published, style):
    query = "select 'Z' || chr(252) || 'rich ' || chr(26481) as name"
    done = command(published, "sql", query, "--format", style, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "Zürich 東" in done.stdout


def test_diff_rollback_and_runs(published):
    edit(published / "treaties.csv", "100m,50m", "100m,70m")
    catre.run(published, direct=True)
    assert "0 added, 0 removed, 1 repriced" in command(published, "diff").stdout
    assert command(published, "rollback", 1).returncode == 0
    assert [run["is_current"] for run in json.loads(command(published, "runs", "--format", "json").stdout)] == [
        True,
        False,
    ]
    assert "run 1</title>" in (published / "reports" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "too_slow"),
    [
        (["sql", "from runs"], ["polars", "numba", "pandas", "prefect"]),
        (
            ["quote", "--insurer", "industry", "--retention", "1m", "--limit", "1m"],
            ["pandas", "prefect", "great_expectations"],
        ),
    ],
)
def test_light_commands_import_nothing_heavy(published, arguments, too_slow):
    done = subprocess.run(
        [sys.executable, "-P", "-X", "importtime", "-m", "catre", *arguments],
        cwd=published,
        capture_output=True,
        text=True,
        check=True,
    )
    assert {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}.isdisjoint(too_slow)


def test_telemetry_is_off_unless_the_user_turned_it_on():
    script = "import catre, os; print(os.environ['GX_ANALYTICS_ENABLED'], os.environ['PREFECT_SERVER_ANALYTICS_ENABLED'], os.environ['DO_NOT_TRACK'])"
    done = subprocess.run(
        [sys.executable, "-P", "-c", script],
        env={"GX_ANALYTICS_ENABLED": "true"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout == "true false 1\n"
